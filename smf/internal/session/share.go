package session

import (
	"context"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/reveille5g/reveille/internal/keep"
	"github.com/reveille5g/reveille/internal/store"
	"github.com/reveille5g/reveille/smf/internal/n4"
	"github.com/reveille5g/reveille/smf/internal/pool"
)

// The sessions of one member of an SMF set, TS 23.501 5.21.3. An SMF on its own is a set of one.

const (
	// FirstMember names the SMF of the configuration's section, as no instance can be named.
	FirstMember = "(smf)"
	// reviewWindow is how many of a share's sessions are restored at once, unless
	// something else calls for them first.
	reviewWindow = 64
)

// members numbers the others, for good.
const members store.Table[string, n4.Member] = "members"

// Ref identifies a session within the SMF set. It is also the session's SM context
// reference, its N4-u TEID and the lower half of its SEIDs. Its highest bits are the
// number of the member that established it.
type Ref uint32

const refBits = 32 - n4.MemberBits

func (r Ref) member() n4.Member { return n4.Member(r >> refBits) }

func (r Ref) String() string { return strconv.FormatUint(uint64(r), 10) }

// share is a member's sessions, while they are served here.
type share struct {
	*keep.Share
	member n4.Member
	since  time.Time
	ledger *pool.Ledger
	due    chan struct{} // a review

	// The registry's lock guards these.
	sessions map[Ref]*Session
	lastRef  Ref
}

func (sh *share) nextRef() Ref {
	for {
		sh.lastRef++
		if ref := Ref(sh.member)<<refBits | sh.lastRef%(1<<refBits); ref != 0 && sh.sessions[ref] == nil {
			return ref
		}
	}
}

// numberOf returns a member's number, and gives it one if it has none.
func numberOf(ctx context.Context, s *keep.Share) (number n4.Member, err error) {
	if s.Name == FirstMember {
		return 0, nil
	}
	err = s.Update(ctx, func(tx store.Tx) error {
		all := map[string]n4.Member{}
		if err := members.Scan(tx, "", func(name string, n n4.Member) error {
			all[name] = n
			return nil
		}); err != nil {
			return err
		}
		if number = all[s.Name]; number > 0 && number < n4.Members {
			return nil
		}
		for number = 1; number < n4.Members; number++ {
			if !slices.Contains(slices.Collect(maps.Values(all)), number) {
				return members.Put(tx, s.Name, number)
			}
		}
		return fmt.Errorf("the set has had %d members: name this instance as one that is gone", n4.Members)
	})
	return number, err
}

// Adopt implements keep.Holder.
func (r *Registry) Adopt(ctx context.Context, kept *keep.Share) error {
	member, err := numberOf(ctx, kept)
	if err != nil {
		return err
	}
	sh := &share{
		Share: kept, member: member, ledger: pool.NewLedger(kept.Name, kept.Update), due: make(chan struct{}, 1), sessions: map[Ref]*Session{},
		lastRef: Ref(rand.Uint32()), // so that a reference from before a restart names nothing new
	}
	err = keep.Load(ctx, kept, func(record *keep.Record, v *stored) {
		if v.isSound(member) {
			sh.sessions[v.Ref] = r.load(sh, record, v)
		} else {
			r.journal.Failed(v.SUPI, restartClause, "stored session removed", "it is damaged")
			record.Remove()
		}
	})
	if err != nil {
		kept.Mailboxes.Close()
		r.forget(sh)
		return err
	}
	// A member that has been fenced may have made N4 sessions that it could not store.
	if sh.since = time.Now(); kept.IsOwn() && r.hasServed.Swap(true) {
		r.upfs.Renew()
	}
	r.serve(sh)
	kept.Mailboxes.Go(sh.ledger.Settle)
	kept.Mailboxes.Go(func(ctx context.Context) { r.review(ctx, sh) })
	sh.askReview()
	return nil
}

// serve lets requests find a share's sessions, all at once.
func (r *Registry) serve(sh *share) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.shares[sh.member] = sh; sh.IsOwn() {
		r.own = sh
	}
	for _, s := range sh.sessions {
		// One that is leaving may have been replaced.
		if key := (owner{s.SUPI, s.ID}); r.byOwner[key] == nil || s.phase == established && r.byOwner[key].share == sh {
			r.byOwner[key] = s
		}
	}
	r.metrics.sessions.Add(float64(len(sh.sessions)))
}

// Evict implements keep.Holder.
func (r *Registry) Evict(kept *keep.Share) {
	r.mu.Lock()
	i := slices.IndexFunc(r.shares[:], func(sh *share) bool { return sh != nil && sh.Share == kept })
	if i < 0 {
		r.mu.Unlock()
		return
	}
	sh := r.shares[i]
	if r.shares[i] = nil; r.own == sh {
		r.own = nil
	}
	cutOff := false // an establishment on N4
	for _, s := range sh.sessions {
		r.unlist(s)
		cutOff = cutOff || s.move != nil && s.move.then != nil
	}
	r.mu.Unlock()
	if r.forget(sh); cutOff && !sh.IsOwn() {
		r.upfs.AskForAudit()
	}
}

func (r *Registry) forget(sh *share) {
	for _, s := range sh.sessions {
		s.forget()
	}
	r.upfs.Forget(sh.member)
}

// Review implements n4.Sessions.
func (r *Registry) Review() {
	r.mu.RLock()
	defer r.mu.RUnlock()
	for _, sh := range r.shares {
		if sh != nil {
			sh.askReview()
		}
	}
}

func (sh *share) askReview() {
	select {
	case sh.due <- struct{}{}:
	default:
	}
}

// review has each session look to its UPFs whenever that is due. It goes at the pace
// of the peers' answers, and waits only so long for one that is slow.
func (r *Registry) review(ctx context.Context, sh *share) {
	window := make(chan struct{}, reviewWindow)
	for {
		select {
		case <-sh.due:
		case <-ctx.Done():
			return
		}
		for _, s := range r.inOrderOfNeed(sh) {
			select {
			case window <- struct{}{}:
			case <-ctx.Done():
				return
			}
			next := sync.OnceFunc(func() { <-window })
			impatient := time.AfterFunc(r.config.SMF.PFCP.Timeout, next)
			s.box.Force(func() {
				s.review(func() {
					impatient.Stop()
					next()
				})
			})
		}
	}
}

// inOrderOfNeed lists a share's sessions, with those at rest last.
func (r *Registry) inOrderOfNeed(sh *share) []*Session {
	r.mu.RLock()
	defer r.mu.RUnlock()
	var urgent, rest []*Session
	for _, s := range sh.sessions {
		if s.urgent.Load() {
			urgent = append(urgent, s)
		} else {
			rest = append(rest, s)
		}
	}
	return append(urgent, rest...)
}
