package policy

import (
	"fmt"
	"time"

	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/nas"
)

// Reachability is what the AMF knows of how to reach a UE.
type Reachability uint8

// The states of reachability.
const (
	Deregistered Reachability = iota
	Connected
	Idle // or on its way there
	// Asleep is idle in MICO mode, or between Paging Time Windows.
	Asleep
	// Silent is idle past the mobile reachable timer (TS 23.501 5.4.1.1).
	Silent
	// Offline is idle on non-3GPP access, which has no paging.
	Offline
)

func (r Reachability) String() string {
	return [...]string{"deregistered", "connected", "idle", "asleep", "silent", "idle"}[r]
}

// UE is the state that decides whether a UE is reached.
type UE struct {
	State Reachability
	// Wait is how long an Asleep UE sleeps on, and Pageable whether it then listens.
	Wait     time.Duration
	Pageable bool

	Registering bool
	Departing   bool // another AMF has asked for its context
	HandingOver bool
	NonAllowed  bool // it is in a non-allowed area
	Restriction *nas.PagingRestriction
	Ongoing     *Page // the page that is out
	Load        int   // how many UEs are being paged
}

// Need is what a requester wants of a UE.
type Need struct {
	Page
	Session identity.PDUSessionID // zero if it concerns none
	Kind    Kind
	// Service marks what a non-allowed area denies.
	Service bool
	// Regulatory marks a regulatory prioritized service.
	Regulatory bool
	// NotWorthPaging says that the requester would rather not wake the UE.
	NotWorthPaging bool
	// Repeatable says that the requester asks again after a temporary rejection.
	Repeatable bool
}

// Kind is what a request carries.
type Kind uint8

// The kinds of request.
const (
	// OwnSignalling is the AMF's, or an SMF's reply to the UE. It is never turned
	// away while there is hope of delivering it.
	OwnSignalling Kind = iota
	// Signalling is another function's N1 message.
	Signalling
	// Data asks for a session's user plane.
	Data
	// RANChange alters resources that only a connected UE has.
	RANChange
	// Contact wants the UE connected while the requester waits.
	Contact
	// Payload is user data or an SMS, in NAS. Its sender keeps it for a UE that sleeps.
	Payload
)

// Verdict is the AMF's answer to a request (TS 23.502 4.2.3.3 step 3b).
type Verdict uint8

// The verdicts.
const (
	Deliver Verdict = iota
	Attempt         // to reach the UE, by paging
	Store           // until the UE can be reached: asynchronous type communication
	Skip
	RejectUnknown
	RejectIdle
	RejectTemporarily // while the UE registers
	RejectDeparting
	RejectHandingOver
	RejectNonAllowedArea
	RejectRestricted
	RejectUnreachable
	RejectLowerPriority
	RejectOverload
)

// Accepts reports whether the request joins the pending ones.
func (v Verdict) Accepts() bool { return v <= Store }

// Passes reports whether the reason for a rejection will soon be gone.
func (v Verdict) Passes() bool { return v >= RejectTemporarily && v <= RejectHandingOver }

// Reach decides what becomes of a request.
func Reach(ue UE, need Need, c *config.AMF) (v Verdict, why string) {
	foreign := need.Kind != OwnSignalling
	storable := !foreign || need.Kind == Signalling && c.Paging.Asynchronous
	switch {
	case ue.State == Deregistered && ue.Registering && (need.Kind == Contact || need.Kind == Payload || need.Session != 0):
		return Deliver, "the UE is registering" // which is what alerts those who wait for it, and the SMFs of a new AMF
	case ue.State == Deregistered:
		return RejectUnknown, "the UE is not registered"
	case ue.Departing && foreign:
		return RejectDeparting, "the UE is registering with another AMF"
	case ue.Departing:
		return Store, "the UE is registering with another AMF"
	case ue.HandingOver && need.Repeatable:
		return RejectHandingOver, "the UE is being handed over"
	case ue.Registering && need.Kind == Data:
		return RejectTemporarily, "the UE is registering"
	case ue.State != Connected && need.NotWorthPaging:
		return Skip, "the UE is idle, and the requester asked not to wake it"
	case ue.State != Connected && need.Kind == RANChange:
		return RejectIdle, "the UE is idle, so the RAN has nothing to change"
	}
	if asleep := sleepReason(ue, c); asleep != "" && storable {
		return Store, asleep
	} else if asleep != "" {
		return RejectUnreachable, asleep
	}
	switch {
	case ue.NonAllowed && need.Service && !need.Regulatory:
		return RejectNonAllowedArea, "the UE is in a non-allowed area, and this is no regulatory prioritized service"
	case ue.State == Connected:
		return Deliver, "the UE is connected"
	case Restricted(ue.Restriction, need) && !foreign:
		return Store, "the UE has restricted paging"
	case Restricted(ue.Restriction, need):
		return RejectRestricted, "the UE has restricted paging"
	case ue.Ongoing != nil && need.Kind == Data && c.Paging.RejectConcurrent && ue.Ongoing.ARP.Priority != 0 && !Repage(*ue.Ongoing, need.Page, &c.Paging):
		return RejectLowerPriority, fmt.Sprintf("the UE is being paged already, for ARP %d", ue.Ongoing.ARP.Priority)
	case ue.Ongoing == nil && foreign && shed(need, ue.Load, c.Paging.Capacity):
		return RejectOverload, fmt.Sprintf("%d UEs are being paged, and this priority is shed", ue.Load)
	case ue.State == Asleep:
		return Attempt, fmt.Sprintf("the UE can be paged in %s", ue.Wait.Round(time.Millisecond))
	case ue.Ongoing != nil && Repage(*ue.Ongoing, need.Page, &c.Paging):
		return Attempt, "the page that is out is not enough for this request"
	}
	return Attempt, "the UE is idle"
}

// sleepReason says why a UE cannot be paged soon, or is empty.
func sleepReason(ue UE, c *config.AMF) string {
	switch {
	case ue.State == Offline:
		return "the UE is idle on non-3GPP access, which has no paging"
	case ue.State == Silent:
		return "the UE has missed its periodic registration"
	case ue.State == Asleep && !ue.Pageable:
		return fmt.Sprintf("the UE is in MICO mode, and registers in %s", ue.Wait.Round(time.Second))
	case ue.State == Asleep && ue.Wait > c.PowerSaving.EDRX.Hold:
		return fmt.Sprintf("the UE is in eDRX, and can be paged in %s", ue.Wait.Round(time.Second))
	}
	return ""
}

// Restricted reports whether a UE has asked not to be paged for a need
// (TS 23.501 5.38.5). A priority service is paged for all the same.
func Restricted(r *nas.PagingRestriction, need Need) bool {
	switch {
	case r == nil || need.Regulatory || need.Priority != 0:
		return false
	case need.Session == 0:
		return *r == nas.PagingRestriction{}
	}
	return !r.Allows(need.Voice, need.Session)
}

// shed sheds ARP 15 at half of the capacity, and ARP 1 at all of it. A request
// without an ARP counts as the middle one. Priority services are never shed.
func shed(need Need, load, capacity int) bool {
	level := int(need.ARP.Priority)
	if level == 0 {
		level = 8
	}
	return need.Priority == 0 && !need.Regulatory && 28*load >= capacity*(29-level)
}
