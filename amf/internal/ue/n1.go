package ue

import (
	"cmp"
	"context"
	"fmt"
	"net/http"
	"slices"
	"strconv"

	"github.com/reveille5g/reveille/amf/internal/policy"
	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/api/namf"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/internal/mailbox"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/sbi"
)

// N1 messages between a UE and an LMF or a PCF (TS 24.501 5.4.5, TS 29.518 5.2.2.3).

// maxN1Subscriptions bounds one UE's.
const maxN1Subscriptions = 8

var payloadTypes = map[namf.Class]nas.PayloadType{namf.ClassLPP: nas.PayloadLPP, namf.ClassLCS: nas.PayloadLocationServices, namf.ClassUPDP: nas.PayloadUEPolicy}

// n1Subscription is a function's wish for a UE's messages of one class.
type n1Subscription struct {
	ID string
	namf.N1Subscription
}

func unsupportedClass(c namf.Class) error {
	return sbi.Errorf(http.StatusForbidden, "UNSPECIFIED", "class %.20q is not carried", c)
}

// n1Request makes the request for a transfer that is not an SMF's.
func (u *UE) n1Request(t *namf.Transfer) (*request, error) {
	m := &nas.DLNASTransport{PayloadType: payloadTypes[t.N1.Class], Payload: t.N1.Content.Data}
	switch {
	case m.PayloadType == 0:
		return nil, unsupportedClass(t.N1.Class)
	case len(t.Correlation) > 255 || t.Correlation == "" && m.PayloadType == nas.PayloadLPP:
		return nil, sbi.Invalid(sbi.MandatoryIEIncorrect, "/lcsCorrelationId", "must have 1 to 255 characters")
	case t.Correlation != "" && m.PayloadType != nas.PayloadUEPolicy:
		m.AdditionalInformation = []byte(t.Correlation) // the UE's answer brings it back
	}
	what := fmt.Sprintf("an N1 message of class %s", t.N1.Class)
	page := policy.PageFor(policy.Traffic{PPI: t.PPI, ARP: t.ARP, FiveQI: t.FiveQI}, u.amf.config)
	r := &request{what: what, eitherAccess: true, need: policy.Need{Kind: policy.Signalling, Page: page}}
	r.deliver = func(via *access) {
		u.amf.journal.Sent(u.SUPI, journal.UE, "4.2.3.3 step 8", "DL NAS Transport", via.named(what))
		via.entrust(r, m)
	}
	return r, nil
}

// subscribeN1 is Namf_Communication_N1N2MessageSubscribe.
func (u *UE) subscribeN1(s *namf.N1Subscription) (_ sbi.Response, undo func(), _ error) {
	u.N1Subscriptions = slices.DeleteFunc(u.N1Subscriptions, func(old n1Subscription) bool { return old.N1Subscription == *s })
	switch {
	case !u.onEither((*access).present):
		return sbi.Response{}, nil, u.notRegistered()
	case payloadTypes[s.Class] == 0:
		return sbi.Response{}, nil, unsupportedClass(s.Class)
	case len(u.N1Subscriptions) >= maxN1Subscriptions:
		return sbi.Response{}, nil, sbi.Errorf(http.StatusInternalServerError, sbi.InsufficientResources, "the UE has %d subscriptions", maxN1Subscriptions)
	}
	id := strconv.FormatUint(u.amf.serial.Add(1), 10)
	u.N1Subscriptions = append(u.N1Subscriptions, n1Subscription{id, *s})
	uri := fmt.Sprintf("%s%s/ue-contexts/%s/n1-n2-messages/subscriptions/%s", u.share.root, namf.Communication.Path(), u.SUPI, id)
	return sbi.Created(uri, namf.N1Subscribed{ID: id}), func() { _ = u.unsubscribeN1(id) }, nil
}

func (u *UE) unsubscribeN1(id string) error {
	i := slices.IndexFunc(u.N1Subscriptions, func(s n1Subscription) bool { return s.ID == id })
	if i < 0 {
		return errNoSubscription
	}
	u.N1Subscriptions = slices.Delete(u.N1Subscriptions, i, i+1)
	return nil
}

// notifyN1 is Namf_Communication_N1MessageNotify, to the newest subscriber of
// the message's class.
func (u *access) notifyN1(m *nas.ULNASTransport) {
	u.spokeOver = u
	var target n1Subscription
	for _, s := range slices.Backward(u.N1Subscriptions) {
		if payloadTypes[s.Class] == m.PayloadType {
			target = cmp.Or(target, s)
		}
	}
	if target.ID == "" || u.consumers.Len() >= maxNotifications {
		u.sendBack(m, nas.MMPayloadNotForwarded, fmt.Sprintf("nothing takes payload type %d now", m.PayloadType))
		return
	}
	n := namf.N1Notification{
		Subscription: target.ID, Correlation: string(m.AdditionalInformation), N1: namf.N1Container{Class: target.Class, Content: sbi.NAS(m.Payload)},
	}
	client := u.amf.client
	u.amf.journal.Sent(u.SUPI, journal.AF, "5.2.2.2.4", "Namf_Communication_N1MessageNotify", string(target.Class))
	mailbox.Send(u.box, &u.consumers, func(ctx context.Context) (api.None, error) {
		return api.NotifyOnce(ctx, client, target.Callback, n)
	}, func(_ api.None, err error) {
		if err != nil && u.reachability() == policy.Connected {
			u.sendBack(m, nas.MMPayloadNotForwarded, err.Error())
		}
	})
}
