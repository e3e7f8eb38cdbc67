package config

import "time"

// Continuity is how a DNN's sessions keep up with a UE that moves.
type Continuity struct {
	// NoUPF is for a UE that has gone where no UPF can serve its session.
	NoUPF NoUPFPolicy `yaml:"no_upf"`
	// AddressLifetime is how long a session of SSC mode 3 lasts once its UE has been
	// asked for another (TS 23.502 4.3.5.2).
	AddressLifetime time.Duration
	// Redundancy has a URLLC session's packets sent twice (TS 23.501 5.33.2.2).
	Redundancy Redundancy
}

// NoUPFPolicy is one of the choices of TS 23.502 4.2.3.2 step 5b.
type NoUPFPolicy string

// The policies, in the clause's order.
const (
	ReestablishSession NoUPFPolicy = "reestablish"
	KeepSession        NoUPFPolicy = "keep"
	GiveUpSession      NoUPFPolicy = "release"
)

// Redundancy is what a session has two of.
type Redundancy string

// The kinds of redundancy. Two I-UPFs have two tunnels too.
const (
	NoRedundancy     Redundancy = "none"
	RedundantTunnels Redundancy = "tunnels"
	RedundantUPFs    Redundancy = "upfs"
)

func defaultContinuity() Continuity {
	return Continuity{NoUPF: KeepSession, AddressLifetime: time.Minute, Redundancy: NoRedundancy}
}

func (c Continuity) check(p place, urllc bool) {
	p.at("no_upf").oneOf(string(c.NoUPF), string(ReestablishSession), string(KeepSession), string(GiveUpSession))
	const longest = 0xffff * time.Second // TS 24.008 10.5.6.3
	p.at("address_lifetime").require(c.AddressLifetime >= time.Second && c.AddressLifetime <= longest, "write 1s to %s", longest)
	p.at("redundancy").oneOf(string(c.Redundancy), string(NoRedundancy), string(RedundantTunnels), string(RedundantUPFs))
	p.at("redundancy").require(c.Redundancy == NoRedundancy || urllc, "only a URLLC DNN has redundancy: add urllc: true")
}
