package ue

import (
	"time"

	"github.com/reveille5g/reveille/amf/internal/policy"
	"github.com/reveille5g/reveille/amf/internal/ran"
	"github.com/reveille5g/reveille/internal/mailbox"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/ngap"
	"github.com/reveille5g/reveille/pkg/qos"
)

// link is a UE's NAS signalling connection. Its timers and unfinished
// procedures end with it.
type link struct {
	*ran.Connection
	keys      accessKeys
	context   ranContext
	releasing bool
	lost      bool // the connection has ended, and the event that says so is on its way
	parting   bool // the UE has asked to be released
	announced bool // others have been told that the UE is here
	paged     bool
	spoken    bool // the UE has been sent a NAS message
	inherited bool // the UE came with its context from another AMF
	// forService says that the UE came for more than registration, which starts its Service Gap.
	forService bool

	// expected is what the UE said would follow its last data, and done says that
	// it has come, or that the SMSF has no more.
	expected   nas.ReleaseAssistance
	done       bool
	linger     mailbox.Timer      // after the SMSF's last message, or a change of AMF
	addressed  bool               // the UE has been sent a payload, which it may answer in its Service Gap
	end        ngap.EndIndication // for the next Downlink NAS Transport
	introduced bool               // the RAN has been told of a UE for which it has no context

	hold mailbox.Timer // while something may be on its way to the UE
	// extendedTime is the Extended Connected Time that the RAN has yet to be told.
	extendedTime time.Duration
	reporting    reporting
	handed       []handed      // the latest N1 messages of other functions
	rrcReport    mailbox.Timer // runs while an N2 Notification is out
	inactive     bool          // the RAN last said that the UE is in RRC Inactive
	assistedFor  identity.TMSI // that of the RAN's assistance information
	ambr         qos.Rates     // the UE-AMBR that the RAN has
	notification mailbox.Timer // T3565, for a session of non-3GPP access

	// undone lists the sessions whose setups were released before the RAN had answered them.
	undone []identity.PDUSessionID

	// handover is set while the connection moves to another RAN node, or resumes.
	handover *handover
	source   *ran.Connection // the one before the last handover
	kept     nas.SessionSet  // the sessions that the RAN has suspended
	// unsettled runs after the RAN has given something back for a handover that the AMF has yet to hear of.
	unsettled mailbox.Timer

	// answer is set from a Registration or Service Request until its answer.
	answer     *answer
	procedure  mailbox.Generation
	keepOpen   bool          // the UE or the network has a use for the connection after registration
	accept     mailbox.Timer // T3550
	accepts    completions
	configure  mailbox.Timer // T3555
	commands   completions
	command    *nas.ConfigurationUpdateCommand
	storing    bool          // the command waits for its 5G-GUTI to be stored
	dismissed  bool          // the UE has been sent a Deregistration Request
	deregister mailbox.Timer // T3522
	guard      mailbox.Timer // for the RAN's responses
}

// ranContext is the state of the UE's context in the RAN node.
type ranContext uint8

const (
	noContext ranContext = iota
	contextRequested
	contextEstablished
)

// Send notes a connection that has ended, so that no more requests are spent on it.
func (l *link) Send(m ngap.Message) { l.lost = !l.Connection.Send(m) }

// stop ends the link's procedures.
func (l *link) stop() {
	l.answer = nil
	l.procedure.Next()
	l.accept.Stop()
	l.configure.Stop()
	l.deregister.Stop()
	l.guard.Stop()
	l.hold.Stop()
	l.linger.Stop()
	l.rrcReport.Stop()
	l.notification.Stop()
	l.unsettled.Stop()
	l.reporting.finish(false)
}

// ready reports whether the network may start signalling with the UE now.
func (u *access) ready() bool {
	l := u.link
	return u.reachability() == policy.Connected && l.answer == nil && l.context != contextRequested && !l.dismissed && !l.lost && !l.moving() && u.maySend()
}

func (l *link) moving() bool { return l.handover != nil || l.unsettled.Running() }

// is and isTarget take a nil link.
func (l *link) is(conn *ran.Connection) bool { return l != nil && l.Connection == conn }

func (l *link) isTarget(conn *ran.Connection) bool {
	return l != nil && l.handover != nil && l.handover.target == conn
}
