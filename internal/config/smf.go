package config

import (
	"net/netip"
	"time"
)

// SMF is the SMF's section.
type SMF struct {
	SBIHost
	PFCP        PFCP
	UPFs        []UPFPeer // by default, the one of the upf section
	Timers      SMFTimers
	Buffer      Buffer // for the DNNs whose data the SMF buffers
	MaxSessions int
}

// SMFTimers are the SMF's timers.
type SMFTimers struct {
	Retransmission time.Duration // T3591 and T3592 (TS 24.501 10.3)
	// Activation is how long the SMF waits to hear what became of a transfer.
	// It must outlast the AMF's paging.
	Activation time.Duration
	// EndMarker is how long newer packets wait for those that an old I-UPF forwards.
	EndMarker time.Duration
	// Forwarding is how long an old I-UPF and a forwarding tunnel outlast a move.
	Forwarding time.Duration
	// Handover is how long the SMF waits to hear how an N2 handover has ended.
	Handover time.Duration
	// Restoration is how long sessions wait for an anchor that is away.
	Restoration time.Duration
}

// UPFPeer is a UPF that the SMF uses.
type UPFPeer struct {
	Address netip.Addr // of N4
	Port    uint16
	// N3 is where tunnels end if the UPF leaves their allocation to the SMF.
	N3 netip.Addr
	UPFRole
}

func (u *UPFPeer) setDefaults() { u.Port = defaultPFCP.Port }

// PFCP is one end of N4.
type PFCP struct {
	Port      uint16
	Heartbeat time.Duration
	Timeout   time.Duration // T1
	Retries   int           // N1
}

var defaultPFCP = PFCP{Port: 8805, Heartbeat: 10 * time.Second, Timeout: time.Second, Retries: 3}

func (c PFCP) check(p place) {
	p.at("port").between(int(c.Port), 1, 65535)
	p.at("heartbeat").atLeast(c.Heartbeat, 100*time.Millisecond)
	p.at("timeout").atLeast(c.Timeout, 10*time.Millisecond)
	p.at("retries").between(c.Retries, 0, 10)
}

func defaultSMF() SMF {
	return SMF{
		SBIHost: loopbackSBI(4), PFCP: defaultPFCP, MaxSessions: 2_000_000,
		Timers: SMFTimers{
			Retransmission: 16 * time.Second, Activation: time.Minute,
			EndMarker: 500 * time.Millisecond, Forwarding: 2 * time.Second, Handover: time.Minute, Restoration: 2 * time.Minute,
		},
		Buffer: Buffer{Packets: 1024, Budget: 64 << 20, Lifetime: time.Minute},
	}
}

func (s *SMF) complete(p place, f *File) {
	s.PFCP.check(p.at("pfcp"))
	p.at("timers.retransmission").atLeast(s.Timers.Retransmission, 100*time.Millisecond)
	p.at("timers.activation").atLeast(s.Timers.Activation, time.Second)
	p.at("timers.end_marker").atLeast(s.Timers.EndMarker, 10*time.Millisecond)
	p.at("timers.forwarding").atLeast(s.Timers.Forwarding, s.Timers.EndMarker)
	p.at("timers.handover").atLeast(s.Timers.Handover, time.Second)
	p.at("timers.restoration").atLeast(s.Timers.Restoration, time.Second)
	s.Buffer.check(p.at("buffer"))
	p.at("max_sessions").between(s.MaxSessions, 1, 1<<26)
	if len(s.UPFs) == 0 {
		s.UPFs = []UPFPeer{{Address: f.UPF.Address, Port: f.UPF.PFCP.Port, N3: f.UPF.N3, UPFRole: f.UPF.UPFRole}}
	}
	distinct(p.at("upfs"), s.UPFs, func(u UPFPeer) netip.Addr { return u.Address })
	for i := range s.UPFs {
		u, p := &s.UPFs[i], p.at("upfs").index(i)
		p.at("address").require(u.Address.IsValid(), "give the UPF's N4 address")
		switch {
		case u.N3.IsValid():
		case u.Address == f.UPF.Address:
			u.N3 = f.UPF.N3
		default:
			u.N3 = u.Address
		}
		for j, name := range u.DNNs {
			p.at("dnns").index(j).require(f.Network.DNN(name) != nil, "DNN %q does not exist: add it to network.dnns", name)
		}
	}
}
