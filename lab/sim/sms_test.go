package sim_test

import (
	"context"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/reveille5g/reveille/lab/sim"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/ngap"
	"github.com/reveille5g/reveille/pkg/sms"
)

var hello = sim.SMS{To: "+15550100002", Text: "Hello"}

// withSMS runs a test on a connected UE that is allowed SMS.
func withSMS(t *testing.T, c sim.UEConfig, run func(*peer)) {
	c.SMS = true
	script(t, sim.GNBConfig{}, c, func(p *peer) {
		p.connect()
		p.registerInNAS()
		run(p)
	})
}

func (p *peer) startSMS(m sim.SMS) func() error {
	return p.start(func(ctx context.Context) error {
		_, err := p.ue.SendSMS(ctx, m)
		return err
	})
}

func (p *peer) sendCP(m sms.CP) {
	p.sendNAS(nas.Ciphered, &nas.DLNASTransport{PayloadType: nas.PayloadSMS, Payload: must(m.Marshal())})
}

func (p *peer) sendRP(ti sms.TI, m sms.RP) {
	p.sendCP(sms.CP{Type: sms.CPData, TI: ti, RPDU: must(m.Marshal(sms.Downlink))})
}

func (p *peer) expectCP(kind sms.CPType) sms.CP {
	p.Helper()
	m := must(sms.ParseCP(expectNAS[*nas.ULNASTransport](p).Payload))
	p.equal("CP message", m.Type, kind)
	return m
}

// answerRP ends the UE's transfer, and returns the RP message that began it.
func (p *peer) answerRP(data sms.CP, answer sms.RP) sms.RP {
	p.Helper()
	request := must(sms.ParseRP(data.RPDU, sms.Uplink))
	answer.Reference = request.Reference
	p.sendCP(sms.CP{Type: sms.CPAck, TI: data.TI.Reply()})
	p.sendRP(data.TI.Reply(), answer)
	p.equal("TI", p.expectCP(sms.CPAck).TI, data.TI)
	return request
}

func terminated(m sms.Terminated) sms.RP {
	return sms.RP{Type: sms.RPData, Reference: 5, Centre: sms.Number("1555"), TPDU: must(m.Marshal())}
}

func deliverOf(u sms.UserData) sms.Deliver {
	return sms.Deliver{From: sms.Number("15550100002"), Timestamp: time.Now(), UserData: u}
}

// deliver runs a whole transfer to the UE, and returns its answer.
func (p *peer) deliver(m sms.RP) sms.RP {
	p.Helper()
	p.sendRP(sms.TI{}, m)
	p.expectCP(sms.CPAck)
	answer := must(sms.ParseRP(p.expectCP(sms.CPData).RPDU, sms.Uplink))
	p.sendCP(sms.CP{Type: sms.CPAck})
	return answer
}

func TestALongSMSFromIdle(t *testing.T) {
	withSMS(t, sim.UEConfig{}, func(p *peer) {
		p.release()
		text := strings.Repeat("🌅", 40)
		var references []uint8
		sent := p.start(func(ctx context.Context) (err error) {
			references, err = p.ue.SendSMS(ctx, sim.SMS{To: hello.To, Text: text, Validity: time.Minute, StatusReport: true})
			return err
		})
		expectNAS[*nas.ServiceRequest](p)
		p.equal("cause", p.lastInitial().EstablishmentCause, ngap.RRCMOSMS)
		p.sendNAS(nas.Ciphered, &nas.ServiceAccept{})
		var parts []sms.UserData
		for range 2 {
			m := must(sms.ParseSubmit(p.answerRP(p.expectCP(sms.CPData), sms.RP{Type: sms.RPAck}).TPDU))
			p.equal("submit", []any{m.To.String(), m.Validity.Period, m.StatusReport}, []any{hello.To, time.Minute, true})
			parts = append(parts, m.UserData)
		}
		p.ok(sent())
		got, _ := sms.Join(parts).Text()
		p.equal("outcome", []any{got, references, p.state().SMSSent}, []any{text, []uint8{1, 2}, 1})
	})
}

func TestACIoTUESendsItsSMSWithTheRequest(t *testing.T) {
	withSMS(t, controlPlane, func(p *peer) {
		p.release()
		sent := p.startSMS(hello)
		data := must(sms.ParseCP(expectNAS[*nas.ControlPlaneServiceRequest](p).Payload))
		p.sendNAS(nas.Ciphered, &nas.ServiceAccept{})
		p.answerRP(data, sms.RP{Type: sms.RPError, Cause: sms.RPCongestion, TPDU: sms.SubmitReport(sms.CentreBusy, time.Now())})
		err := sent()
		p.equal("refusal", err, &sim.SMSError{RP: sms.RPCongestion, Failure: sms.CentreBusy})
		p.equal("is", []bool{errors.Is(err, sms.RPCongestion), errors.Is(err, sms.RPCallBarred)}, []bool{true, false})
	})
}

func TestSMSTimers(t *testing.T) {
	withSMS(t, sim.UEConfig{}, func(p *peer) {
		start, sent := time.Now(), p.startSMS(hello)
		first := p.expectCP(sms.CPData)
		for range 2 {
			p.equal("repeated", p.expectCP(sms.CPData), first)
		}
		p.equal("without CP-ACK", []any{sent(), time.Since(start)}, []any{sim.ErrTimeout, 30 * time.Second})

		start, sent = time.Now(), p.startSMS(hello)
		p.sendCP(sms.CP{Type: sms.CPAck, TI: p.expectCP(sms.CPData).TI.Reply()})
		p.expectCP(sms.CPError)
		p.equal("without RP-ACK", []any{sent(), time.Since(start)}, []any{sim.ErrTimeout, 40 * time.Second})

		start, sent = time.Now(), p.startSMS(hello)
		p.expectCP(sms.CPData)
		p.release()
		expectNAS[*nas.ServiceRequest](p)
		p.sendNAS(nas.Ciphered, &nas.ServiceAccept{})
		p.sendCP(sms.CP{Type: sms.CPError, TI: p.expectCP(sms.CPData).TI.Reply(), Cause: sms.CPCongestion})
		p.equal("across a release", []any{sent(), time.Since(start)}, []any{&sim.SMSError{CP: sms.CPCongestion}, time.Duration(0)})
	})
}

