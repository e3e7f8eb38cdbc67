package ue

import (
	"iter"
	"strings"
	"time"

	"github.com/reveille5g/reveille/amf/internal/admission"
	"github.com/reveille5g/reveille/amf/internal/policy"
	"github.com/reveille5g/reveille/internal/admin"
	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/mailbox"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/ngap"
)

// registration is a UE's state on one access type, as plain data. Non-3GPP access
// uses little beyond the first group.
type registration struct {
	Type       identity.AccessType
	Registered bool
	// Serial tells this registration with the UDM from an earlier one. It is zero while there is none.
	Serial         uint64
	Security       admission.Security
	RequestedNSSAI []identity.SNSSAI
	AllowedNSSAI   []identity.SNSSAI
	Area           []identity.TAI // the registration area
	Capability     nas.MMCapability
	CIoT           policy.CIoT
	Exceptions     exceptions

	// Where the UE was last.
	Location  identity.Location
	LocatedAt time.Time
	PSCell    *admin.PSCell // the latest that was reported
	LastNode  identity.RANNode
	RAT       api.RATType
	Satellite bool

	// When it can be reached.
	PowerSaving             policy.PowerSaving
	RegisteredAt, IdleSince time.Time
	GapEnds                 time.Time // the Service Gap timer
	Silent                  bool      // the mobile reachable timer has expired
	Restriction             *nas.PagingRestriction

	// What helps to page it.
	DRX              nas.DRX
	NBDRX            *nas.NBDRX
	WUS              *nas.PagingProbability
	Subgroup         *nas.PagingSubgroup
	Recommended      ngap.Recommended
	CE               ngap.CEPagingData
	RadioCapability  []byte
	PagingCapability ngap.RadioCapabilityForPaging
}

// access is a UE on one access type. The two share its identities, its key, its
// subscription and its mailbox (TS 23.501 5.3.2.4).
type access struct {
	*UE
	registration
	counts counts
	// restored says that the UE has not been heard since it came from the store, and maybeHeard
	// that the store may lack a last contact, which started its T3512 again.
	restored, maybeHeard bool

	// renegotiated says that a registration has changed more than its 5G-GUTI and has not been
	// stored, and refusals counts those in a row that were rejected for it.
	renegotiated bool
	refusals     int

	link      *link // nil in CM-IDLE
	probation *probation
	// suspended is the connection that the RAN keeps of a UE in CM-IDLE with Suspend.
	suspended *link
	idle      mailbox.Timer // mobile reachable, then implicit deregistration
	sleep     mailbox.Timer // until the UE next starts or stops listening
	pending   []*request
	paging    *paging
	// tryOldTMSI says whose Paging Time Window is used while there are two.
	tryOldTMSI bool
	// onTheAir says that the UE has been paged since its last connection.
	onTheAir bool
	// followed says that its registration came from the old AMF, and waits for that on the other access.
	followed bool
	change   *change
	// leaving is set while the network deregisters the UE.
	leaving *nas.DeregistrationRequestToUE
}

// on returns the UE on an access type.
func (u *UE) on(t identity.AccessType) *access {
	if t != identity.AccessNon3GPP {
		return &u.cellular
	}
	if u.non3GPP == nil {
		u.non3GPP = &access{UE: u, registration: registration{Type: t}}
	}
	return u.non3GPP
}

// accesses yields 3GPP access, and then the other if the UE has used it.
func (u *UE) accesses() iter.Seq[*access] {
	return func(yield func(*access) bool) { _ = yield(&u.cellular) && u.non3GPP != nil && yield(u.non3GPP) }
}

func (u *UE) onEither(holds func(*access) bool) bool {
	return holds(&u.cellular) || u.non3GPP != nil && holds(u.non3GPP)
}

func (u *UE) registered() bool { return u.onEither(func(a *access) bool { return a.Registered }) }

// main is the access that stands for the UE where only one can: 3GPP, unless the
// UE has only the other.
func (u *UE) main() *access {
	c, w := &u.cellular, u.non3GPP
	if w != nil && !c.Registered && (w.Registered || c.link == nil && w.LocatedAt.After(c.LocatedAt)) {
		return w
	}
	return c
}

func (u *access) isCellular() bool { return u.Type == identity.Access3GPP }

// present reports whether the UE is registered on the access, or is registering.
func (u *access) present() bool { return u.Registered || u.link != nil && !u.link.releasing }

// other returns the other access if the UE is present there, and otherwise nil.
func (u *access) other() *access {
	for a := range u.accesses() {
		if a != u && a.present() {
			return a
		}
	}
	return nil
}

// named is for the journal, in which 3GPP access goes without saying.
func (u *access) named(text string) string {
	if u.isCellular() {
		return text
	}
	return strings.TrimPrefix(text+", over non-3GPP access", ", ")
}

func (u *UE) connectedAnywhere() bool {
	return u.onEither(func(a *access) bool { return a.link != nil })
}
