package pfcp_test

import (
	"encoding/binary"
	"encoding/hex"
	"errors"
	"net/netip"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/reveille5g/reveille/internal/fuzztest"
	"github.com/reveille5g/reveille/internal/ippacket"
	"github.com/reveille5g/reveille/internal/need"
	"github.com/reveille5g/reveille/internal/tshark"
	"github.com/reveille5g/reveille/pkg/identity"
	. "github.com/reveille5g/reveille/pkg/pfcp"
	"github.com/reveille5g/reveille/pkg/qos"
)

func marshal(t testing.TB, m Message, sequence uint32) []byte {
	t.Helper()
	b, err := Marshal(m, sequence)
	if err != nil {
		t.Fatal(err)
	}
	return b
}

func unmarshal[M Message](t *testing.T, b []byte) M {
	t.Helper()
	m, _, err := Unmarshal(b)
	if err != nil {
		t.Fatal(err)
	}
	return m.(M)
}

func equal[T any](t *testing.T, what string, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("%s:\n got %+v\nwant %+v", what, got, want)
	}
}

// ie writes an IE by hand, from hexadecimal text and other IEs.
func ie(typ uint16, parts ...string) string {
	value := strings.ReplaceAll(strings.Join(parts, ""), " ", "")
	return hex.EncodeToString(binary.BigEndian.AppendUint32(nil, uint32(typ)<<16|uint32(len(value)/2))) + value
}

func text(s string) string { return hex.EncodeToString([]byte(s)) }

// raw writes a message by hand, with sequence number 1 and, if it has one, SEID 9.
func raw(typ MessageType, ies ...string) []byte {
	flags, header := uint16(0x2000), "00000100"
	if typ >= 50 {
		flags, header = 0x2100, "0000000000000009"+header
	}
	b, err := hex.DecodeString(ie(flags|uint16(typ), append([]string{header}, ies...)...))
	if err != nil {
		panic(err)
	}
	return b
}

func TestMessagesSurviveTheWire(t *testing.T) {
	for _, s := range samples() {
		got, sequence, err := Unmarshal(marshal(t, s.message, 0xabcdef))
		if err != nil || sequence != 0xabcdef {
			t.Errorf("%s: sequence %#x, error %v", s.message.Type(), sequence, err)
		}
		equal(t, s.message.Type().String(), got, s.message)
	}
}

func TestWiresharkReadsEveryMessage(t *testing.T) {
	var cases []tshark.Case
	for i, s := range samples() {
		want := tshark.Fields{}
		for name, value := range s.fields {
			if !strings.HasPrefix(name, "e212.") {
				name = "pfcp." + name
			}
			want[name] = value
		}
		packet := ippacket.UDP{Source: smf, Destination: upf, Payload: marshal(t, s.message, uint32(i))}.Marshal()
		cases = append(cases, tshark.Case{Name: s.message.Type().String(), Packet: packet, Want: want})
	}
	t.Setenv("TZ", "UTC")
	tshark.Check(t, cases)
}

func TestOpen5GSIsUnderstood(t *testing.T) {
	seen := map[MessageType]Message{}
	for _, row := range tshark.Read(t, need.Reference(t, "captures/open5gs-ueransim-wake.pcapng"), "pfcp", "udp.payload") {
		b, _ := hex.DecodeString(row["udp.payload"])
		m := unmarshal[Message](t, b)
		seen[m.Type()] = m
	}
	request := seen[50].(*SessionEstablishmentRequest)
	equal(t, "SUPI", request.SUPI, "imsi-999700000000001")
	equal(t, "S-NSSAI", request.SNSSAI, Some(identity.SNSSAI{SST: 1}))
	equal(t, "uplink PDR", request.Rules.PDRs[1], PDR{
		ID: 2, Precedence: 65535, OuterHeaderRemoval: RemoveGTPU, FAR: 2, QERs: []QERID{1},
		PDI: PDI{Local: LocalFTEID{Choose: true, ChooseID: Some[uint8](5)}, NetworkInstance: "internet", QFIs: []qos.QFI{1}, InterfaceType: N3},
	})
	if _, err := request.Rules.WithCreated(seen[51].(*SessionEstablishmentResponse).Created); err != nil {
		t.Error(err)
	}
	equal(t, "features", seen[6].(*AssociationSetupResponse).Features.Has(FeatureFTUP|FeatureEMPU|FeatureMNOP), true)
	equal(t, "report", seen[56].(*SessionReportRequest).DownlinkData.Value, DownlinkDataReport{PDRs: []PDRID{1}, Services: []DownlinkDataService{{QFI: 1}}})
	equal(t, "usage", seen[55].(*SessionDeletionResponse).Usage[0].Volume.Value.Octets, Count{Total: 336, Downlink: 336})
}

