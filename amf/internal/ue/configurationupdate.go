package ue

import (
	"cmp"
	"reflect"
	"slices"

	"github.com/reveille5g/reveille/amf/internal/admission"
	"github.com/reveille5g/reveille/amf/internal/policy"
	"github.com/reveille5g/reveille/internal/api/namf"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/ngap"
)

// UE Configuration Update, TS 23.502 4.2.4.2.

// reallocateGUTI is 4.2.3.3 step 7: the 5G-S-TMSI has been heard on the air.
func (u *access) reallocateGUTI() {
	update := func(*access) {
		u.updateConfiguration("4.2.3.3 step 7", "new 5G-GUTI", func(c *nas.ConfigurationUpdateCommand) { c.GUTI = u.offerGUTI() })
	}
	if u.link.parting {
		update(u)
	} else {
		u.signal(&request{what: "new 5G-GUTI", need: policy.Need{NotWorthPaging: true}, deliver: update, fail: func(namf.TransferCause) {}})
	}
}

// change is new settings that the UE has yet to confirm.
type change struct {
	*request
	// held is the settings that the UE may have: the last that it confirmed, and
	// any that it was sent since.
	held []settings
	owed parts // whatever they are now, since a restart has lost what the UE holds
	sent bool  // on the present connection
}

// parts returns those in which the UE may have other settings than it has now.
func (c *change) parts(now settings) parts {
	all := c.owed
	for _, held := range c.held {
		all |= now.since(held)
	}
	return all
}

// announceSettings tells the UE what a new subscription has changed, paging it
// if need be. A UE that cannot be told now is told when it next connects.
func (u *access) announceSettings(before settings, priority ngap.PagingPriority) {
	u.announceChange(&change{held: []settings{before}}, priority)
}

func (u *access) announceChange(c *change, priority ngap.PagingPriority) {
	const what = "new configuration"
	if earlier := u.change; earlier != nil {
		if len(earlier.held) > 0 {
			c.held = earlier.held
		}
		c.owed, priority = c.owed|earlier.owed, cmp.Or(priority, earlier.need.Priority)
		u.forgetChange()
	}
	c.request = &request{
		what: what, need: policy.Need{Page: policy.Page{Priority: priority}}, stored: true,
		deliver: func(*access) {
			u.updateConfiguration("4.2.4.2 step 1", what, func(command *nas.ConfigurationUpdateCommand) {
				u.fillCommand(command, c.parts(u.settings()))
			})
			if now := u.settings(); !slices.ContainsFunc(c.held, func(s settings) bool { return reflect.DeepEqual(s, now) }) {
				c.held = append(c.held, now)
			}
			c.sent = true
		},
		fail: func(namf.TransferCause) { u.change = nil },
	}
	u.change = c
	u.signal(c.request)
}

func (u *access) forgetChange() {
	if c := u.change; c != nil {
		u.change = nil
		u.take(func(r *request) bool { return r == c.request })
	}
}

// changeUnconfirmed has a change wait for the next connection.
func (u *access) changeUnconfirmed() {
	if c := u.change; c != nil && c.sent {
		c.sent = false
		u.enqueue(c.request)
	}
}

// updateConfiguration sends a command. One that is still unanswered is merged
// into it.
func (u *access) updateConfiguration(clause, why string, fill func(*nas.ConfigurationUpdateCommand)) {
	l := u.link
	if !l.configure.Running() {
		l.command = &nas.ConfigurationUpdateCommand{AcknowledgementRequested: true}
	}
	fill(l.command)
	l.commands.begin()
	l.configure.Retransmit(u.box, u.amf.config.AMF.Timers.Retransmission, admission.Retransmissions, func() {
		u.sendCommand(clause, why)
	}, func() {
		u.amf.journal.Failed(u.SUPI, clause, "no Configuration Update Complete", "T3555 expired five times")
		u.partIfDone()
	})
}

// sendCommand holds a new 5G-GUTI back until it is stored. Other messages go ahead.
func (u *access) sendCommand(clause, why string) {
	switch l := u.link; {
	case l.storing:
	case l.command.GUTI == nil || l.command.GUTI.TMSI != u.unstoredTMSI:
		u.amf.journal.Sent(u.SUPI, journal.UE, clause, "Configuration Update Command", why)
		l.commands.sent()
		u.sendPDU(u.protect(l.command), u.mobilityRestrictions())
	default:
		l.storing = true
		u.store(func(err error) {
			if l.storing = false; err != nil {
				u.takeBackGUTI()
				u.amf.metrics.unstored.WithLabelValues("guti").Inc()
				u.amf.journal.Failed(u.SUPI, clause, "the UE keeps its 5G-GUTI", "a new one cannot be stored: "+err.Error())
			}
			if u.link != l || !l.configure.Running() {
				return
			}
			if guti := l.command.GUTI; guti != nil && guti.TMSI != u.TMSI {
				l.command.GUTI = nil
			}
			if l.command.GUTI != nil || u.change != nil && u.change.sent {
				u.sendCommand(clause, why)
			} else {
				u.endConfigurationUpdate()
			}
		})
	}
}

func (u *access) configurationUpdateComplete() {
	l := u.link
	if !l.commands.received() || !l.configure.Running() || l.storing {
		return
	}
	u.amf.journal.Received(u.SUPI, journal.UE, "4.2.4.2 step 2a", "Configuration Update Complete", "")
	u.endConfigurationUpdate()
}

func (u *access) endConfigurationUpdate() {
	l := u.link
	l.configure.Stop()
	if u.change != nil && u.change.sent {
		u.forgetChange()
	}
	if l.command.GUTI != nil {
		u.confirmGUTI()
	}
	if l.command.RegistrationRequested { // the UE registers once it is idle (step 3)
		u.release(ngap.CauseNormalRelease)
	}
	u.partIfDone()
	if l.done {
		u.releaseIfUnused()
	}
}
