package nas

import (
	"math"
	"net/netip"
	"time"
)

// PCORequest is what a UE asks for in its extended protocol configuration
// options (TS 24.008 10.5.6.3A).
type PCORequest struct {
	IPCP             IPCPRequest
	AddressViaNAS    bool // rather than by DHCPv4
	DNSv4, DNSv6     bool
	PCSCFv4, PCSCFv6 bool
	IPv4LinkMTU      bool
	// A UE asks for the MTU of an Unstructured session by either name.
	UnstructuredLinkMTU, NonIPLinkMTU bool
	RDS                               bool // the Reliable Data Service
}

// PCO is what the network gives in its extended protocol configuration options.
type PCO struct {
	IPCP        IPCPAnswer
	DNS         []netip.Addr // of either family, the preferred first
	PCSCF       []netip.Addr // likewise
	IPv4LinkMTU uint16

	UnstructuredLinkMTU, NonIPLinkMTU uint16
	RDS                               bool // the Reliable Data Service is accepted
	SmallData                         SmallDataRateControl

	// AddressLifetime is how long a session of SSC mode 3 is kept once the UE has been
	// asked to replace it. It goes out in whole seconds, up to MaxAddressLifetime.
	AddressLifetime time.Duration
}

// MaxAddressLifetime is the longest PDU session address lifetime.
const MaxAddressLifetime = math.MaxUint16 * time.Second

// Answer picks what the UE asked for from what the network has to offer.
func (q PCORequest) Answer(dns, pcscf []netip.Addr, ipv4LinkMTU uint16) PCO {
	p := PCO{
		IPCP:  q.IPCP.answer(ofFamilies(dns, true, false)),
		DNS:   ofFamilies(dns, q.DNSv4, q.DNSv6),
		PCSCF: ofFamilies(pcscf, q.PCSCFv4, q.PCSCFv6),
	}
	if q.IPv4LinkMTU {
		p.IPv4LinkMTU = ipv4LinkMTU
	}
	return p
}

// AnswerUnstructured is Answer for an Unstructured session.
func (q PCORequest) AnswerUnstructured(linkMTU uint16, rds bool) PCO {
	p := PCO{RDS: q.RDS && rds}
	if q.UnstructuredLinkMTU {
		p.UnstructuredLinkMTU = linkMTU
	}
	if q.NonIPLinkMTU {
		p.NonIPLinkMTU = linkMTU
	}
	return p
}

func ofFamilies(all []netip.Addr, v4, v6 bool) (some []netip.Addr) {
	for _, a := range all {
		if v4 && a.Is4() || v6 && a.Is6() {
			some = append(some, a)
		}
	}
	return some
}

// The first octet: no extension, and the only configuration protocol, PPP.
const pcoHead = 0x80

// The identifiers of containers. A request and its answer share one.
const (
	pcoPCSCFv6             = 0x0001
	pcoDNSv6               = 0x0003
	pcoAddressViaNAS       = 0x000a
	pcoPCSCFv4             = 0x000c
	pcoDNSv4               = 0x000d
	pcoIPv4LinkMTU         = 0x0010
	pcoNonIPLinkMTU        = 0x0015
	pcoRDS                 = 0x0018
	pcoAddressLifetime     = 0x001e
	pcoUnstructuredLinkMTU = 0x0021
	pcoIPCP                = 0x8021
)

// pcoLengthSize knows the few containers whose length takes two octets.
func pcoLengthSize(id uint32, downlink bool) int {
	switch id {
	case 0x0041, 0x0051, 0x0056:
		return 2
	case 0x0023, 0x0024, 0x0030, 0x0031, 0x0032:
		if downlink {
			return 2
		}
	}
	return 1
}

func writeContainer(w *writer, id uint32, contents func(*writer)) {
	w.uint(2, id)
	w.sized(1, contents)
}

// readContainers gives each container a reader of its own, so that a wrong one
// costs no other.
func readContainers(r *reader, downlink bool, each func(id uint32, contents *reader)) {
	r.octet() // pcoHead
	for r.more() {
		id := r.uint(2)
		each(id, &reader{b: r.sized(pcoLengthSize(id, downlink))})
	}
}

// pcoFlag is a request that consists of an empty container.
type pcoFlag struct {
	id  uint32
	set *bool
}

