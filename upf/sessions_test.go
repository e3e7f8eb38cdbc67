package upf_test

import (
	"encoding/binary"
	"net/netip"
	"slices"

	"github.com/reveille5g/reveille/internal/ippacket"
	"github.com/reveille5g/reveille/pkg/gtpu"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/pfcp"
	"github.com/reveille5g/reveille/pkg/qos"
)

const supi identity.SUPI = "imsi-999700000000001"

var (
	ue, ue2 = netip.MustParseAddrPort("10.45.0.2:40000"), netip.MustParseAddrPort("10.45.0.3:40000")
	server  = netip.MustParseAddrPort("10.45.0.1:40001")
	voice   = netip.MustParseAddrPort("10.45.0.1:5060")
	toGNB   = identity.FTEID{Addr: gnbAt, TEID: 1}
)

// The places in basicRules of each direction's PDR and FAR.
const (
	up = iota
	down
)

// basicRules are those of an active session with one QoS flow.
func basicRules(ue netip.AddrPort) pfcp.Rules {
	addresses := []pfcp.UEAddress{{IPv4: ue.Addr()}}
	return pfcp.Rules{
		PDRs: []pfcp.PDR{
			up: {ID: 1, Precedence: 100, FAR: 1, QERs: []pfcp.QERID{1}, OuterHeaderRemoval: pfcp.RemoveGTPU, PDI: pfcp.PDI{
				Source: pfcp.Access, Local: pfcp.LocalFTEID{Choose: true, ChooseID: pfcp.Some[uint8](1)}, UEAddresses: addresses,
			}},
			down: {ID: 2, Precedence: 100, FAR: 2, QERs: []pfcp.QERID{1}, PDI: pfcp.PDI{Source: pfcp.Core, UEAddresses: addresses}},
		},
		FARs: []pfcp.FAR{
			up:   {ID: 1, Action: pfcp.Forward, Forwarding: pfcp.Forwarding{Destination: pfcp.Core}},
			down: {ID: 2, Action: pfcp.Forward, Forwarding: pfcp.Forwarding{Tunnel: toGNB}, BAR: pfcp.Some[pfcp.BARID](1)},
		},
		QERs: []pfcp.QER{{ID: 1, QFI: 1}},
		BARs: []pfcp.BAR{{ID: 1}},
	}
}

func idle(r *pfcp.Rules)   { r.FARs[down].Action = pfcp.Buffer | pfcp.Notify }
func active(r *pfcp.Rules) { r.FARs[down].Action = pfcp.Forward }

// withVoice adds QoS flow 2 for downlink from the voice port.
func withVoice(r *pfcp.Rules) {
	pdr := r.PDRs[down]
	pdr.ID, pdr.Precedence, pdr.QERs = 3, 10, []pfcp.QERID{2}
	pdr.PDI.Filters = []pfcp.SDFFilter{{Flow: qos.Filter{Protocol: 17, Remote: qos.Endpoint{Ports: []qos.PortRange{{Low: 5060, High: 5060}}}}}}
	r.PDRs, r.QERs = append(r.PDRs, pdr), append(r.QERs, pfcp.QER{ID: 2, QFI: 2})
}

type edit = func(*pfcp.Rules)

func edited(r pfcp.Rules, edits []edit) pfcp.Rules {
	r = pfcp.Rules{PDRs: slices.Clone(r.PDRs), FARs: slices.Clone(r.FARs), URRs: slices.Clone(r.URRs), QERs: slices.Clone(r.QERs), BARs: slices.Clone(r.BARs)}
	for _, edit := range edits {
		edit(&r)
	}
	return r
}

// session is the SMF's view of one.
type session struct {
	*smf
	ue       netip.AddrPort
	cp, seid pfcp.SEID
	rules    pfcp.Rules
}

func (s *smf) tryEstablish(ue netip.AddrPort, cp pfcp.SEID, edits ...edit) (*session, error) {
	return s.tryEstablishAs("", ue, cp, edits...)
}

