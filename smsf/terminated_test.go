package smsf_test

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/reveille5g/reveille/internal/api/namf"
	"github.com/reveille5g/reveille/pkg/sbi"
	"github.com/reveille5g/reveille/pkg/sms"
)

func TestAnOutsideGMSCGetsTheUEsReport(t *testing.T) {
	scripted(t, "", func(r *rig) {
		answer := r.forward("one", true)
		r.wantDown("mt0 CP-DATA RP-DATA")
		r.send(cpAck(mt(0)))
		r.send(cpData(mt(0), rpAck()))
		r.want("report", answer(), "RP-ACK")
		r.wantDown("mt0 CP-ACK") // more is to come
		r.send(cpData(mt(0), rpAck()))
		r.wantDown("mt0 CP-ACK")

		answer = r.forward("two", true)
		r.send(cpData(mt(1), sms.RP{Type: sms.RPError, Reference: gmscReference, Cause: sms.RPMemoryExceeded}))
		r.want("report", answer(), "RP-ERROR")
		pass(time.Minute)
		r.wantDown("mt1 CP-DATA RP-DATA", "mt1 CP-ACK last")
		r.want("EnableUEReachability", r.script(nil).reaches, 2)
	})
}

func TestDeliveriesTakeTurnsBesideTheUEsOwnMessages(t *testing.T) {
	scripted(t, "", func(r *rig) {
		first, second := r.forward("one", false), r.forward("two", false)
		r.send(submit(0, nil))
		r.wantDown("mt0 CP-DATA RP-DATA", "mo0 CP-ACK", "mo0 CP-DATA RP-ACK")
		r.send(cpAck(mo(0)))
		r.send(cpData(mt(0), rpAck()))
		r.wantDown("mt0 CP-ACK", "mt1 CP-DATA RP-DATA")
		r.send(cpData(mt(1), rpAck()))
		r.wantDown("mt1 CP-ACK last")
		r.want("reports", first()+" "+second(), "RP-ACK RP-ACK")

		for range 16 {
			r.forward("waiting", false)
		}
		r.want("the 17th", r.forward("too many", false)(), "503 NF_CONGESTION: too many messages wait for this UE")
	})
}

func TestASilentUEEndsADeliveryByItsTimers(t *testing.T) {
	scripted(t, "smsf: {timers: {tr1n: 25s}}", func(r *rig) {
		start := time.Now()
		r.want("without CP-ACK", r.forward("one", false)(), "503 Service Unavailable: the UE does not acknowledge: TC1* expired 3 times")
		r.want("after", time.Since(start), 24*time.Second)
		r.wantDown("mt0 CP-DATA RP-DATA", "mt0 CP-DATA RP-DATA", "mt0 CP-DATA RP-DATA")

		answer := r.forward("two", false)
		r.send(cpAck(mt(1)))
		r.send(cpData(mt(1), sms.RP{Type: sms.RPAck, Reference: gmscReference + 1}))
		r.wantDown("mt1 CP-DATA RP-DATA", "mt1 CP-ACK", "mt1 CP-DATA RP-ERROR #81")
		r.want("without its report", answer(), "503 Service Unavailable: the UE sends no delivery report: TR1N expired")
		r.wantDown("mt1 CP-ERROR #111 last")

		answer = r.forward("three", false)
		r.send(sms.CP{Type: sms.CPError, TI: mt(2), Cause: sms.CPCongestion})
		r.want("after CP-ERROR", answer(), "503 Service Unavailable: the UE sent CP-ERROR, CP cause #22 (congestion)")
	})
}

func TestAMessageTakenAfterTheGMSCGaveUpIsNotSentAgain(t *testing.T) {
	scripted(t, "", func(r *rig) {
		answer := r.forward("slow", false)
		r.send(cpAck(mt(0)))
		r.want("timed out", strings.HasPrefix(answer(), "504 TIMED_OUT_REQUEST"), true)
		again := r.forward("slow", true)
		r.send(cpData(mt(0), rpAck()))
		r.want("the repeat", again(), "RP-ACK")
		r.wantDown("mt0 CP-DATA RP-DATA", "mt0 CP-ACK")

		r.forward("slow", false)
		r.wantDown("mt1 CP-DATA RP-DATA")
	})
}

