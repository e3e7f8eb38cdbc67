package shell

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/reveille5g/reveille/lab/sim"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/ngap"
)

// changes tells what happened between two states.
func changes(was, now sim.State) (news []string) {
	tell := func(happened bool, format string, args ...any) {
		if happened {
			news = append(news, fmt.Sprintf(format, args...))
		}
	}
	for range now.Pages - was.Pages {
		tell(true, "%s", describePage(now.LastPaging))
	}
	for range now.MissedPages - was.MissedPages {
		tell(true, "missed a page, because it was not listening")
	}
	tell(now.RANPages > was.RANPages, "paged by the RAN")
	tell(now.Notifications > was.Notifications, "notified")
	tell(now.Location != was.Location, "is in %s, in TAC %d", now.Location.Cell, now.Location.TAI.TAC)
	tell(now.Handovers > was.Handovers, "handed over")
	tell(now.Resumes > was.Resumes, "resumed")
	tell(was.Registered && now.Connected && !was.Connected, "connected")
	tell(now.Inactive && !was.Inactive, "RRC inactive")
	tell(now.Registrations > was.Registrations, "registered in %s", strings.Join(append([]string{now.Location.TAI.String()}, grants(now)...), ", "))
	tell(was.SMSAllowed && !now.SMSAllowed && now.Registered, "is no longer allowed SMS")
	if now.Returned > was.Returned {
		tell(true, "had data sent back by the network: %s", now.Payloads[len(now.Payloads)-1].Cause)
	}
	tell(now.PagingRestriction != nil && was.PagingRestriction == nil, "has its paging restricted")
	for _, s := range missing(was.Sessions, now.Sessions) {
		tell(true, "released session %d", s.ID)
	}
	for _, s := range missing(now.Sessions, was.Sessions) {
		tell(true, "established %s", describeSession(s))
	}
	for _, s := range now.Sessions {
		before, had := was.Session(s.ID)
		tell(had && before.Non3GPP != s.Non3GPP, "session %d is on %s access", s.ID, map[bool]string{true: "non-3GPP", false: "3GPP"}[s.Non3GPP])
	}
	tell(was.Registered && !now.Registered, "deregistered")
	tell(now.Idle() && !was.Idle(), "idle")
	tell(now.Suspended && !was.Suspended, "suspended")
	tell(now.Asleep && !was.Asleep, "asleep")
	return news
}

func describePage(m ngap.Paging) string {
	text := "paged"
	if m.Voice {
		text += " for voice"
	}
	if m.Priority != 0 {
		text += fmt.Sprint(" with priority ", m.Priority)
	}
	return text
}

// grants lists what the network has granted.
func grants(s sim.State) (facts []string) {
	if s.MICO {
		facts = append(facts, "MICO mode")
	}
	if s.ActiveTime > 0 {
		facts = append(facts, fmt.Sprint("Active Time ", s.ActiveTime))
	}
	if s.EDRX.Enabled() {
		facts = append(facts, fmt.Sprint("eDRX ", s.EDRX))
	}
	if s.Network.CPCIoT {
		facts = append(facts, "Control Plane CIoT")
	}
	if s.Network.UPCIoT {
		facts = append(facts, "User Plane CIoT")
	}
	if s.SMSAllowed {
		facts = append(facts, "SMS")
	}
	return facts
}

// missing returns the sessions that are not among others. One with IPv6 counts
// from its router advertisement on.
func missing(sessions, others []sim.Session) []sim.Session {
	complete := func(s sim.Session) bool { return !s.Type.HasIPv6() || s.IPv6.IsValid() }
	return slices.DeleteFunc(slices.Clone(sessions), func(s sim.Session) bool {
		return !complete(s) || slices.ContainsFunc(others, func(o sim.Session) bool { return o.ID == s.ID && complete(o) })
	})
}

func connection(s sim.State) string {
	switch {
	case s.Inactive:
		return "RRC inactive"
	case s.Connected:
		return "connected"
	case s.Asleep:
		return "asleep"
	case s.Suspended:
		return "suspended"
	}
	return "idle"
}

func describeSession(s sim.Session) string {
	var addresses []string
	for _, a := range []netip.Addr{s.IPv4, s.IPv6} {
		if a.IsValid() {
			addresses = append(addresses, a.String())
		}
	}
	kind := "address " + strings.Join(addresses, " and ")
	if s.Type == identity.Unstructured {
		kind = "Unstructured"
	}
	facts := []string{fmt.Sprintf("session %d on %s, slice %s", s.ID, s.DNN, s.Slice), kind}
	if s.Non3GPP {
		facts = append(facts, "over non-3GPP access")
	}
	if s.SSCMode > 1 {
		facts = append(facts, fmt.Sprintf("SSC mode %d", s.SSCMode))
	}
	if s.AlwaysOn {
		facts = append(facts, "always on")
	}
	return strings.Join(append(facts, describeCIoT(s)...), ", ")
}
