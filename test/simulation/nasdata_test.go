package simulation

import (
	"bytes"
	"slices"

	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/lab/sim"
	"github.com/reveille5g/reveille/pkg/nas"
)

// The equation of packets, for those that travel in NAS. The counters of the AMF
// and of the RAN take in NIDD too, so each packet is followed on the wire instead.

// countInNAS adds the losses in NAS that neither the UPF nor the SMF's buffer
// counts. It returns how many packets may be on both sides of the equation.
func (w *world) countInNAS() (doubtful int) {
	wire, lost, refused, returned := w.readWire(), &w.packets.lost, 0, 0
	for i, p := range w.packets.sent {
		if p.octets == nil {
			continue
		}
		w.totals.add("packets sent in NAS", 1)
		handed := w.n2.deliveries(p.octets)
		switch {
		case handed > 1 && !w.resent(&w.packets.sent[i]):
			w.fail("packets", p.ue.supi, "packet %d was handed to the RAN %d times", i, handed)
		case !p.arrived.IsZero():
		case !p.uplink && handed > 0:
			lost.add("lost in NAS, after the RAN took it", 1)
		case !p.uplink && len(w.n2.carrying(p.octets, p.sent)) > 0:
			returned++
		case !p.uplink:
		case !w.n2.received(p.octets):
			lost.add("lost in NAS, before the AMF had it", 1)
		case !wire.answered(wire.toSMF, p.octets):
			refused++
			if slices.ContainsFunc(carrying(wire.toSMF, p.octets), w.cutOff) { // the UPF may count it too
				doubtful++
			}
		}
	}
	lost.add("refused by the AMF or the SMF", refused)
	lost.add("given back by the RAN", returned)
	amf := w.metrics(journal.AMF)
	counted := amf.sum("control_plane_dropped_packets_total") + amf.sum("nas_discarded_total")
	for _, u := range w.ues {
		if u.inNAS() {
			counted += u.State().Unsent // with a request that was not accepted
		}
	}
	if counted < refused {
		w.fail("packets", "", "the AMF passed on none of %d uplink packets, and %d are counted", refused, counted)
	}
	if counted := amf["nas_not_delivered_total"]; counted < returned {
		w.fail("packets", "", "the RAN gave back %d packets, and the AMF counts %d", returned, counted)
	}
	// The SMF counts one that was given back too, if it is told.
	return doubtful + returned + w.metrics(journal.SMF)[`dropped_packets_total{reason="unconfirmed"}`]
}

// strays reports whether an event is data for a session that the UE no longer has,
// which its gNB counts with the undelivered packets of the user plane.
func (u *ue) strays(e sim.NASEvent) bool {
	m, ok := e.Message.(*nas.DLNASTransport)
	if !ok || m.PayloadType != nas.PayloadCIoTUserData || m.Cause != 0 {
		return false
	}
	_, has := u.State().Session(m.Session)
	return !has
}

// received reports whether the RAN has sent some octets to the AMF.
func (l *n2Log) received(octets []byte) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.ContainsFunc(l.uplink, func(pdu []byte) bool { return bytes.Contains(pdu, octets) })
}
