package nas

import "time"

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
	BackOff *time.Duration // see RoundTimer3
}

func (m *PDUSessionReleaseCommand) elements() []element {
	return []element{
		v("5GSM cause", 1, number(&m.Cause)),
		tlv(0x37, optional(&m.BackOff, gprsTimer3)),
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
