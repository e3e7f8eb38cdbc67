package sim_test

import (
	"cmp"
	"context"
	"encoding/binary"
	"net/netip"
	"reflect"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/reveille5g/reveille/internal/env"
	"github.com/reveille5g/reveille/internal/memnet"
	"github.com/reveille5g/reveille/lab/sim"
	"github.com/reveille5g/reveille/pkg/aka"
	"github.com/reveille5g/reveille/pkg/gtpu"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/ngap"
	"github.com/reveille5g/reveille/pkg/qos"
	"github.com/reveille5g/reveille/pkg/sctp"
)

const supi = "imsi-999700000000001"

var (
	plmn        = identity.PLMN{MCC: "999", MNC: "70"}
	tai         = identity.TAI{PLMN: plmn, TAC: 1}
	guti        = identity.GUTI{GUAMI: identity.GUAMI{PLMN: plmn, AMF: identity.AMFID{Region: 2, Set: 1}}, TMSI: 7}
	embb        = []identity.SNSSAI{{SST: 1}}
	capability  = nas.SecurityCapability{0xf0, 0xf0, 0xf0, 0xf0}
	credentials = aka.Credentials{
		K:   must(aka.ParseSecret("465B5CE8B199B49FAA5F0A2EE238A6BC")),
		OPc: must(aka.ParseSecret("E8ED289DEBA952E4283B54E88E6183CA")),
	}

	gnbAddress = netip.MustParseAddr("127.0.0.1")
	amfAddress = netip.MustParseAddrPort("127.0.0.5:38412")
	upfAddress = netip.MustParseAddr("127.0.0.7")
	ueAddress  = netip.MustParseAddr("10.45.0.2")
	gateway    = netip.MustParseAddr("10.45.0.1")
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// peer plays the core for one gNB and one UE, a message at a time.
type peer struct {
	*testing.T
	ctx   context.Context
	radio *sim.Radio
	gnb   *sim.GNB
	ue    *sim.UE

	host     env.Env
	address  netip.Addr // the gNB's
	guami    identity.GUAMI
	listener sctp.Listener
	n2       sctp.Conn
	n3       env.PacketConn
	ids      ngap.UEIDs
	tunnel   identity.TEID
	*keys
}

// keys are the core's for the UE on one access, at whichever gNB.
type keys struct {
	access   identity.AccessType
	kamf     aka.KAMF
	security nas.SecurityContext
	kgnb     aka.KgNB
	hop      ngap.SecurityContext // the latest; zero if there is none after kgnb
}

// script runs a test in virtual time. It fails on a violation that is left over.
func script(t *testing.T, g sim.GNBConfig, u sim.UEConfig, run func(*peer)) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithTimeout(t.Context(), 3*time.Hour)
		defer cancel()
		e := memnet.New().Env(gnbAddress)
		p := &peer{T: t, ctx: ctx, radio: sim.NewRadio(sim.Config{N2: e.N2, Net: e.Net})}
		p.host, p.address, p.guami, p.keys = e, gnbAddress, guti.GUAMI, &keys{access: identity.Access3GPP}
		p.listener, p.n3 = must(e.N2.Listen(amfAddress)), must(e.Net.ListenPacket(netip.AddrPortFrom(upfAddress, gtpu.Port)))
		defer p.radio.Close()
		context.AfterFunc(ctx, func() { p.radio.Close(); p.listener.Close(); p.n3.Close() })
		g.Address, g.AMF, u.SUPI, u.Credentials = gnbAddress, amfAddress, supi, credentials
		p.gnb = must(p.radio.AddGNB(g))
		p.ue = must(p.radio.AddUE(p.gnb, u))
		defer p.violated()
		run(p)
	})
}

// withSession runs a test on a connected UE with an active IPv4 session.
func withSession(t *testing.T, run func(*peer)) {
	script(t, sim.GNBConfig{Areas: []sim.TrackingArea{{TAC: 1}, {TAC: 2}}}, sim.UEConfig{Reregister: true}, func(p *peer) {
		p.connect()
		p.register()
		p.establish()
		run(p)
	})
}

// neighbour returns the peer of another gNB, which is connected to the same AMF.
func (p *peer) neighbour(c sim.GNBConfig) *peer {
	q := *p
	q.address, q.ids = p.address.Next(), ngap.UEIDs{AMF: p.ids.AMF + 100}
	c.Address, c.AMF = q.address, cmp.Or(c.AMF, amfAddress)
	q.gnb = must(p.radio.AddGNB(c))
	q.connect()
	return &q
}

