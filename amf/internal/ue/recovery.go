package ue

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/reveille5g/reveille/amf/internal/policy"
	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/api/nsmf"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/internal/mailbox"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/ngap"
)

// Going on where an earlier process left off. A UE does so when it is first wanted,
// or else in its turn, so that the peers are not asked about all at once.

const restartClause = "TS 23.501 5.21.2"

const (
	// UEs catch up in batches, at most 5,000 a second.
	catchUpBatch, catchUpPause = 100, 20 * time.Millisecond
	// The SMFs have at most tunnelCallers UEs to answer for. Those that were stored as
	// idle are left tunnelPause between them, which makes at most 1,000 a second.
	tunnelCallers, tunnelPause = 16, 16 * time.Millisecond
	// An SMF that fails is left alone for a time that doubles.
	firstTunnelRetry, lastTunnelRetry = 100 * time.Millisecond, 5 * time.Second
)

var errInUse = errors.New("the session is on its way up, or to another AMF")

// backlog is what a restored UE has yet to catch up with.
type backlog struct {
	once   sync.Once
	stored *storedUE
}

// wanted has a restored UE catch up ahead of any other event. It takes a nil UE.
func (u *UE) wanted() *UE {
	if u != nil && u.backlog != nil {
		u.backlog.once.Do(func() {
			stored := u.backlog.stored
			u.backlog.stored = nil
			u.box.Force(func() { u.catchUp(stored) })
		})
	}
	return u
}

// busy reports whether anything but an idle timer was running for the UE.
func (s *storedUE) busy() bool {
	f := &s.Unfinished
	for _, a := range []*storedAccess{s.Cellular, s.Non3GPP} {
		if a != nil && (a.Connected || len(a.Transfers) > 0 || a.Change != nil || a.Leaving != nil) {
			return true
		}
	}
	return len(s.Events)+len(f.Closing)+len(f.Partings)+len(f.Notices) > 0 || f.SMS || f.Reread || f.Offer != nil
}

// catchUp is a restored UE's first event.
func (u *UE) catchUp(s *storedUE) {
	for _, events := range s.Events {
		u.superviseEvents(u.restoreEvents(events))
	}
	u.finishCalls(&s.Unfinished)
	for a := range u.accesses() {
		stored := s.Cellular
		if !a.isCellular() {
			stored = s.Non3GPP
		}
		a.resumeWaiting(stored)
	}
	if s.Unfinished.SMS {
		u.settleSMS()
	}
	for a := range u.accesses() {
		switch {
		case !a.Registered || u.TMSI == 0:
			a.deregister(byNetwork, "the AMF stopped in mid-procedure")
		case a.leaving != nil:
			a.signal(a.deregistrationSignalling())
		case !a.slicesAreConfigured():
			a.followSubscription(u.Subscription, a.settings())
		}
	}
	for _, s := range u.Sessions {
		if s.inherited && s.ControlPlane { // the others' SMFs hear of this AMF with their deactivation
			u.claim(s, func() {})
		}
	}
	u.dropSpent()
	for _, s := range slices.Clone(u.Events) {
		u.reportLocationOnce(s)
	}
	for a := range u.accesses() {
		a.attend()
	}
	if !u.departing() {
		u.endPostponement()
	}
}

// finishCalls makes again the calls that had no answer.
func (u *UE) finishCalls(f *unfinished) {
	for _, n := range f.Notices {
		line := new(mailbox.Line)
		if s := u.eventSubscription(n.Subscription); s != nil {
			line = &s.line
		}
		u.sendNotice(&notice{n.To, n.Subscription, n.Body}, line, func(err error) {
			if err != nil {
				u.amf.journal.Failed(u.SUPI, restartClause, "a notification is lost", err.Error())
			}
		})
	}
	for _, s := range f.Closing {
		u.close(s.restore())
	}
	for _, p := range f.Partings {
		u.part(&parting{accessType(p.Non3GPP), farewell(p.Purge), p.Subscription})
	}
	if f.Reread {
		u.subscriptionChanged()
	}
	if f.Offer != nil {
		if u.restoreOffer(f.Offer); f.Offer.Awaited {
			u.awaitOutcome()
		}
	}
}

