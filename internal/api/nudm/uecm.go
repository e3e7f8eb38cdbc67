package nudm

import (
	"context"
	"net/http"
	"strconv"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/sbi"
)

// AMFRegistration is an Amf3GppAccessRegistration or an AmfNon3GppAccessRegistration.
type AMFRegistration struct {
	AMF               api.NFInstanceID `json:"amfInstanceId"`
	DeregistrationURI api.URI          `json:"deregCallbackUri"`
	GUAMI             identity.GUAMI   `json:"guami"`
	RAT               api.RATType      `json:"ratType"`
	PEI               identity.PEI     `json:"pei,omitzero"`
	Initial           bool             `json:"initialRegistrationInd,omitzero"`
	Purged            bool             `json:"purgeFlag,omitzero"`
	// IMSVoice is an ImsVoPs, which non-3GPP access must have.
	IMSVoice string `json:"imsVoPs,omitzero"`
	// NoEvents says that the AMF was given no event subscriptions by an old AMF.
	NoEvents bool `json:"noEeSubscriptionInd,omitzero"`
}

// AMFModification is an Amf3GppAccessRegistrationModification.
type AMFModification struct {
	GUAMI  identity.GUAMI `json:"guami"`
	PEI    identity.PEI   `json:"pei,omitzero"`
	Purged *bool          `json:"purgeFlag,omitzero"`
}

// SMFRegistration is an SmfRegistration.
type SMFRegistration struct {
	SMF     api.NFInstanceID      `json:"smfInstanceId"`
	Session identity.PDUSessionID `json:"pduSessionId"`
	Slice   identity.SNSSAI       `json:"singleNssai"`
	DNN     identity.DNN          `json:"dnn,omitzero"`
	PLMN    identity.PLMN         `json:"plmnId"`
	// DeregistrationURI takes a Deregistration when no AMF has the session any more.
	DeregistrationURI api.URI `json:"deregCallbackUri,omitzero"`
}

// SMFRegistrations is an SmfRegistrationInfo.
type SMFRegistrations struct {
	List []SMFRegistration `json:"smfRegistrationList"`
}

// DeregistrationReason is why the UDM drops an AMF's registration.
type DeregistrationReason string

// The reasons that Reveille sends or acts on.
const (
	UEInitialRegistration    DeregistrationReason = "UE_INITIAL_REGISTRATION"
	UERegistrationAreaChange DeregistrationReason = "UE_REGISTRATION_AREA_CHANGE"
	SubscriptionWithdrawn    DeregistrationReason = "SUBSCRIPTION_WITHDRAWN"
	ReregistrationRequired   DeregistrationReason = "REREGISTRATION_REQUIRED"
	DuplicatePDUSession      DeregistrationReason = "DUPLICATE_PDU_SESSION"
)

// Deregistration is a DeregistrationData: the UDM's notice to an AMF, or to an SMF about a session.
type Deregistration struct {
	Reason  DeregistrationReason  `json:"deregReason"`
	Access  identity.AccessType   `json:"accessType,omitzero"`
	Session identity.PDUSessionID `json:"pduSessionId,omitzero"`
}

// Registration is the path, below a UE's, of the registration of its "amf" or "smsf" for an access.
func Registration(of string, access identity.AccessType) string {
	if access == identity.AccessNon3GPP {
		return "registrations/" + of + "-non-3gpp-access"
	}
	return "registrations/" + of + "-3gpp-access"
}

func amfRegistration(supi identity.SUPI, access identity.AccessType) string {
	return resource(UECM, supi, Registration("amf", access))
}

// RegisterAMF records the AMF that serves a UE on an access.
func RegisterAMF(ctx context.Context, udm api.Peer, supi identity.SUPI, access identity.AccessType, r AMFRegistration) (api.None, error) {
	return api.Call(ctx, UECM.At(udm), http.MethodPut, amfRegistration(supi, access), r)
}

// GetAMFRegistration reads that record.
func GetAMFRegistration(ctx context.Context, udm api.Peer, supi identity.SUPI, access identity.AccessType) (r AMFRegistration, err error) {
	_, err = udm.Do(ctx, sbi.Request{Method: http.MethodGet, URI: amfRegistration(supi, access), Result: &r})
	return r, err
}

// PurgeAMF says that the AMF no longer has the UE's context.
func PurgeAMF(ctx context.Context, udm api.Peer, supi identity.SUPI, access identity.AccessType, amf identity.GUAMI) (api.None, error) {
	_, err := UECM.At(udm).Do(ctx, sbi.Request{
		Method: http.MethodPatch, URI: amfRegistration(supi, access),
		MediaType: sbi.MergePatch, Body: AMFModification{GUAMI: amf, Purged: new(true)},
	})
	return api.None{}, err
}

func smfRegistration(supi identity.SUPI, id identity.PDUSessionID) string {
	return resource(UECM, supi, "registrations/smf-registrations/"+strconv.Itoa(int(id)))
}

// RegisterSMF records the SMF that serves a session.
func RegisterSMF(ctx context.Context, udm api.Peer, supi identity.SUPI, r SMFRegistration) (api.None, error) {
	return api.Call(ctx, UECM.At(udm), http.MethodPut, smfRegistration(supi, r.Session), r)
}

// GetSMFRegistration reads that record.
func GetSMFRegistration(ctx context.Context, udm api.Peer, supi identity.SUPI, id identity.PDUSessionID) (r SMFRegistration, err error) {
	_, err = UECM.At(udm).Do(ctx, sbi.Request{Method: http.MethodGet, URI: smfRegistration(supi, id), Result: &r})
	return r, err
}

// DeregisterSMF removes that record.
func DeregisterSMF(ctx context.Context, udm api.Peer, supi identity.SUPI, id identity.PDUSessionID) (api.None, error) {
	return api.Call(ctx, UECM.At(udm), http.MethodDelete, smfRegistration(supi, id), nil)
}