// start makes a blocking call, and returns the wait for its result.
func (p *peer) start(call func(context.Context) error) func() error {
	result := make(chan error, 1)
	go func() { result <- call(p.ctx) }()
	return func() error { return <-result }
}

func (p *peer) ok(err error) {
	if p.Helper(); err != nil {
		p.Fatal(err)
	}
}

func (p *peer) equal(what string, got, want any) {
	if p.Helper(); !reflect.DeepEqual(got, want) {
		p.Errorf("%s:\n got %+v\nwant %+v", what, got, want)
	}
}

func (p *peer) violated(want ...sim.Rule) {
	p.Helper()
	synctest.Wait()
	got := p.radio.TakeViolations()
	if !slices.EqualFunc(got, want, func(v sim.Violation, r sim.Rule) bool { return v.Rule == r }) {
		p.Errorf("violations %v, want %q", got, want)
	}
}

func (p *peer) state() sim.State {
	synctest.Wait()
	return p.ue.State()
}

func (p *peer) sendOn(stream uint16, m ngap.Message) {
	p.ok(p.n2.Write(must(ngap.Marshal(m)), stream))
}

func (p *peer) send(m ngap.Message) {
	if _, ok := m.(ngap.UEAssociated); ok {
		p.sendOn(1, m)
	} else {
		p.sendOn(0, m)
	}
}

func (p *peer) read() ngap.Message {
	p.Helper()
	pdu, stream, err := p.n2.Read()
	p.ok(err)
	m := must(ngap.Parse(pdu))
	if _, ok := m.(ngap.UEAssociated); ok && stream == 0 {
		p.Errorf("%s on stream 0", ngap.Name(m))
	}
	return m
}

func as[M any](p *peer, m any) M {
	p.Helper()
	typed, ok := m.(M)
	if !ok {
		p.Fatalf("got %T %+v, want %T", m, m, typed)
	}
	return typed
}

func expect[M ngap.Message](p *peer) M {
	p.Helper()
	return as[M](p, p.read())
}

// expectNAS reads an uplink message, and takes a 5GSM one out of its transport.
func expectNAS[M nas.Message](p *peer) M {
	p.Helper()
	var pdu []byte
	m := p.read()
	initial, isInitial := m.(*ngap.InitialUEMessage)
	if isInitial {
		pdu, p.ids = initial.NAS, ngap.UEIDs{AMF: p.ids.AMF + 1, RAN: initial.RAN}
	} else {
		pdu = as[*ngap.UplinkNASTransport](p, m).NAS
	}
	if header, _, _ := nas.Peek(pdu); header != nas.Plain {
		pdu = must(p.security.Unprotect(pdu))
	}
	message := must(p.security.OpenInitial(must(nas.Parse(pdu))))
	if _, complete := message.(*nas.SecurityModeComplete); complete || isInitial {
		p.kgnb, p.hop = p.kamf.KgNB(p.security.LastUplink(), p.access), ngap.SecurityContext{}
	}
	if transport, ok := message.(*nas.ULNASTransport); ok && transport.PayloadType == nas.PayloadN1SM {
		message = must(nas.Parse(transport.Payload))
	}
	return as[M](p, message)
}

func (p *peer) encode(h nas.SecurityHeader, m nas.Message) []byte {
	if sm, ok := m.(nas.SMMessage); ok {
		m = &nas.DLNASTransport{PayloadType: nas.PayloadN1SM, Payload: must(nas.Marshal(m)), Session: sm.Header().Session}
	}
	if h == nas.Plain {
		return must(nas.Marshal(m))
	}
	return must(p.security.Protect(h, must(nas.Marshal(m))))
}

func (p *peer) sendNAS(h nas.SecurityHeader, m nas.Message) {
	p.send(&ngap.DownlinkNASTransport{UEIDs: p.ids, NAS: p.encode(h, m)})
}

func (p *peer) acceptGNB() {
	p.n2 = must(p.listener.Accept())
	expect[*ngap.NGSetupRequest](p)
	p.send(&ngap.NGSetupResponse{AMFName: "amf", GUAMIs: []ngap.ServedGUAMI{{GUAMI: p.guami}}, PLMNs: []ngap.PLMNSlices{{PLMN: plmn, Slices: embb}}})
}

func (p *peer) connect() {
	connected := p.start(p.gnb.Connect)
	p.acceptGNB()
	p.ok(connected())
}

