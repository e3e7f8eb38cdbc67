package config

import "cmp"

// UPSecurity is a User Plane Security Policy (TS 23.501 5.10.3). The zero value is
// none, which leaves the protection to the RAN.
type UPSecurity struct{ Integrity, Confidentiality Protection }

// Protection is how much a session needs one kind of protection on the radio.
type Protection string

// The choices.
const (
	ProtectionRequired  Protection = "required"
	ProtectionPreferred Protection = "preferred"
	ProtectionNotNeeded Protection = "not_needed"
)

func (s *UPSecurity) complete(p place) {
	if *s == (UPSecurity{}) {
		return
	}
	s.Integrity, s.Confidentiality = cmp.Or(s.Integrity, ProtectionPreferred), cmp.Or(s.Confidentiality, ProtectionPreferred)
	s.Integrity.check(p.at("integrity"))
	s.Confidentiality.check(p.at("confidentiality"))
}

func (v Protection) check(p place) {
	p.oneOf(string(v), string(ProtectionRequired), string(ProtectionPreferred), string(ProtectionNotNeeded))
}
