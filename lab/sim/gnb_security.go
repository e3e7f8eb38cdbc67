package sim

import (
	"github.com/reveille5g/reveille/pkg/aka"
	"github.com/reveille5g/reveille/pkg/ngap"
)

// maxHops is how far the AMF may be ahead in a chain of keys, because of handovers
// that were prepared and not made. An NCC cannot say more.
const maxHops = 7

// accessKey is the KgNB that a UE has derived, and from what.
type accessKey struct {
	kamf  aka.KAMF
	kgnb  aka.KgNB
	count uint32 // the uplink NAS COUNT
}

// keyChain is where a UE stands in the chain of next hop keys that began with its
// initial KgNB (TS 33.501 6.9.2.1.1).
type keyChain struct {
	kamf aka.KAMF
	nh   aka.KgNB
	ncc  uint8
}

// checkKey stands for the AS security mode procedure, which fails unless the gNB
// and the UE hold the same key (TS 33.501 6.7.4).
func (c *connection) checkKey(key aka.KgNB) bool {
	switch {
	case c.key == nil:
		c.violation(WrongKgNB, "the UE has sent no protected message to derive one from")
	case c.key.kgnb != key:
		c.violation(WrongKgNB, "the UE derived its own from uplink NAS COUNT %d", c.key.count)
	default:
		c.chain = keyChain{kamf: c.key.kamf, nh: key}
		return true
	}
	return false
}

// checkCapabilities compares the NR algorithms that TS 38.413 9.3.1.86 defines.
func (c *connection) checkCapabilities(got ngap.SecurityCapabilities) {
	const defined = 0xe000
	want := ngap.SecurityCapabilitiesFromNAS(c.ue.config.SecurityCapability)
	if (got.NREncryption^want.NREncryption)&defined != 0 || (got.NRIntegrity^want.NRIntegrity)&defined != 0 {
		c.violation(WrongCapabilities, "the gNB was given security capabilities %04x, where the UE's are %04x", got, want)
	}
}

// nextHop returns the UE's chain as far on as a fresh key from the core, and whether
// the UE arrives at that key (TS 33.501 6.9.2.3.4).
func (c *connection) nextHop(fresh ngap.SecurityContext) (keyChain, bool) {
	const counts = 8
	next := c.chain
	for range maxHops {
		next.nh, next.ncc = next.kamf.NextHop(next.nh), (next.ncc+1)%counts
		if next.ncc == fresh.NCC && next.nh == fresh.NH {
			return next, true
		}
	}
	c.violation(WrongNH, "the UE, at NCC %d, does not derive the key given with NCC %d", c.chain.ncc, fresh.NCC)
	return c.chain, false
}

// takeHop takes a fresh key, if there is one.
func (c *connection) takeHop(fresh *ngap.SecurityContext) {
	if fresh != nil {
		c.chain, _ = c.nextHop(*fresh)
	}
}

// protect enforces a session's user plane security, or returns why the gNB cannot
// (TS 33.501 6.6.1). Without an indication it ciphers, if it can.
func (r *resource) protect(told ngap.SecurityIndication) ngap.Cause {
	config := &r.connection.gnb.config
	switch {
	case told.Integrity == ngap.ProtectionRequired && config.NoIntegrity:
		return ngap.CauseUPIntegrityProtectionNotPossible
	case told.Confidentiality == ngap.ProtectionRequired && config.NoCiphering:
		return ngap.CauseUPConfidentialityProtectionNotPossible
	}
	r.security, r.protection = told, ngap.SecurityResult{
		Integrity:       told.Integrity != 0 && told.Integrity != ngap.ProtectionNotNeeded && !config.NoIntegrity,
		Confidentiality: told.Confidentiality != ngap.ProtectionNotNeeded && !config.NoCiphering,
	}
	return 0
}

// securityResult is nil unless the core has given an indication.
func (r *resource) securityResult() *ngap.SecurityResult {
	if r.security == (ngap.SecurityIndication{}) {
		return nil
	}
	return new(r.protection)
}