func (p *peer) challenge(ngKSI nas.NgKSI, sqn aka.SQN) aka.Vector {
	v := must(credentials.Vector(plmn.ServingNetworkName(), aka.RAND{byte(sqn)}, sqn, 0))
	p.kamf = v.KAUSF.KSEAF(plmn.ServingNetworkName()).KAMF(supi, nas.DefaultABBA())
	header := nas.Plain
	if p.security.Downlink > 0 {
		header = nas.Ciphered
	}
	p.sendNAS(header, &nas.AuthenticationRequest{NgKSI: ngKSI, ABBA: nas.DefaultABBA(), RAND: v.RAND, AUTN: v.AUTN})
	return v
}

func (p *peer) commandSecurity(ngKSI nas.NgKSI, replayed nas.SecurityCapability) {
	algorithms := nas.Algorithms{Ciphering: nas.NEA2, Integrity: nas.NIA2}
	p.security = must(nas.NewSecurityContext(nas.NetworkSide, p.access, p.kamf, algorithms))
	p.sendNAS(nas.IntegrityProtectedNewContext, &nas.SecurityModeCommand{Algorithms: algorithms, NgKSI: ngKSI, ReplayedCapability: replayed})
}

func (p *peer) contextSetup(m nas.Message, sessions ...ngap.SessionSetup) *ngap.InitialContextSetupRequest {
	return &ngap.InitialContextSetupRequest{
		UEIDs: p.ids, GUAMI: guti.GUAMI, AllowedNSSAI: embb, SecurityKey: p.kgnb, Sessions: sessions,
		SecurityCapabilities: ngap.SecurityCapabilitiesFromNAS(capability), NAS: p.encode(nas.Ciphered, m),
	}
}

func registrationAccept(area identity.TAI) *nas.RegistrationAccept {
	return &nas.RegistrationAccept{
		Result: nas.RegistrationResult{Access: nas.Over3GPP}, GUTI: &guti, TAIs: []identity.TAI{area},
		AllowedNSSAI: embb, T3512: new(time.Hour),
	}
}

func (p *peer) register() {
	registered := p.start(p.ue.Register)
	expectNAS[*nas.RegistrationRequest](p)
	p.challenge(0, 32)
	expectNAS[*nas.AuthenticationResponse](p)
	p.commandSecurity(0, capability)
	expectNAS[*nas.SecurityModeComplete](p)
	p.send(p.contextSetup(registrationAccept(tai)))
	expect[*ngap.InitialContextSetupResponse](p)
	expectNAS[*nas.RegistrationComplete](p)
	p.ok(registered())
}

func flow(qfi qos.QFI) ngap.Flow {
	return ngap.Flow{QFI: qfi, Profile: qos.Profile{FiveQI: 9, ARP: qos.ARP{Priority: 8}}}
}

func upfTunnel(teid identity.TEID) ngap.Tunnel {
	return ngap.Tunnel{FTEID: identity.FTEID{Addr: upfAddress, TEID: teid}}
}

// sessionSetup has QFI 1 and uplink TEID 100, unless a change says otherwise.
func sessionSetup(id identity.PDUSessionID, pdu []byte, changes ...func(*ngap.SetupRequestTransfer)) ngap.SessionSetup {
	t := &ngap.SetupRequestTransfer{
		AMBR: qos.Rates{Uplink: qos.Gbps, Downlink: qos.Gbps}, Type: identity.IPv4, Flows: []ngap.Flow{flow(1)}, Uplink: upfTunnel(100),
	}
	for _, change := range changes {
		change(t)
	}
	return ngap.SessionSetup{ID: id, NAS: pdu, Slice: embb[0], Transfer: must(ngap.MarshalTransfer(t))}
}

func transfers(id identity.PDUSessionID, t ngap.Transfer) []ngap.SessionTransfer {
	return []ngap.SessionTransfer{{ID: id, Transfer: must(ngap.MarshalTransfer(t))}}
}

// opened returns the transfer of the only session in a list.
func opened[T any, P interface {
	*T
	ngap.Transfer
}](p *peer, sessions []ngap.SessionTransfer) (t T) {
	if p.Helper(); len(sessions) != 1 {
		p.Fatalf("%d sessions with a %T, want one", len(sessions), t)
	}
	p.ok(ngap.ParseTransfer(sessions[0].Transfer, P(&t)))
	return t
}

func (p *peer) takeTunnel(sessions []ngap.SessionTransfer) {
	p.tunnel = opened[ngap.SetupResponseTransfer](p, sessions).Downlink.TEID
}

