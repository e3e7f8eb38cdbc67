package ngap

import (
	"bytes"
	"errors"
	"net/netip"
	"reflect"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/free5gc/ngap/message"

	"github.com/reveille5g/reveille/internal/fuzztest"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/qos"
)

func wantParsed(t *testing.T, pdu []byte, want Message) {
	t.Helper()
	if got, err := Parse(pdu); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("%s:\n got %+v, %v\nwant %+v", Name(want), got, err, want)
	}
}

func emptyLike(t Transfer) Transfer {
	return reflect.New(reflect.TypeOf(t).Elem()).Interface().(Transfer)
}

func TestRoundTrip(t *testing.T) {
	covered := map[string]bool{}
	for _, e := range examples() {
		covered[Name(e.message)] = true
		wantParsed(t, must(Marshal(e.message)), e.message)
	}
	for _, p := range elementaryProcedures {
		for _, m := range p.messages {
			if m != nil && !covered[Name(m)] {
				t.Errorf("%s has no example", Name(m))
			}
		}
	}
	for name, want := range transferExamples() {
		got := emptyLike(want)
		if err := ParseTransfer(must(MarshalTransfer(want)), got); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s:\n got %+v, %v\nwant %+v", name, got, err, want)
		}
	}
}

// The library's messages are generated from the ASN.1, so they judge the order
// and the criticality of IEs, which tshark does not.
func TestEncodingIsTheLibrarys(t *testing.T) {
	for _, e := range examples() {
		// The library encodes every ng-eNB ID as a long macro ID.
		if _, ok := e.message.(*Unsupported); ok || strings.HasSuffix(e.name, "ng-eNB") {
			continue
		}
		ours := must(Marshal(e.message))
		if theirs := must(must(message.Parse(ours)).MarshalBinary()); !bytes.Equal(ours, theirs) {
			t.Errorf("%s %s:\n got %x\nwant %x", Name(e.message), e.name, ours, theirs)
		}
	}
}

func TestLongValuesAreFragmented(t *testing.T) {
	for _, size := range []int{127, 128, 16383, 16384, 16385, 32768, 70000} {
		m := &UERadioCapabilityInfoIndication{UEIDs: ue, RadioCapability: bytes.Repeat([]byte{0, 1, 2}, size)[:size]}
		wantParsed(t, must(Marshal(m)), m)
	}
}

// One Paging goes to many nodes at once. The race detector is the judge.
func TestMarshalOnlyReads(t *testing.T) {
	shared := examples()
	var group sync.WaitGroup
	for range 2 {
		group.Go(func() {
			for _, e := range shared {
				must(Marshal(e.message))
			}
		})
	}
	group.Wait()
	if !reflect.DeepEqual(shared, examples()) {
		t.Error("Marshal changed a message")
	}
}

func TestParseKeepsNothingOfItsInput(t *testing.T) {
	for _, e := range examples() {
		pdu := must(Marshal(e.message))
		got := must(Parse(pdu))
		if clear(pdu); !reflect.DeepEqual(got, e.message) {
			t.Errorf("%s changed with its input", Name(got))
		}
	}
}