var (
	rawNodeID = ie(60, "00 7f000004")
	rawFSEID  = ie(57, "02 0000000000000001 7f000004")
	rawFAR    = ie(3, ie(108, "00000001"), ie(44, "01"))
)

func rawPDR(pdi ...string) string {
	return ie(1, ie(56, "0001"), ie(2, pdi...), ie(108, "00000001"))
}

func establishment(pdi ...string) []byte {
	return raw(50, rawNodeID, rawFSEID, rawPDR(append([]string{ie(20, "01")}, pdi...)...), rawFAR)
}

func TestOtherReleasesAndVendorsAreAccepted(t *testing.T) {
	got := unmarshal[*SessionEstablishmentRequest](t, raw(50,
		ie(0x8001, "4846 ffff"), ie(999, "00"), // a vendor's IE, and a future one
		ie(60, "02", text("SMF.example")), ie(60, "00 01020304"), // plain text, then a repetition
		ie(57, "03 0000000000000001 7f000004 20010db8000000000000000000000001 ffff"),
		rawPDR(ie(20, "f1"), ie(22, text("internet")), // spare bits
			ie(93, "09 20010db8000100000000000000000001 08"), ie(93, "41 20010db8000200000000000000000001 80"), ie(23, "1000 00000003")),
		ie(3, ie(108, "00000001"), ie(44, "02"), ie(4, ie(42, "01"), ie(22, "03", text("iot"), "00"), ie(30, "b8fc"))),
		ie(6, ie(81, "00000001"), ie(62, "02"), ie(37, "8201")), // two octets of triggers, with LIUSA
		ie(141, "01 08 ffff"), ie(159, text("no good")), ie(257, "01"), // bad, but only informative
	))
	equal(t, "request", got, &SessionEstablishmentRequest{
		NodeID: NodeID{FQDN: "smf.example"}, CPFSEID: FSEID{Addr: smf.Addr(), SEID: 1},
		Rules: Rules{
			PDRs: []PDR{{ID: 1, FAR: 1, PDI: PDI{
				Source: Core, NetworkInstance: "internet", Filters: []SDFFilter{{ID: Some[uint32](3), Reference: true}},
				UEAddresses: []UEAddress{{IPv6: netip.MustParsePrefix("2001:db8:1::1/56")}, {IPv6: netip.MustParsePrefix("2001:db8:2::1/128")}},
			}}},
			FARs: []FAR{{ID: 1, Action: Forward, Forwarding: Forwarding{Destination: Core, NetworkInstance: "iot"}}},
			URRs: []URR{{ID: 1, Method: MeasureVolume, Triggers: TriggerVolumeThreshold | TriggerVolumeQuota}},
		},
	})
	equal(t, "written again", unmarshal[*SessionEstablishmentRequest](t, marshal(t, got, 1)), got)

	response := unmarshal[*SessionReportResponse](t, raw(57, ie(19, "01"), ie(12, ie(88, "01"), ie(47, "a3"), ie(48, "09"))))
	equal(t, "BAR", response.UpdateBAR.Value, BARUpdate{ID: 1, BufferingDuration: 3 * time.Minute, BufferingPackets: Some[uint16](9)})
	equal(t, "SNDEM beside the FAR", unmarshal[*SessionModificationRequest](t, raw(52, ie(49, "02"))).SendEndMarker, true)
}

