package smsf_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/reveille5g/reveille/pkg/smpp"
	"github.com/reveille5g/reveille/pkg/sms"
)

// esme is an application's SMPP connection.
type esme struct {
	*rig
	conn     net.Conn
	sequence uint32
}

func (r *rig) connect() *esme {
	conn := must(r.host.Dial(r.Context(), r.smppAddress().String()))
	r.Cleanup(func() { conn.Close() })
	return &esme{rig: r, conn: conn}
}

func credentials(name, password string) []byte {
	return smpp.Bind{SystemID: name, Password: password, Version: smpp.Version34}.Marshal()
}

func (r *rig) bind(as smpp.Command) *esme {
	r.Helper()
	e := r.connect()
	e.call(as, credentials("lab", "secret"), smpp.OK)
	return e
}

func (e *esme) read(patience time.Duration) (smpp.PDU, error) {
	e.conn.SetReadDeadline(time.Now().Add(patience))
	return smpp.Read(e.conn)
}

// call makes a request, and checks the status of what comes next.
func (e *esme) call(c smpp.Command, body []byte, want smpp.Status) smpp.PDU {
	e.Helper()
	e.sequence++
	must(e.conn.Write(smpp.PDU{Command: c, Sequence: e.sequence, Body: body}.Marshal()))
	p := must(e.read(time.Minute))
	e.want("sequence and status", []any{p.Sequence, p.Status}, []any{e.sequence, want})
	return p
}

// submit sends a message to the UE, unless change says otherwise.
func (e *esme) submit(want smpp.Status, change func(*smpp.Message)) (id string) {
	e.Helper()
	m := smpp.Message{Destination: smpp.Address{TON: 1, NPI: 1, Value: msisdn}, Payload: []byte("hello")}
	change(&m)
	return strings.TrimSuffix(string(e.call(smpp.SubmitSM, m.Marshal(), want).Body), "\x00")
}

func toAbsentUE(m *smpp.Message) { m.Destination.Value = "15550100002" }

func (e *esme) delivered() (smpp.PDU, smpp.Message) {
	e.Helper()
	p := must(e.read(25 * time.Second))
	e.want("command", p.Command, smpp.DeliverSM)
	return p, must(smpp.ParseMessage(p.Body))
}

func (e *esme) answer(p smpp.PDU, s smpp.Status) {
	must(e.conn.Write(p.Answer(s, smpp.Text("")).Marshal()))
}

func (e *esme) wantNext(patience time.Duration, want error) {
	e.Helper()
	if p, err := e.read(patience); !errors.Is(err, want) {
		e.Errorf("got %+v, %v, want %v", p, err, want)
	}
}

func about(id string) []byte { return append(smpp.Text(id), 0, 0, 0) }

func (e *esme) wantState(id string, want smpp.State) {
	e.Helper()
	body := e.call(smpp.QuerySM, about(id), smpp.OK).Body
	e.want("state", smpp.State(body[len(body)-2]), want)
}

func TestSMPPNeedsThePasswordAndTheRightBind(t *testing.T) {
	scripted(t, "", func(r *rig) {
		for _, wrong := range [][2]string{{"lab", "other"}, {"nobody", "secret"}, {"web", ""}, {"lab", "lab-token"}} {
			e := r.connect()
			e.call(smpp.BindTransceiver, credentials(wrong[0], wrong[1]), smpp.InvalidPassword)
			e.wantNext(time.Second, io.EOF)
		}
		r.connect().submit(smpp.WrongBindState, toAbsentUE)
		e := r.bind(smpp.BindReceiver)
		e.submit(smpp.WrongBindState, toAbsentUE)
		e.call(smpp.BindTransmitter, credentials("lab", "secret"), smpp.AlreadyBound)
		r.want("answer to submit_multi", e.call(0x21, nil, smpp.InvalidCommand).Command, smpp.GenericNack)
		for range 7 {
			r.bind(smpp.BindTransmitter).call(smpp.SubmitSM, []byte{0, 1}, smpp.InvalidCommandLength)
		}
		r.connect().call(smpp.BindTransmitter, credentials("lab", "secret"), smpp.BindFailed)
		e.call(smpp.Unbind, nil, smpp.OK)
		e.wantNext(time.Second, io.EOF)

		e = r.bind(smpp.BindTransceiver)
		must(e.conn.Write(make([]byte, 16)))
		r.want("answer to a length of zero", must(e.read(time.Second)).Status, smpp.InvalidCommandLength)
		e.wantNext(time.Second, io.EOF)
	})
}

func TestSilentSMPPConnectionsAreClosed(t *testing.T) {
	scripted(t, "", func(r *rig) {
		oldest, unbound := r.connect(), r.connect()
		for range 62 {
			r.connect()
		}
		e := r.bind(smpp.BindTransceiver)
		oldest.wantNext(time.Second, io.EOF)
		pass(20 * time.Second)
		unbound.call(smpp.EnquireLink, nil, smpp.OK)
		unbound.wantNext(11*time.Second, io.EOF)

		enquiry := must(e.read(time.Minute))
		r.want("after a minute", enquiry.Command, smpp.EnquireLink)
		e.answer(enquiry, smpp.OK)
		r.want("after another", must(e.read(61*time.Second)).Command, smpp.EnquireLink)
		e.wantNext(31*time.Second, io.EOF)
		r.wantMetric("smpp_sessions", "lab", 0)
	})
}

