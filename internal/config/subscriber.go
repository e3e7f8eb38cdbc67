package config

import (
	"math"
	"net/netip"
	"slices"

	"github.com/reveille5g/reveille/pkg/aka"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/qos"
)

// Subscriber is a subscription as an operator writes it.
type Subscriber struct {
	SUPI   identity.SUPI `yaml:"imsi"`
	K      aka.Secret
	OP     aka.Secret
	OPc    aka.Secret `yaml:"opc"` // derived, where OP is given
	AMF    Hex        // the two octets of the authentication management field
	SQN    aka.SQN    // the least to go on from
	MSISDN string
	// ExternalID is how applications know a device that has no number, or need not know it.
	ExternalID string `yaml:"external_id"`
	SMS        SMSSubscription
	AMBR       qos.Rates
	// Slices are all subscribed, and all given to a UE that asks for none.
	Slices []identity.SNSSAI
	// DNNs are the data networks allowed. The first on a slice is its default.
	DNNs []SubscribedDNN
	Mobility
}

// SubscribedDNN is what a subscriber gets of one data network.
type SubscribedDNN struct {
	Name   identity.DNN
	Slices []identity.SNSSAI
	Type   identity.PDUSessionType
	IPv4   netip.Addr   `yaml:"ipv4"` // static
	IPv6   netip.Prefix `yaml:"ipv6"` // static, a /64
	AMBR   qos.Rates
	FiveQI qos.FiveQI `yaml:"5qi"`
	ARP    qos.ARP
	Flows  []Flow
	// SuggestedPackets is how many downlink packets to keep for a UE that sleeps.
	SuggestedPackets int
	// Application, on a DNN for NIDD, is the only one that may exchange data with the UE.
	Application string
	// SSCModes are those allowed, and the first is the default. None means mode 1.
	SSCModes []int `yaml:"ssc_modes"`
	Security UPSecurity
}

// SMSSubscription is the directions in which a subscriber may use SMS.
type SMSSubscription string

// The choices.
const (
	SMSBothWays    SMSSubscription = "both"
	SMSSendOnly    SMSSubscription = "send"
	SMSReceiveOnly SMSSubscription = "receive"
	NoSMS          SMSSubscription = "none"
)

var defaultAMBR = qos.Rates{Uplink: qos.Gbps, Downlink: qos.Gbps}

func (s *Subscriber) setDefaults() {
	s.AMF, s.AMBR, s.MICO, s.SMS = Hex{0x80, 0x00}, defaultAMBR, true, SMSBothWays
}

func (d *SubscribedDNN) setDefaults() { d.AMBR, d.FiveQI, d.ARP = defaultAMBR, 9, defaultARP }

// ParseSubscriber reads one subscriber, in YAML or JSON, with the keys and
// checks of an entry of udm.subscribers.
func (n *Network) ParseSubscriber(name string, text []byte) (s Subscriber, err error) {
	s.setDefaults()
	err = read(name, text, &s, func(p place) { s.complete(p, n) })
	return s, err
}

func (s *Subscriber) complete(p place, n *Network) {
	p.at("imsi").require(s.SUPI != "", "give the subscriber an IMSI")
	p.at("k").require(p.at("k").given(), "give the SIM's key, as 32 hexadecimal digits")
	p.at("opc").require(p.at("op").given() != p.at("opc").given(), "give exactly one of op and opc")
	if p.at("op").given() {
		s.OPc = aka.DeriveOPc(s.K, s.OP)
	}
	p.at("amf").require(len(s.AMF) == 2 && s.AMF[0]&0x80 != 0, "write four hexadecimal digits with the top bit set, such as 8000")
	p.at("sqn").require(s.SQN < aka.MaxSQN, "write a number below 2^48")
	if gpsi, err := identity.NumberGPSI(s.MSISDN); err == nil {
		s.MSISDN = gpsi.MSISDN()
	} else {
		p.at("msisdn").require(s.MSISDN == "", "cannot read %q: write 5 to 15 digits", s.MSISDN)
	}
	_, err := identity.ExternalGPSI(s.ExternalID)
	p.at("external_id").require(s.ExternalID == "" || err == nil, "cannot read %q: write name@domain", s.ExternalID)
	p.at("sms").oneOf(string(s.SMS), string(SMSBothWays), string(SMSSendOnly), string(SMSReceiveOnly), string(NoSMS))
	checkAMBR(p.at("ambr"), s.AMBR)
	completeSlices(p.at("slices"), &s.Slices, n.Slices)
	s.Mobility.complete(p)

	if !p.at("dnns").given() {
		for _, d := range n.DNNs {
			if len(common(d.Slices, s.Slices)) > 0 {
				s.DNNs = append(s.DNNs, SubscribedDNN{Name: d.Name})
				s.DNNs[len(s.DNNs)-1].setDefaults()
			}
		}
	}
	distinct(p.at("dnns"), s.DNNs, func(d SubscribedDNN) identity.DNN { return d.Name })
	for i := range s.DNNs {
		s.DNNs[i].complete(p.at("dnns").index(i), n.DNN(s.DNNs[i].Name), s.Slices)
	}
}

