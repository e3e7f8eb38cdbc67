package ue

import (
	"github.com/reveille5g/reveille/pkg/identity"
)

// A UE that misses a new 5G-GUTI goes on with the old one, so both are valid,
// and both are paged, until it shows which it has (TS 24.501 5.4.4.6).

func (u *UE) guti(tmsi identity.TMSI) identity.GUTI {
	return identity.GUTI{GUAMI: u.amf.config.GUAMI(), TMSI: tmsi}
}

// offerGUTI returns a new 5G-GUTI, or the one that is still unconfirmed.
func (u *UE) offerGUTI() *identity.GUTI {
	if u.OldTMSI == 0 {
		u.OldTMSI, u.TMSI = u.TMSI, u.amf.allocateTMSI(u)
	}
	return new(u.guti(u.TMSI))
}

// confirmGUTI drops the old 5G-GUTI.
func (u *UE) confirmGUTI() { u.amf.freeTMSI(&u.OldTMSI) }

// settleGUTI keeps only the 5G-GUTI with which the UE opened a connection, and
// reports whether that shows it to have missed a newer one.
func (u *UE) settleGUTI(used identity.TMSI) (missed bool) {
	if missed = used == u.OldTMSI; missed {
		u.TMSI, u.OldTMSI = u.OldTMSI, u.TMSI
	}
	u.confirmGUTI()
	return missed
}

func (u *UE) forgetGUTI() {
	u.amf.freeTMSI(&u.TMSI)
	u.amf.freeTMSI(&u.OldTMSI)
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
