// Package admission handles a connection whose UE is not yet known to be who
// it says: TS 23.502 4.2.2.2.2 steps 4 to 10. Each such connection has an owner
// of its own, so nothing unauthenticated can disturb a registered UE.
package admission

import (
	"errors"
	"sync/atomic"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/reveille5g/reveille/amf/internal/policy"
	"github.com/reveille5g/reveille/amf/internal/ran"
	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/api/namf"
	"github.com/reveille5g/reveille/internal/api/nausf"
	"github.com/reveille5g/reveille/internal/api/nnrf"
	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/internal/mailbox"
	"github.com/reveille5g/reveille/internal/nf"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/ngap"
)

const (
	// Retransmissions is how often a NAS request is repeated (TS 24.501 10.2).
	Retransmissions = 4
	// maxCandidates bounds the admissions in progress. Past it, a UE is
	// rejected with cause #22 and tries again.
	maxCandidates = 1 << 16
)

// Admitted is an authenticated UE and its whole request.
type Admitted struct {
	SUPI     identity.SUPI
	PEI      identity.PEI
	Security Security
	Request  *nas.RegistrationRequest
	// Context is what its old AMF has given up, or nil. Its sessions are this AMF's now.
	Context *namf.UEContext
	// Orphans are sessions that the old AMF was to release, and may not have heard of.
	Orphans []namf.SessionContext
	// Authenticated says that Security is new, and not from that context.
	Authenticated bool
}

// Gate admits UEs.
type Gate struct {
	config    *config.File
	journal   *journal.Journal
	mailboxes *mailbox.Group
	ausf      api.Peer
	peers     *nnrf.Directory
	serves    func(identity.GUAMI) bool
	admit     func(*ran.Connection, Admitted)
	waiting   atomic.Int64
	outcomes  *prometheus.CounterVec
}

// NewGate returns a gate that hands each admitted UE's connection to admit. No other
// AMF is asked about a GUAMI that this one serves.
func NewGate(in *nf.Instance, c *config.File, peers *nnrf.Directory, serves func(identity.GUAMI) bool, admit func(*ran.Connection, Admitted)) *Gate {
	g := &Gate{
		config: c, journal: in.Journal, mailboxes: in.Mailboxes, peers: peers, serves: serves, admit: admit,
		ausf: peers.Peer(nnrf.Query{Type: nnrf.AUSF, Service: nausf.UEAuthentication}),
		outcomes: in.Metrics.NewCounterVec(prometheus.CounterOpts{
			Name: "admissions_total", Help: "Connections of UEs without a valid security context, by outcome.",
		}, []string{"outcome"}),
	}
	in.Metrics.NewGaugeFunc(prometheus.GaugeOpts{Name: "admissions", Help: "UEs being identified and authenticated."},
		func() float64 { return float64(g.waiting.Load()) })
	return g
}

// step is the answer that a candidate owes.
type step uint8

const (
	nothing step = iota
	identityResponse
	authenticationResponse
	securityModeComplete
)

// candidate is one admission.
type candidate struct {
	*Gate
	box   *mailbox.Mailbox
	conn  *ran.Connection
	timer mailbox.Timer
	calls mailbox.Generation
	owes  step
	over  bool

	Admitted
	initial    []byte // the first message, as it came
	old        *oldAMF
	algorithms nas.Algorithms
	unverified bool // the request was protected, by a context that the AMF lacks
	suci       identity.SUCI
	challenge  nausf.Context
	retries    int
	probing    bool // after a MAC failure: it is refused once the cause is told
}

// Enter takes a connection whose initial message no security context vouches
// for. The message in pdu is m, or malformed says why it could not be read.
func (g *Gate) Enter(conn *ran.Connection, pdu []byte, header nas.SecurityHeader, m nas.Message, malformed error) {
	c := &candidate{Gate: g, box: g.mailboxes.New(), conn: conn, initial: pdu, unverified: header != nas.Plain}
	conn.Assign(c, func() {
		g.waiting.Add(1)
		c.box.Force(func() { c.begin(m, malformed) })
	})
}

