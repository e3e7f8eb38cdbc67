package ue

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/internal/mailbox"
	"github.com/reveille5g/reveille/pkg/sms"
	"github.com/reveille5g/reveille/smsf/internal/policy"
)

// Mobile originated SMS: TS 23.502 4.13.3.3.

const (
	stepAcknowledge  = "4.13.3.3 step 2c"
	stepSubmitReport = "4.13.3.3 step 6a"
)

// originate takes a CP-DATA of a transaction that the UE starts. t is the one
// with its identifier, if any.
func (u *UE) originate(t *transaction, m sms.CP) error {
	ack := sms.CP{Type: sms.CPAck, TI: m.TI.Reply()}
	switch {
	case t != nil && bytes.Equal(t.received, m.RPDU):
		u.send(ack, false, stepAcknowledge, "of a repeated CP-DATA", nil)
		return nil
	case t != nil && !t.tc1.Running():
		return fmt.Errorf("a second CP-DATA: %w", sms.CPWrongState)
	}
	// A UE with more to send may leave out the last CP-ACK (TS 24.011 5.4).
	for _, earlier := range u.originated {
		if earlier != nil {
			u.acknowledged(earlier)
		}
	}
	t = &transaction{ti: ack.TI, received: m.RPDU, repeated: bytes.Equal(m.RPDU, u.unconfirmed)}
	u.unconfirmed = m.RPDU
	t.abort = func(err error) {
		u.smsf.transactions.WithLabelValues("mo", "aborted").Inc()
		u.smsf.journal.Failed(u.supi, stepSubmitReport, "MO SMS transaction aborted", err.Error())
		u.endOriginated(t)
	}
	u.originated[m.TI.Value] = t
	u.send(ack, false, stepAcknowledge, "of the UE's RP message", nil)
	u.relay(t)
	return nil
}

// relay is the RP entity (TS 24.011 6.3, 9.3).
func (u *UE) relay(t *transaction) {
	m, err := sms.ParseRP(t.received, sms.Uplink)
	if err == nil && m.Type == sms.RPAck {
		err = fmt.Errorf("RP-ACK of nothing: %w", sms.RPInvalidReference)
	}
	if err != nil || m.Type == sms.RPError {
		u.smsf.malformed.WithLabelValues("rp").Inc()
		if errors.Is(err, sms.ErrIgnored) || m.Type == sms.RPError {
			t.abort(errors.New("its RP message cannot be answered"))
		} else {
			u.refuse(t, m, err)
		}
		return
	}
	t.tr.Start(u.box, u.smsf.config.SMSF.Timers.TR2N, func() {
		u.send(sms.CP{Type: sms.CPError, TI: t.ti, Cause: sms.CPNetworkFailure}, u.quiet(t), stepSubmitReport, "TR2N expired", nil)
		t.abort(errors.New("TR2N expired"))
	})
	if m.Type == sms.RPSMMA {
		u.memoryAvailable(t, m)
		return
	}
	deadline := time.Now().Add(u.smsf.config.SMSF.Timers.TR2N)
	u.checked(func() {
		if !t.over {
			u.submit(t, m, deadline)
		}
	})
}

// submit is steps 3 to 5. Whichever service centre the UE names, this one takes the message.
func (u *UE) submit(t *transaction, m sms.RP, deadline time.Time) {
	if err := policy.MaySend(u.Subscription); err != nil {
		u.refuse(t, m, err)
		return
	}
	s, err := sms.ParseSubmit(m.TPDU)
	if err != nil {
		u.smsf.malformed.WithLabelValues("tp").Inc()
		u.refuse(t, m, err)
		return
	}
	centre, gpsis := u.smsf.Centre, u.GPSIs
	mailbox.Send(u.box, &u.centre, func(ctx context.Context) (time.Time, error) {
		ctx, cancel := context.WithDeadline(ctx, deadline)
		defer cancel()
		return centre.Submit(ctx, gpsis, s, t.repeated)
	}, func(arrived time.Time, err error) {
		if err != nil {
			u.refuse(t, m, err)
			return
		}
		// A further part, or the status report, is likely to follow at once.
		part, _ := s.UserData.Header.Part()
		u.answer(t, sms.RP{Type: sms.RPAck, Reference: m.Reference, TPDU: sms.SubmitReport(0, arrived)}, part.Number == part.Total && !s.StatusReport)
	})
}

// memoryAvailable takes an RP-SMMA (TS 23.040 3.2.8), and has every service centre alerted.
func (u *UE) memoryAvailable(t *transaction, m sms.RP) {
	r, supi, access := u.smsf, u.supi, u.accesses()[0]
	r.journal.Sent(supi, journal.UDM, "TS 23.040 3.2.8", "Nudm_UECM_Registration", "the UE has memory again")
	mailbox.Send(u.box, &u.udm, func(ctx context.Context) (api.None, error) {
		return api.None{}, r.register(ctx, supi, access, true)
	}, func(_ api.None, err error) {
		if err != nil {
			u.refuse(t, m, fmt.Errorf("%v: %w", err, sms.RPTemporaryFailure))
		} else {
			u.answer(t, sms.RP{Type: sms.RPAck, Reference: m.Reference}, false)
		}
		u.alertCentre()
		u.box.Force(u.retire)
	})
}

func (u *UE) refuse(t *transaction, m sms.RP, err error) {
	u.smsf.journal.Failed(u.supi, stepSubmitReport, "MO SMS refused", err.Error())
	cause, failure := policy.Refusal(err)
	report := sms.RP{Type: sms.RPError, Reference: m.Reference, Cause: cause}
	if failure != 0 {
		report.TPDU = sms.SubmitReport(failure, time.Now())
	}
	u.answer(t, report, true)
}

// answer is step 6a.
func (u *UE) answer(t *transaction, report sms.RP, final bool) {
	if t.over {
		return
	}
	t.tr.Stop()
	u.smsf.transactions.WithLabelValues("mo", outcome(report)).Inc()
	rpdu, _ := report.Marshal(sms.Downlink) // a report always fits
	u.sendData(t, rpdu, final, stepSubmitReport, report.Type.String())
}

func outcome(report sms.RP) string {
	if report.Type == sms.RPAck {
		return "accepted"
	}
	return "refused"
}

func (u *UE) endOriginated(t *transaction) {
	t.stop()
	u.originated[t.ti.Value] = nil
}

// dropOriginated ends the UE's own transactions without a word.
func (u *UE) dropOriginated() {
	for _, t := range u.originated {
		if t != nil {
			u.endOriginated(t)
		}
	}
}
