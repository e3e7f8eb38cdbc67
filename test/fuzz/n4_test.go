package fuzz

import (
	"bytes"
	"encoding/binary"
	"net/netip"
	"reflect"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/reveille5g/reveille/internal/ippacket"
	"github.com/reveille5g/reveille/internal/memnet"
	"github.com/reveille5g/reveille/pkg/gtpu"
	"github.com/reveille5g/reveille/pkg/pfcp"
)

// FuzzSMF is the SMF's N4 and N4-u, with a UPF that sends anything.
func FuzzSMF(f *testing.F) {
	entry{
		stories: []string{"attach wake buffered n2 flows wake"},
		messages: [][]byte{must(pfcp.Marshal(&pfcp.SessionReportRequest{
			DownlinkData: pfcp.Some(pfcp.DownlinkDataReport{PDRs: []pfcp.PDRID{2}}),
		}, 1))},
		open: func(w *world) (func([]byte), func()) {
			return w.damageDatagrams(func(p memnet.Packet) bool { return p.To.Addr() == w.config.SMF.Address }, pfcp.Port)
		},
	}.fuzz(f)
}

// FuzzUPF is the UPF's N4, with traffic that meets the rules which it installs.
func FuzzUPF(f *testing.F) {
	entry{
		stories:  []string{"attach wake buffered n2 flows wake"},
		messages: [][]byte{must(pfcp.Marshal(&pfcp.SessionModificationRequest{QueryAllURRs: true}, 1))},
		open: func(w *world) (func([]byte), func()) {
			return w.damageDatagrams(func(p memnet.Packet) bool { return p.To == netip.AddrPortFrom(w.config.UPF.Address, pfcp.Port) }, pfcp.Port)
		},
	}.fuzz(f)
}

// FuzzUserPlane is the UPF's N3, N4-u and N6.
func FuzzUserPlane(f *testing.F) {
	solicitation := ippacket.RouterSolicitation{Source: netip.MustParseAddr("fe80::2")}.Marshal()
	entry{
		stories: []string{"attach wake buffered xn n2 flows"},
		messages: [][]byte{
			gtpu.Marshal(gtpu.Header{Type: gtpu.TypeGPDU, Container: gtpu.Container{Direction: gtpu.Uplink, QFI: 1}}, solicitation),
			ippacket.Echo{Source: netip.MustParseAddr("2001:db8::1"), Destination: netip.MustParseAddr("2001:db8:45:2::1"), Data: []byte{1}}.Marshal(),
		},
		open: func(w *world) (func([]byte), func()) {
			send, afterStep := w.damageDatagrams(func(p memnet.Packet) bool {
				return p.To == netip.AddrPortFrom(w.config.UPF.Address, gtpu.Port) || p.Protocol == memnet.N6
			}, gtpu.Port)
			return func(b []byte) {
				send(b)
				w.net.SendDownlink(b)
			}, afterStep
		},
	}.fuzz(f)
}

// damageDatagrams has damaged copies of some datagrams go ahead of them. Any other octets are sent
// as the last of them to the port was, with its SEID or TEID in place of zero.
func (w *world) damageDatagrams(wanted func(memnet.Packet) bool, port uint16) (send func([]byte), afterStep func()) {
	var past history[memnet.Packet]
	var last atomic.Pointer[memnet.Packet]
	var injected sync.Map
	inject := func(p memnet.Packet) {
		if p.To.Port() == pfcp.Port && !w.mayInject(p.Data) {
			return
		}
		injected.Store(string(p.Data), true)
		defer injected.Delete(string(p.Data))
		if p.Protocol == memnet.N6 {
			w.net.SendDownlink(p.Data)
		} else {
			w.net.SendDatagram(p.From, p.To, p.Data)
		}
	}
	damaged := func(p memnet.Packet) memnet.Packet {
		switch p.To.Port() {
		case pfcp.Port:
			p.Data = w.damage.pfcp(p.Data)
		case gtpu.Port:
			p.Data = w.damage.gtpu(p.Data)
		default:
			p.Data = w.damage.ip(p.Data)
		}
		return p
	}
	w.net.Tap(func(p memnet.Packet) {
		if _, ours := injected.Load(string(p.Data)); ours || p.Protocol == memnet.TCP || !wanted(p) {
			return
		}
		if p.To.Port() == pfcp.Port && !hasSEID(p.Data) && !w.damage.oneIn(20) { // or heartbeats would be most of it
			return
		}
		if past.add(p); p.To.Port() == port {
			last.Store(&p)
		}
		for _, p := range some(w.damage, 3, 4, func() memnet.Packet { return damaged(p) }) {
			inject(p)
		}
	})
	send = func(b []byte) {
		if p := last.Load(); p != nil {
			b, end := bytes.Clone(b), map[uint16]int{pfcp.Port: 12, gtpu.Port: 8}[port]
			if len(b) >= end && len(p.Data) >= end && slices.Max(b[4:end]) == 0 {
				copy(b[4:end], p.Data[4:])
			}
			inject(memnet.Packet{Protocol: memnet.UDP, From: p.From, To: p.To, Data: b})
		}
	}
	return send, func() {
		for _, p := range past.again(w.damage, damaged) {
			inject(p)
			synctest.Wait()
		}
		_ = w.device.exchange()
		time.Sleep(3 * time.Second) // for the timers of rules
	}
}