var malformed = []struct {
	name      string
	message   []byte
	cause     Cause
	offending IEType
}{
	{"no Node ID", raw(50, rawFSEID, rawPDR(ie(20, "01")), rawFAR), CauseMandatoryIEMissing, 60},
	{"no PDR", raw(50, rawNodeID, rawFSEID, rawFAR), CauseMandatoryIEMissing, 1},
	{"no source interface", raw(50, rawNodeID, rawFSEID, rawPDR(ie(124, "01")), rawFAR), CauseMandatoryIEMissing, 20},
	{"no FAR ID", raw(52, ie(1, ie(56, "0001"), ie(2, ie(20, "01")))), CauseConditionalIEMissing, 108},
	{"forwarding to nowhere", raw(52, ie(3, ie(108, "00000001"), ie(44, "0200"))), CauseConditionalIEMissing, 4},
	{"an update of no rule", raw(52, ie(10, ie(44, "0200"))), CauseMandatoryIEMissing, 108},
	{"a report that is not there", raw(56, ie(39, "01")), CauseConditionalIEMissing, 83},
	{"an acceptance with no F-SEID", raw(51, rawNodeID, ie(19, "01")), CauseConditionalIEMissing, 57},
	{"an empty Node ID", raw(5, ie(60), ie(96, "e0000000")), CauseInvalidLength, 60},
	{"a short F-SEID", raw(52, ie(57, "02 0000000000000001 7f")), CauseInvalidLength, 57},
	{"an IE with no value at the end", raw(54, "00130004"), CauseInvalidLength, 19},
	{"stray octets", raw(54, "0013"), CauseInvalidLength, 0},
	{"a truncated message", raw(54, ie(19, "01"))[:17], CauseInvalidLength, 0},
	{"a flow description past its IE", establishment(ie(23, "0100 ffff 00")), CauseInvalidLength, 23},
	{"a flow description that is none", establishment(ie(23, "0100 0004", text("deny"))), CauseMandatoryIEIncorrect, 23},
	{"an F-TEID with no address", establishment(ie(21, "00 00000001")), CauseMandatoryIEIncorrect, 21},
	{"a prefix of 129 bits", establishment(ie(93, "41 20010db8000200000000000000000001 81")), CauseMandatoryIEIncorrect, 93},
	{"a Node ID of type 3", raw(9, ie(60, "03 00")), CauseMandatoryIEIncorrect, 60},
	{"cause 0", raw(53, ie(19, "00")), CauseMandatoryIEIncorrect, 19},
	{"an application", establishment(ie(24, text("video"))), CauseServiceNotSupported, 24},
	{"a request for a UE address", establishment(ie(93, "10")), CauseServiceNotSupported, 93},
	{"an IP tunnel", raw(52, ie(10, ie(108, "00000001"), ie(11, ie(84, "1000 7f000001 0035")))), CauseServiceNotSupported, 84},
	{"a forwarding policy", raw(52, ie(10, ie(108, "00000001"), ie(11, ie(41, "01 61")))), CauseInvalidForwardingPolicy, 41},
}

func TestMalformedMessagesGetTheirCause(t *testing.T) {
	for _, c := range malformed {
		_, _, err := Unmarshal(c.message)
		if got, ok := errors.AsType[*Error](err); !ok || got.Cause != c.cause || got.OffendingIE != c.offending {
			t.Errorf("%s: got %v, want %s for IE %d", c.name, err, c.cause, c.offending)
		}
	}
}

func TestBufferingDurationRoundsUp(t *testing.T) {
	for asked, want := range map[time.Duration]time.Duration{
		time.Millisecond: 2 * time.Second, 45 * time.Second: 46 * time.Second, 62 * time.Second: 62 * time.Second,
		64 * time.Second: 2 * time.Minute, 90 * time.Second: 2 * time.Minute, 32 * time.Minute: 40 * time.Minute,
		310 * time.Hour: 310 * time.Hour, 311 * time.Hour: Forever, Forever: Forever,
	} {
		b := marshal(t, &SessionReportResponse{Result: Accepted(), UpdateBAR: Some(BARUpdate{BufferingDuration: asked})}, 1)
		equal(t, asked.String(), unmarshal[*SessionReportResponse](t, b).UpdateBAR.Value.BufferingDuration, want)
	}
}

func TestAMessageMustFitADatagram(t *testing.T) {
	if _, err := Marshal(&SessionDeletionResponse{Result: Accepted(), Usage: make([]UsageReport, 4000)}, 1); err == nil {
		t.Error("no error")
	}
}

// FuzzUnmarshal holds that whatever is accepted can be applied and written.
func FuzzUnmarshal(f *testing.F) {
	for _, s := range samples() {
		f.Add(marshal(f, s.message, 1))
	}
	for _, c := range malformed {
		f.Add(c.message)
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		fuzztest.Frugal(t, b)
		m, sequence, err := Unmarshal(slices.Clip(b))
		if err != nil {
			return
		}
		switch m := m.(type) {
		case *SessionEstablishmentRequest:
			_, err = Apply(Rules{}, Diff(Rules{}, m.Rules))
		case *SessionModificationRequest:
			_, err = Apply(sampleRules(), m.Changes)
		}
		if _, ok := errors.AsType[*Error](err); err != nil && !ok {
			t.Errorf("an error with no cause: %v", err)
		}
		if _, err := Marshal(m, sequence); err != nil && len(b) < 1<<14 {
			t.Error(err)
		}
	})
}
