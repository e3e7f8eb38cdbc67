package ue

import (
	"fmt"
	"slices"
	"time"

	"github.com/reveille5g/reveille/amf/internal/policy"
	"github.com/reveille5g/reveille/pkg/edrx"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/ngap"
)

// Power saving (TS 23.501 5.31.7) and Service Gap Control (5.31.16).

// negotiatePowerSaving runs at every registration: what a UE does not ask for
// again, it has given up.
func (u *access) negotiatePowerSaving(m *nas.RegistrationRequest) {
	rat := edrx.NR
	switch {
	case u.link.RAT == ngap.RATNBIoT:
		rat = edrx.NBIoT
	case u.Location.Cell.EUTRA:
		rat = edrx.WBEUTRA
	}
	p := policy.NegotiatePowerSaving(m, &u.Subscription.AM, rat, &u.amf.config.AMF)
	if p.MICO && !u.PowerSaving.MICO {
		u.amf.journal.Decided(u.SUPI, "TS 23.501 5.4.1.3", "MICO mode granted", fmt.Sprintf("it registers every %s", p.T3512))
	}
	if p.EDRX.Enabled() && p.EDRX != u.PowerSaving.EDRX {
		u.amf.journal.Decided(u.SUPI, "TS 23.501 5.31.7.2", "eDRX granted", p.EDRX.String())
	}
	u.PowerSaving, u.RegisteredAt = p, time.Now()
}

// awaited reports whether something may be waiting for the UE in another function.
func (u *access) awaited() bool {
	return len(u.pending) > 0 || slices.ContainsFunc(u.Sessions, u.awaitedFor) || u.reachabilityWanted()
}

// holdConnection keeps a UE that has just woken connected for long enough for
// that to arrive (TS 23.501 5.31.7.3). The RAN is told so for a UE in MICO mode.
func (u *access) holdConnection() {
	l := u.link
	if l.parting || !u.isCellular() || !u.awaited() || !u.PowerSaving.MICO && (l.keepOpen || l.paged) && l.expected == 0 {
		return
	}
	d := u.amf.config.AMF.PowerSaving.ExtendedConnectedTime
	if u.PowerSaving.MICO {
		l.extendedTime = d
	}
	l.hold.Start(u.box, d, u.releaseIfUnused)
}

// extended reports whether the Extended Connected Time is running.
func (u *access) extended() bool { return u.PowerSaving.MICO && u.link.hold.Running() }

// serviceGap is the subscription's Service Gap Time, or zero.
func (u *UE) serviceGap() time.Duration {
	if u.Subscription == nil || !u.amf.config.AMF.PowerSaving.ServiceGap || u.Subscription.AM.ServiceGap <= 0 {
		return 0
	}
	return nas.RoundTimer3(min(time.Duration(u.Subscription.AM.ServiceGap)*time.Second, 310*time.Hour))
}

// gapLeft is how long the Service Gap timer bars the present connection from
// being used for the UE's own ends.
func (u *access) gapLeft() time.Duration {
	if l := u.link; l.paged || l.Urgent || !u.isCellular() || u.serviceGap() == 0 {
		return 0
	}
	return max(0, time.Until(u.GapEnds))
}

// startServiceGap runs as a connection ends (TS 23.502 4.2.6).
func (u *access) startServiceGap(l *link) {
	if gap := u.serviceGap(); gap > 0 && u.isCellular() && l.forService && !l.paged && !l.Urgent && !time.Now().Before(u.GapEnds) {
		u.GapEnds = time.Now().Add(gap)
		u.amf.journal.Decided(u.SUPI, "4.2.6", "Service Gap started", gap.String())
	}
}

func (l *link) takeExtendedTime() time.Duration {
	d := l.extendedTime
	l.extendedTime = 0
	return d
}