// resumeWaiting takes back what waited for the UE, and starts its idle timer.
func (u *access) resumeWaiting(s *storedAccess) {
	for _, t := range s.Transfers {
		u.restoreTransfer(t)
	}
	if !u.Registered {
		return
	}
	u.superviseIdle()
	if s.Connected {
		u.amf.journal.Decided(u.SUPI, restartClause, "idle", u.named("its connection ended with the AMF that had it"))
		u.reconsider()
	}
	if c := s.Change; c != nil {
		u.announceChange(&change{owed: c.Parts}, ngap.PagingPriority(c.Priority))
	}
}

// settleSMS tells the SMSF again what the UE has, or has not.
func (u *UE) settleSMS() {
	switch {
	case u.SMS.Requested && u.registered():
		u.reviewSMS(firstActivationRetry)
	case !u.SMS.Ceded:
		u.SMS.Allowed = true // so that it is undone
		u.deactivateSMS()
	}
}

func (u *access) slicesAreConfigured() bool {
	return !slices.ContainsFunc(u.AllowedNSSAI, func(s identity.SNSSAI) bool { return !slices.Contains(u.amf.config.Network.Slices, s) })
}

// respite is when a timer that supervises an idle UE expires, if it was due at a time.
func (u *access) respite(due time.Time) time.Time {
	if !u.restored {
		return due
	}
	return policy.Respite(due, u.share.adopted, u.amf.config.AMF.Timers.MobileReachableMargin, u.TMSI)
}

// heardAgain follows a restored UE's first contact. The store may have missed that an
// SMF was turned away, so each is told.
func (u *access) heardAgain() {
	if u.restored {
		for s := range u.carried() {
			s.postponed = true
		}
	}
	u.restored, u.maybeHeard = false, false
}

// catchUpAll gives each UE its turn.
func catchUpAll(ctx context.Context, ues []*UE) {
	for batch := range slices.Chunk(ues, catchUpBatch) {
		for _, u := range batch {
			u.wanted()
		}
		if !api.Pause(ctx, catchUpPause) {
			return
		}
	}
}

// dropAllTunnels has the SMFs forget the RAN's tunnels of before. The UEs that were
// stored with one come first. Any other may have got one since it was last written.
func dropAllTunnels(ctx context.Context, stranded, others []*UE) {
	type turn struct {
		*UE
		pause time.Duration
	}
	queue := make(chan turn, len(stranded)+len(others))
	for _, u := range stranded {
		queue <- turn{u, 0}
	}
	for _, u := range others {
		queue <- turn{u, tunnelPause}
	}
	var callers sync.WaitGroup
	defer callers.Wait()
	for range tunnelCallers {
		callers.Go(func() {
			for retry := firstTunnelRetry; ctx.Err() == nil; {
				var next turn
				select {
				case next = <-queue:
				default:
					return
				}
				if _, err := mailbox.Ask(ctx, next.wanted().box, next.dropTunnels); err == nil {
					retry = firstTunnelRetry
					api.Pause(ctx, next.pause)
					continue
				}
				api.Pause(ctx, retry)
				retry = min(2*retry, lastTunnelRetry)
				queue <- next
			}
		})
	}
}

// dropTunnels is TS 23.502 4.2.6 step 5, for the sessions that nothing has settled
// since. It replies with an error if another try may help.
func (u *UE) dropTunnels(reply mailbox.Reply[api.None]) {
	sessions := slices.DeleteFunc(slices.Clone(u.Sessions), func(s *session) bool { return !s.doubtful })
	var failure error
	answered := countdown(len(sessions), func() { reply(api.None{}, failure) })
	for _, s := range sessions {
		if s.up != inactive || u.departing() {
			failure = errInUse
			answered()
			continue
		}
		if s.stranded {
			u.amf.journal.Sent(u.SUPI, journal.SMF, "4.2.6 step 5", "Nsmf_PDUSession_UpdateSMContext", s.String()+": deactivate, its tunnel ended with the AMF that had it")
		}
		u.updateSMF(s, nsmf.Update{UPState: nsmf.Deactivated, NGAPCause: api.NewNGAPCause(ngap.CauseTransportResourceUnavailable)}, func(_ nsmf.Updated, err error) {
			if err != nil && api.MayPass(err) {
				failure = err
			} else {
				s.settled()
			}
			answered()
		})
	}
}
