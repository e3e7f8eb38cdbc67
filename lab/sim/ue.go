package sim

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/reveille5g/reveille/pkg/aka"
	"github.com/reveille5g/reveille/pkg/edrx"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/ngap"
	"github.com/reveille5g/reveille/pkg/sms"
)

// UEConfig describes a UE and its USIM. Only SUPI and Credentials are required.
// UEs may share its slices and pointers, which must then stay as they are.
type UEConfig struct {
	SUPI             identity.SUPI
	Home             identity.PLMN // the first gNB's by default
	Credentials      aka.Credentials
	SQN              aka.SQN       // the highest that the USIM has accepted
	HomeKey          aka.PublicKey // conceals the SUPI; zero is the null scheme
	RoutingIndicator string        // "0" by default

	IMEISV             identity.PEI           // made from the IMSI by default
	SecurityCapability nas.SecurityCapability // algorithms 0 to 3 of each kind by default
	Slices             []identity.SNSSAI      // the requested NSSAI
	DRX                nas.DRX
	// RadioCapability and RadioCapabilityForPaging are RRC containers. Given the
	// first, the gNB reports both to an AMF that does not supply them.
	RadioCapability, RadioCapabilityForPaging []byte

	// MICO asks for MICO mode, and with it for the next three where they are set.
	MICO             bool
	ActiveTime       time.Duration // T3324
	RequestedT3512   time.Duration // only with an Active Time
	StrictlyPeriodic bool
	// EDRX is asked for as nearly as the RAT of the UE's cell allows.
	EDRX edrx.Parameters
	// Features make the 5GMM capability. MultiUSIM adds NCR, PIV, RPR and PR.
	Features  []nas.MMFeature
	MultiUSIM bool
	// PagingProbability is told with the features WUSA and NRPSSI.
	PagingProbability *nas.PagingProbability
	// LADNIndication asks for LADN information: all of it, if the list is empty.
	LADNIndication *[]identity.DNN
	// IgnoreServiceGap has the UE ask for service while T3447 runs.
	IgnoreServiceGap bool

	// CIoT asks for data in NAS. NB-IoT is a matter of the cell: see TrackingArea.
	CIoT CIoT
	// LTEM makes it a UE of category M, which a gNB reports in an E-UTRA cell.
	LTEM  bool
	NBDRX nas.NBDRX // the paging cycle to ask for in NB-IoT

	// SMS asks for SMS over NAS: see State.SMSAllowed, SendSMS and ReceiveSMS.
	SMS           bool
	ServiceCentre sms.Address // +15550100000 by default

	// TAC is the area in which the UE starts. Zero is the gNB's first.
	TAC identity.TAC
	// NoFollowOn lets the AMF release the UE right after an initial registration.
	NoFollowOn bool
	// Reregister has the UE register afresh after a reject with cause #9 or #10.
	Reregister bool
	// IgnoreEcho leaves ICMP and ICMPv6 echo requests unanswered.
	IgnoreEcho bool
	// ReceiveQueue is how many packets may wait for Receive. Zero means 4,096,
	// and a negative number that packets are only counted.
	ReceiveQueue int
}

// UE is a simulated UE on one access: see [UE.AddAccess] for the other.
type UE struct {
	*device
	radio  *Radio
	config UEConfig            // never changes
	access identity.AccessType // never changes

	gnb *GNB
	cell
	connection *connection // nil in CM-IDLE
	suspended  *connection // in CM-IDLE, the one that it may resume
	noCoverage bool
	stranded   bool // in its gNB's list
	stirred    bool // in the Radio's queue

	challenge *challenge
	security  *securityContext

	registered  bool
	lastVisited *identity.TAI
	granted     granted

	procedure *procedure
	due       *registration
	deferred  fifo[func()]
	t3512     *timer // or the non-3GPP de-registration timer
	t3540     *timer
	t3324     *timer
	t3447     *timer
	t3448     *timer
	lull      *timer // after release assistance: the UE sends no data in NAS
	backOff   *timer // T3346, T3502 or T3511: the UE starts nothing by itself

	pagingAnswer PagingAnswer
	pagingDelay  *timer
	heldPage     *timer // in its gNB, until the UE listens
	lastPage     time.Time
	lastPaging   *ngap.Paging
	restriction  *nas.PagingRestriction
	lastRANPage  RANPage
	summons      summons
	offered      nas.SessionSet // its Allowed PDU session status on this connection

	// releasedLocally means that the network may hold a session that the UE lacks.
	releasedLocally bool

	hook     func(NASEvent) Verdict
	history  fifo[NASEvent]
	watchers watchers[State]
}

