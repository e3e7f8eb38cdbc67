package ue

import (
	"bytes"
	"slices"

	"github.com/reveille5g/reveille/amf/internal/policy"
	"github.com/reveille5g/reveille/internal/api/namf"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/ngap"
)

// NAS Non Delivery Indication, TS 38.413 8.6.4.

// handed is a request that the RAN has been given, and may yet give back.
type handed struct {
	*request
	pdu []byte
}

// entrust sends a request's message, and remembers it in case it comes back.
func (u *access) entrust(r *request, m *nas.DLNASTransport) {
	l, pdu := u.link, u.protect(m)
	l.addressed = true
	if u.sendPDU(pdu, nil); l.lost {
		u.requeue(r)
	} else {
		l.remember(r, pdu)
	}
}

func (l *link) remember(r *request, pdu []byte) {
	l.handed = append(l.handed[max(0, len(l.handed)-maxPending+1):], handed{r, pdu})
}

// lostUE reports whether a cause says that only the AMF's paging can find the UE now.
func lostUE(c ngap.Cause) bool {
	return c == ngap.CauseRadioConnectionWithUELost || c == ngap.CauseUEInRRCInactiveStateNotReachable
}

// notDelivered takes a message back. Another function's is sent again after a
// handover, paged for, tried on the other access, or failed. An SMF's is sent again
// after a handover. Any other is repeated by its procedure's timer.
func (u *access) notDelivered(m *ngap.NASNonDeliveryIndication) {
	u.countNotDelivered(m)
	l := u.link
	if lostUE(m.Cause) {
		u.release(m.Cause)
	}
	i := slices.IndexFunc(l.handed, func(h handed) bool { return bytes.Equal(h.pdu, m.NAS) })
	if i < 0 {
		return
	}
	r := l.handed[i].request
	l.handed = slices.Delete(l.handed, i, i+1)
	switch wanted := u.Registered && (r.session == nil || u.has(r.session)); {
	case wanted && forHandover(m.Cause) && r.outlastsMiss(true):
		u.requeue(r)
	case r.need.Kind == policy.OwnSignalling:
	case wanted && l.releasing:
		u.requeue(r)
		u.reroute()
	case wanted && r.eitherAccess && r.refusedOn == nil && u.other() != nil:
		if r.refusedOn = u; u.route(r) != u {
			u.resubmit(r)
			return
		}
		fallthrough
	default:
		r.fail(namf.N1NotTransferred)
	}
}

func (u *UE) countNotDelivered(m *ngap.NASNonDeliveryIndication) {
	u.amf.journal.Failed(u.SUPI, "TS 38.413 8.6.4", "NAS message not delivered", m.Cause.String())
	u.amf.metrics.notDelivered.Inc()
}
