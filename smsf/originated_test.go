package smsf_test

import (
	"net/http"
	"testing"
	"time"

	"github.com/reveille5g/reveille/internal/api/namf"
	"github.com/reveille5g/reveille/internal/api/nsmsf"
	"github.com/reveille5g/reveille/pkg/sbi"
	"github.com/reveille5g/reveille/pkg/sms"
)

func TestTheSubmitReportIsRepeatedUntilItIsAcknowledged(t *testing.T) {
	scripted(t, "", func(r *rig) {
		r.send(submit(1, nil))
		r.wantDown("mo1 CP-ACK", "mo1 CP-DATA RP-ACK last")
		pass(8 * time.Second)
		r.wantDown("mo1 CP-DATA RP-ACK last")
		r.send(cpAck(mo(1)))
		pass(time.Minute)
		r.wantDown()

		r.send(submit(2, nil))
		pass(time.Minute)
		r.wantDown("mo2 CP-ACK", "mo2 CP-DATA RP-ACK last", "mo2 CP-DATA RP-ACK last", "mo2 CP-DATA RP-ACK last")
		r.send(cpAck(mo(2)))
		r.wantDown("mo2 CP-ERROR #81")
		r.wantMetric("messages_pending", "", 2)
	})
}

func TestOnlyAReportThatNothingFollowsIsTheLastMessage(t *testing.T) {
	part := func(n uint8) func(*sms.Submit) {
		return func(s *sms.Submit) { s.UserData.Header = sms.Header{sms.Part{Total: 2, Number: n}.Element()} }
	}
	scripted(t, "", func(r *rig) {
		// Each CP-DATA also stands for the CP-ACK that the UE leaves out.
		r.send(submit(1, part(1)))
		r.wantDown("mo1 CP-ACK", "mo1 CP-DATA RP-ACK")
		r.send(submit(2, part(2)))
		r.wantDown("mo2 CP-ACK", "mo2 CP-DATA RP-ACK last")
		r.send(submit(2, func(s *sms.Submit) { s.StatusReport = true }))
		r.wantDown("mo2 CP-ACK", "mo2 CP-DATA RP-ACK")
		r.send(cpAck(mo(2)))
		pass(time.Minute)
		r.wantDown()
	})
}

func TestARepeatedMessageIsStoredOnce(t *testing.T) {
	scripted(t, "", func(r *rig) {
		r.send(submit(1, nil))
		r.wantDown("mo1 CP-ACK", "mo1 CP-DATA RP-ACK last")
		r.send(submit(1, nil))
		r.wantDown("mo1 CP-ACK")
		pass(time.Second)
		r.restart()
		r.send(submit(1, nil))
		r.wantDown("mo1 CP-ACK", "mo1 CP-DATA RP-ACK last")
		r.send(cpAck(mo(1)))
		pass(time.Minute)
		r.send(submit(2, func(s *sms.Submit) { s.Reference, s.RejectDuplicates = 1, true }))
		r.wantDown("mo2 CP-ACK", "mo2 CP-DATA RP-ERROR #21 0xc5 last")
		r.wantMetric("messages_pending", "", 1)

		// Another text under the reference is no duplicate, nor is one that the UE means to send again.
		r.send(submit(3, func(s *sms.Submit) { s.Reference = 1 }))
		r.wantDown("mo3 CP-ACK", "mo3 CP-DATA RP-ACK last")
		r.send(submit(4, func(s *sms.Submit) { s.Reference, s.RejectDuplicates, s.UserData = 1, true, sms.Text("other") }))
		r.wantDown("mo4 CP-ACK", "mo4 CP-DATA RP-ACK last")
		r.wantMetric("messages_pending", "", 3)
	})
}