func (d *SubscribedDNN) complete(p place, network *DNN, subscribed []identity.SNSSAI) {
	if network == nil {
		p.at("name").fault("DNN %q does not exist: add it to network.dnns", d.Name)
		return
	}
	completeSlices(p.at("slices"), &d.Slices, common(network.Slices, subscribed))
	p.at("name").require(len(d.Slices) > 0, "DNN %s is on none of the subscriber's slices: add %s", d.Name, list(network.Slices))
	checkAMBR(p.at("ambr"), d.AMBR)
	p.at("5qi").require(d.FiveQI != 0 && !d.FiveQI.IsGBR(), "the default flow is not GBR: write a 5QI such as 5 to 9")
	p.at("arp.priority").between(int(d.ARP.Priority), 1, 15)
	checkFlows(p.at("flows"), d.Flows)
	if packets := p.at("suggested_packets"); packets.given() {
		packets.between(d.SuggestedPackets, 1, math.MaxUint16)
	}

	d.Security.complete(p.at("security"))
	distinct(p.at("ssc_modes"), d.SSCModes, itself)
	for i, mode := range d.SSCModes {
		p.at("ssc_modes").index(i).between(mode, 1, 3)
		p.at("ssc_modes").index(i).require(mode == 1 || !d.IPv4.IsValid() && !d.IPv6.IsValid(), "a static address keeps its anchor: write 1")
	}

	switch {
	case d.Type != "":
	case network.NIDD:
		d.Type = identity.Unstructured
	case !network.IPv6.IsValid():
		d.Type = identity.IPv4
	case !network.IPv4.IsValid():
		d.Type = identity.IPv6
	default:
		d.Type = identity.IPv4v6
	}
	p.at("type").require(d.Type.HasIPv4() || d.Type.HasIPv6() || d.Type == identity.Unstructured, "write ipv4, ipv6, ipv4v6 or unstructured")
	p.at("type").require(d.Type != identity.Unstructured || network.CarriesUnstructured(), "DNN %s carries only IP: give it nidd or unstructured in network.dnns", d.Name)
	p.at("application").require(d.Application == "" || network.NIDD, "DNN %s is not for NIDD: remove the key", d.Name)
	p.at("type").require((!d.Type.HasIPv4() || network.IPv4.IsValid()) && (!d.Type.HasIPv6() || network.IPv6.IsValid()),
		"DNN %s has no pool for %s: add one to network.dnns", d.Name, d.Type)

	d.IPv6 = d.IPv6.Masked()
	p.at("ipv6").require(!d.IPv6.IsValid() || d.IPv6.Bits() == 64, "write a /64 prefix")
	checkStatic(p.at("ipv4"), netip.PrefixFrom(d.IPv4, 32), network.IPv4)
	checkStatic(p.at("ipv6"), d.IPv6, network.IPv6)
}

// checkStatic holds a static address to the pool, which the UPF routes.
func checkStatic(p place, static, pool netip.Prefix) {
	switch {
	case !p.given():
	case !pool.IsValid():
		p.fault("the DNN has no pool of this family: add one to network.dnns")
	case !pool.Contains(static.Addr()):
		p.fault("write an address within the DNN's pool, %s", pool)
	case static.Contains(pool.Addr()) || static.Contains(Gateway(pool).Addr()) || !pool.Contains(static.Addr().Next()):
		p.fault("this is the pool's own, gateway or broadcast address: choose another")
	}
}

func checkAMBR(p place, r qos.Rates) {
	p.require(r.Uplink >= qos.Kbps && r.Downlink >= qos.Kbps, "write at least 1 Kbps in each direction")
}

// StaticAddresses lists the subscriber's own addresses, on every DNN.
func (s *Subscriber) StaticAddresses() (static []netip.Prefix) {
	for _, d := range s.DNNs {
		static = append(static, netip.PrefixFrom(d.IPv4, 32), d.IPv6)
	}
	return slices.DeleteFunc(static, func(p netip.Prefix) bool { return !p.IsValid() })
}

func common(a, b []identity.SNSSAI) []identity.SNSSAI {
	return slices.DeleteFunc(slices.Clone(a), func(s identity.SNSSAI) bool { return !slices.Contains(b, s) })
}
