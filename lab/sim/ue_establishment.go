package sim

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/nas"
)

// SessionRequest is what a UE asks of a new PDU session. All of it is optional.
type SessionRequest struct {
	// ID is the lowest free one by default. A session that already has it is
	// released locally first.
	ID    identity.PDUSessionID
	DNN   identity.DNN            // the network chooses by default
	Slice *identity.SNSSAI        // likewise
	Type  identity.PDUSessionType // IPv4 by default; Unstructured carries any octets
	RDS   bool                    // asks for the Reliable Data Service, on an Unstructured session

	AlwaysOn bool        // asks for an always-on session
	SSCMode  nas.SSCMode // 1 by default
	// KeepReplaced leaves it to the network to release the session once it has a
	// successor in SSC mode 3.
	KeepReplaced bool
	// Pinned keeps a session of non-3GPP access out of the Allowed PDU session status.
	Pinned bool
}

// EstablishSession sets up a PDU session (TS 24.501 6.4.1), waking the UE if it
// is idle. With IPv6 it also waits for the router advertisement, and if none
// comes returns the session with ErrTimeout. A refusal is a *RejectError.
func (u *UE) EstablishSession(ctx context.Context, r SessionRequest) (Session, error) {
	return await(ctx, u.radio, func(done func(Session, error)) error { return u.establish(r, 0, done) })
}

// establish names the session that the new one replaces, unless that is zero.
func (u *UE) establish(r SessionRequest, replaces identity.PDUSessionID, done func(Session, error)) error {
	if r.ID = cmp.Or(r.ID, u.freeSessionID()); r.ID == 0 {
		return errors.New("every PDU session ID is in use")
	} else if !r.ID.Valid() {
		return fmt.Errorf("PDU session ID %d is not 1 to 15", r.ID)
	}
	t, err := u.newEstablishment(r, done)
	if err != nil {
		return err
	}
	t.transport.OldSession = replaces
	if old := u.session(r.ID); old != nil {
		u.removeSession(old, ErrNoSession)
	}
	u.startTransaction(t)
	return nil
}

func (u *UE) newEstablishment(r SessionRequest, done func(Session, error)) (*transaction, error) {
	r.Type, r.SSCMode = cmp.Or(r.Type, identity.IPv4), cmp.Or(r.SSCMode, 1)
	v4, v6 := r.Type.HasIPv4(), r.Type.HasIPv6()
	request := &nas.PDUSessionEstablishmentRequest{
		SMHeader:          u.newHeader(r.ID),
		IntegrityMaxRate:  nas.IntegrityMaxRate{Uplink: nas.IntegrityRateFull, Downlink: nas.IntegrityRateFull},
		Type:              r.Type,
		SSCMode:           r.SSCMode,
		AlwaysOnRequested: r.AlwaysOn,
		Capability:        []byte{0},
		PCO:               nas.PCORequest{AddressViaNAS: v4, DNSv4: v4, IPv4LinkMTU: v4, DNSv6: v6},
	}
	request.PCO.UnstructuredLinkMTU, request.PCO.RDS = r.Type == identity.Unstructured, r.RDS
	if (v4 || v6) && u.config.CIoT.HeaderCompression && u.granted.Network.IPHC {
		const udpProfile, defaultMaxCID = 0x01, 15
		request.HeaderCompression = nas.HeaderCompression{Profiles: udpProfile, MaxCID: defaultMaxCID}
	}
	t, err := u.newTransaction(request, done)
	if err != nil {
		return nil, err
	}
	if r.Slice != nil {
		r.Slice = new(*r.Slice)
	}
	t.wanted, t.transport.DNN, t.transport.SNSSAI = r, r.DNN, r.Slice
	if _, err := nas.Marshal(t.transport); err != nil {
		return nil, err
	}
	return t, nil
}

// freeSessionID returns zero if there is none.
func (u *UE) freeSessionID() identity.PDUSessionID {
	for id := identity.PDUSessionID(1); id.Valid(); id++ {
		if u.session(id) == nil && u.transactionOf(id) == nil {
			return id
		}
	}
	return 0
}

// onEstablishmentAccept follows TS 24.501 6.4.1.3 and 7.3.1.
func (u *UE) onEstablishmentAccept(m *nas.PDUSessionEstablishmentAccept) {
	t := answered[*nas.PDUSessionEstablishmentRequest](u, m.SMHeader)
	if t == nil {
		if s := u.session(m.Session); s == nil || s.lastPTI != m.PTI {
			u.send(&nas.SMStatus{SMHeader: m.SMHeader, Cause: nas.SMPTIMismatch})
		}
		return
	}
	if t.movesSession() {
		u.onMoveAccept(t, m)
		return
	}
	s := &session{via: t.via, request: t.wanted, lastPTI: m.PTI, Session: Session{
		ID: m.Session, DNN: cmp.Or(m.DNN, t.wanted.DNN), Slice: valueOf(cmp.Or(m.SNSSAI, t.wanted.Slice)),
		Type: m.Type, Cause: m.Cause, IPv4: m.Address.IPv4,
		DNS: m.PCO.DNS, MTU: int(cmp.Or(m.PCO.IPv4LinkMTU, m.PCO.UnstructuredLinkMTU, m.PCO.NonIPLinkMTU)), AMBR: m.AMBR,
		SSCMode: m.SSCMode, AlwaysOn: valueOf(m.AlwaysOn), Replaces: t.transport.OldSession,
		SmallData: m.PCO.SmallData, RDS: m.PCO.RDS && t.wanted.RDS,
	}}
	if m.PCO.RDS && !s.RDS {
		u.violation(NotNegotiated, "PDU session %d is given the Reliable Data Service", s.ID)
	}
	if t.wanted.AlwaysOn && m.AlwaysOn == nil {
		u.violation(InvalidContents, "the accept of PDU session %d does not answer the always-on request", s.ID)
	}
	if m.SSCMode != t.wanted.SSCMode {
		u.violation(InvalidContents, "PDU session %d has SSC mode %d, where the UE asked for %d", s.ID, m.SSCMode, t.wanted.SSCMode)
	}
	t.via.choosePlane(s, m.ControlPlaneOnly)
	if id := m.Address.InterfaceID; id != [8]byte{} {
		s.LinkLocal = netip.AddrFrom16([16]byte(append([]byte{0xfe, 0x80, 7: 0}, id[:]...)))
	}
	if err := errors.Join(s.changeQoS(m.Rules, m.Flows), s.checkAddresses()); err != nil {
		u.violation(InvalidContents, "PDU Session Establishment Accept of session %d: %v", s.ID, err)
	}
	u.sessions = append(u.sessions, s)
	slices.SortFunc(u.sessions, func(a, b *session) int { return cmp.Compare(a.ID, b.ID) })
	if !s.LinkLocal.IsValid() {
		u.endTransaction(t, nil)
		return
	}
	u.removeTransaction(t)
	s.router = &solicitation{done: t.done}
	u.solicit(s)
}

func (s *session) checkAddresses() error {
	asked := s.request.Type
	switch {
	case s.Type != asked && (asked != identity.IPv4v6 || !s.Type.HasIPv4() && !s.Type.HasIPv6()):
		return fmt.Errorf("type %s, where the UE asked for %s", s.Type, asked)
	case s.Type.HasIPv4() != s.IPv4.IsValid() || s.Type.HasIPv6() != s.LinkLocal.IsValid():
		return fmt.Errorf("the PDU address does not suit type %s", s.Type)
	}
	return nil
}