func TestTheAMFsRefusalIsTheFailureReport(t *testing.T) {
	asleep := sbi.Errorf(http.StatusGatewayTimeout, namf.UENotReachable, "the UE is in MICO mode")
	scripted(t, "", func(r *rig) {
		r.script(func(p *peers) { p.reach = asleep })
		r.want("not reached", r.forward("one", false)(), "403 UE_NOT_REACHABLE: the UE is in MICO mode")
		r.wantDown()
		r.script(func(p *peers) { p.reach, p.transfer = nil, asleep })
		r.want("lost since", r.forward("two", false)(), "403 UE_NOT_REACHABLE: the UE is in MICO mode")
		r.wantDown("mt0 CP-DATA RP-DATA")

		r.script(func(p *peers) { p.transfer = sbi.Errorf(http.StatusServiceUnavailable, "", "") })
		answer := r.forward("three", false)
		r.script(func(p *peers) { p.transfer = nil })
		pass(8 * time.Second)
		r.wantDown("mt1 CP-DATA RP-DATA", "mt1 CP-DATA RP-DATA")
		r.send(cpData(mt(1), rpAck()))
		r.want("after a busy AMF", answer(), "RP-ACK")
	})
}

func TestADeliveryIsRecordedOnceTheDiskHasRoom(t *testing.T) {
	scripted(t, "", func(r *rig) {
		r.send(submit(1, func(s *sms.Submit) { s.To = sms.Number(msisdn) }))
		pass(time.Second)
		r.send(cpAck(mo(1)))
		r.disk.Full.Store(true)
		r.receive()
		pass(time.Minute)
		r.disk.Full.Store(false)
		pass(10 * time.Minute)
		r.wantMetric("messages_ended_total", "delivered", 1)
		r.wantMetric("sms_attempts_total", "", 1)
	})
}

func TestAReportThatOutlivesItsTransactionSparesTheUEARepeat(t *testing.T) {
	scripted(t, "", func(r *rig) {
		interrupt := func() {
			r.script(func(p *peers) { p.transfer = sbi.Errorf(http.StatusGatewayTimeout, namf.UENotReachable, "asleep") })
			r.want("interrupted", r.forward("once", false)(), "403 UE_NOT_REACHABLE: asleep")
			r.script(func(p *peers) { p.transfer = nil })
		}
		interrupt()
		r.send(cpAck(mt(0)))
		r.send(cpData(mt(0), rpAck()))
		r.wantDown("mt0 CP-DATA RP-DATA", "mt0 CP-ACK")
		other := r.forward("another centre's", false)
		r.send(cpData(mt(1), rpAck()))
		r.want("reports", other()+" "+r.forward("once", false)(), "RP-ACK RP-ACK")
		r.wantDown("mt1 CP-DATA RP-DATA", "mt1 CP-ACK last")

		// One that comes after the repeat does not stand for a further message with the same octets.
		interrupt()
		again := r.forward("once", false)
		pass(time.Second)
		r.send(cpData(mt(3), rpAck()))
		r.want("the repeat", again(), "RP-ACK")
		r.send(cpData(mt(2), rpAck()))
		r.forward("once", false)
		r.wantDown("mt2 CP-DATA RP-DATA", "mt3 CP-DATA RP-DATA", "mt3 CP-ACK last", "mt4 CP-DATA RP-DATA")
	})
}

func TestARepeatWaitsAMomentForTheReportThatTheUECameBackWith(t *testing.T) {
	scripted(t, "", func(r *rig) {
		r.forward("once", false)() // which the UE leaves unanswered
		again := r.forward("once", false)
		r.send(cpData(mt(0), rpAck()))
		r.want("the repeat", again(), "RP-ACK")
		r.wantDown("mt0 CP-DATA RP-DATA", "mt0 CP-DATA RP-DATA", "mt0 CP-DATA RP-DATA", "mt0 CP-ACK")
	})
}