func TestSubmitSMReachesTheUEInEachForm(t *testing.T) {
	type m = smpp.Message
	scripted(t, "", func(r *rig) {
		e := r.bind(smpp.BindTransmitter)
		for want, change := range map[string]func(*m){
			`7000 0x0 [] "@€"`:            func(m *m) { m.Payload = []byte{0, 0x1b, 0x65} },
			`Meters 0x0 [] "@{"`:          func(m *m) { m.Source.Value, m.Coding, m.Payload = "Meters", 1, []byte("@{") },
			`lab 0x8 [] "é½"`:             func(m *m) { m.Source.Value, m.Coding, m.Payload = "lab", 3, []byte{0xe9, 0xbd} },
			`7000 0x8 [] "😴"`:             func(m *m) { m.Coding, m.Payload = 8, []byte{0xd8, 0x3d, 0xde, 0x34} },
			`7000 0xf0 [] "hello"`:        func(m *m) { m.Coding = 0xf0 },
			`7000 0x0 [{0 [9 2 1]}] "hi"`: func(m *m) { m.Class, m.Payload = smpp.ClassHeader, []byte("\x05\x00\x03\x09\x02\x01hi") },
			`7000 0x0 [{0 [2 3 2]}] "hello"`: func(m *m) {
				m.Options = smpp.Options{smpp.SARReference: {1, 2}, smpp.SARTotal: {3}, smpp.SARNumber: {2}}
			},
			`7000 0x4 [{5 [11 132 0 0]}] "\x01\xff"`: func(m *m) {
				m.Coding, m.Payload, m.Options = 2, []byte{1, 255}, smpp.Options{smpp.DestinationPort: {11, 132}}
			},
		} {
			e.submit(smpp.OK, change)
			d := r.receive().(sms.Deliver)
			text, ok := d.UserData.Text()
			if !ok {
				text = string(d.UserData.Body)
			}
			r.want("delivered", fmt.Sprintf("%s %#x %v %q", d.From, uint8(d.UserData.DCS), d.UserData.Header, text), want)
		}
	})
}

func TestSubmitSMIsRefusedWithTheStatusOfItsFault(t *testing.T) {
	type m = smpp.Message
	scripted(t, "smsf: {queues: {recipient: 1}}", func(r *rig) {
		e := r.bind(smpp.BindTransmitter)
		e.submit(smpp.OK, toAbsentUE)
		for want, changes := range map[smpp.Status][]func(*m){
			smpp.QueueFull:            {toAbsentUE},
			smpp.InvalidDestination:   {func(m *m) { m.Destination.Value = "4912345" }, func(m *m) { m.Destination.Value = "" }},
			smpp.InvalidSource:        {func(m *m) { m.Source.Value = "Bank" }},
			smpp.InvalidSchedule:      {func(m *m) { m.Schedule = "000000010000000R" }},
			smpp.InvalidExpiry:        {func(m *m) { m.Validity = "tomorrow" }, func(m *m) { m.Validity = "000101000000000+" }},
			smpp.InvalidReplaceFlag:   {func(m *m) { m.Replace = true }},
			smpp.InvalidCannedMessage: {func(m *m) { m.Canned = 1 }},
			smpp.InvalidESMClass:      {func(m *m) { m.Class = smpp.ClassHeader }, func(m *m) { m.Class = smpp.ClassReceipt }},
			smpp.SubmitFailed:         {func(m *m) { m.Coding = 6 }, func(m *m) { m.Payload = []byte("é") }},
			smpp.InvalidMessageLength: {func(m *m) { m.Coding = 8 }, func(m *m) { m.Payload = make([]byte, 40000) }},
			smpp.MissingOption:        {func(m *m) { m.Options = smpp.Options{smpp.SARTotal: {2}} }},
			smpp.InvalidOptionLength:  {func(m *m) { m.Options = smpp.Options{smpp.DestinationPort: {2}} }},
			smpp.InvalidOptionValue: {func(m *m) {
				m.Options = smpp.Options{smpp.SARReference: {0, 1}, smpp.SARTotal: {2}, smpp.SARNumber: {3}}
			}},
		} {
			for _, change := range changes {
				e.submit(want, change)
			}
		}
		pass(time.Second)
		r.disk.Full.Store(true)
		e.submit(smpp.SystemError, func(*m) {})
		r.disk.Full.Store(false)
		r.wantMetric("messages_pending", "", 1)
	})
}

