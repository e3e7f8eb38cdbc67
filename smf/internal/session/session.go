// Package session is the SMF's procedures for a PDU session, a file for each.
//
// A session is owned by its mailbox. The exported methods queue events, and all
// the others run inside one. Procedures change the session's state; what the
// UPF, the RAN and the UE are told is derived from it.
package session

import (
	"fmt"
	"net/netip"
	"sync/atomic"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/api/nnef"
	"github.com/reveille5g/reveille/internal/api/nsmf"
	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/internal/keep"
	"github.com/reveille5g/reveille/internal/mailbox"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/ngap"
	"github.com/reveille5g/reveille/pkg/pfcp"
	"github.com/reveille5g/reveille/smf/internal/buffer"
	"github.com/reveille5g/reveille/smf/internal/n4"
	"github.com/reveille5g/reveille/smf/internal/policy"
)

// retransmissions is how often a 5GSM command is repeated (TS 24.501 10.3).
const retransmissions = 4

// record is what the SMF knows of a session, as plain data.
type record struct {
	Ref   Ref
	SUPI  identity.SUPI
	ID    identity.PDUSessionID
	DNN   identity.DNN
	Slice identity.SNSSAI

	Type       identity.PDUSessionType
	Address    pfcp.UEAddress
	Static     policy.Static
	MaxFilters int
	SSC        nas.SSCMode
	Security   ngap.SecurityIndication
	// SuggestedPackets is how many the subscription would have buffered, if it says.
	SuggestedPackets uint16

	AMF       api.NFInstanceID
	StatusURI api.URI
	TAI       identity.TAI
	Access    identity.AccessType
	// WatchURI is the subscription to the UDM's changes.
	WatchURI string
	// KnownToUDM says that the SMF has registered the session.
	KnownToUDM bool

	// Authorised is the QoS that the session should have, and AtUE and AtRAN
	// are what those have accepted. AtRAN counts only while the RAN has a tunnel.
	Authorised, AtUE, AtRAN policy.QoS
	// FlowsRemoved says that an AN release has cost it flows that are configured.
	FlowsRemoved   bool
	ChargingPaused bool

	// The way to the UE is NAS if ControlPlane is set, and UP then stays
	// Deactivated. Otherwise it is a tunnel to the RAN.
	ControlPlane bool
	UP           nsmf.UPState
	Tunnel       n4.Tunnels // the RAN's, while UP is Activated
	Suspended    n4.Tunnels // the RAN's, while it keeps them for a resume
	Redundant    bool       // the anchor duplicates and eliminates
	BufferInSMF  bool       // rather than in the UPF, while the UE is idle

	// The way to the data network is a Path of N4 sessions, with the anchor's first,
	// or else a connection to a NEF.
	Path []*hop
	NEF  nnef.Created
	// AnchoredIn is where the UE was when the anchor was chosen.
	AnchoredIn identity.TAC

	// RateStatus is what an earlier session left of Small Data Rate Control, and
	// after the release what this one leaves.
	RateStatus *api.SmallDataRateStatus
	Exception  bool // data counts as exception data
}

// phase is where a session is in its life.
type phase uint8

const (
	establishing phase = iota
	established
	releasing // the UE is being told
	ended     // only the cleaning up is left
)

// Session is one PDU session.
type Session struct {
	record
	smf   *Registry
	share *share
	kept  *keep.Record
	box   *mailbox.Mailbox
	phase phase
	left  bool // its procedures have been stopped for a release

	storing   storing
	loaded    bool // from the store
	unresumed bool // and has yet to have its turn
	presumed  presumed
	urgent    atomic.Bool // it is not at rest; read for the order of a review
	unsaved   atomic.Bool // packets have come since it was last stored, and an event says so

	amf, udm     mailbox.Line
	forgotten    atomic.Bool // by the AMF; read by the calls on its line
	n4           n4State
	nef          nefState
	rateState    rateState
	unstructured atomic.Bool // Type, for the reader of N4-u

	transfers  map[uint32]outstanding
	lastSerial uint32
	postponed  postponed
	atAMF      amfState
	atUDM      udmState

	data    *waitingData
	buffer  *buffer.Buffer // nil unless downlink data passes the SMF; the reader of N4-u uses it too
	handing *handing
	// settling runs after a packet whose transfer was cut off.
	settling mailbox.Timer
	relay    relay
	reach    reachState
	ladn     ladnState

	accept       *acceptance // until the RAN has first answered
	activation   activation
	modification *modification
	ranChange    *policy.QoS // what the RAN has been asked for
	ranAnswer    mailbox.Timer
	declined     *policy.QoS // what the UE would not take
	release      *release
	releaseCause nsmf.Cause // for the AMF, if there is one to give
	advertising  advertising

	move        *move
	suspect     netip.Addr // an I-UPF that has failed the session since it was last active
	handedOver  bool       // the tunnel is that of a completed N2 handover
	deferred    deferred
	replacement replacement
	// successors wait for this session's address and identity to be free.
	successors  []func()
	predecessor mailbox.Timer // runs while this one waits for another's
}

func (s *Session) String() string { return fmt.Sprintf("session %d", s.ID) }

// dnn is empty for a stored session whose DNN is gone, which is only released.
func (s *Session) dnn() *config.DNN {
	if d := s.smf.config.Network.DNN(s.DNN); d != nil {
		return d
	}
	return new(config.DNN)
}

func (s *Session) downlink() *config.Downlink { return &s.dnn().Downlink }

func (s *Session) sent(to journal.Party, clause, what, why string) {
	s.smf.journal.Sent(s.SUPI, to, clause, what, s.about(why))
}

func (s *Session) decided(clause, what, why string) {
	s.smf.journal.Decided(s.SUPI, clause, what, s.about(why))
}

func (s *Session) failed(clause, what, why string) {
	s.smf.journal.Failed(s.SUPI, clause, what, s.about(why))
}

func (s *Session) about(why string) string {
	if why == "" {
		return s.String()
	}
	return s.String() + ": " + why
}

func (s *Session) locate(l *api.UserLocation) {
	if tai, ok := l.TAI(); ok {
		s.TAI = tai
	}
}

// stopTimers stops those of the procedures that wait for the UE, the RAN or the anchor.
func (s *Session) stopTimers() {
	for _, t := range []*mailbox.Timer{
		&s.activation.guard, &s.advertising.timer, &s.reach.recheck, &s.reach.pauseEnds, &s.ladn.recheck,
		&s.postponed.guard, &s.deferred.timer, &s.replacement.lifetime, &s.n4.outage.retry, &s.atUDM.retry,
	} {
		t.Stop()
	}
	s.stopHanding()
	s.closeRelay()
	if s.data != nil {
		s.data.stopTimers()
	}
	if s.modification != nil {
		s.modification.timer.Stop()
	}
	if s.release != nil {
		s.release.timer.Stop()
		s.release.retry.Stop()
	}
}

// stopProcedures ends them.
func (s *Session) stopProcedures() {
	s.stopTimers()
	s.unsubscribe(&s.reach.watch)
	s.unsubscribe(&s.ladn.watch)
	s.postponed.waiting, s.atAMF.waiting, s.deferred.repeat, s.Suspended = nil, nil, nil, n4.Tunnels{}
	s.endData("session_ended")
	if s.buffer != nil {
		s.buffer.End()
	}
	s.transfers, s.accept, s.modification, s.release, s.left = nil, nil, nil, nil, true
}