func hasSEID(datagram []byte) bool { return len(datagram) >= 12 && datagram[0]&1 != 0 }

// mayInject keeps from the bystander's session what a peer on N4 is trusted with, and
// notes a message about the association, which may rightly end every session.
func (w *world) mayInject(datagram []byte) bool {
	const firstSessionMessage = 50
	if len(datagram) > 1 && datagram[1] < firstSessionMessage {
		w.disturbed.Store(true)
	}
	return !hasSEID(datagram) || !slices.Contains(w.bystanderSEIDs, binary.BigEndian.Uint64(datagram[4:]))
}

// seidsDuring returns the SEIDs of the messages that pass while something is done.
func (w *world) seidsDuring(do func()) []uint64 {
	var seids history[uint64]
	w.net.SetFault(func(p memnet.Packet) memnet.Fate {
		if p.To.Port() == pfcp.Port && hasSEID(p.Data) {
			seids.add(binary.BigEndian.Uint64(p.Data[4:]))
		}
		return memnet.Fate{}
	})
	do()
	w.net.SetFault(nil)
	return slices.DeleteFunc(seids.all, func(seid uint64) bool { return seid == 0 })
}

func (d *damage) pfcp(datagram []byte) []byte {
	var sequence uint32
	b := recode(d, datagram, func(b []byte) (m pfcp.Message, err error) {
		m, sequence, err = pfcp.Unmarshal(b)
		return m, err
	}, func(m pfcp.Message) ([]byte, error) { return pfcp.Marshal(m, sequence) })
	return withLength(b, 4)
}

func (d *damage) gtpu(datagram []byte) []byte {
	h, payload, err := gtpu.Parse(datagram)
	switch kind := d.random.IntN(6); {
	case err != nil || kind == 0:
		return withLength(d.octets(datagram), 8)
	case kind == 1:
		h.Type = pick(d, gtpu.TypeEchoRequest, gtpu.TypeEchoResponse, gtpu.TypeErrorIndication, gtpu.TypeEndMarker, gtpu.TypeSupportedExtensionHeaders)
	case kind == 2:
		d.change(pick(d, d.partsOf(nil, reflect.ValueOf(&h))...))
	default:
		payload = d.ip(payload)
	}
	return attempt(func(h gtpu.Header) ([]byte, error) { return gtpu.Marshal(h, payload), nil }, h)
}

// ip damages a packet, and makes some of them fragments or of another protocol.
func (d *damage) ip(packet []byte) []byte {
	if len(packet) < 20 || packet[0]>>4 != 4 || d.random.IntN(2) == 0 {
		return d.octets(packet)
	}
	packet = append(bytes.Clone(packet), make([]byte, pick(d, 0, 0, 1400, 9000, 65000))...)
	packet[6], packet[7], packet[9] = pick[byte](d, 0, 0x20, 0x40), pick[byte](d, 0, 0, 1), pick[byte](d, 1, 6, 17, 50, 51, 132)
	return withLength(packet, 0)
}

// withLength corrects the length that PFCP, GTP-U and IPv4 all have in their third and fourth octets.
func withLength(b []byte, uncounted int) []byte {
	if len(b) >= max(4, uncounted) {
		binary.BigEndian.PutUint16(b[2:], uint16(len(b)-uncounted))
	}
	return b
}
