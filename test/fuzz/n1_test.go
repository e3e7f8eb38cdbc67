package fuzz

import (
	"bytes"
	"testing"
	"testing/synctest"

	"github.com/reveille5g/reveille/lab/sim"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/sms"
)

// FuzzNAS is the AMF's N1, under the device's own keys and without them.
func FuzzNAS(f *testing.F) {
	entry{
		stories:  []string{"attach service move leave nidd wake detach reports"},
		messages: [][]byte{must(nas.Marshal(&nas.ULNASTransport{PayloadType: nas.PayloadLPP, Payload: []byte{1}, AdditionalInformation: []byte{2}}))},
		open: func(w *world) (func([]byte), func()) {
			afterStep := w.damageNAS(func(nas.Message) bool { return true }, func(plain []byte) []byte { return recode(w.damage, plain, nas.Parse, nas.Marshal) })
			return func(b []byte) {
				_ = w.device.SendNASBytes(b, sim.AsIs) // damage may have left it without service
				_ = w.device.SendNASBytes(b, sim.Protected)
			}, afterStep
		},
	}.fuzz(f)
}

// FuzzSessionManagement is the SMF's 5GSM.
func FuzzSessionManagement(f *testing.F) {
	entry{
		stories:  []string{"attach flows buffered nidd flows"},
		messages: [][]byte{must(nas.Marshal(&nas.PDUSessionModificationRequest{SMHeader: nas.SMHeader{Session: 1, PTI: 9}}))},
		open:     payloads(nas.PayloadN1SM, func(d *damage, b []byte) []byte { return recode(d, b, nas.Parse, nas.Marshal) }),
	}.fuzz(f)
}

// FuzzSMS is the SMSF's CP and RP entities, and its service centre.
func FuzzSMS(f *testing.F) {
	tpdu := must(sms.Submit{To: sms.Number("15550100001"), StatusReport: true, UserData: sms.Text("hello")}.Marshal())
	rpdu := must(sms.RP{Type: sms.RPData, Centre: sms.Number("15550100000"), TPDU: tpdu}.Marshal(sms.Uplink))
	entry{
		stories:  []string{"sms rest triggers smpp sms"},
		messages: [][]byte{must(sms.CP{Type: sms.CPData, RPDU: rpdu}.Marshal())},
		open:     payloads(nas.PayloadSMS, (*damage).sms),
	}.fuzz(f)
}

// sms damages one of the three layers.
func (d *damage) sms(b []byte) []byte {
	parseRP := func(b []byte) (sms.RP, error) { return sms.ParseRP(b, sms.Uplink) }
	marshalRP := func(m sms.RP) ([]byte, error) { return m.Marshal(sms.Uplink) }
	cp, _ := sms.ParseCP(b)
	rp, err := parseRP(cp.RPDU)
	switch layer := d.random.IntN(4); {
	case err != nil || layer == 0:
		return recode(d, b, sms.ParseCP, sms.CP.Marshal)
	case layer == 1:
		cp.RPDU = recode(d, cp.RPDU, parseRP, marshalRP)
	default:
		rp.TPDU = recode(d, rp.TPDU, sms.ParseSubmit, sms.Submit.Marshal)
		cp.RPDU = attempt(marshalRP, rp)
	}
	return attempt(sms.CP.Marshal, cp)
}

// payloads opens the way to the function that takes a type of NAS payload.
func payloads(of nas.PayloadType, damaged func(*damage, []byte) []byte) func(*world) (func([]byte), func()) {
	return func(w *world) (func([]byte), func()) {
		afterStep := w.damageNAS(func(m nas.Message) bool {
			transport, ok := m.(*nas.ULNASTransport)
			return ok && transport.PayloadType == of
		}, func(plain []byte) []byte {
			transport := must(nas.Parse(plain)).(*nas.ULNASTransport)
			transport.Payload = damaged(w.damage, transport.Payload)
			return attempt(nas.Marshal, nas.Message(transport))
		})
		return func(b []byte) {
			_ = w.device.SendNAS(&nas.ULNASTransport{PayloadType: of, Payload: b, Session: w.device.session.ID}, sim.Protected) // b may not fit
		}, afterStep
	}
}

// damageNAS has damaged copies of the device's messages go ahead of them.
func (w *world) damageNAS(wanted func(nas.Message) bool, damaged func(plain []byte) []byte) (afterStep func()) {
	var past history[[]byte]
	send := func(plain []byte) {
		if len(plain) > 0 {
			_ = w.device.SendNASBytes(bytes.Clone(plain), sim.Protection(!w.damage.oneIn(16)))
		}
	}
	w.device.SetHook(func(e sim.NASEvent) sim.Verdict {
		if e.Direction != sim.Uplink || e.Message == nil || !wanted(e.Message) {
			return sim.Pass
		}
		plain := must(nas.Marshal(e.Message))
		past.add(plain)
		ahead := some(w.damage, 3, 3, func() []byte { return damaged(plain) })
		if ahead == nil {
			return sim.Pass
		}
		go func() { // a hook cannot send
			for _, b := range append(ahead, plain) {
				send(b)
			}
		}()
		return sim.Drop
	})
	return func() {
		for _, plain := range past.again(w.damage, damaged) {
			if w.damage.oneIn(6) { // so that it opens a connection
				w.device.LoseRadio()
				synctest.Wait()
			}
			send(plain)
			synctest.Wait()
		}
	}
}
