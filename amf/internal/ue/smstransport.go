package ue

import (
	"context"
	"net/http"
	"strconv"

	"github.com/reveille5g/reveille/amf/internal/policy"
	"github.com/reveille5g/reveille/internal/api/namf"
	"github.com/reveille5g/reveille/internal/api/nsmsf"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/sbi"
)

// Short messages in NAS, TS 23.502 4.13.3.3 and 4.13.3.6. The AMF reads none of the messages.

// uplinkSMS is 4.13.3.3 step 2b and 4.13.3.6 step 5d. A message that cannot be
// forwarded is dropped (TS 24.501 5.4.5.2.5), and the UE's CP layer repeats it.
func (u *access) uplinkSMS(payload []byte) {
	u.amf.journal.Received(u.SUPI, journal.UE, "4.13.3", "UL NAS Transport", u.named("SMS"))
	u.spokeOver = u
	switch {
	case !u.SMS.Allowed:
		u.discard("sms_not_allowed", "the UE is not registered for SMS")
		return
	case u.gapLeft() > 0 && !u.link.addressed:
		u.discard("service_gap", "the UE sends an SMS while its Service Gap timer is running")
		return
	case u.smsf.Len() >= maxCalls:
		u.discard("sms_congestion", "the UE sends faster than the SMSF answers")
		return
	}
	smsf, c := u.amf.smsf(), u.smsContext()
	record := nsmsf.Record{
		ID: strconv.FormatUint(u.amf.serial.Add(1), 10), Payload: nsmsf.Payload(payload),
		Access: u.Type, GPSI: c.GPSI, PEI: c.PEI, Location: u.agedLocation(), TimeZone: c.TimeZone,
	}
	u.amf.journal.Sent(u.SUPI, journal.SMSF, "4.13.3", "Nsmsf_SMService_UplinkSMS", "")
	callSMSF(u.UE, func(ctx context.Context) (nsmsf.RecordDelivery, error) {
		if !u.smsOwed.Load() { // else its answer might go to the UE's old AMF
			if delivery, err := nsmsf.UplinkSMS(ctx, smsf, c.SUPI, record); sbi.ProblemOf(err).Status != http.StatusNotFound {
				return delivery, err
			}
		}
		// The SMSF has lost the context, or has yet to be given it.
		if _, err := nsmsf.Activate(ctx, smsf, c); err != nil {
			return nsmsf.RecordDelivery{}, err
		}
		u.smsOwed.Store(false)
		return nsmsf.UplinkSMS(ctx, smsf, c.SUPI, record)
	}, func(_ nsmsf.RecordDelivery, err error) {
		if err != nil {
			u.discard("sms_not_forwarded", "the SMSF: "+err.Error())
		}
	})
}

// smsRequest makes the request for an SMSF's transfer.
func (u *UE) smsRequest(t *namf.Transfer) (*request, error) {
	if u.registered() && !u.SMS.Requested {
		return nil, sbi.Errorf(http.StatusNotFound, sbi.ContextNotFound, "the UE is not registered for SMS")
	}
	r := &request{what: "an SMS", eitherAccess: true, need: policy.Need{Kind: policy.Payload}}
	r.deliver = func(via *access) {
		l := via.link
		u.amf.journal.Sent(u.SUPI, journal.UE, "4.13.3", "DL NAS Transport", via.named("SMS"))
		via.entrust(r, &nas.DLNASTransport{PayloadType: nas.PayloadSMS, Payload: t.N1.Content.Data})
		// After the last message, the UE has a moment to acknowledge it or to send another.
		if l.done = t.Last; t.Last {
			l.linger.Start(u.box, u.amf.config.AMF.Timers.SMSLinger, via.releaseIfUnused)
		}
	}
	return r, nil
}
