package sim

import (
	"context"
	"slices"
	"time"

	"github.com/reveille5g/reveille/pkg/aka"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/ngap"
)

// State is a snapshot of a UE.
type State struct {
	Registered bool // RM-REGISTERED
	Connected  bool // CM-CONNECTED
	Inactive   bool // CM-CONNECTED with RRC inactive
	Suspended  bool // CM-IDLE with a context that it can resume
	Coverage   bool
	Location   identity.Location
	IDs        ngap.UEIDs // of the connection, while Connected
	RAN        RANContext // likewise

	GUTI          identity.GUTI // zero if it has none
	TAIs          []identity.TAI
	AllowedNSSAI  []identity.SNSSAI
	RejectedNSSAI []nas.RejectedSNSSAI
	T3512         time.Duration
	DRX           nas.DRX // as negotiated
	NetworkName   string
	Negotiated
	Asleep            bool                   // in MICO mode, idle and past its Active Time
	InServiceGap      bool                   // T3447 runs
	DataBackOff       bool                   // T3448 runs
	PagingRestriction *nas.PagingRestriction // the one that the network has accepted

	SQN        aka.SQN   // the highest that the USIM has accepted
	NgKSI      nas.NgKSI // nas.NoKey without a security context
	Algorithms nas.Algorithms

	Sessions []Session // of both accesses, by rising ID
	LastPage time.Time
	// LastPaging is the page that was heard then, with its priority and its cause.
	LastPaging  ngap.Paging
	LastRANPage RANPage
	Payloads    []Payload // the latest 64 received, oldest first
	Counters
}

// Counters count from the making of a UE, over both accesses.
type Counters struct {
	Pages         int // heard, whether answered or not
	MissedPages   int // sent in its cell while MICO mode or eDRX kept it from listening
	RANPages      int // heard in RRC inactive, whether answered or not
	Notifications int // likewise
	Connections   int // opened
	Handovers     int // that took it to the target
	Resumes       int // from RRC inactive or a suspension
	Registrations int // accepted, of any type
	Sent          int // packets that the gNB took, or the AMF if they came with a request
	Unsent        int // packets that were queued and then given up
	Returned      int // packets sent in NAS that the AMF sent back: see Payloads for why
	Received      int // packets, apart from router advertisements and RDS frames without new data
	Overflowed    int // of those, the ones that found the receive queue full
	SMSSent       int // whole short messages that the network took
	SMSReceived   int // whole short messages
	StatusReports int // received
}

// Idle reports whether the UE is registered and in CM-IDLE.
func (s State) Idle() bool { return s.Registered && !s.Connected }

// Session returns the session with that ID, and whether there is one.
func (s State) Session(id identity.PDUSessionID) (Session, bool) {
	for _, session := range s.Sessions {
		if session.ID == id {
			return session, true
		}
	}
	return Session{}, false
}

// State returns a snapshot.
func (u *UE) State() (s State) {
	u.radio.locked(func() { s = u.snapshot() })
	return s
}

// Wait returns the first state, from the present one on, for which holds is
// true, or with an error the last that it tried. Each message and packet makes a
// new state, so a short-lived one is not missed, and holds may look at History.
func (u *UE) Wait(ctx context.Context, holds func(State) bool) (State, error) {
	return u.watchers.wait(ctx, u.radio, u.snapshot, holds)
}

func (u *UE) snapshot() State {
	s := State{
		Registered: u.registered, Connected: u.connection != nil, Coverage: !u.noCoverage, Location: u.location,
		Inactive: u.inactive(), Suspended: u.suspended != nil, LastRANPage: u.lastRANPage,
		GUTI: u.guti, TAIs: slices.Clone(u.granted.tais),
		AllowedNSSAI: slices.Clone(u.granted.allowed), RejectedNSSAI: slices.Clone(u.granted.rejected),
		T3512: u.granted.t3512, DRX: u.granted.drx, NetworkName: u.granted.networkName,
		SQN: u.sqn, NgKSI: u.ngKSI(), LastPage: u.lastPage, Counters: u.counters,
		Negotiated: u.granted.Negotiated, Asleep: u.asleep(), InServiceGap: u.t3447 != nil, PagingRestriction: clone(u.restriction),
		DataBackOff: u.t3448 != nil, LastPaging: valueOf(u.lastPaging), Payloads: slices.Clone(u.payloads),
	}
	if u.connection != nil {
		s.IDs, s.RAN = u.connection.ids, u.connection.told
	}
	if u.security != nil {
		s.Algorithms = u.security.Algorithms
	}
	for _, session := range u.sessions {
		s.Sessions = append(s.Sessions, u.describe(session))
	}
	return s
}
