package session

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/reveille5g/reveille/internal/mailbox"
	"github.com/reveille5g/reveille/internal/smalldata"
	"github.com/reveille5g/reveille/pkg/pfcp"
	"github.com/reveille5g/reveille/smf/internal/n4"
	"github.com/reveille5g/reveille/smf/internal/policy"
)

// n4State is a session's work on N4. One request is out at a time, and the next
// is derived from the state as it is by then.
type n4State struct {
	busy         bool
	waiting      []func() // for the UPFs to match the state as it was when they came
	served       []func() // those of them for which requests are being made
	clause, why  string   // of the latest of them
	dropBuffered bool
	muted        bool // notifications are off for a moment
	draining     bool // some of the SMF's buffer has been sent
	// deleting says that the anchor may still have the session's address. For as
	// long as deletion runs, a successor waits for that.
	deleting  bool
	deletion  mailbox.Timer
	leftovers []*hop // no longer in the path, and not yet deleted
	outage    outage
	reports   mailbox.Generation // moves on with each Data Notification
}

func (s *Session) handling() policy.Handling {
	switch idle := s.whileIdle(); {
	case s.relay.open && !idle.Discards():
		return policy.ForwardToSMF
	case s.Tunnel.IsValid() && (s.buffer == nil || !s.buffer.IsOpen()):
		return policy.Forward
	case s.Tunnel.IsValid(), s.n4.muted && idle == policy.BufferAndNotify:
		return policy.BufferSilently
	default:
		return idle
	}
}

// callN4 makes the session's one outstanding request.
func callN4[T any](s *Session, call func(context.Context) (T, error), then func(T, error)) {
	s.n4.busy = true
	mailbox.Call(s.box, call, func(v T, err error) {
		s.n4.busy = false
		then(v, err)
		s.advanceN4()
	})
}

// install makes the UPFs match the session's state, and then calls then. If one
// cannot, it has by then been given up, and the session with it if it is the anchor,
// unless that is only away.
func (s *Session) install(clause, why string, then func()) {
	s.n4.clause, s.n4.why = clause, why
	s.whenInstalled(then)
}

// whenInstalled is install for a caller that has changed nothing.
func (s *Session) whenInstalled(then func()) {
	s.n4.waiting = append(s.n4.waiting, then)
	s.advanceN4()
}

func (s *Session) advanceN4() {
	if s.n4.busy {
		return
	}
	if s.phase >= releasing && len(s.Path) > 0 {
		s.deleteN4()
	}
	n := &s.n4
	n.served, n.waiting = append(n.served, n.waiting...), nil
	if len(n.served) > 0 && len(s.Path) > 0 && s.modifyNext() {
		return
	}
	served := n.served
	n.served = nil
	for _, then := range served {
		then()
	}
	s.whenN4IsIdle()
}

// modifyNext sends a request to the first hop that needs one, if any does.
func (s *Session) modifyNext() bool {
	if s.openBuffer(); s.awaitsAnchor() {
		return false
	}
	s.followInflow()
	for _, h := range s.inOrder() {
		if h.Stale() {
			s.reinstall(h)
			return true
		}
		plan, holds := s.plan(h), h == s.holder()
		request := h.Modification(plan, holds && s.n4.dropBuffered)
		if s.n4.dropBuffered = s.n4.dropBuffered && !holds; request != nil {
			s.modify(h, request, plan)
			return true
		}
		h.Installed = plan
	}
	s.noteDelivery()
	s.passBuffering()
	s.timeLeftovers()
	return false
}

// purpose says for the journal why a hop is given a plan.
func (s *Session) purpose(h *hop, plan n4.Plan) (clause, why string) {
	if clause, why = s.n4.clause, s.n4.why; h.Role == serving && clause == anchorActivation {
		clause = "4.2.3.2 step 17a"
	}
	switch {
	case h.Role == forwarding:
		return "4.2.3.2 step 8a", "forward the buffered data"
	case holdsNewerBack(plan):
		return clause, why + ", the old I-UPF's packets first"
	case holdsNewerBack(h.Installed) && plan.Downlink == policy.Forward:
		return clause, "forward the newer packets"
	}
	return clause, why
}

func (s *Session) modify(h *hop, request *n4.Modification, plan n4.Plan) {
	type result struct {
		n4.Session
		usage []pfcp.UsageReport
	}
	clause, why := s.purpose(h, plan)
	h.busy = true
	s.sent(s.smf.party(h.UPF), clause, "Session Modification Request", why)
	callN4(s, func(ctx context.Context) (r result, err error) {
		r.Session, r.usage, err = request.Send(ctx)
		return r, err
	}, func(r result, err error) {
		if h.Session, h.busy = r.Session, false; len(r.usage) > 0 && h.Role == anchor {
			s.smf.journal.Received(s.SUPI, s.smf.party(h.UPF), "4.4.4", "Usage Report", s.about(s.account(r.usage)))
		}
		switch {
		case h.Role == dropped:
			s.deleteHop(h)
		case n4.Lost(err): // it is restored next
		case h.Role == anchor && n4.MayPass(err):
			s.anchorSilent(err)
		case err != nil:
			s.hopFailed(h, "the UPF: "+err.Error())
		case h == s.holder():
			s.noteDelivery()
		}
	})
}

