package smpp_test

import (
	"bytes"
	"errors"
	"fmt"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/reveille5g/reveille/internal/tshark"
	"github.com/reveille5g/reveille/pkg/smpp"
)

func message(payload string) smpp.Message {
	return smpp.Message{
		Source: smpp.Address{TON: 5, Value: "lab"}, Destination: smpp.Address{TON: 1, NPI: 1, Value: "15550100001"},
		Class: smpp.ClassReceipt, PID: 0x40, Validity: "000001020304000R", Registered: 1, Coding: 4, Payload: []byte(payload),
		Options: smpp.Options{smpp.ReceiptedMessageID: smpp.Text("a1"), smpp.MessageState: {byte(smpp.Expired)}},
	}
}

func TestWiresharkReadsEveryPDU(t *testing.T) {
	bind := smpp.Bind{SystemID: "lab", Password: "secret", Version: smpp.Version34}
	result := smpp.QueryResult{ID: "a1", Final: time.Date(2026, 3, 14, 12, 9, 26, 0, time.UTC), State: smpp.Undeliverable, Error: 67}
	samples := []struct {
		pdu    smpp.PDU
		filter string
	}{
		{smpp.PDU{Command: smpp.BindTransceiver, Body: bind.Marshal()}, `smpp.system_id == "lab" && smpp.password == "secret" && smpp.interface_version == 0x34`},
		{smpp.PDU{Command: smpp.BindReceiver}.Answer(smpp.OK, bind.Accept("sc")), `smpp.command_id == 0x80000001 && smpp.SC_interface_version == 0x34`},
		{smpp.PDU{Command: smpp.DeliverSM, Body: message("hi").Marshal()}, `smpp.source_addr == "lab" && smpp.destination_addr == "15550100001" &&
			smpp.esm.submit.msg_type == 1 && smpp.protocol_id == 0x40 && smpp.regdel.receipt == 1 && smpp.data_coding == 4 &&
			smpp.message == 68:69 && smpp.receipted_message_id == "a1" && smpp.message_state == 3`},
		{smpp.PDU{Command: smpp.SubmitSM, Body: message(strings.Repeat("x", 300)).Marshal()}, `smpp.sm_length == 0 && len(smpp.message_payload) == 300`},
		{smpp.PDU{Command: smpp.SubmitSM}.Answer(smpp.QueueFull, nil), `smpp.command_status == 0x14`},
		{smpp.PDU{Command: smpp.QuerySM}.Answer(smpp.OK, result.Marshal()), `smpp.final_date == "2026-03-14 12:09:26Z" && smpp.message_state == 5 && smpp.error_code == 67`},
	}
	var dump strings.Builder
	var filters []string
	for i, s := range samples {
		s.pdu.Sequence = uint32(i + 1)
		fmt.Fprintf(&dump, "0000 % x\n", s.pdu.Marshal())
		filters = append(filters, fmt.Sprintf("(smpp.sequence_number == %d && %s && !_ws.expert)", i+1, s.filter))
	}
	capture := filepath.Join(t.TempDir(), "smpp.pcap")
	tshark.Output(t, dump.String(), "text2pcap", "-q", "-T", "40000,2775", "-", capture)
	if rows := tshark.Read(t, capture, strings.Join(filters, " || "), "smpp.sequence_number"); len(rows) != len(samples) {
		t.Errorf("of %d PDUs, only these are as expected: %v", len(samples), rows)
	}
}

func TestMalformedPDUsGetTheirStatus(t *testing.T) {
	good := message("hi").Marshal()
	changed := func(change func(*smpp.Message)) []byte {
		m := message("hi")
		change(&m)
		return m.Marshal()
	}
	for name, c := range map[string]struct {
		body []byte
		want smpp.Status
	}{
		"empty":              {nil, smpp.InvalidCommandLength},
		"long service_type":  {append([]byte("toolong"), good...), smpp.InvalidServiceType},
		"long destination":   {changed(func(m *smpp.Message) { m.Destination.Value = strings.Repeat("1", 21) }), smpp.InvalidDestination},
		"long validity":      {changed(func(m *smpp.Message) { m.Validity += "0" }), smpp.InvalidExpiry},
		"sm_length too high": {good[:bytes.Index(good, []byte("hi"))+1], smpp.InvalidMessageLength},
		"option cut short":   {good[:len(good)-1], smpp.InvalidOptions},
		"two payloads":       {append(bytes.Clone(good), 0x04, 0x24, 0, 1, 'x'), smpp.InvalidMessageLength},
	} {
		if _, err := smpp.ParseMessage(c.body); !errors.Is(err, c.want) {
			t.Errorf("%s: %v, want %v", name, err, c.want)
		}
	}
	for _, length := range []string{"\x00\x00\x00\x0f", "\x7f\x00\x00\x00"} {
		p, err := smpp.Read(strings.NewReader(length + "\x00\x00\x00\x04\x00\x00\x00\x00\x00\x00\x00\x07"))
		if !errors.Is(err, smpp.InvalidCommandLength) || p.Sequence != 7 {
			t.Errorf("length %x: %+v, %v", length, p, err)
		}
	}
}

func TestParseTime(t *testing.T) {
	now := time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)
	for text, want := range map[string]string{
		"":                 "0001-01-01T00:00:00Z",
		"260314120926500+": "2026-03-14T12:09:26.5Z",
		"260314120926004+": "2026-03-14T11:09:26Z",
		"260314120926014-": "2026-03-14T15:39:26Z",
		"010203040506000R": "2027-03-04T04:05:06Z",
		"260230120000000+": "", "260314120926099+": "", "260314120926000Z": "", "2603141209": "", "26031412092600x+": "",
	} {
		if got, ok := smpp.ParseTime(text, now); ok != (want != "") || ok && got.Format(time.RFC3339Nano) != want {
			t.Errorf("%q: %v, %t, want %q", text, got, ok, want)
		}
	}
}