func TestAReceiptIsKeptUntilItIsAcknowledged(t *testing.T) {
	scripted(t, "", func(r *rig) {
		e := r.bind(smpp.BindTransmitter)
		e.submit(smpp.OK, func(m *smpp.Message) { m.Registered = 2 }) // of failure only
		r.receive()
		id := e.submit(smpp.OK, func(m *smpp.Message) { toAbsentUE(m); m.Registered, m.Validity = 1, "000000000010000R" })
		e.wantState(id, smpp.Enroute)
		pass(11 * time.Second)
		e.wantState(id, smpp.Expired)
		r.restart()

		e = r.bind(smpp.BindReceiver)
		_, receipt := e.delivered()
		r.want("receipt", string(receipt.Payload), "id:"+id+" sub:001 dlvrd:000 submit date:0001010000 done date:0001010000 stat:EXPIRED err:070 text:")
		e.wantNext(31*time.Second, io.EOF)
		e = r.bind(smpp.BindReceiver)
		p, _ := e.delivered()
		e.answer(p, smpp.TemporaryError)
		p, again := e.delivered()
		r.want("repeated", again, receipt)
		e.answer(p, smpp.OK)
		e.wantNext(50*time.Second, os.ErrDeadlineExceeded)
		r.wantMetric("messages_pending", "", 0)
	})
}

func TestSMPPQueriesAndCancelsOnlyItsOwnMessages(t *testing.T) {
	scripted(t, "", func(r *rig) {
		e, rival := r.bind(smpp.BindTransmitter), r.connect()
		rival.call(smpp.BindTransmitter, credentials("rival", "other"), smpp.OK)
		cancel := func(id, to string) []byte {
			return slices.Concat(smpp.Text(""), about(id), []byte{1, 1}, smpp.Text(to))
		}
		first, second := e.submit(smpp.OK, toAbsentUE), e.submit(smpp.OK, toAbsentUE)
		other := e.submit(smpp.OK, func(m *smpp.Message) { toAbsentUE(m); m.Source.Value = "Meters" })
		pass(time.Second)
		rival.call(smpp.QuerySM, about(first), smpp.QueryFailed)
		rival.call(smpp.CancelSM, cancel(first, ""), smpp.CancelFailed)
		rival.call(smpp.CancelSM, cancel("", "15550100002"), smpp.CancelFailed)
		e.call(smpp.CancelSM, cancel(first, ""), smpp.OK)
		e.call(smpp.CancelSM, cancel(first, ""), smpp.CancelFailed)
		e.wantState(second, smpp.Enroute)
		e.call(smpp.CancelSM, cancel("", "15550100002"), smpp.OK)
		e.wantState(second, smpp.Deleted)
		e.wantState(other, smpp.Enroute)
	})
}

func TestDeliverSMKeepsEachDevicesOrderWithinItsWindow(t *testing.T) {
	scripted(t, "", func(r *rig) {
		for ti, text := range []string{"one", "two"} {
			r.send(submit(uint8(ti), func(s *sms.Submit) { s.To.Value, s.UserData, s.StatusReport = "7000", sms.Text(text), true }))
			pass(time.Second)
			r.send(cpAck(mo(uint8(ti))))
		}
		e := r.bind(smpp.BindTransmitter)
		for i := range 12 {
			e.submit(smpp.OK, func(m *smpp.Message) {
				m.Destination.Value, m.Registered, m.Validity = fmt.Sprint(15550200000+i), 1, "000000000001000R"
			})
		}
		pass(2 * time.Second)

		e = r.bind(smpp.BindReceiver)
		one, m := e.delivered()
		r.want("first", fmt.Sprint(m.Source, m.Destination.Value, string(m.Payload)), "{1 1 15550100001}7000one")
		for range 9 {
			if _, m := e.delivered(); m.Class != smpp.ClassReceipt {
				t.Errorf("%q overtakes the device's first message", m.Payload)
			}
		}
		e.wantNext(time.Second, os.ErrDeadlineExceeded)
		e.answer(one, smpp.PermanentError)
		two, m := e.delivered()
		r.want("second", bytes.Equal(m.Payload, []byte("two")), true)
		e.answer(two, smpp.OK)
		r.want("status reports", []any{r.receive().(sms.StatusReport).Status, r.receive().(sms.StatusReport).Status}, []any{sms.RemoteError, sms.Received})
	})
}

func TestSegmentsOfTheUsualSizeFitWhateverTheirReference(t *testing.T) {
	scripted(t, "", func(r *rig) {
		e := r.bind(smpp.BindTransmitter)
		for coding, size := range map[sms.DCS]int{sms.GSM7: 153, sms.UCS2: 134} {
			e.submit(smpp.OK, func(m *smpp.Message) {
				m.Coding, m.Payload = uint8(coding), bytes.Repeat([]byte("a"), size)
				m.Options = smpp.Options{smpp.SARReference: {0x12, 0x34}, smpp.SARTotal: {2}, smpp.SARNumber: {1}}
			})
			part, _ := r.receive().(sms.Deliver).UserData.Header.Part()
			r.want("part", part, sms.Part{Reference: 0x34, Total: 2, Number: 1})
		}
	})
}