func (c *candidate) begin(m nas.Message, malformed error) {
	switch m := m.(type) {
	case *nas.RegistrationRequest:
		c.register(m)
	case *nas.ServiceRequest, *nas.ControlPlaneServiceRequest:
		c.turnAway("unknown_ue", &nas.ServiceReject{Cause: nas.MMUEIdentityCannotBeDerived},
			"the Service Request fits no known 5G-S-TMSI and security context, so the UE must register afresh")
	case *nas.DeregistrationRequestFromUE:
		var accept nas.Message
		if !m.SwitchOff {
			accept = &nas.DeregistrationAcceptToUE{}
		}
		c.turnAway("unknown_ue", accept, "the Deregistration Request fits no known security context, so nothing changes")
	case nil:
		c.turnAway("malformed", Refusal(malformed), malformed.Error())
	default:
		c.turnAway("malformed", &nas.MMStatus{Cause: nas.MMMessageTypeNotCompatible}, nas.Name(m)+" cannot open a connection")
	}
}

// Refusal is the answer to a 5GMM message that cannot be read: its procedure's
// reject, a 5GMM STATUS, or nil for none (TS 24.501 clause 7).
func Refusal(err error) nas.Message {
	e, ok := errors.AsType[*nas.Error](err)
	if !ok || e.MMCause == 0 {
		return nil
	}
	switch e.Message.(type) {
	case *nas.RegistrationRequest:
		return &nas.RegistrationReject{Cause: e.MMCause}
	case *nas.ServiceRequest, *nas.ControlPlaneServiceRequest:
		return &nas.ServiceReject{Cause: e.MMCause}
	case *nas.MMStatus:
		return nil
	}
	return e.Status()
}

func (c *candidate) register(m *nas.RegistrationRequest) {
	c.Request = m
	switch guami := m.Identity.GUTI.GUAMI; {
	case c.waiting.Load() > maxCandidates:
		c.reject("congestion", nas.MMCongestion, "too many UEs are being authenticated")
	case !c.serves(c.config.GUAMI()) && !c.serves(guami):
		c.reject("congestion", nas.MMCongestion, "this AMF takes no new UEs while it does not hold its own")
	case c.conn.BackOff != 0:
		// With no T3346 it retries after T3511. It would replace one that is not integrity
		// protected by 15 to 30 minutes (TS 24.501 5.5.1.2.5).
		c.reject("congestion", nas.MMCongestion, "the AMF is overloaded")
	case c.unverified && guami.PLMN == c.config.Network.PLMN && !c.serves(guami) && c.config.Network.Area(c.conn.Location.TAI) != nil:
		c.askOldAMF()
	default:
		c.authenticateAfresh()
	}
}

func (c *candidate) authenticateAfresh() {
	m := c.Request
	c.Security, c.Authenticated = Security{NgKSI: policy.NextNgKSI(m.NgKSI), Capability: m.SecurityCapability}, true
	var agreed bool
	c.algorithms, agreed = policy.SelectAlgorithms(m.SecurityCapability, c.config.AMF.Integrity, c.config.AMF.Ciphering)
	switch {
	case len(m.SecurityCapability) == 0 && m.Type != nas.InitialRegistration:
		c.reject("unknown_ue", nas.MMUEIdentityCannotBeDerived, "the registration update fits no known security context, so the UE must register afresh")
	case len(m.SecurityCapability) == 0:
		c.reject("malformed", nas.MMConditionalIEError, "the Registration Request has no UE security capability")
	case !agreed:
		c.reject("no_algorithm", nas.MMSecurityCapabilitiesMismatch, "the UE supports none of amf.integrity, or none of amf.ciphering")
	case m.Identity.Type == nas.IdentitySUCI:
		c.identified(m.Identity.SUCI)
	default:
		c.identify()
	}
}

