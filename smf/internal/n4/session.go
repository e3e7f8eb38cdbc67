package n4

import (
	"errors"
	"reflect"
	"slices"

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
	// unanswered is an establishment that the UPF may have carried out.
	unanswered *pfcp.SessionEstablishmentRequest
}

// Owner says whose a session is, for the UPF's logs.
type Owner struct {
	SEID  pfcp.SEID // the SMF's
	SUPI  identity.SUPI
	Slice identity.SNSSAI
	Type  identity.PDUSessionType
}

// Establish makes an N4 session (TS 23.502 4.4.1.2). If it returns a session
// with its error, that still has to be deleted. No feature tells of redundancy, so
// a UPF that does not take it is asked again without.
func (a *Association) Establish(o Owner, plan Plan) (Session, error) {
	plan.Redundant = plan.Redundant && !a.IsPlain()
	s, err := a.establish(o, plan)
	if err == nil || !plan.Redundant || s.unanswered != nil {
		return s, err
	}
	if s.UPF != nil {
		s.Delete()
	}
	plan.Redundant = false
	return a.establish(o, plan)
}

func (a *Association) establish(o Owner, plan Plan) (Session, error) {
	s := Session{UPF: a, Installed: plan}
	for e := range entries {
		if plan.has(e) {
			s.open(e)
		}
	}
	request := &pfcp.SessionEstablishmentRequest{
		NodeID: a.upfs.node.ID(), CPFSEID: pfcp.FSEID{Addr: a.upfs.config.Address, SEID: o.SEID}, Rules: plan.rules(s.in, a.features),
		PDNType: o.Type, SUPI: o.SUPI, DNN: plan.DNN, SNSSAI: pfcp.Some(o.Slice),
	}
	response, err := call(a, request)
	if errors.Is(err, pfcp.ErrNoResponse) {
		s.unanswered = request
		return s, err
	} else if err != nil {
		s.closeAll()
		return Session{}, err
	}
	s.SEID = response.UPFSEID.SEID
	err = s.learn(response.Created)
	return s, err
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
// was asked for. After an error, the session is good only for deletion.
func (m *Modification) Send() (s Session, usage []pfcp.UsageReport, err error) {
	s = m.next
	var created []pfcp.CreatedPDR
	for _, request := range m.requests {
		response, err := call(s.UPF, request)
		if err != nil {
			return s, usage, err
		}
		usage, created = append(usage, charged(response.Usage)...), slices.Concat(created, response.Created, response.Updated)
	}
	for e := range entries {
		if !s.Installed.has(e) {
			s.close(e)
		}
	}
	err = s.learn(created)
	return s, usage, err
}

// Last is what a UPF reports of a session at its end.
type Last struct {
	Usage      []pfcp.UsageReport
	RateStatus pfcp.PacketRateStatus // zero without rate control
}

// Delete ends the N4 session, and returns its last reports
// (TS 23.502 4.4.1.4). It tries for as long as the association lasts, because
// the session's address must not be reused before.
func (s Session) Delete() (last Last) {
	defer s.closeAll()
	for s.unanswered != nil { // only a response gives the SEID to delete
		switch response, err := call(s.UPF, s.unanswered); {
		case err == nil:
			s.SEID, s.unanswered = response.UPFSEID.SEID, nil
		case !errors.Is(err, pfcp.ErrNoResponse):
			return last
		}
	}
	for {
		response, err := call(s.UPF, &pfcp.SessionDeletionRequest{SEID: s.SEID})
		if errors.Is(err, pfcp.ErrNoResponse) {
			continue
		}
		if err != nil {
			return last
		}
		for _, report := range response.RateStatus {
			if report.QER == rateQER {
				last.RateStatus = report.Status
			}
		}
		last.Usage = charged(response.Usage)
		return last
	}
}
