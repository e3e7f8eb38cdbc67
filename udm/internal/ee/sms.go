package ee

import (
	"github.com/reveille5g/reveille/internal/api/namf"
	"github.com/reveille5g/reveille/internal/api/nudm"
	"github.com/reveille5g/reveille/udm/internal/udr"
)

// The message waiting list of TS 23.502 4.13.3.9. A service centre joins it by
// subscribing to the UE's reachability for SMS (4.2.5.2 step 1b), and the report
// is its alert.

const stepAlert = "4.13.3.9"

func (m monitor) forSMS() bool { return m.config.Event == nudm.ReachabilityForSMS }

// lacksSMSF reports whether the UE's activity is of no use to a monitor yet.
func (e *edit) lacksSMSF(m monitor) bool { return m.forSMS() && e.ue.ServingSMSF() == nil }

// SMSFRegistered alerts the service centres. An SMSF registers only for a UE that
// is active, or that has memory again, so they do not wait for URRP-AMF. It is
// part of the edit that stores the registration, after which the caller runs stored.
func (s *Service) SMSFRegistered(u *udr.UE) (stored func()) {
	if u.Exposure.IsZero() {
		return func() {}
	}
	e := s.newEdit(u)
	e.dropEnded()
	for m := range e.monitors() {
		if m.forSMS() {
			m.Immediate = false
			e.notify(m, e.report(m, namf.Report{}), stepAlert, "alert: an SMSF has registered")
		}
	}
	e.settle()
	return func() {
		e.announce()
		s.turns.kick(u.SUPI)
	}
}