// Receive implements ran.Owner.
func (c *candidate) Receive(conn *ran.Connection, m ngap.UEAssociated) {
	_ = c.box.Post(func() { // counted if refused
		if c.over {
			conn.Pass(c, m)
			return
		}
		switch m := m.(type) {
		case *ngap.UplinkNASTransport:
			c.uplink(m.NAS)
		case *ngap.UEContextReleaseRequest:
			c.end("abandoned")
			conn.Release(m.Cause)
		case *ngap.NASNonDeliveryIndication, *ngap.UERadioCapabilityInfoIndication:
		default:
			conn.Refuse(m)
		}
	})
}

// Closed implements ran.Owner.
func (c *candidate) Closed(*ran.Connection, ran.Closure) { c.box.Force(func() { c.end("abandoned") }) }

func (c *candidate) uplink(pdu []byte) {
	plain, verified := c.open(pdu)
	if plain == nil {
		return
	}
	m, err := nas.Parse(plain)
	if err != nil {
		c.send(Refusal(err))
		return
	}
	switch m := m.(type) {
	case *nas.IdentityResponse:
		c.expect(identityResponse, func() { c.identityResponse(m) })
	case *nas.AuthenticationResponse:
		c.expect(authenticationResponse, func() { c.authenticationResponse(m) })
	case *nas.AuthenticationFailure:
		c.expect(authenticationResponse, func() { c.authenticationFailure(m) })
	case *nas.SecurityModeReject:
		c.expect(securityModeComplete, func() { c.securityModeReject(m) })
	case *nas.SecurityModeComplete:
		if verified {
			c.expect(securityModeComplete, func() { c.securityModeComplete(m) })
		}
	case *nas.DeregistrationRequestFromUE:
		c.begin(m, nil)
	case *nas.RegistrationRequest, *nas.MMStatus: // a repeat changes nothing (TS 24.501 5.5.1.2.8)
	default:
		c.send(&nas.MMStatus{Cause: nas.MMMessageTypeNotCompatible})
	}
}

// expect runs handle if the UE owes this answer.
func (c *candidate) expect(s step, handle func()) {
	if c.owes != s {
		c.send(&nas.MMStatus{Cause: nas.MMMessageTypeNotCompatible})
		return
	}
	c.owes = nothing
	c.timer.Stop()
	handle()
}

// ask repeats a request until the UE answers, and gives up on it otherwise.
func (c *candidate) ask(answer step, name string, send func()) {
	c.owes = answer
	c.timer.Retransmit(c.box, c.config.AMF.Timers.Retransmission, Retransmissions, send, func() {
		c.turnAway("no_answer", nil, "the UE did not answer the "+name)
	})
}

// send sends a message without protection, if there is one.
func (c *candidate) send(m nas.Message) {
	if m == nil {
		return
	}
	if pdu, err := nas.Marshal(m); err == nil {
		c.conn.SendNAS(pdu)
	}
}

func (c *candidate) reject(outcome string, cause nas.MMCause, why string) {
	c.turnAway(outcome, &nas.RegistrationReject{Cause: cause}, cause.String()+": "+why)
}

func (c *candidate) turnAway(outcome string, answer nas.Message, why string) {
	c.journal.Failed(c.SUPI, "4.2.2.2.2 step 9", "UE not admitted", why)
	c.dismiss(outcome, answer)
}

func (c *candidate) dismiss(outcome string, answer nas.Message) {
	c.send(answer)
	c.end(outcome)
	if _, failed := answer.(*nas.AuthenticationReject); failed {
		c.conn.Release(ngap.CauseAuthenticationFailure)
	} else {
		c.conn.Release(ngap.CauseNormalRelease)
	}
}

func (c *candidate) end(outcome string) {
	if !c.over {
		c.over = true
		if c.probing {
			c.journal.Misconfigured(c.SUPI, "4.2.2.2.2 step 9", "UE not admitted", wrongKeys)
		}
		c.timer.Stop()
		c.calls.Next()
		c.declineContext()
		c.waiting.Add(-1)
		c.outcomes.WithLabelValues(outcome).Inc()
	}
}
