package pool

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"

	"github.com/reveille5g/reveille/internal/store"
)

// blocks has the addresses that are out, by the first of each 256. One with none has no record.
const blocks store.Table[string, block] = "addresses"

const (
	blockSize = 256
	// maxGets is how many blocks a transaction reads one by one before it scans them all.
	// A round trip for each of a large pool's would outlast the member's lease.
	maxGets = 32
)

// block is what each member has of one, by its name.
type block map[string]bitmap

// bitmap has a bit for each address, the first lowest.
type bitmap [blockSize / 64]uint64

func (u unit) block() unit { return unit{u.is4, u.n - u.n%blockSize} }

func (u unit) key() string { return u.prefix().Addr().String() }

func (m bitmap) has(u unit) bool { return m[u.n%blockSize/64]&(1<<(u.n%64)) != 0 }

func (m bitmap) with(u unit, out bool) bitmap {
	word, bit := &m[u.n%blockSize/64], uint64(1)<<(u.n%64)
	if *word &^= bit; out {
		*word |= bit
	}
	return m
}

// book is the blocks, within one transaction of a member's. It keeps its first error for close.
type book struct {
	tx      store.Tx
	member  string
	read    map[unit]block
	changed map[unit]bool
	scanned bool   // read has every block that has a record
	taken   []unit // in this transaction
	err     error
}

func (b *book) blockOf(u unit) block {
	first := u.block()
	if b.read[first] == nil && !b.scanned && len(b.read) >= maxGets {
		b.scan()
	}
	if b.read[first] == nil && !b.scanned {
		found, err := blocks.Get(b.tx, first.key())
		if b.read[first] = found; err != nil && !errors.Is(err, store.ErrNotFound) {
			b.err = err
		}
	}
	if b.read[first] == nil {
		b.read[first] = block{}
	}
	return b.read[first]
}

func (b *book) scan() {
	b.scanned = true
	b.err = cmp.Or(b.err, blocks.Scan(b.tx, "", func(key string, found block) error {
		a, err := netip.ParseAddr(key)
		if err != nil {
			return fmt.Errorf("record %s of %s is damaged: %w", key, blocks, err)
		}
		if first := unitOf(a); b.read[first] == nil {
			b.read[first] = found
		}
		return nil
	}))
}

// outAround returns what any member has of an address's block.
func (b *book) outAround(u unit) (out bitmap) {
	for _, m := range b.blockOf(u) {
		for i := range out {
			out[i] |= m[i]
		}
	}
	return out
}

func (b *book) set(u unit, out bool) {
	if b.put(u.block(), b.blockOf(u)[b.member].with(u, out)); out {
		b.taken = append(b.taken, u)
	}
}

func (b *book) put(first unit, m bitmap) {
	found := b.blockOf(first)
	if found[b.member] == m {
		return
	}
	if found[b.member], b.changed[first] = m, true; m == (bitmap{}) {
		delete(found, b.member)
	}
}

// reset leaves the member with these addresses and no others.
func (b *book) reset(held map[unit]bitmap) {
	b.scan()
	for first := range b.read {
		b.put(first, held[first])
	}
	for first, m := range held {
		b.put(first, m)
	}
}

func (b *book) close() error {
	for first := range b.changed {
		switch {
		case b.err != nil:
		case len(b.read[first]) == 0:
			b.err = blocks.Delete(b.tx, first.key())
		default:
			b.err = blocks.Put(b.tx, first.key(), b.read[first])
		}
	}
	return b.err
}
