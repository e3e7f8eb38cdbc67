package ausf

import (
	"container/list"
	"crypto/rand"
	"crypto/subtle"
	"errors"
	"fmt"
	mathrand "math/rand/v2"
	"strings"
	"sync"
	"time"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/store"
	"github.com/reveille5g/reveille/pkg/aka"
	"github.com/reveille5g/reveille/pkg/identity"
)

const (
	// lifetime outlasts an AMF's five tries at T3560, even at the 24 s of extended
	// coverage (TS 24.501 10.2).
	lifetime = 3 * time.Minute
	// maxChallenges is an AUSF's slots. The oldest challenge makes room, because to refuse
	// would let one flood keep every UE out for a lifetime.
	maxChallenges = 1 << 16
)

// slots is by AUSF and slot. A challenge that is never answered stays until its slot is used again.
const slots store.Table[string, challenge] = "challenges"

// challenge is an authentication context that awaits its confirmation, at any AUSF of the store.
type challenge struct {
	ID             string               `json:"id"` // its key, a dot, and a secret
	SUPI           identity.SUPI        `json:"supi"`
	ServingNetwork string               `json:"serving_network"`
	Expected       api.Hex[aka.RESStar] `json:"xres_star"`
	KSEAF          api.Hex[aka.KSEAF]   `json:"kseaf"`
	Expires        time.Time            `json:"expires"`
}

func keyOf(id string) string { return id[:max(0, strings.LastIndexByte(id, '.'))] }

// challenges knows which of this AUSF's slots are taken. It is safe for concurrent use.
type challenges struct {
	member string
	lost   func(result string)

	mu    sync.Mutex
	next  int       // the slot to try
	byAge list.List // of taken, oldest first
	byKey map[string]*list.Element
}

type taken struct {
	key     string
	expires time.Time
}

// newChallenges returns a table that tells lost of each challenge it gives up. It starts
// anywhere, so as to spare those of the process before.
func newChallenges(member string, lost func(result string)) *challenges {
	return &challenges{member: member, lost: lost, next: mathrand.N(maxChallenges), byKey: map[string]*list.Element{}}
}

// add stores a challenge, and returns its ID.
func (t *challenges) add(tx store.Tx, c challenge) (string, error) {
	key := t.vacancy()
	c.ID, c.Expires = key+"."+rand.Text(), time.Now().Add(lifetime)
	tx.OnCommit(func() {
		t.mu.Lock()
		defer t.mu.Unlock()
		if t.remove(key) {
			t.lost("evicted")
		}
		t.byKey[key] = t.byAge.PushBack(taken{key, c.Expires})
	})
	return c.ID, slots.Put(tx, key, c)
}

func (t *challenges) vacancy() string {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.expire(); len(t.byKey) == maxChallenges {
		return t.byAge.Front().Value.(taken).key
	}
	for ; ; t.next++ {
		if key := fmt.Sprintf("%s.%04x", t.member, t.next%maxChallenges); t.byKey[key] == nil {
			t.next++
			return key
		}
	}
}

// find returns a challenge that can still be answered.
func (t *challenges) find(tx store.Tx, id string) (challenge, error) {
	c, err := slots.Get(tx, keyOf(id))
	if errors.Is(err, store.ErrNotFound) || err == nil && (subtle.ConstantTimeCompare([]byte(c.ID), []byte(id)) == 0 || !time.Now().Before(c.Expires)) {
		t.len() // counts it if it has expired
		return c, contextNotFound()
	}
	return c, err
}

// take removes such a challenge.
func (t *challenges) take(tx store.Tx, id string) error {
	if _, err := t.find(tx, id); err != nil {
		return err
	}
	tx.OnCommit(func() {
		t.mu.Lock()
		defer t.mu.Unlock()
		t.remove(keyOf(id))
	})
	return slots.Delete(tx, keyOf(id))
}

func (t *challenges) len() int {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.expire()
	return len(t.byKey)
}

func (t *challenges) expire() {
	for e := t.byAge.Front(); e != nil && !time.Now().Before(e.Value.(taken).expires); e = t.byAge.Front() {
		t.remove(e.Value.(taken).key)
		t.lost("expired")
	}
}

func (t *challenges) remove(key string) (was bool) {
	e := t.byKey[key]
	if e != nil {
		t.byAge.Remove(e)
		delete(t.byKey, key)
	}
	return e != nil
}
