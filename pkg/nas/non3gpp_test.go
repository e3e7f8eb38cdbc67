package nas

import (
	"testing"
	"time"

	"github.com/reveille5g/reveille/pkg/identity"
)

// mobilitySamples are of non-3GPP access, SSC mode 3 and User Plane CIoT.
func mobilitySamples() []sample {
	guti, sessions, h := labGUTI("70"), SessionsOf(10), SMHeader{Session: 5}
	const allowed = ".allow_pdu_ses_sts_psi_1_b1=0 .allow_pdu_ses_sts_psi_10_b2=1 "
	return []sample{
		{&Notification{identity.Access3GPP}, ".mm.message_type=0x65 .cmn.acc_type=1"},
		{&Notification{identity.AccessNon3GPP}, ".cmn.acc_type=2"},
		{&NotificationResponse{&sessions}, ".mm.message_type=0x66 .pdu_ses_sts_psi_10_b2=1"},
		{&ServiceRequest{STMSI: guti.STMSI(), AllowedSessions: &sessions}, allowed},
		{&ServiceRequest{STMSI: guti.STMSI(), AllowedSessions: new(SessionSet)}, ".allow_pdu_ses_sts_psi_10_b2=0"},
		{&RegistrationRequest{
			Type: MobilityRegistration, Identity: MobileIdentity{Type: IdentityGUTI, GUTI: guti}, AllowedSessions: &sessions,
			Capability: NewMMCapability(UPCIoT), UpdateType: UpdateType{Preferred: PreferUserPlane},
		}, allowed + ".mm.5g_up_ciot_b1=1 .mm.5gs_pnb_ciot=2"},
		{&RegistrationAccept{Result: RegistrationResult{Access: OverBoth}, Features: &NetworkFeatures{UPCIoT: true}, Non3GPPDeregistration: new(54 * time.Minute)},
			".mm.reg_res.res=3 .nw_feat_sup.5g_ciot_up=1 gsm_a.gm.gmm.gprs_timer2_unit=2 gsm_a.gm.gmm.gprs_timer2_value=9"},
		{&PDUSessionModificationCommand{SMHeader: h, Cause: SMReactivationRequested, PCO: PCO{AddressLifetime: 5 * time.Minute}},
			".sm.5gsm_cause=39 gsm_a.gm.sm.pco.pdu_session_address_lifetime=300"},
	}
}

func TestNotificationNeedsOneAccessType(t *testing.T) {
	if b, err := Marshal(&Notification{}); err == nil {
		t.Errorf("wrote %x", b)
	}
	for _, octets := range []string{"7e0065", "7e0065 00", "7e0065 03"} {
		if m, err := Parse(unhex(octets)); err == nil {
			t.Errorf("%s is read as %+v", octets, m)
		}
	}
}

func TestAccessHas(t *testing.T) {
	for set, want := range map[Access][2]bool{0: {}, Over3GPP: {true, false}, OverNon3GPP: {false, true}, OverBoth: {true, true}} {
		if got := [2]bool{set.Has(identity.Access3GPP), set.Has(identity.AccessNon3GPP)}; got != want {
			t.Errorf("set %d: got %v, want %v", set, got, want)
		}
	}
}

func TestAddressLifetimeIsRoundedAndCapped(t *testing.T) {
	for given, want := range map[time.Duration]time.Duration{time.Millisecond: time.Second, 24 * time.Hour: MaxAddressLifetime} {
		m := must(Parse(must(Marshal(&PDUSessionModificationCommand{SMHeader: SMHeader{Session: 5}, PCO: PCO{AddressLifetime: given}}))))
		if got := m.(*PDUSessionModificationCommand).PCO.AddressLifetime; got != want {
			t.Errorf("%s goes out as %s, want %s", given, got, want)
		}
	}
}