func TestEachLayerAnswersWhatIsWrongInIt(t *testing.T) {
	raw := func(rpdu ...byte) []byte { return must(sms.CP{Type: sms.CPData, TI: mo(1), RPDU: rpdu}.Marshal()) }
	changed := func(change func(*sms.Submit)) []byte { return must(submit(1, change).Marshal()) }
	refused := func(causes string) []string {
		return []string{"mo1 CP-ACK", "mo1 CP-DATA RP-ERROR " + causes + " last"}
	}
	for name, c := range map[string]struct {
		payload []byte
		want    []string
	}{
		"unknown CP type":           {[]byte{0x19, 0x02}, []string{"mo1 CP-ERROR #97"}},
		"CP-DATA cut short":         {[]byte{0x19, 0x01, 0x09}, []string{"mo1 CP-ERROR #96"}},
		"CP-ERROR of nothing":       {[]byte{0x19, 0x10, 0x51}, nil},
		"CP-DATA answering nothing": {must(cpData(mt(1), rpAck()).Marshal()), nil},
		"RP of one octet":           {raw(0), []string{"mo1 CP-ACK"}},
		"RP-ERROR of nothing":       {raw(4, 1, 1, 22), []string{"mo1 CP-ACK"}},
		"RP-ACK of nothing":         {raw(2, 1), refused("#81")},
		"RP of the network":         {raw(1, 1), refused("#97")},
		"RP-DATA cut short":         {raw(0, 1, 0, 5), refused("#96")},
		"SMS-COMMAND":               {must(submitted(1, []byte{2, 1, 0, 1, 5, 2, 0x81, 0x21, 0}).Marshal()), refused("#21 0xa1")},
		"SMS-SUBMIT cut short":      {must(submitted(1, []byte{1, 1}).Marshal()), refused("#21 0xff")},
		"no number":                 {changed(func(s *sms.Submit) { s.To.Value = "12" }), refused("#1 0xc3")},
		"a USIM download":           {changed(func(s *sms.Submit) { s.PID = 0x7f }), refused("#21 0x8f")},
		"expired already": {
			changed(func(s *sms.Submit) {
				s.Validity = sms.Validity{Format: sms.Absolute, Until: time.Date(2000, 1, 1, 0, 0, 0, 0, time.UTC)}
			}),
			refused("#21 0xc7"),
		},
	} {
		t.Run(name, func(t *testing.T) {
			scripted(t, "", func(r *rig) {
				must(r.uplink(c.payload))
				r.wantDown(c.want...)
				r.wantMetric("messages_pending", "", 0)
				r.send(submit(2, nil))
				r.wantDown("mo2 CP-ACK", "mo2 CP-DATA RP-ACK last")
			})
		})
	}
	scripted(t, "", func(r *rig) {
		_, err := r.uplink([]byte{0x7e})
		r.wantProblem(err, "400 SMS_PAYLOAD_ERROR")
		_, err = nsmsf.SendMTSMS(r.Context(), r, supi, []byte{3, 1})
		r.wantProblem(err, "400 SMS_PAYLOAD_ERROR")
	})
}

func TestNothingIsAcknowledgedThatIsNotOnDisk(t *testing.T) {
	scripted(t, "", func(r *rig) {
		r.disk.Full.Store(true)
		r.send(submit(1, nil))
		r.wantDown("mo1 CP-ACK", "mo1 CP-DATA RP-ERROR #41 0xc2 last")
		r.disk.Full.Store(false)

		r.disk.stuck.Store(true)
		r.send(submit(2, nil))
		pass(15 * time.Second)
		r.wantDown("mo2 CP-ACK", "mo2 CP-ERROR #17 last")
		r.send(submit(3, nil))
		r.send(submit(3, func(s *sms.Submit) { s.Reference++ }))
		pass(time.Minute)
		r.wantDown("mo3 CP-ACK", "mo3 CP-ERROR #98")
		r.disk.stuck.Store(false)
		r.wantMetric("messages_pending", "", 0)
	})
}

func TestMemoryAvailableIsPassedToTheUDM(t *testing.T) {
	scripted(t, "", func(r *rig) {
		r.send(cpData(mo(1), sms.RP{Type: sms.RPSMMA}))
		r.wantDown("mo1 CP-ACK", "mo1 CP-DATA RP-ACK")
		r.want("ueMemoryAvailableInd", r.script(nil).memoryAvailable, true)
		r.script(func(p *peers) { p.udmError = sbi.Errorf(http.StatusServiceUnavailable, "", "") })
		r.send(cpData(mo(2), sms.RP{Type: sms.RPSMMA, Reference: 1}))
		r.wantDown("mo2 CP-ACK", "mo2 CP-DATA RP-ERROR #41 last")
	})
}

func TestAMessageRepeatedAfterItsTransactionWasCutOffIsStoredOnce(t *testing.T) {
	for name, cutOff := range map[string]func(*rig){
		"the UE has lost its connection": func(r *rig) {
			r.script(func(p *peers) { p.transfer = sbi.Errorf(http.StatusGatewayTimeout, namf.UENotReachable, "") })
			r.send(submit(1, nil))
		},
		"the AMF activates again": func(r *rig) {
			r.send(submit(1, nil))
			pass(time.Second)
			r.must(r.activate())
		},
	} {
		t.Run(name, func(t *testing.T) {
			scripted(t, "", func(r *rig) {
				cutOff(r)
				r.wantDown("mo1 CP-ACK", "mo1 CP-DATA RP-ACK last")
				r.script(func(p *peers) { p.transfer = nil })
				r.send(submit(1, nil))
				r.wantDown("mo1 CP-ACK", "mo1 CP-DATA RP-ACK last")
				r.wantMetric("messages_pending", "", 1)

				// Once the UE has the report, the same octets are a new message.
				r.send(cpAck(mo(1)))
				r.send(submit(1, nil))
				r.wantDown("mo1 CP-ACK", "mo1 CP-DATA RP-ACK last")
				r.wantMetric("messages_pending", "", 2)
			})
		})
	}
}
