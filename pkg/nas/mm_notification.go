package nas

import "github.com/reveille5g/reveille/pkg/identity"

// Notification asks a UE for a service request (TS 24.501 8.2.23).
type Notification struct {
	Access identity.AccessType // the one for which signalling or data waits
}

func (m *Notification) elements() []element {
	return []element{v("access type", 1, accessType(&m.Access))}
}

// NotificationResponse says that the UE cannot make that request
// (TS 24.501 8.2.24).
type NotificationResponse struct {
	SessionStatus *SessionSet // of 3GPP access
}

func (m *NotificationResponse) elements() []element {
	return []element{tlv(0x50, optional(&m.SessionStatus, sessionSet))}
}