func sessionAccept(request *nas.PDUSessionEstablishmentRequest, address nas.PDUAddress) *nas.PDUSessionEstablishmentAccept {
	accept := &nas.PDUSessionEstablishmentAccept{
		SMHeader: request.SMHeader, Type: request.Type, SSCMode: request.SSCMode, Address: address, SNSSAI: &embb[0],
		Rules: []nas.QoSRule{{ID: 1, Operation: nas.CreateRule, Default: true, Filters: must(nas.PacketFilters(qos.Filter{})), Precedence: 255, QFI: 1}},
	}
	if request.AlwaysOnRequested {
		accept.AlwaysOn = new(true)
	}
	return accept
}

func (p *peer) setUp(s ngap.SessionSetup) *ngap.PDUSessionResourceSetupResponse {
	p.send(&ngap.PDUSessionResourceSetupRequest{UEIDs: p.ids, Sessions: []ngap.SessionSetup{s}})
	return expect[*ngap.PDUSessionResourceSetupResponse](p)
}

func (p *peer) acceptSession(address nas.PDUAddress) {
	request := expectNAS[*nas.PDUSessionEstablishmentRequest](p)
	p.takeTunnel(p.setUp(sessionSetup(request.Session, p.encode(nas.Ciphered, sessionAccept(request, address)))).Sessions)
}

func (p *peer) startEstablishment(r sim.SessionRequest) func() error {
	return p.start(func(ctx context.Context) error {
		_, err := p.ue.EstablishSession(ctx, r)
		return err
	})
}

func (p *peer) establish() {
	established := p.startEstablishment(sim.SessionRequest{})
	p.acceptSession(nas.PDUAddress{IPv4: ueAddress})
	p.ok(established())
}

// acceptService answers a Service Request, and activates session 1.
func (p *peer) acceptService() {
	p.send(p.contextSetup(&nas.ServiceAccept{}, sessionSetup(1, nil)))
	p.takeTunnel(expect[*ngap.InitialContextSetupResponse](p).Sessions)
}

func (p *peer) release() {
	p.send(&ngap.UEContextReleaseCommand{UEIDs: p.ids, Cause: ngap.CauseNormalRelease})
	expect[*ngap.UEContextReleaseComplete](p)
}

func paging(area identity.TAI) *ngap.Paging {
	return &ngap.Paging{STMSI: guti.STMSI(), TAIs: []identity.TAI{area}}
}

func (p *peer) sendN3(message []byte) {
	must(p.n3.WriteToUDPAddrPort(message, netip.AddrPortFrom(p.address, gtpu.Port)))
}

func (p *peer) sendPacket(teid identity.TEID, qfi qos.QFI, packet []byte) {
	p.sendN3(gtpu.Marshal(gtpu.Header{Type: gtpu.TypeGPDU, TEID: teid, Container: gtpu.Container{Direction: gtpu.Downlink, QFI: qfi}}, packet))
}

func (p *peer) readN3() (gtpu.Header, []byte) {
	p.Helper()
	b := make([]byte, 2048)
	n, _, err := p.n3.ReadFromUDPAddrPort(b)
	p.ok(err)
	h, payload, err := gtpu.Parse(b[:n])
	p.ok(err)
	return h, payload
}

// sendNumbered sends packets of QFI 1 that carry their numbers.
func (p *peer) sendNumbered(teid identity.TEID, numbers ...uint16) {
	for _, n := range numbers {
		p.sendPacket(teid, 1, datagram(gateway, ueAddress, n))
	}
	synctest.Wait()
}

// received checks the numbers of the packets that the UE has got since the last call.
func (p *peer) received(want ...uint16) {
	p.Helper()
	synctest.Wait()
	ctx, cancel := context.WithCancel(p.ctx)
	cancel()
	var got []uint16
	for {
		packet, err := p.ue.Receive(ctx)
		if err != nil {
			break
		}
		const destinationPort = 22
		got = append(got, binary.BigEndian.Uint16(packet.Data[destinationPort:]))
	}
	p.equal("packets", got, want)
}

// holds checks what the gNB has left.
func (p *peer) holds(connections, tunnels int) {
	p.Helper()
	s := p.gnbState()
	p.equal("connections and tunnels", []int{s.Connections, s.Tunnels}, []int{connections, tunnels})
}

func (p *peer) gnbState() sim.GNBState {
	synctest.Wait()
	return p.gnb.State()
}

// nextHop passes over the NH with NCC 1, as an AMF does (TS 33.501 6.9.2.1.1).
func (p *peer) nextHop() ngap.SecurityContext {
	if p.hop == (ngap.SecurityContext{}) {
		p.hop = ngap.SecurityContext{NCC: 1, NH: p.kamf.NextHop(p.kgnb)}
	}
	p.hop = ngap.SecurityContext{NCC: (p.hop.NCC + 1) % 8, NH: p.kamf.NextHop(p.hop.NH)}
	return p.hop
}
