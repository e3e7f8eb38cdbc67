package config

import (
	"fmt"
	"net/netip"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/reveille5g/reveille/pkg/identity"
)

// AMF is the AMF's section.
type AMF struct {
	SBIHost
	Name        string
	ID          identity.AMFID
	Capacity    uint8 // relative to the other AMFs of its set
	N2          N2
	Integrity   []NIA // in order of preference
	Ciphering   []NEA
	Timers      AMFTimers
	Paging      Paging
	PowerSaving PowerSaving
	// ControlPlaneCIoT offers Control Plane CIoT 5GS Optimisation to UEs that support it.
	ControlPlaneCIoT bool `yaml:"control_plane_ciot"`
	// UserPlaneCIoT lets the RAN suspend the connections of UEs that support it.
	UserPlaneCIoT bool `yaml:"user_plane_ciot"`
	// RRCInactive gives the RAN the assistance without which it keeps no UE in RRC
	// Inactive, and RRCReports has it report each change of that state.
	RRCInactive bool
	RRCReports  bool
	// ReachabilityConsumers are the types of function that may ask to be told
	// of a UE's reachability (TS 23.502 4.2.5.2 step 3, 4.2.5.3 step 2b).
	ReachabilityConsumers []string
	// DeregisterOutOfArea deregisters a UE that a satellite RAN releases for
	// having left the network's serving area.
	DeregisterOutOfArea bool
	// PSCellReporting has location reports name the secondary node's cell too.
	PSCellReporting bool `yaml:"pscell_reporting"`
	MaxUEs          int  `yaml:"max_ues"`
	MaxGNBs         int  `yaml:"max_gnbs"`
}

// N2 is where the AMF listens for the RAN.
type N2 struct {
	Address netip.Addr
	Port    uint16
	SCTP    string    // auto, kernel or userspace
	Allow   AllowList // the RAN nodes
}

// AddrPort is the address that a gNB connects to.
func (n N2) AddrPort() netip.AddrPort { return netip.AddrPortFrom(n.Address, n.Port) }

// AMFTimers are the timers of TS 24.501 5.3.7 and 10.2.
type AMFTimers struct {
	PeriodicRegistration time.Duration // T3512
	// MobileReachableMargin is how much longer than T3512 an idle UE is paged.
	MobileReachableMargin time.Duration
	// ImplicitDeregistration runs from the end of that margin.
	ImplicitDeregistration time.Duration
	Retransmission         time.Duration // T3522, T3550, T3555, T3560 and T3570
	RANResponse            time.Duration // how long a gNB may take to answer
	// SMSLinger is how long an unused connection stays after the SMSF's last message.
	SMSLinger time.Duration
	// Non3GPPDeregistration is how long a UE stays registered while idle on non-3GPP access.
	Non3GPPDeregistration time.Duration `yaml:"non_3gpp_deregistration"`
	// HandoverLinger is how long the source gNB keeps a UE after a handover, to forward its data.
	HandoverLinger time.Duration
	// ContextTransfer is how long the old AMF waits to hear whether a new one has taken a UE.
	ContextTransfer time.Duration
}

// NIA is a NAS integrity algorithm, by its number.
type NIA uint8

// NEA is a NAS ciphering algorithm, by its number.
type NEA uint8

// UnmarshalText reads NIA1, NIA2 or NIA3.
func (a *NIA) UnmarshalText(text []byte) error {
	i := slices.Index([]string{"NIA1", "NIA2", "NIA3"}, strings.ToUpper(string(text)))
	if i < 0 {
		return fmt.Errorf("cannot use %q: write NIA1, NIA2 or NIA3, because null integrity is never offered", text)
	}
	*a = NIA(i + 1)
	return nil
}

// UnmarshalText reads NEA0, NEA1, NEA2 or NEA3.
func (a *NEA) UnmarshalText(text []byte) error {
	i := slices.Index([]string{"NEA0", "NEA1", "NEA2", "NEA3"}, strings.ToUpper(string(text)))
	if i < 0 {
		return fmt.Errorf("cannot use %q: write NEA0, NEA1, NEA2 or NEA3", text)
	}
	*a = NEA(i)
	return nil
}

