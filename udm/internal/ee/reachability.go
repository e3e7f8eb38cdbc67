package ee

import (
	"cmp"
	"net/http"
	"slices"
	"time"

	"github.com/reveille5g/reveille/internal/api/namf"
	"github.com/reveille5g/reveille/internal/api/nudm"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/sbi"
	"github.com/reveille5g/reveille/udm/internal/udr"
)

// The UDM's steps in TS 23.502.
const (
	stepAuthorise = "4.2.5.2 step 1a"
	stepStore     = "4.2.5.2 step 1b"
	stepSubscribe = "4.2.5.2 step 2"
	stepNotify    = "4.2.5.3 step 2a1"
)

// leastInterval is between two indirect reports to one consumer. It keeps a UE that
// is reported while idle, ahead of its paging window, from being reported in a loop.
const leastInterval = 5 * time.Second

// registrationPatience is how long a registration waits for the subscriptions at its
// AMF. Made any later, some or all of them might miss a UE that is soon idle again.
const registrationPatience = 500 * time.Millisecond

// A new requester trusts URRP-AMF for urrpTrust. After a UDM has been away, the flag is
// kept for urrpPatience, since the AMF may still be repeating its report.
const urrpTrust, urrpPatience = time.Minute, 10 * time.Minute

func isIndirect(c nudm.MonitoringConfiguration) bool {
	return c.Event == nudm.ReachabilityForSMS || c.Event == nudm.ReachabilityForData && c.Data.Path == nudm.IndirectReport
}

// waits reports whether a monitor is one of those that URRP-AMF stands for.
func (e *edit) waits(m monitor) bool {
	return isIndirect(m.config) && !e.lacksSMSF(m) && !m.Immediate && !m.Resting && !e.now.Before(m.NotBefore)
}

// setFlags keeps URRP-AMF set exactly while an entity waits (4.2.5.2 step 1b).
// Direct notification does not set it, nor does SMS while there is no SMSF.
func (e *edit) setFlags() {
	var waiting, resting bool
	for m := range e.monitors() {
		waiting, resting = waiting || e.waits(m), resting || m.Resting && !e.now.Before(m.NotBefore)
	}
	if waiting && e.URRP == "" {
		e.URRP, e.URRPSince, e.URRPDoubt = newKey(), e.now, time.Time{}
		e.decided(stepStore, "URRP-AMF set", "someone waits for the UE to be reachable")
	} else if waiting && !e.URRPDoubt.IsZero() && !e.now.Before(e.URRPDoubt) {
		e.askAgain()
	} else if !waiting {
		if e.URRP != "" {
			e.decided(stepStore, "URRP-AMF cleared", "nobody waits any longer")
		}
		e.URRP, e.URRPSince, e.URRPDoubt = "", time.Time{}, time.Time{}
	}
	// The AMF is asked no sooner, for it may call a UE idle that is still registering.
	if resting {
		e.Idle = cmp.Or(e.Idle, newKey())
	} else {
		e.Idle = ""
	}
}

// askAgain has a second subscription made for URRP-AMF. It has the same key, and the first
// stays until it is made, so that the UE cannot wake unseen in between.
func (e *edit) askAgain() {
	e.URRPSince, e.URRPDoubt = e.now, time.Time{}
	if uri := e.Relays[e.URRP]; uri != "" && e.Relays[e.formerURRP()] == "" && len(e.Following) == 0 {
		e.Relays[e.formerURRP()] = uri
		delete(e.Relays, e.URRP)
		e.decided(stepSubscribe, "subscribing anew", "the AMF's report for URRP-AMF may have been missed")
	}
}

func (e *edit) formerURRP() udr.RelayKey { return e.URRP + "-former" }

// doubtURRP has the AMF asked again within a time, if the flag is set.
func (e *edit) doubtURRP(within time.Duration) {
	if at := e.now.Add(within); e.URRP != "" && (e.URRPDoubt.IsZero() || at.Before(e.URRPDoubt)) {
		e.URRPDoubt = at
	}
}

// reached is 4.2.5.3 step 2a1.
func (e *edit) reached(r namf.Report, why string) {
	e.URRP = ""
	e.decided(stepNotify, "URRP-AMF cleared", why)
	for m := range e.monitors() {
		switch {
		case !e.waits(m):
		case m.forSMS():
			e.notify(m, e.report(m, r), stepAlert, "alert: the UE is reachable")
		default:
			e.notify(m, e.report(m, r), stepNotify, "the UE is reachable")
		}
	}
}

// rest follows an indirect report. To set URRP-AMF again now would only bring the
// same news, for the AMF reports a connected UE at once.
func (m monitor) rest(now, availableUntil time.Time) {
	m.Resting, m.NotBefore = true, now.Add(max(leastInterval, time.Duration(m.config.Data.MinInterval)*time.Second))
	if availableUntil.After(m.NotBefore) {
		m.NotBefore = availableUntil
	}
}

// interrupt is for a UE that has lost or changed its registration. Its next sign
// of life is news to every indirect monitor.
func (e *edit) interrupt() {
	for m := range e.monitors() {
		if isIndirect(m.config) {
			m.Resting, m.Immediate = false, false
		}
	}
}

// AMFRegistered takes an AMF's registration as a sign that the UE is reachable
// (4.2.5.3 step 2a). It is part of the edit that stores the registration, after
// which the caller runs stored.
func (s *Service) AMFRegistered(u *udr.UE, before *udr.Context) (stored func()) {
	if u.Exposure.IsZero() {
		return func() {}
	}
	e := s.newEdit(u)
	e.follow(before)
	e.settle()
	if e.URRP != "" {
		e.reached(namf.Report{Reachability: namf.Reachable}, "the UE has registered")
	}
	e.settle()
	return func() {
		e.announce()
		s.turns.hurry(u.SUPI, registrationPatience)
	}
}

// notified takes a Namf_EventExposure_Notify.
func (s *Service) notified(c sbi.Call, n *namf.Notification) (sbi.Response, error) {
	supi, key := identity.SUPI(c.Param("supi")), udr.RelayKey(n.Correlation)
	_, err := s.update(c, supi, func(e *edit) error {
		if e.count(key, len(n.Reports)) {
			return nil
		}
		if key == "" || key != e.URRP && key != e.Idle {
			return sbi.Errorf(http.StatusNotFound, sbi.SubscriptionNotFound, "the UDM no longer waits for this event")
		}
		e.heard(key, n.Reports)
		return nil
	})
	if err == nil {
		s.turns.kick(supi)
	}
	return sbi.NoContent(), err
}

// heard takes the reports of the UDM's own two subscriptions.
func (e *edit) heard(key udr.RelayKey, reports []namf.Report) {
	connected := func(i namf.CMInfo) bool { return i.State != namf.CMIdle }
	for _, r := range reports {
		switch {
		case key == e.URRP && r.Type == namf.ReachabilityEvent && r.Reachability != namf.Unreachable:
			delete(e.Relays, key) // it was for one report
			e.reached(r, "the AMF reports the UE reachable")
		case key == e.Idle && len(r.Connectivity) > 0 && !slices.ContainsFunc(r.Connectivity, connected):
			e.Idle = ""
			for m := range e.monitors() {
				m.Resting = false
			}
		}
	}
}
