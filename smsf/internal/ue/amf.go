package ue

import (
	"context"
	"slices"
	"time"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/api/namf"
	"github.com/reveille5g/reveille/internal/api/nnrf"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/internal/mailbox"
	"github.com/reveille5g/reveille/pkg/sbi"
)

// Calls to the UE's AMF, which may be handing the UE over or losing it to another.

const (
	clauseMoving = "4.2.3.3 step 3b"
	// movePause is longer than a handover takes, or a new AMF from getting the context to activating SMS.
	movePause = 2 * time.Second
	// maxPauses bounds the wait of one call.
	maxPauses = 5
	// maxFormer bounds the old AMFs that are remembered for one UE.
	maxFormer = 4
)

// amfCall is a call, and how its last attempt went.
type amfCall struct {
	service api.Service
	wanted  func() bool // it is still worth repeating
	call    func(context.Context, api.Peer) error
	then    func(error)

	amf       api.NFInstanceID
	activated time.Time
	err       error
	pauses    int
}

func (u *UE) amfParty() journal.Party {
	return u.smsf.peers.Party(nnrf.Query{Type: nnrf.AMF, Instance: u.AMF})
}

// callAMF queues a call to a service of the UE's AMF.
func (u *UE) callAMF(s api.Service, wanted func() bool, call func(context.Context, api.Peer) error, then func(error)) {
	u.attempt(&amfCall{service: s, wanted: wanted, call: call, then: then})
}

func (u *UE) attempt(c *amfCall) {
	if len(u.turnedAway) > 0 { // it keeps its place behind them
		u.turnedAway = append(u.turnedAway, c)
		return
	}
	c.amf, c.activated = u.AMF, u.activated
	amf := u.smsf.peers.Peer(nnrf.Query{Type: nnrf.AMF, Service: c.service, Instance: u.AMF})
	mailbox.Send(u.box, &u.amf, func(ctx context.Context) (api.None, error) { return api.None{}, c.call(ctx, amf) }, func(_ api.None, err error) {
		switch c.err = err; {
		case err == nil || !u.active || c.pauses >= maxPauses:
			u.conclude(c)
		case c.amf != u.AMF:
			c.pauses++
			u.repeat(c)
		case c.isDeferred() || c.isUnknown():
			if u.turnedAway = append(u.turnedAway, c); !u.moving.Running() {
				u.smsf.journal.Decided(u.supi, clauseMoving, "waiting for the UE's move", err.Error())
				u.moving.Start(u.box, movePause, u.resume)
			}
		default:
			u.conclude(c)
		}
	})
}

func (c *amfCall) isDeferred() bool {
	cause := sbi.ProblemOf(c.err).Cause
	return cause == namf.RegistrationOngoing || cause == namf.HandoverOngoing
}

// isUnknown may only mean that the UE's new AMF has yet to activate SMS.
func (c *amfCall) isUnknown() bool { return sbi.ProblemOf(c.err).Cause == sbi.ContextNotFound }

// resume takes up the calls that were turned away, after the pause or an activation.
func (u *UE) resume() {
	if u.moving.Stop(); u.activating > 0 {
		return // its end comes here again
	}
	calls := u.turnedAway
	u.turnedAway = nil
	for _, c := range calls {
		switch c.pauses++; {
		case !u.active:
			c.err = errNoContext()
			u.conclude(c)
		case c.err == nil: // it has had no attempt
			u.attempt(c)
		case c.isUnknown() && c.activated.Equal(u.activated):
			u.conclude(c)
		default:
			u.repeat(c)
		}
	}
}

func (u *UE) repeat(c *amfCall) {
	if !c.wanted() {
		u.conclude(c)
		return
	}
	u.smsf.redirected.Inc()
	u.smsf.journal.Sent(u.supi, u.amfParty(), clauseMoving, "request repeated", "it was turned away while the UE moved")
	c.err = nil
	u.attempt(c)
}

func (u *UE) conclude(c *amfCall) {
	if c.then(c.err); c.isUnknown() && c.activated.Equal(u.activated) {
		u.abandon("the AMF does not have the UE registered for SMS")
	}
}

// activator is an AMF that has asked for an activation, and the host that it asked from.
type activator struct {
	amf  api.NFInstanceID
	host string
}

// activatedBy notes one. Where that AMF was before is no former AMF's host: another
// member of its set stands in for it, and may give its UEs back.
func (u *UE) activatedBy(a activator) {
	if stored := (activator{u.AMF, u.Host}); u.active && len(u.activators) == 0 { // after a restart
		u.activators = append(u.activators, stored)
	}
	u.activators = slices.DeleteFunc(u.activators, func(old activator) bool { return old.host == a.host || old.amf == a.amf })
	u.activators = append(u.activators[max(0, len(u.activators)-maxFormer):], a)
}

// isFormer reports whether the UE has left the AMF at a host for another. A
// deactivation does not name its AMF, so its source is all that there is to go by.
func (u *UE) isFormer(host string) bool {
	i := slices.IndexFunc(u.activators, func(a activator) bool { return a.host == host })
	return i >= 0 && i < len(u.activators)-1
}
