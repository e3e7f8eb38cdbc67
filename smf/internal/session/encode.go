package session

import (
	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/api/nsmf"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/ngap"
	"github.com/reveille5g/reveille/pkg/sbi"
)

// encode encodes either message that is not nil. One that cannot be encoded is
// left out, and its procedure then times out.
func (s *Session) encode(n1 nas.Message, n2 ngap.Transfer) (m nsmf.Messages) {
	part := func(b []byte, err error) []byte {
		if err != nil {
			s.failed("", "message not encoded", err.Error())
			return nil
		}
		return b
	}
	if n1 != nil {
		m.N1 = sbi.NAS(part(nas.Marshal(n1)))
	}
	switch n2.(type) {
	case nil:
		return m
	case *ngap.SetupRequestTransfer:
		m.N2Type = api.SetupRequest
	case *ngap.ModifyRequestTransfer:
		m.N2Type = api.ModifyRequest
	case *ngap.ReleaseCommandTransfer:
		m.N2Type = api.ReleaseCommand
	case *ngap.PathSwitchAcknowledgeTransfer:
		m.N2Type = api.PathSwitchAcknowledge
	case *ngap.PathSwitchUnsuccessfulTransfer:
		m.N2Type = api.PathSwitchFailure
	case *ngap.HandoverCommandTransfer:
		m.N2Type = api.HandoverCommand
	case *ngap.HandoverPreparationUnsuccessfulTransfer:
		m.N2Type = api.HandoverPreparationFailure
	}
	m.N2 = sbi.NGAP(part(ngap.MarshalTransfer(n2)))
	return m
}