func (s *smf) tryEstablishAs(kind identity.PDUSessionType, ue netip.AddrPort, cp pfcp.SEID, edits ...edit) (*session, error) {
	rules := edited(basicRules(ue), edits)
	response, err := call(s, &pfcp.SessionEstablishmentRequest{
		NodeID: s.node.ID(), CPFSEID: pfcp.FSEID{Addr: s.node.ID().Addr, SEID: cp}, Rules: rules, SUPI: supi, PDNType: kind,
	})
	if err != nil {
		return nil, err
	}
	rules, err = rules.WithCreated(response.Created)
	return &session{s, ue, cp, response.UPFSEID.SEID, rules}, err
}

func (s *smf) establish(ue netip.AddrPort, edits ...edit) *session {
	s.Helper()
	established, err := s.tryEstablish(ue, pfcp.SEID(binary.BigEndian.Uint32(ue.Addr().AsSlice())), edits...)
	s.must(err)
	return established
}

// try sends a modification, with the edits as its changes if it has none.
func (s *session) try(request pfcp.SessionModificationRequest, edits ...edit) (*pfcp.SessionModificationResponse, error) {
	wanted := edited(s.rules, edits)
	if request.SEID = s.seid; request.Changes.IsEmpty() {
		request.Changes = pfcp.Diff(s.rules, wanted)
	}
	response, err := call(s.smf, &request)
	if err == nil {
		s.rules, err = wanted.WithCreated(slices.Concat(response.Created, response.Updated))
	}
	return response, err
}

func (s *session) modifyWith(request pfcp.SessionModificationRequest, edits ...edit) *pfcp.SessionModificationResponse {
	s.Helper()
	response, err := s.try(request, edits...)
	s.must(err)
	return response
}

func (s *session) modify(edits ...edit) *pfcp.SessionModificationResponse {
	s.Helper()
	return s.modifyWith(pfcp.SessionModificationRequest{}, edits...)
}

// size is the length of a numbered IPv4 packet.
const size = 100

func numbered(from, to netip.AddrPort, n int) []byte {
	payload := make([]byte, size-28)
	binary.BigEndian.PutUint32(payload, uint32(n))
	return ippacket.UDP{Source: from, Destination: to, Payload: payload}.Marshal()
}

// downlink sends the UE packets numbered from first up to, but not, end.
func (s *session) downlink(from netip.AddrPort, first, end int) {
	for _, n := range span(first, end) {
		s.network.SendDownlink(numbered(from, s.ue, n))
	}
	settle(0)
}

func (s *session) tunnel(pdr int) identity.FTEID { return s.rules.PDRs[pdr].PDI.Local.FTEID }
func (s *session) teid(pdr int) identity.TEID    { return s.tunnel(pdr).TEID }

func uplinkPDU(teid identity.TEID, qfi qos.QFI, packet []byte) []byte {
	return gtpu.Marshal(gtpu.Header{Type: gtpu.TypeGPDU, TEID: teid, Container: gtpu.Container{Direction: gtpu.Uplink, QFI: qfi}}, packet)
}

func (s *session) uplink(packet []byte) { s.gnb.send(uplinkPDU(s.teid(up), 1, packet)) }

func span(first, end int) (numbers []int) {
	for n := first; n < end; n++ {
		numbers = append(numbers, n)
	}
	return numbers
}

// ended stands for an End Marker among the numbers of packets.
const ended = -1

func (m message) number() int {
	if m.Type == gtpu.TypeEndMarker {
		return ended
	}
	return int(binary.BigEndian.Uint32(m.payload[28:]))
}

// relayed is the message after a UPF has passed it from one tunnel to another.
func (m message) relayed() message {
	m.Relays++
	return m
}

// delivered returns the numbers of the packets that the gNB has received.
func (r *rig) delivered() []int { return r.gnb.numbers() }

func (e *endpoint) numbers() (numbers []int) {
	for _, m := range drain(e.messages) {
		numbers = append(numbers, m.number())
	}
	return numbers
}
