package simulation

import (
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/reveille5g/reveille/internal/memnet"
	"github.com/reveille5g/reveille/lab/sim"
	"github.com/reveille5g/reveille/pkg/pfcp"
)

// A UPF that for a while refuses or is silent. The links play that part for it.

// ailment is what is wrong with a UPF. The zero value is nothing.
type ailment string

const (
	refusing ailment = "refuses to establish or modify sessions"
	mute     ailment = "acts on N4, and says nothing"
	deaf     ailment = "is silent on N4"
	cutOff   ailment = "is silent on every interface"
)

func (t turn) upsetUPF() {
	// Most often an I-UPF, since an anchor's failure ends its sessions.
	upfs := t.w.config.UPFs()
	upf, a := upfs[max(t.IntN(len(upfs)), t.IntN(len(upfs)))].Address, oneOf(t.dice, refusing, refusing, mute, deaf, cutOff)
	for _, u := range t.w.ues {
		if slices.ContainsFunc(u.State().Sessions, func(s sim.Session) bool { return s.IPv4.IsValid() && t.w.anchorOf(s.IPv4) == upf }) {
			u.stakes.mayRelease()
		}
	}
	t.during(fmt.Sprintf("the %s %s", t.w.party(upf), a), oneOf(t.dice, 3*time.Second, 25*time.Second),
		func() { t.w.links.setAilment(upf, a) }, func() { t.w.links.setAilment(upf, "") })
	oneOf(t.dice, turn.moveWhileSought, turn.handOver)(t.next())
}

// infirmary is the links' record of the UPFs' ailments, under their lock.
type infirmary struct {
	ailments map[netip.Addr]ailment
	// refusals has each request that has been on its way to a UPF: nil if it was let through.
	refusals    map[transaction][]byte
	established map[pfcp.SEID]bool // the SMF's, of establishments that were let through
	silenced    map[transaction]bool
}

func newInfirmary() infirmary {
	return infirmary{
		ailments: map[netip.Addr]ailment{}, refusals: map[transaction][]byte{}, established: map[pfcp.SEID]bool{}, silenced: map[transaction]bool{},
	}
}

func (l *links) setAilment(upf netip.Addr, a ailment) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.ailments[upf] = a
}

func (i *infirmary) cutsOff(m memnet.Packet) bool {
	return i.ailments[m.From.Addr()] == cutOff || i.ailments[m.To.Addr()] == cutOff
}

// silences reports whether an ailment swallows a PFCP message.
func (i *infirmary) silences(m memnet.Packet, t transaction) bool {
	from, to := i.ailments[m.From.Addr()], i.ailments[m.To.Addr()]
	swallowed := i.cutsOff(m) || from == mute || from == deaf || to == deaf
	i.silenced[t] = i.silenced[t] || swallowed
	return swallowed
}

// refuses reports whether it has answered a PFCP request in the UPF's place. Like a
// UPF, it gives a retransmission the same answer, and refuses nothing that is done already.
func (l *links) refuses(m memnet.Packet, t transaction) bool {
	if t.requester != m.From.Addr() {
		return false
	}
	refusal, seen := l.refusals[t]
	if !seen {
		refusal = l.refusalOf(m)
		l.refusals[t] = refusal
	}
	if refusal != nil {
		go l.w.net.SendDatagram(m.To, m.From, refusal) // not under the lock, since it has a fate too
	}
	return refusal != nil
}

func (l *links) refusalOf(m memnet.Packet) []byte {
	request, sequence, _ := pfcp.Unmarshal(m.Data)
	refuse, result := l.ailments[m.To.Addr()] == refusing, pfcp.Result{Cause: pfcp.CauseNoResources}
	var response pfcp.Message
	switch r := request.(type) {
	case *pfcp.SessionEstablishmentRequest:
		refuse = refuse && !l.established[r.CPFSEID.SEID]
		l.established[r.CPFSEID.SEID] = !refuse
		response = &pfcp.SessionEstablishmentResponse{SEID: r.CPFSEID.SEID, NodeID: pfcp.NodeID{Addr: m.To.Addr()}, Result: result}
	case *pfcp.SessionModificationRequest:
		response = &pfcp.SessionModificationResponse{Result: result}
	}
	if !refuse || response == nil {
		return nil
	}
	l.w.totals.add("PFCP requests refused", 1)
	datagram, _ := pfcp.Marshal(response, sequence) // cannot fail
	return datagram
}

// wasSilenced reports whether a UPF's silence has swallowed any message of a transaction.
func (l *links) wasSilenced(t transaction) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.silenced[t]
}
