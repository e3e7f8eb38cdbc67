package fuzz

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"net"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/reveille5g/reveille/lab/sim"
	"github.com/reveille5g/reveille/pkg/smpp"
)

// FuzzSMPP is the service centre's SMPP, on a connection that is bound and on one that is not.
func FuzzSMPP(f *testing.F) {
	entry{
		stories:  []string{"smpp wake smpp"},
		messages: [][]byte{smpp.PDU{Command: smpp.SubmitSM, Sequence: 2, Body: submissions()[0].Marshal()}.Marshal()},
		open: func(w *world) (func([]byte), func()) {
			w.rewriteSMPP = func(b []byte) []byte {
				return append(slices.Concat(some(w.damage, 1, 10, func() []byte { return w.damage.smpp(b) })...), b...)
			}
			return func(b []byte) {
				for _, first := range [][]byte{nil, bind().Marshal()} {
					c := w.dialSMPP()
					_, _ = c.Write(append(first, b...)) // it may be closed at once
					synctest.Wait()
					c.Close()
				}
			}, func() {}
		},
	}.fuzz(f)
}

// smpp keeps a PDU's length right, since nothing after a wrong one is read.
func (d *damage) smpp(b []byte) []byte {
	p := must(smpp.Read(bytes.NewReader(b)))
	switch {
	case d.random.IntN(10) == 0:
		p.Command, p.Status = pick(d, smpp.Command(d.number(uint64(p.Command))), p.Command.Response()), smpp.Status(d.number(0))
	case p.Command == smpp.SubmitSM:
		p.Body = recode(d, p.Body, smpp.ParseMessage, func(m smpp.Message) ([]byte, error) {
			for _, tag := range slices.Sorted(maps.Keys(m.Options)) {
				if d.random.IntN(6) == 0 {
					m.Options[tag] = d.octets(m.Options[tag])
				}
			}
			return m.Marshal(), nil
		})
	default:
		p.Body = d.octets(p.Body)
	}
	return p.Marshal()
}

func bind() smpp.PDU {
	return smpp.PDU{Command: smpp.BindTransceiver, Sequence: 1, Body: smpp.Bind{SystemID: "lab", Password: "secret", Version: smpp.Version34}.Marshal()}
}

func submissions() []smpp.Message {
	from, to := smpp.Address{Value: "7000"}, smpp.Address{TON: 1, NPI: 1, Value: "15550100001"}
	return []smpp.Message{
		{Source: from, Destination: to, Registered: 1, Validity: "000000010000000R", Payload: bytes.Repeat([]byte("long "), 60)},
		{Source: from, Destination: to, Class: smpp.ClassHeader, Coding: 8, Payload: []byte{5, 0, 3, 7, 2, 1, 0x04, 0x3f}},
		{Source: from, Destination: to, Coding: 4, Payload: []byte{1}, Options: smpp.Options{
			smpp.SourcePort: {0, 1}, smpp.DestinationPort: {0, 2}, smpp.SARReference: {0, 9}, smpp.SARTotal: {2}, smpp.SARNumber: {1},
		}},
	}
}

func (w *world) dialSMPP() net.Conn {
	c, err := w.net.Env(tester).Net.Dial(w.ctx, netip.AddrPortFrom(w.config.SMSF.Address, w.config.SMSF.SMPPPort).String())
	w.must(err, "SMPP")
	return c
}

// playESME binds, submits, asks, cancels and takes what is delivered.
func (w *world) playESME() error {
	c := w.dialSMPP()
	defer c.Close()
	write := func(p smpp.PDU) { _, _ = c.Write(w.rewriteSMPP(p.Marshal())) } // the next read fails too
	var sequence uint32
	var faults []error
	call := func(command smpp.Command, body ...[]byte) (id string) {
		sequence++
		write(smpp.PDU{Command: command, Sequence: sequence, Body: slices.Concat(body...)})
		for _ = c.SetDeadline(time.Now().Add(10 * time.Second)); ; {
			switch p, err := smpp.Read(c); {
			case err != nil:
				faults = append(faults, err)
				return ""
			case !p.Command.IsResponse():
				write(p.Answer(smpp.OK, smpp.Text("")))
			case p.Sequence == sequence && p.Command == command.Response():
				if p.Status != smpp.OK {
					faults = append(faults, fmt.Errorf("command %d: %w", command, p.Status))
				}
				return strings.TrimSuffix(string(p.Body), "\x00")
			}
		}
	}
	call(smpp.BindTransceiver, bind().Body)
	w.device.SetSMSAnswer(sim.SMSAnswer{Delay: time.Second}) // so that the last message waits
	defer w.device.SetSMSAnswer(sim.SMSAnswer{})
	var id string
	for _, m := range submissions() {
		id = call(smpp.SubmitSM, m.Marshal())
	}
	noAddress := []byte{0, 0, 0}
	call(smpp.QuerySM, smpp.Text(id), noAddress)
	call(smpp.CancelSM, smpp.Text(""), smpp.Text(id), noAddress, noAddress)
	time.Sleep(5 * time.Second)
	call(smpp.EnquireLink)
	call(smpp.Unbind)
	return errors.Join(faults...)
}
