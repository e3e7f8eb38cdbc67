package session

import (
	"net/http"
	"time"

	"github.com/reveille5g/reveille/internal/api/nsmf"
	"github.com/reveille5g/reveille/internal/keep"
	"github.com/reveille5g/reveille/internal/mailbox"
	"github.com/reveille5g/reveille/pkg/sbi"
)

// What waits for the store: the accept of a new session, word of a release, and the
// answer to a change of AMF or of subscription. Everything else is written behind its events.

// storeRetry is the pause before a release that could not be stored is looked at again.
const storeRetry = time.Second

// storing is a session's waits for the store.
type storing struct {
	pending int
	waiting []func()
	// live says that the store may have the session as established, and so with its addresses.
	live    bool
	packets bool // it has some of the SMF's buffer
	retry   mailbox.Timer
	untold  bool // the AMF has yet to hear of a release that is not stored
	freeing int  // waits for the ledger to have given addresses back
}

func (s *Session) keepIn(sh *share, record *keep.Record) {
	s.share, s.kept, s.box = sh, record, record.Box
	record.Own(s)
}

// store writes the session as it is now, and calls then with the outcome.
func (s *Session) store(then func(error)) {
	st := &s.storing
	st.pending++
	s.kept.Sync(func(err error) {
		st.pending--
		for then(err); st.pending == 0 && len(st.waiting) > 0; {
			next := st.waiting[0]
			if st.waiting = st.waiting[1:]; len(st.waiting) == 0 {
				st.waiting = nil
			}
			next()
		}
		s.cleanUp()
	})
}

// whenStored calls then once each store has succeeded or failed.
func (s *Session) whenStored(then func()) {
	if st := &s.storing; st.pending > 0 || len(st.waiting) > 0 {
		st.waiting = append(st.waiting, then)
	} else {
		then()
	}
}

// hurry has the running event's changes written as soon as it ends, for they would be
// dear to lose. Nothing waits for that.
func (s *Session) hurry() {
	s.box.Force(func() { s.kept.Sync(func(error) {}) })
}

// packetsLeft keeps a restart from sending them again.
func (s *Session) packetsLeft() {
	if s.storing.packets {
		s.hurry()
	}
}

// storeRelease keeps a restart from bringing the session back. If the store fails, the
// UE and the UPFs are told all the same. The session keeps its addresses, and the AMF
// and the UDM keep the session, so that one which comes back is found and released.
func (s *Session) storeRelease() {
	st := &s.storing
	s.store(func(err error) {
		if st.live = st.live && err != nil; st.live {
			st.retry.Start(s.box, storeRetry, s.storeRelease)
		} else if st.untold {
			st.untold = false
			s.tellAMF()
		}
	})
}

// notStored refuses a request that a restart would undo. Its cause says that no other
// member of the set would do better.
func notStored(what string) *sbi.Problem {
	return sbi.Errorf(http.StatusServiceUnavailable, sbi.InsufficientResources, "%s cannot be written to the store", what)
}

// forget lets go of a session that lives on in the store. No peer is told.
func (s *Session) forget() {
	s.stopTimers()
	for _, t := range []*mailbox.Timer{
		&s.storing.retry, &s.n4.deletion, &s.atAMF.unknown, &s.rateState.expected, &s.ranAnswer, &s.presumed.patience, &s.settling,
		&s.reach.watch.retry, &s.ladn.watch.retry, &s.predecessor,
	} {
		t.Stop()
	}
	for _, h := range s.Path {
		h.stopTimers()
	}
	if s.handingOver() {
		s.move.handover.guard.Stop()
	}
	if s.buffer != nil {
		s.buffer.Forget()
	}
	if s.UP == nsmf.Activated {
		s.smf.metrics.active.Dec()
	}
	s.countWatches(-1)
	s.countAddresses(-1)
}

func (s *Session) countWatches(each float64) {
	for _, w := range []*watch{&s.reach.watch, &s.ladn.watch} {
		if w.uri != "" {
			s.smf.metrics.subscriptions.Add(each)
		}
	}
}
