package sim

import (
	"net/netip"
	"slices"
	"time"

	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/ngap"
	"github.com/reveille5g/reveille/pkg/qos"
)

// Session is a snapshot of a PDU session.
type Session struct {
	ID    identity.PDUSessionID
	DNN   identity.DNN
	Slice identity.SNSSAI
	Type  identity.PDUSessionType
	Cause nas.SMCause // why Type is not the one asked for

	SSCMode  nas.SSCMode
	AlwaysOn bool
	Replaces identity.PDUSessionID // the session that it was established to succeed, in SSC mode 3
	// Lifetime is how long the network keeps it, as told when it asked for a successor.
	Lifetime time.Duration
	Non3GPP  bool // it belongs to non-3GPP access

	IPv4      netip.Addr
	LinkLocal netip.Addr   // from the interface identifier
	Prefix    netip.Prefix // from the router advertisement
	IPv6      netip.Addr   // the interface identifier within Prefix
	DNS       []netip.Addr
	MTU       int // from the PCO, or else the router advertisement; zero if neither says

	AMBR  qos.Rates
	Rules []nas.QoSRule // by rising precedence value
	Flows []nas.QoSFlowDescription

	// ControlPlane means that its data goes in NAS: because it is ControlPlaneOnly,
	// or the network of a CIoT UE has given it no user plane.
	ControlPlane, ControlPlaneOnly bool
	// SmallData is the uplink rate that the network has told. The UE does not keep
	// to it, so that the network's own enforcement shows.
	SmallData nas.SmallDataRateControl
	RDS       bool // the Reliable Data Service is agreed

	// Active means that the gNB has resources for it: these two tunnel ends.
	Active           bool
	Uplink, Downlink identity.FTEID
	// RedundantUplink and RedundantDownlink are the ends of its second tunnel, if any.
	RedundantUplink, RedundantDownlink identity.FTEID
	Security                           ngap.SecurityIndication // what the gNB was told, if anything
	Protection                         ngap.SecurityResult     // what the gNB made of that
	Queued                             int                     // packets that wait for it to become active, or for a connection
}

// session is an established PDU session.
type session struct {
	Session              // without Non3GPP and the part from Active on
	via        *UE       // the access that it belongs to
	movedAt    time.Time // when that last changed
	relocating bool      // the network has asked for a successor
	request    SessionRequest
	lastPTI    nas.PTI // of its latest transaction, whose answer may come again

	queue      fifo[uplink]
	attempts   int    // to activate it for the queue
	activation *timer // runs while the network may still act on the last attempt
	router     *solicitation
	links      []*link
}

func (u *UE) describe(s *session) Session {
	d := s.Session
	d.DNS, d.Rules, d.Flows, d.Queued = slices.Clone(d.DNS), slices.Clone(d.Rules), slices.Clone(d.Flows), len(s.queue)
	d.Non3GPP = !s.via.cellular()
	if r := s.resource(); r != nil {
		d.Active, d.Uplink, d.Downlink = true, r.uplink, r.downlink
		d.RedundantUplink, d.RedundantDownlink = r.redundancy.uplink, r.redundancy.downlink
		d.Security, d.Protection = r.security, r.protection
	}
	return d
}

// session returns the session with that ID, or nil.
func (u *UE) session(id identity.PDUSessionID) *session {
	for _, s := range u.sessions {
		if s.ID == id {
			return s
		}
	}
	return nil
}

// resource returns nil unless the session is active.
func (s *session) resource() *resource {
	if s.via.connection == nil {
		return nil
	}
	return s.via.connection.resources[s.ID]
}

// removeSession releases a session locally. What waits on it fails with the
// reason, except a release, which has what it wanted.
func (u *UE) removeSession(s *session, reason error) {
	u.sessions = slices.DeleteFunc(u.sessions, func(other *session) bool { return other == s })
	u.discardQueue(s)
	u.endSolicitation(s, reason)
	u.closeLinks(s, reason)
	if t := u.transactionOf(s.ID); t != nil {
		if t.isRelease() {
			reason = nil
		}
		u.endTransaction(t, reason)
	}
	u.stir()
}

// sessionStatus holds every session of the access that is not inactive, and so also
// one whose establishment has been asked for (TS 24.501 9.11.3.44).
func (u *UE) sessionStatus() (status nas.SessionSet) {
	for s := range u.ownSessions() {
		status |= nas.SessionsOf(s.ID)
	}
	for _, t := range u.ownTransactions() {
		if t.sendings > 0 {
			status |= nas.SessionsOf(t.request.Header().Session)
		}
	}
	return status
}

// syncSessions drops the sessions that the network lacks, and the packets of
// those that it could not activate (TS 24.501 5.6.1.4.1).
func (u *UE) syncSessions(status, notActivated *nas.SessionSet) {
	u.releasedLocally = u.releasedLocally && status == nil
	for _, s := range slices.Collect(u.ownSessions()) {
		if status != nil && !status.Has(s.ID) && !s.changingAccess() {
			u.removeSession(s, ErrNoSession)
		} else if valueOf(notActivated).Has(s.ID) {
			u.discardQueue(s)
		}
	}
}

// ForgetSession releases a session without telling the network, which learns of
// it from the next PDU session status.
func (u *UE) ForgetSession(id identity.PDUSessionID) error {
	return u.radio.do(func() error {
		s := u.session(id)
		if s == nil {
			return ErrNoSession
		}
		u.removeSession(s, ErrNoSession)
		s.via.releasedLocally = true
		return nil
	})
}
