package ue

import (
	"github.com/reveille5g/reveille/pkg/identity"
)

// A UE that misses a new 5G-GUTI goes on with the old one, so both are valid,
// and both are paged, until it shows which it has (TS 24.501 5.4.4.6).

func (u *UE) guti(tmsi identity.TMSI) identity.GUTI {
	return identity.GUTI{GUAMI: u.share.guami, TMSI: tmsi}
}

// offerGUTI returns a new 5G-GUTI, or the one that is still unconfirmed.
func (u *access) offerGUTI() *identity.GUTI {
	if u.OldTMSI == 0 && !u.offeredElsewhere() {
		u.OldTMSI, u.TMSI = u.TMSI, u.allocateTMSI()
		u.unstoredTMSI = u.TMSI
	}
	return new(u.guti(u.TMSI))
}

// takeBackGUTI goes back to the old 5G-GUTI, if the new one could not be stored and so was never sent.
func (u *UE) takeBackGUTI() {
	if u.TMSI != 0 && u.TMSI == u.unstoredTMSI {
		u.freeTMSI(&u.TMSI)
		u.TMSI, u.OldTMSI, u.unstoredTMSI = u.OldTMSI, 0, 0
	}
}

// offeredElsewhere reports whether the other access may yet give the UE the newest 5G-GUTI.
func (u *access) offeredElsewhere() bool {
	other := u.other()
	if other == nil || other.link == nil || u.TMSI == 0 {
		return false
	}
	return other.link.accept.Running() || other.link.configure.Running() && other.link.command.GUTI != nil
}

// confirmGUTI drops the old 5G-GUTI. A request with it may still be on its way over
// the UE's other access.
func (u *access) confirmGUTI() {
	if u.OldTMSI != 0 && u.other() != nil {
		u.dropFormerTMSI()
		u.formerTMSI, u.OldTMSI = u.OldTMSI, 0
		u.former.Start(u.box, u.amf.config.AMF.Timers.Retransmission, u.dropFormerTMSI)
	}
	u.freeTMSI(&u.OldTMSI)
}

func (u *UE) dropFormerTMSI() {
	u.former.Stop()
	u.freeTMSI(&u.formerTMSI)
}

// answersTo reports whether a 5G-TMSI is the UE's.
func (u *UE) answersTo(tmsi identity.TMSI) bool {
	return tmsi == u.TMSI || tmsi == u.OldTMSI || tmsi == u.formerTMSI
}

// settleGUTI keeps only the 5G-GUTI with which the UE opened a connection, and
// reports whether that shows it to have missed a newer one. With two accesses it
// shows no such thing: the newer may have come over the other since.
func (u *access) settleGUTI(used identity.TMSI) (missed bool) {
	if used != u.TMSI && (u.other() != nil || used == u.formerTMSI) {
		return used == u.OldTMSI && !u.offeredElsewhere()
	}
	if missed = used == u.OldTMSI; missed {
		u.TMSI, u.OldTMSI = u.OldTMSI, u.TMSI
	}
	u.confirmGUTI()
	return missed
}

func (u *UE) forgetGUTI() {
	u.freeTMSI(&u.TMSI)
	u.freeTMSI(&u.OldTMSI)
	u.dropFormerTMSI()
}

// completions matches the UE's Complete messages to what they answer. They do
// not say, and one for an earlier message must not confirm a later 5G-GUTI.
type completions struct{ owed, stale int }

// begin starts a procedure. What is still owed belongs to the one before.
func (c *completions) begin() { c.owed, c.stale = 0, c.stale+c.owed }

func (c *completions) sent() { c.owed++ }

// received reports whether a Complete is surely for the present procedure. If
// it was and is not believed, the next retransmission brings another.
func (c *completions) received() bool {
	if c.stale > 0 {
		c.stale--
		return false
	}
	c.owed = max(0, c.owed-1)
	return true
}
