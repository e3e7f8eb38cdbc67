package sim

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/qos"
)

// Modification is what a UE asks to change in a session.
type Modification struct {
	Add    *FlowRequest
	Delete qos.QFI // a flow, with its rules; zero for none
}

// FlowRequest asks for a QoS flow of its own for some traffic.
type FlowRequest struct {
	Filters             []qos.Filter
	Precedence          uint8 // the lowest free one by default
	FiveQI              qos.FiveQI
	Guaranteed, Maximum qos.Rates // for a GBR flow
}

// ModifySession asks for a change of QoS (TS 24.501 6.4.2), and returns the
// session as the network's command leaves it. A refusal is a *RejectError.
func (u *UE) ModifySession(ctx context.Context, id identity.PDUSessionID, change Modification) (Session, error) {
	return await(ctx, u.radio, func(done func(Session, error)) error {
		s := u.session(id)
		if s == nil {
			return ErrNoSession
		}
		request := &nas.PDUSessionModificationRequest{SMHeader: u.newHeader(id)}
		if err := errors.Join(s.askToDelete(request, change.Delete), s.askToAdd(request, change.Add)); err != nil {
			return err
		}
		t, err := s.via.newTransaction(request, done)
		if err == nil {
			u.startTransaction(t)
		}
		return err
	})
}

func (s *session) askToDelete(m *nas.PDUSessionModificationRequest, qfi qos.QFI) error {
	if qfi == 0 {
		return nil
	}
	m.Cause = nas.SMRegularDeactivation
	for _, r := range s.Rules {
		if r.QFI == qfi {
			m.Rules = append(m.Rules, nas.QoSRule{ID: r.ID, Operation: nas.DeleteRule, Default: r.Default})
		}
	}
	if slices.ContainsFunc(s.Flows, func(f nas.QoSFlowDescription) bool { return f.QFI == qfi }) {
		m.Flows = append(m.Flows, nas.QoSFlowDescription{QFI: qfi, Operation: nas.DeleteFlow})
	}
	if len(m.Rules)+len(m.Flows) == 0 {
		return fmt.Errorf("%w: QFI %d", ErrNoFlow, qfi)
	}
	return nil
}

// askToAdd leaves every identifier to the network (TS 24.501 6.4.2.2).
func (s *session) askToAdd(m *nas.PDUSessionModificationRequest, f *FlowRequest) error {
	if f == nil {
		return nil
	}
	filters, err := nas.PacketFilters(f.Filters...)
	for i := range filters {
		filters[i].ID = 0
	}
	free := uint8(1)
	for _, r := range s.Rules {
		if r.Precedence == free {
			free++
		}
	}
	m.Rules = append(m.Rules, nas.QoSRule{Operation: nas.CreateRule, Filters: filters, Precedence: cmp.Or(f.Precedence, free)})
	m.Flows = append(m.Flows, nas.QoSFlowDescription{Operation: nas.CreateFlow, FiveQI: f.FiveQI, Guaranteed: f.Guaranteed, Maximum: f.Maximum})
	return err
}

// onModificationCommand follows TS 24.501 6.3.2.3, 6.3.2.4 and 7.3.
func (u *UE) onModificationCommand(m *nas.PDUSessionModificationCommand) {
	s, t := u.session(m.Session), answered[*nas.PDUSessionModificationRequest](u, m.SMHeader)
	reject := func(cause nas.SMCause) {
		u.send(&nas.PDUSessionModificationCommandReject{SMHeader: m.SMHeader, Cause: cause})
	}
	switch {
	case s == nil:
		reject(nas.SMInvalidPDUSessionIdentity)
		return
	case m.PTI != 0 && t == nil && m.PTI != s.lastPTI:
		reject(nas.SMPTIMismatch)
		return
	case u.transactionOf(m.Session).isRelease():
		return // the UE's release wins (TS 24.501 6.4.3.5)
	}
	err := s.changeQoS(m.Rules, m.Flows)
	if err != nil {
		u.violation(InvalidContents, "PDU Session Modification Command of session %d: %v", s.ID, err)
		reject(nas.SMSemanticErrorInQoSOperation)
	} else {
		s.AMBR = *cmp.Or(m.AMBR, &s.AMBR)
		s.SmallData = cmp.Or(m.PCO.SmallData, s.SmallData)
		if len(m.PCO.DNS) > 0 {
			s.DNS = m.PCO.DNS
		}
		s.AlwaysOn = *cmp.Or(m.AlwaysOn, &s.AlwaysOn)
		u.send(&nas.PDUSessionModificationComplete{SMHeader: m.SMHeader})
		if m.Cause == nas.SMReactivationRequested {
			s.Lifetime = m.PCO.AddressLifetime
			u.relocate(s)
		}
	}
	if t != nil {
		s.lastPTI = m.PTI
		u.endTransaction(t, err)
	}
}
