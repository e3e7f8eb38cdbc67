package admission

import (
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/pkg/nas"
)

// commandSecurityMode is step 9b (TS 24.501 5.4.2). It asks for the PEI too,
// which makes step 11 unnecessary.
func (c *candidate) commandSecurityMode() {
	command, err := nas.Marshal(&nas.SecurityModeCommand{
		Algorithms: c.algorithms, NgKSI: c.Security.NgKSI, ReplayedCapability: c.Security.Capability,
		IMEISVRequested: true, RetransmitInitial: c.unverified,
	})
	if err == nil {
		c.Security.NAS, err = nas.NewSecurityContext(nas.NetworkSide, c.conn.Access, c.Security.KAMF, c.algorithms)
	}
	if err != nil {
		c.reject("malformed", nas.MMProtocolError, err.Error())
		return
	}
	c.ask(securityModeComplete, "Security Mode Command", func() {
		c.journal.Sent(c.SUPI, journal.UE, "4.2.2.2.2 step 9b", "Security Mode Command", "")
		pdu, _ := c.Security.NAS.Protect(nas.IntegrityProtectedNewContext, command) // a new context has COUNTs to spare
		c.conn.SendNAS(pdu)
	})
}

// open returns the plain message in a PDU, or nil if it cannot be read. Before
// the new context exists, a message may be protected by one that only the UE
// has, and is taken unverified (TS 24.501 4.4.4.3).
func (c *candidate) open(pdu []byte) (plain []byte, verified bool) {
	if c.owes == securityModeComplete {
		if plain, err := c.Security.NAS.Unprotect(pdu); err == nil {
			return plain, true
		}
	}
	_, plain, _ = nas.Peek(pdu)
	return plain, false
}

func (c *candidate) securityModeReject(m *nas.SecurityModeReject) {
	c.turnAway("security_mode_rejected", nil, "the UE rejected the Security Mode Command with "+m.Cause.String())
}

// securityModeComplete ends step 9. The container has the whole
// Registration Request, of which only the cleartext part was seen so far.
func (c *candidate) securityModeComplete(m *nas.SecurityModeComplete) {
	c.journal.Received(c.SUPI, journal.UE, "4.2.2.2.2 step 9b", "Security Mode Complete", "")
	if len(m.Container) > 0 {
		inner, _ := nas.Parse(m.Container)
		whole, ok := inner.(*nas.RegistrationRequest)
		if !ok {
			c.rejectProtected(nas.MMInvalidMandatoryInformation, "the Security Mode Complete holds no readable Registration Request")
			return
		}
		c.Request = whole
	}
	c.PEI = m.IMEISV
	c.authenticated()
}

// rejectProtected rejects a UE that now discards unprotected messages.
func (c *candidate) rejectProtected(cause nas.MMCause, why string) {
	if plain, err := nas.Marshal(&nas.RegistrationReject{Cause: cause}); err == nil {
		pdu, _ := c.Security.NAS.Protect(nas.Ciphered, plain) // as above
		c.conn.SendNAS(pdu)
	}
	c.turnAway("malformed", nil, why)
}