func (q *PCORequest) flags() []pcoFlag {
	return []pcoFlag{
		{pcoPCSCFv6, &q.PCSCFv6}, {pcoDNSv6, &q.DNSv6}, {pcoAddressViaNAS, &q.AddressViaNAS},
		{pcoPCSCFv4, &q.PCSCFv4}, {pcoDNSv4, &q.DNSv4}, {pcoIPv4LinkMTU, &q.IPv4LinkMTU},
		{pcoNonIPLinkMTU, &q.NonIPLinkMTU}, {pcoRDS, &q.RDS}, {pcoUnstructuredLinkMTU, &q.UnstructuredLinkMTU},
	}
}

func pcoRequest(p *PCORequest) value { return scalar(p, writePCORequest, readPCORequest) }

func writePCORequest(w *writer, q PCORequest) {
	w.put(pcoHead)
	if q.IPCP != (IPCPRequest{}) {
		writeContainer(w, pcoIPCP, q.IPCP.write)
	}
	for _, f := range q.flags() {
		if *f.set {
			writeContainer(w, f.id, func(*writer) {})
		}
	}
}

func readPCORequest(r *reader) (q PCORequest) {
	flags := q.flags()
	readContainers(r, false, func(id uint32, contents *reader) {
		if id == pcoIPCP && q.IPCP == (IPCPRequest{}) {
			q.IPCP = readIPCPRequest(contents)
		}
		for _, f := range flags {
			if f.id == id {
				*f.set = true
			}
		}
	})
	return q
}

func pco(p *PCO) value {
	present := p.IPCP != IPCPAnswer{} || len(p.DNS) > 0 || len(p.PCSCF) > 0 || p.IPv4LinkMTU != 0 ||
		p.UnstructuredLinkMTU != 0 || p.NonIPLinkMTU != 0 || p.RDS || p.AddressLifetime > 0 || p.SmallData != SmallDataRateControl{}
	return bind(p, present, writePCO, readPCO)
}

func writePCO(w *writer, p PCO) {
	w.put(pcoHead)
	if p.IPCP != (IPCPAnswer{}) {
		writeContainer(w, pcoIPCP, p.IPCP.write)
	}
	writeServers(w, p.DNS, pcoDNSv4, pcoDNSv6)
	writeServers(w, p.PCSCF, pcoPCSCFv4, pcoPCSCFv6)
	writeMTU(w, pcoIPv4LinkMTU, p.IPv4LinkMTU)
	writeMTU(w, pcoNonIPLinkMTU, p.NonIPLinkMTU)
	writeMTU(w, pcoUnstructuredLinkMTU, p.UnstructuredLinkMTU)
	if p.RDS {
		writeContainer(w, pcoRDS, func(*writer) {})
	}
	if p.AddressLifetime > 0 {
		seconds := (min(p.AddressLifetime, MaxAddressLifetime) + time.Second - 1) / time.Second
		writeContainer(w, pcoAddressLifetime, func(w *writer) { w.uint(2, uint32(seconds)) })
	}
	p.SmallData.write(w)
}

func writeMTU(w *writer, id uint32, mtu uint16) {
	if mtu != 0 {
		writeContainer(w, id, func(w *writer) { w.uint(2, uint32(mtu)) })
	}
}

func writeServers(w *writer, servers []netip.Addr, v4, v6 uint32) {
	for _, a := range servers {
		if a.Is6() {
			writeContainer(w, v6, func(w *writer) { w.put(a.AsSlice()...) })
		} else {
			writeContainer(w, v4, func(w *writer) { writeIPv4(w, a) })
		}
	}
}

func readPCO(r *reader) (p PCO) {
	readContainers(r, true, func(id uint32, contents *reader) {
		add := func(servers *[]netip.Addr, a netip.Addr) {
			if contents.err == nil {
				*servers = append(*servers, a)
			}
		}
		switch id {
		case pcoIPCP:
			if p.IPCP == (IPCPAnswer{}) {
				p.IPCP = readIPCPAnswer(contents)
			}
		case pcoDNSv4:
			add(&p.DNS, readIPv4(contents))
		case pcoDNSv6:
			add(&p.DNS, readIPv6(contents))
		case pcoPCSCFv4:
			add(&p.PCSCF, readIPv4(contents))
		case pcoPCSCFv6:
			add(&p.PCSCF, readIPv6(contents))
		case pcoIPv4LinkMTU:
			p.IPv4LinkMTU = uint16(contents.uint(2))
		case pcoNonIPLinkMTU:
			p.NonIPLinkMTU = uint16(contents.uint(2))
		case pcoUnstructuredLinkMTU:
			p.UnstructuredLinkMTU = uint16(contents.uint(2))
		case pcoAddressLifetime:
			p.AddressLifetime = time.Duration(contents.uint(2)) * time.Second
		case pcoRDS:
			p.RDS = true
		default:
			p.SmallData.read(id, contents)
		}
	})
	return p
}
