package session

import (
	"cmp"
	"fmt"
	"net/http"
	"time"

	"github.com/reveille5g/reveille/internal/api/nsmf"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/sbi"
)

// How PDU Session Establishment fails: TS 23.502 4.3.2.2.1 step 5.

// backOff keeps a UE from asking again and again for a DNN that it cannot have.
const backOff = 10 * time.Minute

// refusal is why an establishment fails, as the AMF and the UE are told.
type refusal struct {
	status     int
	toAMF      sbi.Cause
	toUE       nas.SMCause
	why        string
	allowedSSC []nas.SSCMode
}

func denied(toAMF sbi.Cause, toUE nas.SMCause, format string, args ...any) *refusal {
	return &refusal{status: http.StatusForbidden, toAMF: toAMF, toUE: toUE, why: fmt.Sprintf(format, args...)}
}

func exhausted(why string) *refusal {
	return &refusal{status: http.StatusInternalServerError, toAMF: nsmf.InsufficientResourcesSliceDNN, toUE: nas.SMInsufficientResources, why: why}
}

func unanswered(toAMF sbi.Cause, why string) *refusal {
	return &refusal{status: http.StatusGatewayTimeout, toAMF: toAMF, toUE: nas.SMNetworkFailure, why: why}
}

// refuse ends an establishment that the AMF still waits for.
func (s *Session) refuse(r *refusal) {
	s.accept.reply(sbi.Response{}, s.rejection(s.accept.request.SMHeader, r))
	s.end(byAMF, "")
}

func (s *Session) rejection(h nas.SMHeader, r *refusal) error {
	s.smf.metrics.establishments.WithLabelValues("rejected").Inc()
	s.failed("4.3.2.2.1 step 5", "PDU Session Establishment Reject", r.toUE.String()+": "+r.why)
	reject := &nas.PDUSessionEstablishmentReject{SMHeader: nas.SMHeader{Session: cmp.Or(h.Session, s.ID), PTI: h.PTI}, Cause: r.toUE}
	switch r.toAMF {
	case nsmf.DNNNotSupported, nsmf.DNNDenied:
		reject.BackOff = new(backOff)
	case nsmf.SSCDenied:
		reject.AllowedSSCModes = r.allowedSSC
	}
	return &nsmf.Error{Details: *sbi.Errorf(r.status, r.toAMF, "%s", r.why), Messages: s.encode(reject, nil)}
}
