package config

import (
	"errors"
	"net/netip"
	"net/url"
	"time"

	"github.com/reveille5g/reveille/pkg/identity"
)

// Sharing is the keys with which several instances share their state.
type Sharing struct {
	// Store is the database of every function, or empty for files in the data folder.
	Store StoreURL
	// Takeover is how long a member of a set may be silent before another serves its UEs.
	Takeover time.Duration
}

// StoreURL names a PostgreSQL database. It may hold a password, which is not printed.
type StoreURL string

// UnmarshalText reads a URL. Its faults do not repeat the text.
func (s *StoreURL) UnmarshalText(text []byte) error {
	if u, err := url.Parse(string(text)); len(text) > 0 && (err != nil || u.Scheme != "postgres" && u.Scheme != "postgresql" || u.Opaque != "") {
		return errors.New("write a URL such as postgres://reveille@192.0.2.20/reveille, with any / ? # or % in its password percent-encoded")
	}
	*s = StoreURL(text)
	return nil
}

func (s StoreURL) String() string {
	u, err := url.Parse(string(s))
	if err != nil {
		return ""
	}
	return (&url.URL{Scheme: u.Scheme, Host: u.Host, Path: u.Path}).String()
}

func defaultSharing() Sharing { return Sharing{Takeover: 5 * time.Second} }

func (s *Sharing) complete(c place) {
	c.at("takeover").atLeast(s.Takeover, 500*time.Millisecond)
	c.at("takeover").require(s.Store != "" || !c.at("takeover").given(), "only functions that share a store take over from each other: set store, or remove this")
}

// TakeoverTime is Takeover, or zero where no store is shared.
func (s *Sharing) TakeoverTime() time.Duration {
	if s.Store == "" {
		return 0
	}
	return s.Takeover
}

// Sets lists the functions that stand in for each other, by the host and port of their
// SBI: the SMFs, the UDMs, and the AMFs of each AMF set.
func (f *File) Sets() (sets [][]string) {
	if f.Store == "" {
		return nil
	}
	add := func(members []SBIHost) {
		var set []string
		for _, m := range members {
			set = append(set, m.SBI().String())
		}
		if len(set) > 1 {
			sets = append(sets, set)
		}
	}
	add(f.sbiHosts("smf"))
	add(f.sbiHosts("udm"))
	amfSets := map[identity.AMFID][]SBIHost{}
	for _, a := range f.AMFs() {
		set := identity.AMFID{Region: a.ID.Region, Set: a.ID.Set}
		amfSets[set] = append(amfSets[set], a.SBIHost)
	}
	for _, members := range amfSets {
		add(members)
	}
	return sets
}

// completeMembers checks the further SMFs and UDMs.
func (f *File) completeMembers(c place) {
	for i := range f.Instances {
		in, p := &f.Instances[i], c.at("instances").index(i)
		for kind, host := range map[string]*SBIHost{"smf": in.SMF, "udm": in.UDM} {
			if host != nil {
				p.at(kind).require(f.Store != "", "several of this function share their state: set store to the URL of a PostgreSQL database")
			}
		}
	}
	for _, kind := range []string{"smf", "udm"} {
		at := func(h SBIHost) place { return f.placeOf(c, kind, h.Host) }
		apart(f.sbiHosts(kind), at, "address", "give each its own address", func(h SBIHost) netip.Addr { return h.Address })
	}
}
