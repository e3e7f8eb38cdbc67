package nas

import (
	"time"

	"github.com/reveille5g/reveille/pkg/identity"
)

// PDUSessionReleaseRequest is the message of TS 24.501 8.3.12.
type PDUSessionReleaseRequest struct {
	SMHeader
	Cause SMCause
}

func (m *PDUSessionReleaseRequest) elements() []element {
	return []element{tv(0x59, 1, number(&m.Cause))}
}

// PDUSessionReleaseReject is the message of TS 24.501 8.3.13.
type PDUSessionReleaseReject struct {
	SMHeader
	Cause SMCause
}

func (m *PDUSessionReleaseReject) elements() []element {
	return []element{v("5GSM cause", 1, number(&m.Cause))}
}

// PDUSessionReleaseCommand is the message of TS 24.501 8.3.14.
type PDUSessionReleaseCommand struct {
	SMHeader
	Cause   SMCause
	BackOff *time.Duration      // see RoundTimer3
	Access  identity.AccessType // of a multi-access session, the one to release
}

func (m *PDUSessionReleaseCommand) elements() []element {
	return []element{
		v("5GSM cause", 1, number(&m.Cause)),
		tlv(0x37, optional(&m.BackOff, gprsTimer3)),
		half(0xd0, accessType(&m.Access)),
	}
}

// PDUSessionReleaseComplete is the message of TS 24.501 8.3.15.
type PDUSessionReleaseComplete struct {
	SMHeader
	Cause SMCause
}

func (m *PDUSessionReleaseComplete) elements() []element {
	return []element{tv(0x59, 1, number(&m.Cause))}
}
