package ue

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/api/namf"
	"github.com/reveille5g/reveille/internal/api/nsmsf"
	"github.com/reveille5g/reveille/internal/mailbox"
	"github.com/reveille5g/reveille/pkg/sbi"
	"github.com/reveille5g/reveille/pkg/sms"
	"github.com/reveille5g/reveille/smsf/internal/policy"
)

// Mobile terminated SMS: TS 23.502 4.13.3.6.

const (
	stepReach   = "4.13.3.6 step 4"
	stepForward = "4.13.3.6 step 5a"
	stepFinish  = "4.13.3.6 step 6c"

	maxDeliveries = 16
	// pagingPatience is longer than an AMF pages.
	pagingPatience = 90 * time.Second
)

// delivery is an SMS-GMSC's RP-DATA.
type delivery struct {
	transaction
	rpdu    []byte
	data    sms.RP
	more    bool            // the service centre has more to send
	asking  context.Context // ends when the SMS-GMSC gives up
	reply   mailbox.Reply[[]byte]
	started bool
	held    bool // for a report on the attempt before it
	sent    bool // so it has a TI
	unheard bool // the UE accepted it after the SMS-GMSC had given up, or been told of a failure
}

func newDelivery(ctx context.Context, rpdu []byte) (*delivery, error) {
	if len(rpdu) == 0 {
		return nil, sbi.Errorf(http.StatusBadRequest, nsmsf.PayloadMissing, "the payload is empty")
	}
	data, err := sms.ParseRP(rpdu, sms.Downlink)
	if err == nil && data.Type != sms.RPData {
		err = fmt.Errorf("it is an %s", data.Type)
	}
	var tpdu sms.Terminated
	if err == nil {
		tpdu, err = sms.ParseTerminated(data.TPDU)
	}
	if err == nil {
		rpdu, err = data.Marshal(sms.Downlink) // without whatever trails it
	}
	if err != nil {
		return nil, sbi.Errorf(http.StatusBadRequest, nsmsf.PayloadError, "the payload is no RP-DATA for a UE: %v", err)
	}
	return &delivery{rpdu: rpdu, data: data, more: tpdu.MoreToSend(), asking: ctx}, nil
}

func (u *UE) terminate(d *delivery) {
	if len(u.deliveries) >= maxDeliveries {
		d.reply(nil, errBusy())
		return
	}
	d.abort = func(err error) {
		if !d.over {
			u.smsf.journal.Failed(u.supi, "4.13.3.9", "MT SMS not delivered", sbi.ProblemOf(err).Detail)
			u.finish(d, "aborted", nil, err)
		}
	}
	u.deliveries = append(u.deliveries, d)
	u.deliverNext()
}

// deliverNext starts the first delivery. An activation is waited for, because
// the UDM alerts service centres before it has answered.
func (u *UE) deliverNext() {
	if len(u.deliveries) == 0 || u.deliveries[0].started || u.activating > 0 {
		return
	}
	d := u.deliveries[0]
	d.started = true
	u.checked(func() {
		switch err := policy.MayReceive(u.Subscription); {
		case d.over:
		case !u.active:
			d.abort(errNoContext())
		case err != nil:
			d.abort(err)
		case !u.answerRepeat(d):
			u.reach(d)
		}
	})
}

// reach is step 4. It keeps its place behind the last CP-ACK, upon which the AMF may release the UE.
func (u *UE) reach(d *delivery) {
	u.smsf.journal.Sent(u.supi, u.amfParty(), stepReach, "Namf_MT_EnableUEReachability", "")
	supi := u.supi
	u.callAMF(namf.MT, func() bool { return !d.over }, func(ctx context.Context, amf api.Peer) error {
		if err := d.asking.Err(); err != nil {
			return err
		}
		ctx, cancel := context.WithTimeout(ctx, pagingPatience)
		defer cancel()
		_, err := namf.EnableUEReachability(ctx, amf, supi, namf.EnableReachability{Reachability: namf.Reachable})
		return err
	}, func(err error) {
		switch {
		case d.over:
		case d.asking.Err() != nil:
			d.abort(temporary("the SMS-GMSC has given up"))
		case u.answerRepeat(d): // the UE may have come back with its report
		case err != nil:
			d.abort(policy.NotReached(err))
		default:
			u.forwardUnlessTaken(d)
		}
	})
}

// forward is step 5a.
func (u *UE) forward(d *delivery) {
	d.ti, d.sent, u.nextTI = sms.TI{Value: u.nextTI}, true, (u.nextTI+1)%(sms.MaxTI+1)
	d.tr.Start(u.box, u.smsf.config.SMSF.Timers.TR1N, func() {
		u.send(sms.CP{Type: sms.CPError, TI: d.ti, Cause: sms.CPProtocolError}, u.quiet(&d.transaction), stepFinish, "TR1N expired", nil)
		d.abort(temporary("the UE sends no delivery report: TR1N expired"))
	})
	u.sendData(&d.transaction, d.rpdu, false, stepForward, "RP-DATA")
}

// deliveryReport is steps 6 and 7. t is the transaction with the CP-DATA's identifier, if any.
func (u *UE) deliveryReport(t *transaction, m sms.CP) {
	ack := sms.CP{Type: sms.CPAck, TI: m.TI.Reply()}
	if t == nil {
		u.lateReport(ack, m.RPDU)
		return
	}
	d := u.deliveries[0]
	d.tc1.Stop() // the report stands for a CP-ACK that was lost
	report, err := sms.ParseRP(m.RPDU, sms.Uplink)
	switch {
	case err != nil:
	case report.Type != sms.RPAck && report.Type != sms.RPError:
		err = fmt.Errorf("%s: %w", report.Type, sms.RPWrongState)
	case report.Reference != d.data.Reference:
		err = fmt.Errorf("%s: %w", report.Type, sms.RPInvalidReference)
	}
	if err != nil { // TR1N runs on
		u.smsf.malformed.WithLabelValues("rp").Inc()
		u.send(ack, false, stepFinish, "of what is no delivery report", nil)
		if cause, ok := errors.AsType[sms.RPCause](err); ok && report.Type != sms.RPError {
			rpdu, _ := sms.RP{Type: sms.RPError, Reference: report.Reference, Cause: cause}.Marshal(sms.Downlink) // always fits
			u.send(sms.CP{Type: sms.CPData, TI: ack.TI, RPDU: rpdu}, false, clauseRPError, err.Error(), nil)
		}
		return
	}
	accepted := report.Type == sms.RPAck
	u.send(ack, u.quiet(t) && !(accepted && d.more), stepFinish, "of the UE's "+report.Type.String(), nil)
	d.received, d.unheard = m.RPDU, accepted && d.asking.Err() != nil
	u.finish(d, outcome(report), m.RPDU, nil)
}

// finish ends the first delivery.
func (u *UE) finish(d *delivery, outcome string, report []byte, err error) {
	d.stop()
	u.smsf.transactions.WithLabelValues("mt", outcome).Inc()
	d.reply(report, err)
	if u.deliveries = u.deliveries[1:]; d.sent {
		u.remember(d)
	}
	u.deliverNext()
}

// failDeliveries ends the one under way. The others then find the context gone, or made anew.
func (u *UE) failDeliveries(err error) {
	if len(u.deliveries) > 0 && u.deliveries[0].started {
		u.deliveries[0].abort(err)
	}
	u.deliverNext()
}
