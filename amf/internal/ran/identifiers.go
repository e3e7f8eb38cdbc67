package ran

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/rand"
	"encoding/binary"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/reveille5g/reveille/pkg/ngap"
)

// identifiers gives out AMF UE NGAP IDs that no node can guess. A Path Switch Request shows
// nothing else for its claim to a UE, and an honest target has learnt the ID from the source.
// They are a counter under a secret permutation, so none comes twice, and those from before
// a restart name nothing.
type identifiers struct {
	secret cipher.Block
	last   atomic.Uint64
}

func newIdentifiers() *identifiers {
	var key [16]byte
	rand.Read(key[:])                  // never fails
	secret, _ := aes.NewCipher(key[:]) // nor this, with such a key
	return &identifiers{secret: secret}
}

// next is never zero, which UERANSIM takes for none.
func (ids *identifiers) next() ngap.AMFUEID {
	const half, mask, rounds = 20, 1<<20 - 1, 8 // a Feistel network of 40 bits
	for {
		n := ids.last.Add(1)
		left, right := n>>half&mask, n&mask
		var block [aes.BlockSize]byte
		for round := range uint64(rounds) {
			binary.BigEndian.PutUint64(block[:8], round)
			binary.BigEndian.PutUint64(block[8:], right)
			ids.secret.Encrypt(block[:], block[:])
			left, right = right, left^binary.BigEndian.Uint64(block[:])&mask
		}
		if id := ngap.AMFUEID(left<<half | right); id != 0 {
			return id
		}
	}
}

// maxGuesses is how many path switches from one address may name nobody within a second.
// Its others are then refused too, so that it cannot search for UEs.
const maxGuesses = 64

// guesses counts those of the present second.
type guesses struct {
	mu     sync.Mutex
	since  time.Time
	missed map[netip.Addr]int
}

// allow reports whether a request, which has found a UE or has not, goes on.
func (g *guesses) allow(from netip.Addr, found bool) bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	if time.Since(g.since) >= time.Second {
		g.since, g.missed = time.Now(), map[netip.Addr]int{}
	}
	if !found {
		g.missed[from]++
	}
	return found && g.missed[from] < maxGuesses
}