func TestSMSIsJoinedWhateverTheOrder(t *testing.T) {
	withSMS(t, sim.UEConfig{}, func(p *peer) {
		whole, ports := sms.Data([]byte(strings.Repeat("0123456789", 30))), sms.Ports{Destination: 2948, Source: 9200}
		whole.Header = sms.Header{ports.Element()}
		parts := must(whole.Split(300))
		for _, i := range []int{2, 0, 0, 1} {
			p.equal("messages so far", p.state().SMSReceived, 0)
			p.equal("answer", p.deliver(terminated(deliverOf(parts[i]))).Type, sms.RPAck)
		}
		m := must(p.ue.ReceiveSMS(p.ctx))
		p.equal("message", []any{m.From, m.Data, *m.Ports}, []any{"+15550100002", whole.Body, ports})

		p.deliver(terminated(sms.StatusReport{Reference: 7, Recipient: sms.Number("1555"), Timestamp: time.Now(), Discharged: time.Now(), Status: sms.ValidityExpired}))
		p.equal("status", must(p.ue.ReceiveStatusReport(p.ctx)).Status, sms.ValidityExpired)
	})
}

func TestARepeatedCPDataIsOneMessage(t *testing.T) {
	withSMS(t, sim.UEConfig{}, func(p *peer) {
		p.ue.SetHook(func(e sim.NASEvent) sim.Verdict {
			m, ok := e.CP()
			return sim.Verdict(ok && m.Type == sms.CPAck && e.Direction == sim.Uplink)
		})
		m := terminated(deliverOf(sms.Text("once")))
		p.sendRP(sms.TI{}, m)
		answer := p.expectCP(sms.CPData)
		p.sendRP(sms.TI{}, m)
		p.equal("its answer, repeated", p.expectCP(sms.CPData), answer)
		p.equal("messages", p.state().SMSReceived, 1)
	})
}

func TestFullMemory(t *testing.T) {
	withSMS(t, sim.UEConfig{}, func(p *peer) {
		p.ue.SetSMSAnswer(sim.SMSAnswer{Cause: sms.RPMemoryExceeded, Delay: time.Second})
		start, m := time.Now(), terminated(deliverOf(sms.Text("Wake up")))
		refusal := p.deliver(m)
		p.equal("refusal", []any{refusal.Cause, refusal.Failure(), time.Since(start)}, []any{sms.RPMemoryExceeded, sms.MemoryExceeded, time.Second})

		told := p.start(p.ue.SMSMemoryAvailable)
		p.equal("notification", p.answerRP(p.expectCP(sms.CPData), sms.RP{Type: sms.RPAck}).Type, sms.RPSMMA)
		p.ok(told())
		p.deliver(m)
		p.equal("text", must(p.ue.ReceiveSMS(p.ctx)).Text, "Wake up")
	})
}

func TestMalformedSMSGetsItsLayersError(t *testing.T) {
	withSMS(t, sim.UEConfig{}, func(p *peer) {
		p.sendNAS(nas.Ciphered, &nas.DLNASTransport{PayloadType: nas.PayloadSMS, Payload: []byte{0x09, 0x7f}})
		p.equal("CP", p.expectCP(sms.CPError).Cause, sms.CPUnknownMessage)
		p.equal("RP", p.deliver(sms.RP{Type: sms.RPAck}).Cause, sms.RPInvalidReference)
		p.equal("TPDU", p.deliver(sms.RP{Type: sms.RPData, Centre: sms.Number("1555"), TPDU: []byte{0}}).Cause, sms.RPProtocolError)
		p.violated(sim.Undecodable, sim.UnexpectedMessage, sim.Undecodable)
	})
}

func TestSMSIsWithdrawnAndOfferedAgain(t *testing.T) {
	withSMS(t, sim.UEConfig{}, func(p *peer) {
		p.sendNAS(nas.Ciphered, &nas.ConfigurationUpdateCommand{SMSAvailable: new(false)})
		p.equal("allowed", p.state().SMSAllowed, false)
		p.equal("sending", p.startSMS(hello)(), sim.ErrNotSupported)
		p.sendNAS(nas.Ciphered, &nas.ConfigurationUpdateCommand{SMSAvailable: new(true)})
		p.equal("asked for again", expectNAS[*nas.RegistrationRequest](p).UpdateType.SMSRequested, true)
	})
}

func TestLateCPAckMayMeetANewTransferOfItsTI(t *testing.T) {
	withSMS(t, sim.UEConfig{}, func(p *peer) {
		m := terminated(deliverOf(sms.UserData{}))
		p.sendRP(sms.TI{}, m)
		p.expectCP(sms.CPAck)
		p.expectCP(sms.CPData)

		p.ue.SetSMSAnswer(sim.SMSAnswer{Delay: time.Second})
		m.Reference++
		p.sendRP(sms.TI{}, m)
		p.expectCP(sms.CPAck)
		p.sendCP(sms.CP{Type: sms.CPAck})
		p.violated()
		p.sendCP(sms.CP{Type: sms.CPAck})
		p.violated(sim.UnexpectedMessage)
		p.expectCP(sms.CPData)
	})
}
