package sim

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/ngap"
)

// Stage is a point in a handover.
type Stage uint8

// The stages, in their order.
const (
	Requested Stage = iota + 1 // the target has the request, and has yet to answer
	Commanded                  // the source has the answer, and the UE is still with it
	Departed                   // the UE has left, the source forwards, and the target waits
	arrived
)

// Handover says how a UE is handed over. The zero value is an Xn handover with data
// forwarding. The target's part is a matter of [GNB.Refuse].
type Handover struct {
	N2 bool // through the AMF
	// Indirect denies a direct path between the gNBs of an N2 handover, so that
	// data is forwarded through a UPF.
	Indirect     bool
	NoForwarding bool // what reaches the source after the UE has left is lost
	// Interruption is how long the UE is off the air, 20 ms by default. Its uplink
	// waits meanwhile, and over Xn until the path has been switched.
	Interruption time.Duration

	CancelAt Stage // Requested or Commanded: the source cancels there
	// Lost means that the UE never arrives. It falls idle, and 2 s later the source
	// asks for the release.
	Lost bool

	// Meanwhile, if set, runs on the caller's goroutine while the handover stands
	// still at HoldAt. It may call anything. The source waits 15 s for the command, and
	// as long for a UE that has left.
	HoldAt    Stage
	Meanwhile func()
}

// handover takes a UE from one connection to another. So does a resume at another
// gNB, which has no caller.
type handover struct {
	Handover
	ue             *UE
	source, target *connection // the target's is nil until it has the request
	to             *GNB
	cell           cell
	resumeCause    ngap.EstablishmentCause // of a UE that was suspended

	stage       Stage
	hold        func(next func()) // nil unless it is still to be held
	guard       *timer
	expectation *timer                 // of the Handover Request, at the target
	failed      []ngap.SessionTransfer // the sessions that the target did not take over Xn
	chain       keyChain               // the UE's, once it has followed an N2 handover
	request     *ngap.HandoverRequest  // once the target has admitted it
	// cancelling is how it ends once the AMF has acknowledged its cancellation.
	cancelling error

	// What must be over before it has succeeded.
	sourceFreed, registering bool
	switchovers              int

	over bool
	err  error // of the registration
	done func(error)
}

// Handover takes a connected UE with an active session to another gNB's cell in a
// tracking area (TS 23.502 4.9.1). It returns when the source has been freed, every
// End Marker has come or been given up, and a UE that has left its registration area
// has registered. A refusal is a *FailureError.
//
// From its start, the source gives NAS messages back and refuses requests, with the
// cause that a handover was triggered. If it fails before the UE has left, the UE
// stays where it was; otherwise the UE falls idle in the target cell.
func (u *UE) Handover(ctx context.Context, target *GNB, tac identity.TAC, how Handover) error {
	if err := errors.Join(u.radio.owns(target), how.check()); err != nil {
		return err
	}
	h := &handover{Handover: how, ue: u, to: target}
	h.Interruption = cmp.Or(h.Interruption, 20*time.Millisecond)
	if how.Meanwhile == nil {
		return u.radio.callBetweenTurns(ctx, func(done func(error)) error { return h.start(tac, done) })
	}
	return h.runHeld(ctx, tac)
}

func (how Handover) check() error {
	switch {
	case how.CancelAt > Commanded:
		return errors.New("a handover cannot be cancelled once the UE has left")
	case how.Meanwhile != nil && (how.HoldAt < Requested || how.HoldAt > Departed):
		return errors.New("a handover needs a stage to be held at")
	}
	return nil
}

// runHeld waits for the handover on the side, so that the caller's goroutine is free
// to run Meanwhile.
func (h *handover) runHeld(ctx context.Context, tac identity.TAC) error {
	r, held, result := h.ue.radio, make(chan struct{}, 1), make(chan error, 1)
	var next func()
	h.hold = func(n func()) {
		next = n
		r.outcomes.push(func() { held <- struct{}{} })
	}
	letGo := func() {
		r.locked(func() {
			if h.hold = nil; next != nil {
				r.inputs.push(next)
				next = nil
			}
		})
	}
	defer letGo()
	go func() {
		result <- r.callBetweenTurns(ctx, func(done func(error)) error { return h.start(tac, done) })
	}()
	select {
	case err := <-result:
		return err
	case <-held:
		h.Meanwhile()
		letGo()
		return <-result
	}
}

func (h *handover) start(tac identity.TAC, done func(error)) (err error) {
	u, c := h.ue, h.ue.connection
	if h.cell, err = u.cellOf(h.to, tac); err != nil {
		return err
	}
	switch {
	case !u.cellular():
		return fmt.Errorf("%s has no handover", u.access)
	case c == nil || !c.hasContext || c.inactive:
		return ErrNotConnected
	case c.gnb == h.to:
		return errors.New("the UE is already at that gNB")
	case c.paused || c.releasing || c.handover != nil || c.cancelled != nil && !c.cancelled.over:
		return ErrBusy
	case len(c.resources) == 0: // NGAP has no handover without one
		return fmt.Errorf("%w is active", ErrNoSession)
	case !h.N2 && !h.to.inService(tac):
		return ErrNoService
	case !h.N2 && c.ng.at(h.to) == nil:
		return errors.New("no Xn handover: the target does not have the UE's AMF")
	}
	h.source, h.done, c.handover = c, done, h
	h.after(stepTimeout, func() { h.cancel(ngap.CauseTNGRelocPrepExpiry, ErrTimeout) })
	if h.N2 {
		h.require()
	} else {
		h.reach(Requested, h.prepareOverXn)
	}
	return nil
}
