package ue

import (
	"context"
	"slices"
	"time"

	"github.com/reveille5g/reveille/amf/internal/policy"
	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/api/nsmf"
	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/internal/keep"
	"github.com/reveille5g/reveille/internal/mailbox"
	"github.com/reveille5g/reveille/pkg/identity"
)

// The AMF's part in Small Data Rate Control, TS 23.501 5.31.14.3.

// maxRateStatuses bounds those of one UE. The oldest makes room.
const maxRateStatuses = 16

// exceptions is the MO Exception Data Counter.
type exceptions struct {
	Count int
	Since time.Time
}

// countException runs as a connection opens. The SMFs hear of each one for
// exception data, and of the first ordinary one after (TS 23.502 4.24.1 step 4).
func (u *access) countException(exceptional bool) {
	e := &u.Exceptions
	switch {
	case !exceptional && e.Count == 0:
		return
	case !exceptional:
		*e = exceptions{}
	case e.Count == 0:
		*e = exceptions{1, time.Now().UTC()}
	default:
		e.Count++
	}
	for _, s := range u.Sessions {
		s.exceptionOwed = true
	}
}

// takeException returns the counter, if a session's SMF is owed it.
func (u *UE) takeException(s *session) *api.ExceptionCounter {
	if !s.exceptionOwed {
		return nil
	}
	s.exceptionOwed = false
	return &api.ExceptionCounter{Counter: new(u.cellular.Exceptions.Count), Since: u.cellular.Exceptions.Since}
}

// reportExceptions tells the SMFs that no other call has told.
func (u *UE) reportExceptions() {
	for _, s := range u.Sessions {
		if s.exceptionOwed && u.smf[s.ID] == nil {
			u.amf.journal.Sent(u.SUPI, journal.SMF, "4.24.1 step 4", "Nsmf_PDUSession_UpdateSMContext", s.String()+": MO Exception Data Counter")
			u.updateSMF(s, nsmf.Update{}, func(reply nsmf.Updated, err error) { u.relayReply(s, reply, err) })
		}
	}
}

// rateStatus is what a released session left of its allowance.
type rateStatus struct {
	policy.DataNetwork
	api.SmallDataRateStatus
}

// keepRate stores a status, so that a new session brings no new allowance.
func (u *UE) keepRate(network policy.DataNetwork, status *api.SmallDataRateStatus) {
	if status == nil {
		return
	}
	kept := slices.DeleteFunc(u.Rates, func(r rateStatus) bool { return r.DataNetwork == network || r.Validity.Before(time.Now()) })
	u.Rates = append(kept[max(0, len(kept)-maxRateStatuses+1):], rateStatus{network, *status})
}

// rate returns the status that is still valid for a data network, or nil.
func (u *UE) rate(network policy.DataNetwork) *api.SmallDataRateStatus {
	for _, r := range u.Rates {
		if r.DataNetwork == network && r.Validity.After(time.Now()) {
			return &r.SmallDataRateStatus
		}
	}
	return nil
}

// awaitRateStatus puts a new session's calls behind those under way for others on
// its data network, since any of them may be ending one and bring its status.
func (u *UE) awaitRateStatus(s *session) {
	if d := u.amf.config.Network.DNN(s.DNN); d == nil || d.SmallDataRate == (config.SmallDataRate{}) {
		return
	}
	for _, other := range slices.Concat(u.Sessions, u.closing) {
		if other.DataNetwork != s.DataNetwork || other.ID == s.ID || u.smf[other.ID] == nil {
			continue
		}
		answered := make(chan struct{})
		callSMF(u, other.ID, mailbox.Nothing, func(api.None, error) { close(answered) })
		callSMF(u, s.ID, untilClosed(answered), func(api.None, error) {})
	}
}

// untilClosed is a call that holds up its line.
func untilClosed(c <-chan struct{}) func(context.Context) (api.None, error) {
	return func(ctx context.Context) (api.None, error) {
		select {
		case <-c:
		case <-ctx.Done():
		}
		return api.None{}, nil
	}
}

// awayRates is all that is kept of a deregistered UE. One that switches off after
// each report would otherwise never meet its limit.
type awayRates struct {
	amf      *Registry
	share    *share
	kept     *keep.Record
	supi     identity.SUPI
	statuses []rateStatus
	expiry   mailbox.Timer
}

// newAway takes a record over.
func (r *Registry) newAway(s *share, supi identity.SUPI, kept *keep.Record, statuses []rateStatus) *awayRates {
	a := &awayRates{amf: r, share: s, kept: kept, supi: supi, statuses: statuses}
	kept.Own(a)
	r.metrics.away.Inc()
	return a
}

// Stored implements keep.Owner.
func (a *awayRates) Stored() any {
	return &storedUE{SUPI: a.supi, Rates: each(a.statuses, rateStatus.snapshot)}
}

func validFor(statuses []rateStatus) (left time.Duration) {
	for _, s := range statuses {
		left = max(left, time.Until(s.Validity))
	}
	return left
}

func (a *awayRates) awaitExpiry() {
	a.expiry.Start(a.kept.Box, validFor(a.statuses), func() {
		a.amf.mu.Lock()
		defer a.amf.mu.Unlock()
		if a.share.away[a.supi] == a {
			delete(a.share.away, a.supi)
			a.amf.metrics.away.Dec()
			a.kept.Remove()
		}
	})
}

// leaveRates keeps a UE's statuses until the last has run out, and reports whether there are any. It needs the lock.
func (u *UE) leaveRates() bool {
	if validFor(u.Rates) == 0 {
		return false
	}
	if len(u.share.away) >= u.amf.config.AMF.MaxUEs {
		u.amf.journal.Failed(u.SUPI, "TS 23.501 5.31.14.3", "rate control status not kept", "amf.max_ues deregistered UEs have one")
		return false
	}
	a := u.amf.newAway(u.share, u.SUPI, u.kept, u.Rates)
	u.share.away[u.SUPI] = a
	a.awaitExpiry()
	return true
}

// returning makes a UE with what leaveRates has kept of it, in the share that has that. It needs the lock.
func (r *Registry) returning(own *share, supi identity.SUPI) *UE {
	for _, s := range r.shares {
		if a := s.away[supi]; a != nil {
			delete(s.away, supi)
			r.metrics.away.Dec()
			u := r.newUE(s, supi, a.kept)
			u.Rates = slices.Clone(a.statuses)
			u.box.Force(func() {
				a.expiry.Stop()
				u.kept.Own(u)
			})
			return u
		}
	}
	u := r.newUE(own, supi, own.NewRecord(string(supi)))
	u.kept.Own(u)
	return u
}