func defaultAMF() AMF {
	return AMF{
		SBIHost: loopbackSBI(5), Name: "reveille", ID: identity.AMFID{Region: 2, Set: 1}, Capacity: 255,
		N2:        N2{Port: 38412, SCTP: "auto"},
		Integrity: []NIA{2, 1, 3}, Ciphering: []NEA{2, 1, 3, 0},
		Timers: AMFTimers{
			PeriodicRegistration: 54 * time.Minute, MobileReachableMargin: 4 * time.Minute, ImplicitDeregistration: time.Hour,
			Retransmission: 6 * time.Second, RANResponse: 10 * time.Second, SMSLinger: 2 * time.Second,
			Non3GPPDeregistration: 54 * time.Minute, HandoverLinger: time.Second, ContextTransfer: 15 * time.Second,
		},
		Paging: defaultPaging(), PowerSaving: defaultPowerSaving(), DeregisterOutOfArea: true, ControlPlaneCIoT: true,
		UserPlaneCIoT: true, RRCInactive: true,
		ReachabilityConsumers: []string{"UDM", "SMF", "SMSF", "NEF"},
		MaxUEs:                2_000_000, MaxGNBs: 4096,
	}
}

// printable is ASN.1's PrintableString, which NGAP carries the name in.
var printable = regexp.MustCompile(`^[A-Za-z0-9 '()+,./:=?-]{1,150}$`)

func (a *AMF) complete(p place) {
	p.at("name").require(printable.MatchString(a.Name), "write 1 to 150 letters, digits, spaces, dots or hyphens")
	p.at("id.set").between(int(a.ID.Set), 0, 1023)
	p.at("id.pointer").between(int(a.ID.Pointer), 0, 63)
	if !a.N2.Address.IsValid() {
		a.N2.Address = a.Address
	}
	p.at("n2.port").between(int(a.N2.Port), 1, 65535)
	p.at("n2.sctp").oneOf(a.N2.SCTP, "auto", "kernel", "userspace")
	a.N2.Allow.check(p.at("n2.allow"))
	p.at("integrity").require(len(a.Integrity) > 0, "list at least one algorithm")
	p.at("ciphering").require(len(a.Ciphering) > 0, "list at least one algorithm")
	p.at("timers.periodic_registration").atLeast(a.Timers.PeriodicRegistration, 2*time.Second)
	p.at("timers.periodic_registration").require(a.Timers.PeriodicRegistration <= 310*time.Hour, "write at most 310h")
	p.at("timers.mobile_reachable_margin").atLeast(a.Timers.MobileReachableMargin, time.Second)
	p.at("timers.implicit_deregistration").atLeast(a.Timers.ImplicitDeregistration, time.Second)
	p.at("timers.retransmission").atLeast(a.Timers.Retransmission, 100*time.Millisecond)
	p.at("timers.ran_response").atLeast(a.Timers.RANResponse, 100*time.Millisecond)
	p.at("timers.sms_linger").atLeast(a.Timers.SMSLinger, 100*time.Millisecond)
	p.at("timers.non_3gpp_deregistration").atLeast(a.Timers.Non3GPPDeregistration, 2*time.Second)
	p.at("timers.non_3gpp_deregistration").require(a.Timers.Non3GPPDeregistration <= 186*time.Minute, "write at most 3h6m")
	p.at("timers.handover_linger").atLeast(a.Timers.HandoverLinger, 10*time.Millisecond)
	p.at("timers.context_transfer").atLeast(a.Timers.ContextTransfer, time.Second)
	p.at("rrc_reports").require(a.RRCInactive || !a.RRCReports, "there is nothing to report: turn rrc_inactive on")
	a.Paging.complete(p.at("paging"))
	a.PowerSaving.check(p.at("power_saving"))
	p.at("max_ues").between(a.MaxUEs, 1, 1<<30)
	p.at("max_gnbs").between(a.MaxGNBs, 1, 1<<20)
}

// GUAMI identifies the AMF.
func (f *File) GUAMI() identity.GUAMI { return identity.GUAMI{PLMN: f.Network.PLMN, AMF: f.AMF.ID} }

// OtherMembers lists the AMFs that can take over from this one, by their AMF Pointer from its own on.
func (f *File) OtherMembers() []*AMF {
	own := f.AMF.ID
	others := slices.DeleteFunc(f.AMFs()[1:], func(a *AMF) bool { return f.Store == "" || a.ID.Region != own.Region || a.ID.Set != own.Set })
	slices.SortFunc(others, func(a, b *AMF) int { return int(a.ID.Pointer-own.Pointer) - int(b.ID.Pointer-own.Pointer) })
	return others
}
