package sim

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/ngap"
	"github.com/reveille5g/reveille/pkg/qos"
)

const (
	ranPagingInterval = time.Second
	ranPagingAttempts = 3
	// periodicMargin is how long after its periodic update is due a UE in RRC
	// inactive is given up (TS 23.501 5.3.3.2.5).
	periodicMargin = 4 * time.Minute
)

// RANPage is why a gNB paged a UE in RRC inactive.
type RANPage struct {
	Time time.Time
	// The rest is of the packet that caused it, and zero for signalling.
	Session identity.PDUSessionID
	QFI     qos.QFI
	HasPPI  bool
	PPI     uint8
}

// resting is the state of a connection that outlasts its RRC connection.
type resting struct {
	restingSince time.Time

	inactive    bool
	parked      fifo[ngap.UEAssociated] // until the UE has resumed
	ranPaging   *timer
	periodic    *timer
	unanswering bool // RAN paging has failed

	suspending       func(error) // while the request is unanswered
	suspended        bool
	resuming         bool
	suspensionFailed bool
}

// GoInactive has the gNB move the UE to RRC inactive (TS 23.501 5.3.3.2.5), and is
// ErrNotSupported unless the core has given the assistance information.
//
// The UE resumes by itself when it has something to send, when it leaves its
// registration area, and for its periodic RAN update. Downlink data and signalling
// wait while the gNBs of that area page it, three times in 3 s: see [PagingAnswer]
// and State.LastRANPage. If it does not answer, the gNB gives back what the core has
// sent and asks for the release, and the UE is idle.
func (u *UE) GoInactive(ctx context.Context) error {
	return u.radio.callBetweenTurns(ctx, func(done func(error)) error {
		if u.connection == nil {
			return ErrNotConnected
		}
		done(u.connection.goInactive())
		return nil
	})
}

func (u *UE) inactive() bool { return u.connection != nil && u.connection.inactive }

// mayRest returns why the UE's RRC connection cannot be put to rest now, or nil.
func (c *connection) mayRest(allowed bool) error {
	switch {
	case !c.reachable() || !c.hasContext:
		return ErrNotConnected
	case !allowed || !c.ue.cellular():
		return fmt.Errorf("%w: the core has not told the gNB so", ErrNotSupported)
	case !c.carriesUplink() || c.releasing || c.handover != nil:
		return ErrBusy
	}
	return nil
}

func (c *connection) goInactive() error {
	if c.inactive {
		return nil
	}
	if err := c.mayRest(c.told.Assistance != nil); err != nil {
		return err
	}
	u := c.ue
	c.inactive, c.restingSince = true, time.Now()
	u.radio.timers.stop(&c.inactivity)
	if period := c.told.Assistance.PeriodicUpdate; period > 0 {
		u.after(&c.periodic, period, func() {
			u.after(&c.periodic, periodicMargin, c.losePaged)
			if c.reachable() {
				u.summons.periodic = u.registered
			}
		})
	}
	c.reportRRCState()
	u.stir()
	return nil
}

// park keeps a message that needs a UE in RRC inactive, and pages the UE
// (TS 23.502 4.8.2.2a). It reports whether it did.
func (c *connection) park(m ngap.UEAssociated) bool {
	if !c.inactive || !c.needsUE(m) {
		return false
	}
	if len(c.parked) == maxHeld {
		c.losePaged()
		return false
	}
	c.parked.push(m)
	c.page(RANPage{})
	return true
}

func (c *connection) needsUE(m ngap.UEAssociated) bool {
	switch m := m.(type) {
	case *ngap.DownlinkNASTransport, *ngap.PDUSessionResourceSetupRequest, *ngap.PDUSessionResourceModifyRequest:
		return true
	case *ngap.PDUSessionResourceReleaseCommand:
		return len(m.NAS) > 0 || len(c.parked) > 0 // or it could overtake the setup
	case *ngap.UEContextModificationRequest:
		return m.SecurityKey != nil
	case *ngap.LocationReportingControl:
		return m.Request.Event == ngap.ReportDirect // TS 23.502 4.10
	}
	return false
}

// unpark acts on the messages that waited, as the connection now stands.
func (c *connection) unpark() {
	parked := c.parked
	c.parked = nil
	for _, m := range parked {
		c.receive(m)
	}
}

// page starts RAN paging, unless that is under way.
func (c *connection) page(why RANPage) {
	if c.ranPaging == nil {
		c.gnb.radio.timers.start(&c.ranPaging, 0, func() { c.pageAgain(why, 1) })
	}
}

func (c *connection) pageAgain(why RANPage, attempt int) {
	if attempt > ranPagingAttempts {
		c.losePaged()
		return
	}
	c.gnb.radio.timers.start(&c.ranPaging, ranPagingInterval, func() { c.pageAgain(why, attempt+1) })
	u := c.ue
	if c.reachable() && u.hasService() && c.ng.at(u.gnb) != nil && slices.Contains(c.told.Assistance.TAIs, u.location.TAI) {
		u.onRANPage(why)
	}
}

// losePaged gives up a UE in RRC inactive, and asks for its release.
func (c *connection) losePaged() {
	c.giveUpPaging()
	c.insistOnRelease(ngap.CauseUEInRRCInactiveStateNotReachable, 1)
}

// giveUpPaging fails all that waits. A UE that comes back can only fall back to a
// new connection, so it is as good as idle.
func (c *connection) giveUpPaging() {
	if c.reachable() {
		c.ue.leave(ErrConnectionLost)
	}
	c.unanswering = true
	c.endInactive()
	c.unpark()
	c.passWaiting()
}

func (c *connection) endInactive() {
	c.inactive = false
	c.gnb.radio.timers.stop(&c.ranPaging)
	c.gnb.radio.timers.stop(&c.periodic)
}

func (c *connection) rrcState() ngap.RRCState {
	if c.inactive {
		return ngap.RRCInactive
	}
	return ngap.RRCConnected
}

// onRRCReportRequest follows TS 38.413 8.3.5. A request for reports gets one at once.
func (c *connection) onRRCReportRequest(r ngap.RRCReportRequest) {
	if r == ngap.CancelRRCReports {
		c.told.RRCReport = 0
	} else if wantsRRCState(r) {
		c.told.RRCReport = r
		c.reportRRCState()
	}
}

func (c *connection) reportRRCState() {
	if c.told.RRCReport == 0 {
		return
	}
	c.send(&ngap.RRCInactiveTransitionReport{UEIDs: c.ids, State: c.rrcState(), Location: c.location})
	if c.told.RRCReport == ngap.ReportOnceConnected && !c.inactive {
		c.told.RRCReport = 0
	}
}

func wantsRRCState(r ngap.RRCReportRequest) bool {
	return r == ngap.ReportEveryTransition || r == ngap.ReportOnceConnected
}