func TestMarshalRefuses(t *testing.T) {
	page := func(change func(*Paging)) Message {
		m := &Paging{STMSI: sTMSI, TAIs: []identity.TAI{area}}
		change(m)
		return m
	}
	for want, m := range map[string]Message{
		"0 items, not 1 to 16":             page(func(m *Paging) { m.TAIs = nil }),
		"17 items, not 1 to 16":            page(func(m *Paging) { m.TAIs = make([]identity.TAI, 17) }),
		"TAC cannot be 16777216":           page(func(m *Paging) { m.TAIs[0].TAC = identity.MaxTAC + 1 }),
		`MNC "7"`:                          page(func(m *Paging) { m.TAIs[0].PLMN.MNC = "7" }),
		"AMFPointer cannot be 64":          page(func(m *Paging) { m.STMSI.Pointer = 64 }),
		`PagingDRX cannot be "100"`:        page(func(m *Paging) { m.DRX = 100 }),
		`PagingPriority cannot be "9"`:     page(func(m *Paging) { m.Priority = 9 }),
		"AttemptCount cannot be 17":        page(func(m *Paging) { m.Attempt = PagingAttempt{Count: 17, Intended: 1} }),
		"cause cannot be absent":           &UEContextReleaseCommand{UEIDs: ue},
		"IE 85: it is mandatory":           &DownlinkNASTransport{UEIDs: UEIDs{NoRAN: true}},
		"upperbound":                       &DownlinkNASTransport{UEIDs: UEIDs{AMF: MaxAMFUEID + 1}},
		`the name "amf_1"`:                 &NGSetupResponse{AMFName: "amf_1"},
		"gNB 1 cannot be 21":               setupRequest(node(identity.GNB, 1, 21)),
		"gNB 4194304 cannot be 22":         setupRequest(node(identity.GNB, 1<<22, 22)),
		"an encoded value cannot be empty": &UplinkRANStatusTransfer{UEIDs: ue},
		"NextHopChainingCount cannot be 8": &UEContextSuspendResponse{ue, &SecurityContext{NCC: 8}},
		"sent with a NAS message":          &HandoverRequest{Cause: CauseTimeCriticalHandover, Sessions: []SessionSetup{{NAS: registrationComplete}}},
		"RRC establishment cause":          &InitialUEMessage{Location: nrCell},
	} {
		if _, err := Marshal(m); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
	for want, transfer := range map[string]Transfer{
		"tunnel's addresses":          &SetupResponseTransfer{Accepted: []qos.QFI{1}},
		"FlowIdentifier cannot be 64": &SetupResponseTransfer{Downlink: v4Tunnel, Accepted: []qos.QFI{64}},
		`SessionType cannot be ""`:    &SetupRequestTransfer{Uplink: v4Tunnel},
		"PriorityLevelARP cannot":     &ModifyRequestTransfer{Flows: []Flow{{QFI: 1, Profile: qos.Profile{FiveQI: 9}}}},
	} {
		if _, err := MarshalTransfer(transfer); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
}

func TestTimeToWaitRoundsUp(t *testing.T) {
	for given, want := range map[time.Duration]time.Duration{1: time.Second, 3 * time.Second: 5 * time.Second, time.Hour: time.Minute} {
		pdu := must(Marshal(&NGSetupFailure{Cause: CauseUnknownPLMN, TimeToWait: given}))
		wantParsed(t, pdu, &NGSetupFailure{Cause: CauseUnknownPLMN, TimeToWait: want})
	}
}

func TestTunnelFor(t *testing.T) {
	for _, c := range []struct {
		tunnel     Tunnel
		peer, want netip.Addr
	}{
		{dual, v4Tunnel.Addr, dual.Addr},
		{dual, v6Tunnel.Addr, dual.AlsoIPv6},
		{v4Tunnel, v6Tunnel.Addr, v4Tunnel.Addr},
	} {
		if got := c.tunnel.For(c.peer); got != (identity.FTEID{Addr: c.want, TEID: c.tunnel.TEID}) {
			t.Errorf("for %s: got %s, want %s", c.peer, got, c.want)
		}
	}
}

func TestUEAssociated(t *testing.T) {
	for m, want := range map[UEAssociated]UEIDs{
		&InitialUEMessage{RAN: 3}:           {RAN: 3, NoAMF: true},
		&UplinkNASTransport{UEIDs: ue}:      ue,
		&UEContextReleaseCommand{UEIDs: ue}: ue,
	} {
		if got := m.IDs(); got != want {
			t.Errorf("%s: got %+v, want %+v", Name(m), got, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, e := range examples() {
		f.Add(must(Marshal(e.message)))
	}
	f.Fuzz(func(t *testing.T, pdu []byte) {
		fuzztest.Frugal(t, pdu)
		m, err := Parse(pdu)
		if err != nil {
			e, ok := errors.AsType[*ParseError](err)
			if !ok {
				t.Fatalf("%v is no ParseError", err)
			}
			if answer := e.Answer(); answer != nil {
				must(Marshal(answer))
			}
			return
		}
		// What lacks a mandatory IE of criticality ignore does not encode.
		if again, err := Marshal(m); err == nil {
			wantParsed(t, again, m)
		}
	})
}

func FuzzParseTransfer(f *testing.F) {
	kinds := transferExamples()
	for _, transfer := range kinds {
		f.Add(must(MarshalTransfer(transfer)))
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		fuzztest.Frugal(t, b)
		for _, kind := range kinds {
			first, second := emptyLike(kind), emptyLike(kind)
			if ParseTransfer(b, first) != nil {
				continue
			}
			if err := ParseTransfer(must(MarshalTransfer(first)), second); err != nil || !reflect.DeepEqual(first, second) {
				t.Errorf("got %+v, %v, want %+v", second, err, first)
			}
		}
	})
}

func BenchmarkMarshalPaging(b *testing.B) {
	m := &Paging{STMSI: sTMSI, TAIs: []identity.TAI{area}, Attempt: PagingAttempt{Count: 1, Intended: 3}}
	for b.Loop() {
		must(Marshal(m))
	}
}

func BenchmarkParseInitialUEMessage(b *testing.B) {
	pdu := must(Marshal(&InitialUEMessage{NAS: registrationComplete, Location: nrCell, EstablishmentCause: RRCMTAccess, STMSI: &sTMSI}))
	for b.Loop() {
		must(Parse(pdu))
	}
}
