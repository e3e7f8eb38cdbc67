package nas

// kinds lists the messages by their types (TS 24.501 9.7).
var kinds = [...]kind{
	define[RegistrationRequest](0x41, "Registration Request"),
	define[RegistrationAccept](0x42, "Registration Accept"),
	define[RegistrationComplete](0x43, "Registration Complete"),
	define[RegistrationReject](0x44, "Registration Reject"),
	define[DeregistrationRequestFromUE](0x45, "Deregistration Request (UE originating)"),
	define[DeregistrationAcceptToUE](0x46, "Deregistration Accept (UE originating)"),
	define[DeregistrationRequestToUE](0x47, "Deregistration Request (UE terminated)"),
	define[DeregistrationAcceptFromUE](0x48, "Deregistration Accept (UE terminated)"),
	define[ServiceRequest](0x4c, "Service Request"),
	define[ServiceReject](0x4d, "Service Reject"),
	define[ServiceAccept](0x4e, "Service Accept"),
	define[ControlPlaneServiceRequest](0x4f, "Control Plane Service Request"),
	define[ConfigurationUpdateCommand](0x54, "Configuration Update Command"),
	define[ConfigurationUpdateComplete](0x55, "Configuration Update Complete"),
	define[AuthenticationRequest](0x56, "Authentication Request"),
	define[AuthenticationResponse](0x57, "Authentication Response"),
	define[AuthenticationReject](0x58, "Authentication Reject"),
	define[AuthenticationFailure](0x59, "Authentication Failure"),
	define[IdentityRequest](0x5b, "Identity Request"),
	define[IdentityResponse](0x5c, "Identity Response"),
	define[SecurityModeCommand](0x5d, "Security Mode Command"),
	define[SecurityModeComplete](0x5e, "Security Mode Complete"),
	define[SecurityModeReject](0x5f, "Security Mode Reject"),
	define[MMStatus](0x64, "5GMM Status"),
	define[Notification](0x65, "Notification"),
	define[NotificationResponse](0x66, "Notification Response"),
	define[ULNASTransport](0x67, "UL NAS Transport"),
	define[DLNASTransport](0x68, "DL NAS Transport"),

	define[PDUSessionEstablishmentRequest](0xc1, "PDU Session Establishment Request"),
	define[PDUSessionEstablishmentAccept](0xc2, "PDU Session Establishment Accept"),
	define[PDUSessionEstablishmentReject](0xc3, "PDU Session Establishment Reject"),
	define[PDUSessionModificationRequest](0xc9, "PDU Session Modification Request"),
	define[PDUSessionModificationReject](0xca, "PDU Session Modification Reject"),
	define[PDUSessionModificationCommand](0xcb, "PDU Session Modification Command"),
	define[PDUSessionModificationComplete](0xcc, "PDU Session Modification Complete"),
	define[PDUSessionModificationCommandReject](0xcd, "PDU Session Modification Command Reject"),
	define[PDUSessionReleaseRequest](0xd1, "PDU Session Release Request"),
	define[PDUSessionReleaseReject](0xd2, "PDU Session Release Reject"),
	define[PDUSessionReleaseCommand](0xd3, "PDU Session Release Command"),
	define[PDUSessionReleaseComplete](0xd4, "PDU Session Release Complete"),
	define[SMStatus](0xd6, "5GSM Status"),
}

// Name returns a message's name for logs, such as "Registration Request".
func Name(m Message) string {
	if k := kindOf(m); k != nil {
		return k.name
	}
	return "unknown NAS message"
}

// kind ties a message type to its struct.
type kind struct {
	messageType byte
	name        string
	sm          bool
	new         func() Message
	is          func(Message) bool
}

func define[T any, P interface {
	*T
	Message
}](messageType byte, name string) kind {
	_, sm := any(P(nil)).(SMMessage)
	return kind{
		messageType: messageType,
		name:        name,
		sm:          sm,
		new:         func() Message { return P(new(T)) },
		is:          func(m Message) bool { _, ok := m.(P); return ok },
	}
}

func kindOf(m Message) *kind {
	for i := range kinds {
		if kinds[i].is(m) {
			return &kinds[i]
		}
	}
	return nil
}

func kindNumbered(messageType byte, sm bool) *kind {
	for i := range kinds {
		if kinds[i].messageType == messageType && kinds[i].sm == sm {
			return &kinds[i]
		}
	}
	return nil
}
