// Package ue is the AMF's procedures for an authenticated UE, a file for each.
//
// A UE is owned by its mailbox. The exported methods queue events, and all the
// others run inside one. A procedure that concerns one access type is a method of
// access, and the rest are the UE's.
package ue

import (
	"sync/atomic"

	"github.com/reveille5g/reveille/internal/api/nudm"
	"github.com/reveille5g/reveille/internal/keep"
	"github.com/reveille5g/reveille/internal/mailbox"
	"github.com/reveille5g/reveille/pkg/identity"
)

// record is what the AMF knows of a UE, as plain data.
type record struct {
	SUPI identity.SUPI
	PEI  identity.PEI
	// TMSI is the newest 5G-TMSI given to the UE. Until the UE confirms it,
	// OldTMSI is valid too. Zero is never assigned, and means none.
	TMSI, OldTMSI identity.TMSI
	Subscription  *subscription // nil unless the UDM has this AMF registered, on either access
	Sessions      []*session
	Rates         []rateStatus
	SMS           smsState

	Events          []*eventSubscription
	N1Subscriptions []n1Subscription
}

// subscription is what the UDM said of a UE.
type subscription struct {
	AM        nudm.AMData
	Selection nudm.SMFSelectionData
	URI       string // of the AMF's subscription to changes
}

// UE is the context of one subscriber.
type UE struct {
	record
	amf   *Registry
	share *share
	kept  *keep.Record
	box   *mailbox.Mailbox // that of kept
	// admitted is when it was last authenticated or taken over, as an instant. The registry reads it.
	admitted atomic.Int64
	backlog  *backlog // nil unless it came from the store

	cellular access  // 3GPP access
	non3GPP  *access // nil until the UE first comes that way
	// spokeOver is the access of the UE's latest SMS or N1 message, which an answer takes too.
	spokeOver *access

	// formerTMSI still finds the UE for a moment after it has confirmed another.
	formerTMSI identity.TMSI
	former     mailbox.Timer
	// unstoredTMSI is TMSI until the store has that. The UE is told it only then.
	unstoredTMSI identity.TMSI

	// gone is set while a deregistered UE's last events are reported.
	gone  bool
	offer *offer

	// closing is the sessions whose release their SMFs have yet to answer.
	closing  []*session
	partings []*parting
	notices  []*notice
	rereads  int // of the subscription, that are under way
	smsRetry mailbox.Timer
	// smsOwed says that the last activation failed. The calls on the SMSF's line read it.
	smsOwed atomic.Bool
	// smsfCalls counts those calls, so that a deactivation stops insisting once another waits.
	smsfCalls atomic.Uint32

	udm, smsf mailbox.Line
	consumers mailbox.Line                            // of N1 messages
	smf       map[identity.PDUSessionID]*mailbox.Line // only those with calls in progress
	retired   bool                                    // no longer in the registry
}
