package session

import (
	"context"
	"slices"
	"time"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/api/nsmf"
	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/internal/mailbox"
	"github.com/reveille5g/reveille/pkg/ngap"
	"github.com/reveille5g/reveille/smf/internal/n4"
	"github.com/reveille5g/reveille/smf/internal/policy"
)

// Reinstalling N4 sessions that are stale, TS 23.527 4.3.
//
// A stale hop is restored in the place of its next modification. While the anchor is
// away, procedures go on without N4, and its restoration catches up with them. An
// I-UPF is not waited for, since another may do.

const reinstallClause = "TS 23.527 4.3"

const upfGone = "its UPF has restarted or is gone"

// outage is the time in which an anchor that is associated does not answer for the session.
type outage struct {
	since time.Time
	retry mailbox.Timer
}

// review looks to the session's UPFs, and calls done when it has no more to ask of its peers.
func (s *Session) review(done func()) {
	busy := s.unresumed
	if s.unresumed {
		s.takeUp()
	}
	for _, h := range slices.Clone(s.Path) {
		switch since, away := h.UPF.Away(); {
		case !h.Stale() || s.phase >= releasing:
		case !away:
			s.n4.outage.retry.Stop()
			busy = true
		case h.Role == anchor && s.mayWaitForAnchor(since):
			s.decided(reinstallClause, "waiting for its anchor", "it is not associated")
		default:
			busy = true
			s.hopFailed(h, upfGone)
		}
	}
	if !busy {
		done()
		return
	}
	s.install(reinstallClause, "as the session now is", func() {
		s.whenStored(func() { s.behind(&s.udm, func() { s.behind(&s.amf, func() { s.whenSubscribed(done) }) }) })
	})
}

// behind calls then once the calls that are on a line have been answered.
func (s *Session) behind(line *mailbox.Line, then func()) {
	callInOrder(s, line, mailbox.Nothing, func(api.None, error) { then() })
}

// mayWaitForAnchor reports whether the session outlasts an outage. A release helps
// only a UE that another anchor could serve.
func (s *Session) mayWaitForAnchor(since time.Time) bool {
	c := &s.smf.config.SMF
	if s.phase != established || time.Since(since) < c.Timers.Restoration {
		return s.phase == established
	}
	others := slices.DeleteFunc(s.smf.upfs.Available(), func(u config.UPFPeer) bool { return s.anchor().UPF.Is(u.Address) })
	return len(policy.Anchors(c.UPFs, others, s.need(s.TAI.TAC))) == 0
}

// awaitsAnchor reports whether N4 has to be left as it is.
func (s *Session) awaitsAnchor() bool {
	_, away := s.anchor().UPF.Away()
	return s.anchor().Stale() && (away || s.n4.outage.retry.Running())
}

// reinstall restores a hop with the rules that it should have.
func (s *Session) reinstall(h *hop) {
	type result struct {
		n4.Session
		kept bool
	}
	stale, owner, plan := h.Session, s.owner(h.Serial), s.plan(h)
	reports := s.n4.reports
	h.busy, s.n4.dropBuffered = true, s.n4.dropBuffered && h != s.holder()
	s.sent(s.smf.party(h.UPF), reinstallClause, "Session Establishment Request", "to restore it")
	callN4(s, func(ctx context.Context) (r result, err error) {
		r.Session, r.kept, err = stale.Restore(ctx, owner, plan)
		return r, err
	}, func(r result, err error) {
		switch h.Session, h.busy = r.Session, false; {
		case h.Role == dropped:
			s.deleteHop(h)
		case s.phase >= releasing:
		case err != nil && h.Role == anchor && n4.MayPass(err):
			s.anchorSilent(err)
		case err != nil:
			s.smf.metrics.restorations.WithLabelValues("failed").Inc()
			s.hopFailed(h, "the UPF: "+err.Error())
		default:
			s.reinstalled(h, stale.Uplink(), r.kept, reports == s.n4.reports)
		}
	})
}

func (s *Session) reinstalled(h *hop, uplink n4.Tunnels, kept, unreported bool) {
	outcome := "reinstalled"
	switch {
	case kept:
		outcome = "kept"
	case h == s.holder() && s.buffer == nil && s.data != nil && unreported:
		s.failed(reinstallClause, "downlink data discarded", upfGone)
		s.endData("discarded")
	}
	if h.Role == anchor {
		if s.n4.outage.since = (time.Time{}); h.Uplink() != uplink {
			outcome = "new_tunnel"
			s.uplinkMoved(uplink)
		}
	}
	s.smf.metrics.restorations.WithLabelValues(outcome).Inc()
	if s.openBuffer(); h == s.holder() {
		s.noteDelivery()
	}
}

// uplinkMoved gives the anchor's new tunnels to whoever sends into them. The RAN takes
// them with a new setup.
func (s *Session) uplinkMoved(old n4.Tunnels) {
	const why = "the anchor could not restore its tunnel"
	for _, h := range s.Path[1:] {
		h.Up = s.anchor().Uplink()[max(slices.Index(old[:], h.Up), 0)]
	}
	if len(s.hops(serving)) > 0 {
		return
	}
	if s.Suspended = (n4.Tunnels{}); s.UP != nsmf.Deactivated || s.presumed.active {
		s.releaseUserPlane(reinstallClause, why, ngap.CauseTransportResourceUnavailable)
		s.activation.renew = true
	}
}

// anchorSilent has the session restored a little later, for as long as it may wait.
func (s *Session) anchorSilent(err error) {
	o, c := &s.n4.outage, &s.smf.config.SMF
	if o.since.IsZero() {
		o.since = time.Now()
		s.failed(reinstallClause, "waiting for its anchor", err.Error())
	}
	if !s.mayWaitForAnchor(o.since) {
		s.hopFailed(s.anchor(), "the UPF: "+err.Error())
		return
	}
	o.retry.Start(s.box, c.PFCP.Timeout, func() { s.install(reinstallClause, "as the session now is", func() {}) })
}