// noteDelivery ends the wait of any data, if the UPF that held it forwards.
func (s *Session) noteDelivery() {
	if h := s.holder(); h.Installed.Downlink == policy.Forward && !h.Stale() {
		s.dataDelivered()
	}
}

func (s *Session) whenN4IsIdle() {
	if !s.n4.busy && s.mustDrain() {
		s.drain()
	}
	s.cleanUp()
}

// deleteN4 is TS 23.502 4.3.4.2 step 2. No peer's request waits for its end, which
// a silent anchor puts off for as long as its association lasts.
func (s *Session) deleteN4() {
	for _, h := range s.Path[1:] {
		s.drop(h, "4.3.4.2 step 2a")
	}
	h := s.anchor()
	h.stopTimers()
	s.Path, s.n4.leftovers, s.n4.deleting = nil, append(s.n4.leftovers, h), true
	s.sent(s.smf.party(h.UPF), "4.3.4.2 step 2a", "Session Deletion Request", "")
	s.n4.deletion.Start(s.box, statusPatience, s.cleanUp)
	s.deleteHop(h)
}

func (s *Session) anchorDeleted(last n4.Last) {
	s.n4.deleting = false
	s.n4.deletion.Stop()
	s.account(last.Usage)
	s.rateStatusReported(smalldata.StatusFromPFCP(last.RateStatus))
	s.cleanUp()
}

// account counts the UPF's usage reports, and describes them.
func (s *Session) account(reports []pfcp.UsageReport) string {
	var octets pfcp.Count
	var duration time.Duration
	for _, r := range reports {
		octets.Uplink += r.Volume.Value.Octets.Uplink
		octets.Downlink += r.Volume.Value.Octets.Downlink
		duration += r.Duration.Value
	}
	s.smf.metrics.octets.WithLabelValues("uplink").Add(float64(octets.Uplink))
	s.smf.metrics.octets.WithLabelValues("downlink").Add(float64(octets.Downlink))
	s.smf.metrics.seconds.Add(duration.Seconds())
	return fmt.Sprintf("%d bytes up, %d down, in %s of charged time", octets.Uplink, octets.Downlink, duration)
}

// Report implements n4.Sessions. A UPF deletes a session that is not found, so only
// whoever would have it says that.
func (r *Registry) Report(in *pfcp.Incoming, m *pfcp.SessionReportRequest) {
	seid := cmp.Or(m.SEID, m.OldCPFSEID.SEID)
	unknown := func() { in.Reject(0, pfcp.Errorf(pfcp.CauseSessionNotFound, "no session has SEID %#x", seid)) }
	s, here := r.find(Ref(seid))
	switch {
	case !here:
		in.Reject(0, pfcp.Errorf(pfcp.CauseRejected, "this SMF does not serve the session's share"))
		return
	case s == nil:
		unknown()
		return
	}
	var report func()
	report = func() {
		i := slices.IndexFunc(s.Path, func(h *hop) bool { return s.owner(h.Serial).SEID == seid && h.UPF.Is(in.Peer.Addr()) })
		switch {
		case s.phase == establishing && s.n4.busy && i < 0: // it overtook the establishment's response
			s.whenInstalled(report)
		case i < 0:
			unknown()
		case s.phase == establishing && s.storing.pending > 0:
			s.whenStored(report)
		default:
			response := s.acknowledgement(s.Path[i], m)
			in.Respond(response)
			s.reported(s.Path[i], m, response.DropBuffered)
		}
	}
	if s.box.Post(report) != nil {
		in.Reject(0, pfcp.Errorf(pfcp.CauseCongestion, "the session's mailbox is full"))
	}
}

func (s *Session) reported(h *hop, m *pfcp.SessionReportRequest, dropped bool) {
	if s.phase != established {
		return
	}
	if slices.ContainsFunc(m.Usage, n4.EndsInflow) && h.Role != retired {
		s.endMarkerReported(h)
	}
	for _, tunnel := range m.ErrorIndication {
		s.tunnelUnknown(tunnel)
	}
	if report, ok := m.DownlinkData.Get(); ok && !dropped {
		s.dataNotification(report)
	} else if h.Stale() && s.buffer != nil { // Reveille's UPF keeps the SMF's packets until it has the new rules
		s.review(func() {})
	}
}
