package sim

import (
	"errors"
	"fmt"
	"time"

	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/ngap"
)

// The ways in which a call fails without the core refusing it.
var (
	ErrClosed         = errors.New("the radio is closed")
	ErrNoAssociation  = errors.New("the gNB has no association with the AMF")
	ErrNoService      = errors.New("the UE is out of coverage, or its cell is not in service")
	ErrNotRegistered  = errors.New("the UE is not registered")
	ErrNotConnected   = errors.New("the UE has no connection at this gNB")
	ErrNoSession      = errors.New("no such PDU session")
	ErrNoFlow         = errors.New("no such QoS flow")
	ErrBusy           = errors.New("another procedure is in the way")
	ErrTimeout        = errors.New("the network did not answer")
	ErrConnectionLost = errors.New("the connection ended before the network answered")
	ErrServiceGap     = errors.New("the UE's service gap has not ended")
	ErrNotSupported   = errors.New("the UE and the network have not agreed on the feature")
	ErrCancelled      = errors.New("the source cancelled the handover")
	ErrQueueFull      = errors.New("the uplink queue is full")
)

// RejectError is the network's refusal of a UE's request.
type RejectError struct {
	// Message is the reject, or what stood for one: a returned payload, a STATUS,
	// a release command or a deregistration.
	Message nas.Message
	MMCause nas.MMCause   // zero if the message has none
	SMCause nas.SMCause   // likewise
	BackOff time.Duration // T3346 or the back-off timer; zero if none was given
	// USIM is why the USIM refused the last challenge, if it did: aka.ErrMAC
	// points to a wrong K or OPc.
	USIM error
}

func (e *RejectError) Error() string {
	s := nas.Name(e.Message)
	if e.MMCause != 0 {
		s += ": " + e.MMCause.String()
	}
	if e.SMCause != 0 {
		s += ": " + e.SMCause.String()
	}
	if e.BackOff == nas.TimerDeactivated {
		s += ", back off for good"
	} else if e.BackOff != 0 {
		s += ", back off for " + e.BackOff.String()
	}
	if e.USIM != nil {
		s += ", after " + e.USIM.Error()
	}
	return s
}

// Unwrap returns the USIM's reason.
func (e *RejectError) Unwrap() error { return e.USIM }

func isReject(err error) bool {
	_, ok := errors.AsType[*RejectError](err)
	return ok
}

// FailureError is the refusal of a gNB's request: NG Setup, RAN Configuration
// Update, a handover, a path switch or a suspension.
type FailureError struct {
	Message    ngap.Message // nil if it is the target of an Xn handover that refused
	Cause      ngap.Cause
	TimeToWait time.Duration // zero if none was given
}

func (e *FailureError) Error() string {
	if e.Message == nil {
		return fmt.Sprint("the target refused: ", e.Cause)
	}
	return fmt.Sprintf("%s: %s", ngap.Name(e.Message), e.Cause)
}

// valueOf returns an optional IE's value, or zero.
func valueOf[T any](p *T) (v T) {
	if p != nil {
		v = *p
	}
	return v
}
