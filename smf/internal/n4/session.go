package n4

import (
	"context"
	"errors"
	"reflect"
	"slices"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/pfcp"
)

// Session is a PDU session's N4 session in one UPF. It is a value: a change
// returns the next one. The methods that change it wait for the UPF.
type Session struct {
	UPF       *Association
	SEID      pfcp.SEID // the UPF's
	Installed Plan
	in        tunnels
	cp        pfcp.SEID
	member    Member
	// unknown says that a request has failed, and may have been carried out.
	unknown bool
	// unanswered is an establishment that the UPF may have carried out.
	unanswered *pfcp.SessionEstablishmentRequest
}

// Owner says whose a session is.
type Owner struct {
	SEID   pfcp.SEID // the SMF's
	Member Member
	SUPI   identity.SUPI
	Slice  identity.SNSSAI
	Type   identity.PDUSessionType
}

// Establish makes an N4 session (TS 23.502 4.4.1.2). If it returns a session
// with its error, that still has to be deleted. No feature tells of redundancy, so
// a UPF that does not take it is asked again without.
func (a *Association) Establish(ctx context.Context, o Owner, plan Plan) (Session, error) {
	for plan.Redundant = plan.Redundant && !a.IsPlain(); ; plan.Redundant = false {
		s := Session{UPF: a, Installed: plan, cp: o.SEID, member: o.Member}
		err := s.establish(ctx, o, false)
		switch {
		case err == nil || s.unanswered != nil || s.SEID != 0 && !plan.Redundant:
			return s, err
		case !plan.Redundant:
			s.closeAll()
			return Session{}, err
		}
		s.Delete(ctx)
	}
}

func (s *Session) establish(ctx context.Context, o Owner, restore bool) error {
	a, plan := s.UPF, s.Installed
	s.fit()
	request := &pfcp.SessionEstablishmentRequest{
		NodeID: a.upfs.node.ID(), CPFSEID: a.upfs.fseid(o.SEID), Rules: plan.rules(s.in, a.features),
		PDNType: o.Type, SUPI: o.SUPI, DNN: plan.DNN, SNSSAI: pfcp.Some(o.Slice), Restore: restore,
	}
	response, err := call(ctx, a, request)
	if err == nil {
		s.SEID, err = response.UPFSEID.SEID, s.learn(response.Created)
		a.upfs.senders.add(s.N4U())
	} else if errors.Is(err, pfcp.ErrNoResponse) {
		s.unanswered = request
	}
	s.unknown = err != nil
	return err
}

// Modification is what installs a plan. It holds the plan's new tunnels, and so
// has to be sent.
type Modification struct {
	requests []*pfcp.SessionModificationRequest
	next     Session
}

// Modification returns what installs a plan, or nil if nothing is needed.
func (s Session) Modification(plan Plan, dropBuffered bool) *Modification {
	if !dropBuffered && reflect.DeepEqual(&s.Installed, &plan) {
		return nil
	}
	old, features, m := s.Installed, s.UPF.features, &Modification{next: s}
	m.next.Installed = plan
	for e := range entries {
		if plan.has(e) && !old.has(e) {
			m.next.open(e)
		}
	}
	installed := old.rules(s.in, features)
	if dropBuffered && old.downlinkAction().Action&pfcp.Buffer != 0 && isPlain(features) {
		// A UPF that ignores DROBU would keep the old packets, and so never report
		// new ones. They go with their FAR. Its removal is a request of its own,
		// because a UPF may create before it removes.
		rest := withoutDownlink(installed)
		m.requests = append(m.requests, &pfcp.SessionModificationRequest{SEID: s.SEID, Changes: pfcp.Diff(installed, rest), DropBuffered: true})
		installed, dropBuffered = rest, false
	}
	request := &pfcp.SessionModificationRequest{
		SEID: s.SEID, Changes: pfcp.Diff(installed, plan.rules(m.next.in, features)), DropBuffered: dropBuffered,
		// The path is switched: to another tunnel, or back from an I-UPF that is removed.
		SendEndMarker: old.Down.IsValid() && old.Down[0] != plan.Down[0] && (plan.Down.IsValid() || plan.Inflow && !old.Inflow),
	}
	if old.ChargingPaused != plan.ChargingPaused { // a report ends each period, charged or not
		request.QueryURRs = []pfcp.URRID{sessionURR}
	}
	if request.Changes.IsEmpty() && !dropBuffered {
		return nil
	}
	m.requests = append(m.requests, request)
	return m
}

// Send modifies the session (TS 23.502 4.4.1.3), and returns it with any usage that
// was asked for. After an error, the session is stale.
func (m *Modification) Send(ctx context.Context) (s Session, usage []pfcp.UsageReport, err error) {
	s = m.next
	defer func() { s.unknown = err != nil }()
	var created []pfcp.CreatedPDR
	for _, request := range m.requests {
		response, err := call(ctx, s.UPF, request)
		if err != nil {
			return s, usage, err
		}
		usage, created = append(usage, charged(response.Usage)...), slices.Concat(created, response.Created, response.Updated)
	}
	if err = s.learn(created); err == nil {
		s.fit()
	}
	return s, usage, err
}

// Last is what a UPF reports of a session at its end.
type Last struct {
	Usage      []pfcp.UsageReport
	RateStatus pfcp.PacketRateStatus // zero without rate control
}

// Delete ends the N4 session, and returns its last reports (TS 23.502 4.4.1.4). It
// tries for as long as the UPF is associated, because the session's address must not
// be reused before.
func (s Session) Delete(ctx context.Context) Last {
	defer s.closeAll()
	for {
		a, err := s.UPF.upf.await(ctx)
		if err != nil || !a.mayHave(s) {
			return Last{}
		}
		last, err := s.remove(ctx, a)
		if !MayPass(err) {
			return last
		}
		if !errors.Is(err, pfcp.ErrNoResponse) {
			api.Pause(ctx, a.upfs.config.PFCP.Timeout)
		}
	}
}

// remove is one attempt at that, under the UPF's present association.
func (s *Session) remove(ctx context.Context, a *Association) (last Last, err error) {
	if s.unanswered != nil && s.UPF == a { // only a response gives the SEID to delete
		response, err := call(ctx, a, s.unanswered)
		if err != nil {
			return last, err
		}
		s.SEID, s.unanswered = response.UPFSEID.SEID, nil
	}
	if s.SEID == 0 {
		return last, nil
	}
	if a.servesSet() && (s.UPF != a || s.unknown) { // it may be another member's
		if _, err := call(ctx, a, &pfcp.SessionModificationRequest{SEID: s.SEID, NodeID: a.upfs.node.ID(), CPFSEID: a.upfs.fseid(s.cp)}); MayPass(err) {
			return last, err
		}
	}
	response, err := call(ctx, a, &pfcp.SessionDeletionRequest{SEID: s.SEID})
	if err != nil {
		return last, err
	}
	for _, report := range response.RateStatus {
		if report.QER == rateQER {
			last.RateStatus = report.Status
		}
	}
	last.Usage = charged(response.Usage)
	return last, nil
}
