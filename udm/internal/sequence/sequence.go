// Package sequence chooses a subscriber's sequence numbers (TS 33.102 annex C),
// and never the same one twice.
//
// An SQN is a counter, SEQ, above a five-bit index, IND. A USIM keeps the highest
// SEQ that it has seen under each IND. It accepts a higher one, unless that is
// far ahead of them all.
//
// A plain counter cannot both never repeat and follow a USIM that has fallen far
// behind, as a replaced card or a restarted simulator does. So the runs of SEQ
// already issued are kept, and the counter may go back into a gap between them.
package sequence

import (
	"errors"
	"slices"
	"time"

	"github.com/reveille5g/reveille/pkg/aka"
)

const (
	// indBits and window are the length of IND and the limit Δ of the profiles in
	// annex C.3.
	indBits = 5
	window  = 1 << 28

	maxSEQ = seq(aka.MaxSQN >> indBits)
	// maxRuns bounds the record. Beyond it the narrowest gap is given up.
	maxRuns = 8

	// A store that was restored has forgotten the numbers issued since its backup. A subscriber
	// is taken to have had one in each briskStep of the first briskTime that it has forgotten, and
	// one in each slowStep after that. All the leaps together stay within what a USIM accepts.
	briskStep = time.Second / 16
	briskTime = window / 4 * briskStep
	slowStep  = time.Second
	slowTime  = window / 2 * slowStep
)

// ErrExhausted says that no unused number is left that the USIM would accept.
var ErrExhausted = errors.New("the 48-bit sequence numbers are used up")

type seq uint64

func seqOf(s aka.SQN) seq { return seq(s >> indBits) }

// sqn cycles through the indexes, so that a USIM accepts challenges that overtake
// each other on the way (annex C.1.2).
func (s seq) sqn() aka.SQN { return aka.SQN(s<<indBits | s%(1<<indBits)) }

// Numbers is a subscriber's state, and a stored format. The zero value has
// issued nothing.
type Numbers struct {
	At     seq   `json:"seq"`              // the next SEQ is above this
	Issued []run `json:"issued,omitempty"` // in order, and not touching
	// Allowed is how much of the store's forgotten time has been allowed for.
	Allowed time.Duration `json:"forgotten,omitzero"`
}

// run is the SEQs from First to Last.
type run struct {
	First seq `json:"first"`
	Last  seq `json:"last"`
}

// Current is the SQN that the next one goes on from.
func (n *Numbers) Current() aka.SQN { return n.At.sqn() }

// Raise makes the next SQN higher than least. It never lowers the counter.
func (n *Numbers) Raise(least aka.SQN) { n.At = max(n.At, seqOf(least)) }

// AllowFor marks the numbers that may have been issued in the time that the store has forgotten.
func (n *Numbers) AllowFor(forgotten time.Duration) {
	if forgotten > n.Allowed {
		n.leap(allowance(forgotten) - allowance(n.Allowed))
		n.Allowed = forgotten
	}
}

// allowance is how many numbers a subscriber may have had in all the time that is forgotten. A
// leap is the difference of two, so a later restore ends beyond an earlier one, whichever backups they used.
func allowance(forgotten time.Duration) seq {
	brisk := min(forgotten, briskTime)
	return seq(brisk/briskStep + min(forgotten-brisk, slowTime)/slowStep)
}

// leap marks as issued so many of the next unused numbers.
func (n *Numbers) leap(left seq) {
	for left > 0 {
		r := run{First: n.unusedAbove(n.At)}
		if r.Last = min(r.First+left-1, maxSEQ); r.First > maxSEQ {
			return
		}
		if i := slices.IndexFunc(n.Issued, func(later run) bool { return later.First > r.First }); i >= 0 {
			r.Last = min(r.Last, n.Issued[i].First-1)
		}
		n.At, left = r.Last, left-(r.Last-r.First+1)
		n.mark(r)
	}
}

// Resynchronise makes the next SQN one that a USIM accepts whose highest is usim.
// If that is so already nothing changes, as when an AUTS is replayed (6.3.5).
func (n *Numbers) Resynchronise(usim aka.SQN) error {
	highest := seqOf(usim)
	if next := n.unusedAbove(n.At); next <= maxSEQ && next > highest && next-highest < window {
		return nil
	}
	if next := n.unusedAbove(highest); next > maxSEQ || next-highest >= window {
		return ErrExhausted
	}
	// After a restore, a USIM that is beyond every known number may have been given forgotten ones.
	ahead := len(n.Issued) == 0 || highest > n.Issued[len(n.Issued)-1].Last
	if n.At = highest; ahead {
		n.leap(allowance(n.Allowed))
	}
	return nil
}

// Issue returns an SQN that it has never returned. The caller stores n before
// it uses the number.
func (n *Numbers) Issue() (aka.SQN, error) {
	next := n.unusedAbove(n.At)
	if next > maxSEQ {
		// The USIM that got this far is spent, but the subscriber may have a new one.
		next = n.unusedAbove(0)
	}
	if next > maxSEQ {
		return 0, ErrExhausted
	}
	n.At = next
	n.mark(run{next, next})
	return next.sqn(), nil
}

func (n *Numbers) unusedAbove(s seq) seq {
	s++
	for _, r := range n.Issued {
		if r.First <= s && s <= r.Last {
			s = r.Last + 1
		}
	}
	return s
}

func (n *Numbers) mark(r run) {
	i := 0
	for i < len(n.Issued) && n.Issued[i].First < r.First {
		i++
	}
	n.Issued = slices.Insert(n.Issued, i, r)
	for len(n.Issued) > 1 {
		i, width := n.narrowestGap()
		if width > 0 && len(n.Issued) <= maxRuns {
			return
		}
		n.Issued = slices.Replace(n.Issued, i, i+2, run{n.Issued[i].First, n.Issued[i+1].Last})
	}
}

// narrowestGap returns the run that it follows.
func (n *Numbers) narrowestGap() (after int, width seq) {
	width = maxSEQ
	for i, next := range n.Issued[1:] {
		if w := next.First - n.Issued[i].Last - 1; w < width {
			after, width = i, w
		}
	}
	return after, width
}
