package simulation

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/reveille5g/reveille/lab/sim"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/sms"
)

// The actions that a seed with messaging has too.

var messagingActions = []action{
	{12, turn.textFromUE},
	{9, turn.textFromApplication},
	{5, turn.trigger},
	{14, turn.downlinkNIDD},
	{9, turn.uplinkNIDD},
	{6, turn.uplinkData},
	{2, turn.fillMemory},
	{2, turn.upsetWebhook},
	{2, turn.restart},
}

// validity is ample only for a UE that can take a short message at all.
func (t turn) validity(to *ue) time.Duration {
	if to != nil && !to.config.SMS {
		return 20 * time.Second
	}
	return oneOf(t.dice, 3*time.Second, 20*time.Second, ample, ample, ample)
}

// text has the name in each of its parts, and no two of those alike.
func (t turn) text(m *message) string {
	text := m.name + oneOf(t.dice, "", " €", " 😴")
	for i := range oneOf(t.dice, 0, 0, 12) {
		text += fmt.Sprintf(" %s, %d", m.name, i)
	}
	return text
}

func (t turn) textFromUE() {
	to, number := (*ue)(nil), shortCode
	if t.percent(65) {
		to = oneOf(t.dice, t.w.ues...)
		number = "+" + to.msisdn
	}
	m := t.w.newMessage(shortMessage, t.u, to, t.validity(to))
	m.text, m.wantsReports = t.text(m), t.percent(50)
	t.send(m, func(ctx context.Context) (r receipt, err error) {
		r.references, err = t.u.SendSMS(ctx, sim.SMS{To: number, Text: m.text, Validity: m.validity, StatusReport: m.wantsReports})
		refusal, _ := errors.AsType[*sim.SMSError](err)
		r.accepted, r.refused = err == nil, refusal != nil && refusal.RP != 0 || errors.Is(err, sim.ErrNotSupported)
		return r, err
	})
}

func (t turn) textFromApplication() { t.postText(t.validity(t.u)) }

// postText repeats its request until the SMSF is there, which the key makes safe.
func (t turn) postText(validity time.Duration) {
	m, a := t.w.newMessage(shortMessage, nil, t.u, validity), t.w.af
	m.text = t.text(m)
	t.send(m, func(ctx context.Context) (receipt, error) {
		for {
			r, err := a.do(ctx, http.MethodPost, a.messages(), m.name, map[string]any{"to": t.u.msisdn, "text": m.text, "validity": validity.Seconds()})
			if ctx.Err() != nil || err == nil && r.code != http.StatusServiceUnavailable {
				return receiptOf(r, err)
			}
			time.Sleep(time.Second)
		}
	})
}

func (t turn) trigger() { t.postTrigger(t.validity(t.u)) }

func (t turn) postTrigger(validity time.Duration) {
	m, a := t.w.newMessage(deviceTrigger, nil, t.u, validity), t.w.af
	t.send(m, func(ctx context.Context) (receipt, error) {
		return receiptOf(a.do(ctx, http.MethodPost, a.triggers(), "", map[string]any{
			"msisdn": t.u.msisdn, "notificationDestination": webhook, "validityPeriod": validity.Seconds(),
			"priority": "NO_PRIORITY", "applicationPortId": 2948, "triggerPayload": []byte(m.name),
		}))
	})
}

func (t turn) downlinkNIDD() {
	if t.u.nidd {
		t.postNIDD(oneOf(t.dice, unstated, 0, 20*time.Second, ample, ample))
	}
}

func (t turn) postNIDD(latency time.Duration) {
	m := t.w.newMessage(nonIPData, nil, t.u, latency)
	m.reliable = t.u.rds && t.percent(70)
	body := map[string]any{"msisdn": t.u.msisdn, "data": []byte(m.name), "reliableDataService": m.reliable}
	if latency != unstated {
		body["maximumLatency"] = latency.Seconds()
	}
	t.send(m, func(ctx context.Context) (receipt, error) {
		return receiptOf(t.w.af.do(ctx, http.MethodPost, t.u.configuration+"/downlink-data-deliveries", "", body))
	})
}

func receiptOf(r reply, err error) (receipt, error) {
	switch uri, _, ended := strings.Cut(r.Problem.Detail, " ended with "); {
	case err != nil:
		return receipt{}, err
	case r.location != "":
		return receipt{accepted: true, uri: r.location}, nil
	case r.Self != "":
		return receipt{accepted: true, uri: r.Self}, nil
	case ended: // data that failed at once
		return receipt{accepted: true, uri: uri}, nil
	}
	return receipt{refused: true}, fmt.Errorf("status %d", r.code)
}

func (t turn) uplinkNIDD() {
	if !t.u.nidd {
		return
	}
	m, options := t.w.newMessage(nonIPData, t.u, nil, unstated), t.sendOptions()
	m.reliable = t.u.rds && t.percent(60)
	t.send(m, func(ctx context.Context) (receipt, error) {
		if !m.reliable {
			return receipt{}, t.u.SendWith(niddSession, []byte(m.name), options)
		}
		err := t.u.SendAcknowledged(ctx, niddSession, []byte(m.name), options)
		return receipt{accepted: err == nil}, err
	})
}

func (t turn) sendOptions() sim.SendOptions {
	if !t.u.inNAS() {
		return sim.SendOptions{}
	}
	return sim.SendOptions{
		Release: oneOf(t.dice, 0, 0, nas.NoFurtherData, nas.SingleDownlink), Early: t.percent(25), Exception: t.u.radio == narrowband && t.percent(25),
	}
}

func (t turn) fillMemory() {
	d := t.upTo(30 * time.Second).Round(time.Millisecond)
	t.u.SetSMSAnswer(sim.SMSAnswer{Cause: sms.RPMemoryExceeded})
	t.call(fmt.Sprintf("has no memory for %s", d), func(ctx context.Context) error {
		time.Sleep(d)
		return t.u.SMSMemoryAvailable(ctx)
	})
}

func (t turn) upsetWebhook() {
	m := oneOf(t.dice, mood{Down: true}, mood{Delay: 3 * time.Second}, mood{Delay: 15 * time.Second})
	t.during(fmt.Sprintf("the webhook is %+v", m), 40*time.Second, func() { t.w.af.setMood(m) }, func() { t.w.af.setMood(mood{}) })
}
