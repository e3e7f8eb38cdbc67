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
		callSMF(u, s.ID, func(ctx context.Context) (api.None, error) {
			select {
			case <-answered:
			case <-ctx.Done():
			}
			return api.None{}, nil
		}, func(api.None, error) {})
	}
}

// awayRates is all that is kept of a deregistered UE. One that switches off after
// each report would otherwise never meet its limit.
type awayRates struct {
	statuses []rateStatus
	expiry   *time.Timer
}

// leaveRates keeps a UE's statuses until the last has run out. It needs the lock.
func (r *Registry) leaveRates(supi identity.SUPI, statuses []rateStatus) {
	var left time.Duration
	for _, s := range statuses {
		left = max(left, time.Until(s.Validity))
	}
	if left == 0 {
		return
	}
	if len(r.away) >= r.config.AMF.MaxUEs {
		r.journal.Failed(supi, "TS 23.501 5.31.14.3", "rate control status not kept", "amf.max_ues deregistered UEs have one")
		return
	}
	kept := &awayRates{statuses: statuses}
	kept.expiry = time.AfterFunc(left, func() {
		r.mu.Lock()
		defer r.mu.Unlock()
		if r.away[supi] == kept {
			r.takeRates(supi)
		}
	})
	r.away[supi] = kept
	r.metrics.away.Inc()
}

// takeRates removes and returns what leaveRates has kept. It needs the lock.
func (r *Registry) takeRates(supi identity.SUPI) []rateStatus {
	kept := r.away[supi]
	if kept == nil {
		return nil
	}
	kept.expiry.Stop()
	delete(r.away, supi)
	r.metrics.away.Dec()
	return kept.statuses
}