// AddUE makes a deregistered UE that camps on a gNB, or is near an N3IWF.
func (r *Radio) AddUE(g *GNB, c UEConfig) (*UE, error) {
	if err := r.owns(g); err != nil {
		return nil, err
	}
	if err := c.complete(g.config.PLMN); err != nil {
		return nil, fmt.Errorf("UE %s: %w", c.SUPI, err)
	}
	var u *UE
	err := r.do(func() (err error) {
		u, err = (&device{sqn: c.SQN, messaging: messaging{wanted: c.SMS, acksOwed: map[sms.TI]int{}}}).add(g, c, c.TAC)
		return err
	})
	return u, err
}

func (r *Radio) owns(g *GNB) error {
	if g == nil || g.radio != r {
		return errors.New("the gNB is not one of this radio")
	}
	return nil
}

// complete fills in the defaults, and checks that all can be sent.
func (c *UEConfig) complete(serving identity.PLMN) error {
	supi, err := identity.ParseSUPI(string(c.SUPI))
	if err != nil {
		return err
	}
	c.SUPI, c.Home, c.ReceiveQueue = supi, cmp.Or(c.Home, serving), cmp.Or(c.ReceiveQueue, 4096)
	if c.IMEISV == "" {
		digits := fmt.Sprintf("%015s", supi.IMSI())
		c.IMEISV = identity.PEI("imeisv-" + digits[1:] + "01")
	}
	if c.SecurityCapability == nil {
		c.SecurityCapability = nas.SecurityCapability{0xf0, 0xf0, 0xf0, 0xf0}
	}
	c.ServiceCentre = cmp.Or(c.ServiceCentre, sms.Number("15550100000"))
	if err := c.CIoT.complete(); err != nil {
		return err
	}
	if c.SQN > aka.MaxSQN {
		return fmt.Errorf("SQN %#x does not fit 48 bits", uint64(c.SQN))
	}
	suci, err := aka.Conceal(c.SUPI, c.Home, c.RoutingIndicator, aka.PublicKey{})
	if err != nil {
		return err
	}
	request := &nas.RegistrationRequest{
		Type: nas.InitialRegistration, Identity: nas.MobileIdentity{Type: nas.IdentitySUCI, SUCI: suci},
		SecurityCapability: c.SecurityCapability, RequestedNSSAI: c.Slices, RequestedDRX: c.DRX,
	}
	c.addWishes(request, edrx.NR)
	request.Capability = c.capability()
	_, registrationErr := nas.Marshal(request)
	_, peiErr := nas.Marshal(&nas.SecurityModeComplete{IMEISV: c.IMEISV})
	return errors.Join(registrationErr, peiErr)
}

// SUPI returns the UE's permanent identifier.
func (u *UE) SUPI() identity.SUPI { return u.config.SUPI }

func (u *UE) hasGUTI() bool { return u.guti != identity.GUTI{} }

// setGUTI also changes which pages the UE hears.
func (u *UE) setGUTI(guti identity.GUTI) {
	listeners := u.radio.listeners
	if old := u.guti.STMSI(); u.hasGUTI() {
		if listeners[old] = slices.DeleteFunc(listeners[old], func(d *device) bool { return d == u.device }); len(listeners[old]) == 0 {
			delete(listeners, old)
		}
	}
	if u.guti = guti; u.hasGUTI() {
		listeners[guti.STMSI()] = append(listeners[guti.STMSI()], u.device)
	}
}
