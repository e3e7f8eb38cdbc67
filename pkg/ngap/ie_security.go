package ngap

import (
	"github.com/free5gc/ngap/ie"
)

// SecurityContext is the key for a UE's next hop (9.3.1.88).
type SecurityContext struct {
	NCC uint8 // the Next Hop Chaining Count, from 0 to 7
	NH  [32]byte
}

func securityContext(c *coder, s *SecurityContext) {
	defer c.sequence().end()
	between[ie.NextHopChainingCount](c, &s.NCC, 0, 7)
	securityKey(c, &s.NH)
}

// SecurityIndication is a session's user plane security enforcement (9.3.1.27).
// It is absent when zero.
type SecurityIndication struct {
	Integrity, Confidentiality Protection
	// MaxUplink must be given unless Integrity is ProtectionNotNeeded. It holds for
	// both directions if MaxDownlink is zero.
	MaxUplink, MaxDownlink IntegrityRate
}

// Protection says how much a session needs one kind of protection.
type Protection uint8

// The needs for protection.
const (
	ProtectionRequired Protection = iota + 1
	ProtectionPreferred
	ProtectionNotNeeded
)

// IntegrityRate is the Maximum Integrity Protected Data Rate (9.3.1.103). Zero
// means none.
type IntegrityRate uint8

// The rates at which a UE can protect integrity.
const (
	IntegrityRate64Kbps IntegrityRate = iota + 1
	IntegrityRateFull
)

func integrityRate(c *coder, r *IntegrityRate) {
	oneOf[ie.MaximumIntegrityProtectedDataRate](c, r, IntegrityRate64Kbps, IntegrityRateFull)
}

func securityIndication(c *coder, s *SecurityIndication) {
	hasRate := s.MaxUplink != 0
	downlink := optional(ie.ProtocolIEIDMaximumIntegrityProtectedDataRateDL, Ignore, &s.MaxDownlink, integrityRate)
	defer c.extended([]field{downlink}, &hasRate).end()
	oneOf[ie.IntegrityProtectionIndication](c, &s.Integrity, ProtectionRequired, ProtectionPreferred, ProtectionNotNeeded)
	oneOf[ie.ConfidentialityProtectionIndication](c, &s.Confidentiality, ProtectionRequired, ProtectionPreferred, ProtectionNotNeeded)
	if hasRate {
		integrityRate(c, &s.MaxUplink)
	}
}

// SecurityResult says which protection the RAN performs (9.3.1.59).
type SecurityResult struct {
	Integrity, Confidentiality bool
}

func securityResult(c *coder, r *SecurityResult) {
	defer c.sequence().end()
	oneOf[ie.IntegrityProtectionResult](c, &r.Integrity, true, false)
	oneOf[ie.ConfidentialityProtectionResult](c, &r.Confidentiality, true, false)
}

// UserPlaneSecurity is what the target of a path switch performs, and the
// enforcement that it had from the source (9.3.1.60).
type UserPlaneSecurity struct {
	Result     SecurityResult
	Indication SecurityIndication
}

func userPlaneSecurity(c *coder, s *UserPlaneSecurity) {
	defer c.sequence().end()
	securityResult(c, &s.Result)
	securityIndication(c, &s.Indication)
}
