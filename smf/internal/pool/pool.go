// Package pool hands out UEs' IPv4 addresses and IPv6 prefixes.
package pool

import (
	"cmp"
	"encoding/binary"
	"errors"
	"iter"
	"net/netip"
	"slices"
)

// ErrExhausted says that a pool has no free address.
var ErrExhausted = errors.New("the pool has no free address")

// Pool is the /32s of an IPv4 prefix, or the /64s of an IPv6 one. Which of them
// are out, a Ledger knows.
type Pool struct {
	prefix      netip.Prefix
	first, last uint64
	static      []span // sorted
}

type span struct{ first, last uint64 }

// New returns the pool of prefix, which has its static parts only for Claim.
// It keeps back the UPF's own address and IPv4's network and broadcast addresses.
func New(prefix netip.Prefix, static []netip.Prefix) *Pool {
	all := spanOf(prefix)
	p := &Pool{prefix: prefix, first: all.first + 1, last: all.last}
	if prefix.Addr().Is4() {
		p.first, p.last = all.first+2, all.last-1
	}
	for _, s := range static {
		if s.Overlaps(prefix) {
			p.static = append(p.static, spanOf(s.Masked()))
		}
	}
	p.static = merge(p.static)
	return p
}

func merge(spans []span) (merged []span) {
	slices.SortFunc(spans, func(a, b span) int { return cmp.Compare(a.first, b.first) })
	for _, s := range spans {
		if n := len(merged) - 1; n >= 0 && s.first <= merged[n].last {
			merged[n].last = max(merged[n].last, s.last)
		} else {
			merged = append(merged, s)
		}
	}
	return merged
}

// spanOf numbers the /32s or /64s of a prefix.
func spanOf(p netip.Prefix) span {
	octets, width := p.Addr().As16(), 64
	first := binary.BigEndian.Uint64(octets[:])
	if p.Addr().Is4() {
		first, width = uint64(binary.BigEndian.Uint32(octets[12:])), 32
	}
	return span{first, first + (1<<max(0, width-p.Bits()) - 1)}
}

// unit is a /32 or a /64, by its number.
type unit struct {
	is4 bool
	n   uint64
}

func unitOf(a netip.Addr) unit {
	return unit{a.Is4(), spanOf(netip.PrefixFrom(a, a.BitLen())).first}
}

func (u unit) prefix() netip.Prefix {
	var octets [16]byte
	binary.BigEndian.PutUint64(octets[:], u.n)
	if u.is4 {
		return netip.PrefixFrom(netip.AddrFrom4([4]byte(octets[4:8])), 32)
	}
	return netip.PrefixFrom(netip.AddrFrom16(octets), 64)
}

// from yields each address that is not static, going round from the one with a number.
func (p *Pool) from(next uint64) iter.Seq[unit] {
	next = max(next, p.first)
	return func(yield func(unit) bool) {
		for _, lap := range []span{{next, p.last}, {p.first, min(next-1, p.last)}} {
			for n := lap.first; n >= lap.first && n <= lap.last; n++ {
				if s, static := p.staticAt(n); static {
					n = s.last
				} else if !yield(unit{p.prefix.Addr().Is4(), n}) {
					return
				}
			}
		}
	}
}

func (p *Pool) staticAt(n uint64) (span, bool) {
	i, found := slices.BinarySearchFunc(p.static, n, func(s span, n uint64) int {
		switch {
		case s.last < n:
			return -1
		case s.first > n:
			return 1
		}
		return 0
	})
	if !found {
		return span{}, false
	}
	return p.static[i], true
}
