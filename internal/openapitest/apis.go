package openapitest

// The OpenAPI files that are named more than once.
const (
	nfManagement  = "TS29510_Nnrf_NFManagement.yaml"
	accessToken   = "TS29510_Nnrf_AccessToken.yaml"
	sdm           = "TS29503_Nudm_SDM.yaml"
	uecm          = "TS29503_Nudm_UECM.yaml"
	eventExposure = "TS29518_Namf_EventExposure.yaml"
	communication = "TS29518_Namf_Communication.yaml"
	pduSession    = "TS29502_Nsmf_PDUSession.yaml"
)

// apis gives the file of each API by the start of its paths. A new API is a row.
var apis = map[string]string{
	"/nnrf-nfm/v1":        nfManagement,
	"/nnrf-disc/v1":       "TS29510_Nnrf_NFDiscovery.yaml",
	"/nausf-auth/v1":      "TS29509_Nausf_UEAuthentication.yaml",
	"/nudm-ueau/v1":       "TS29503_Nudm_UEAU.yaml",
	"/nudm-sdm/v2":        sdm,
	"/nudm-uecm/v1":       uecm,
	"/nudm-ee/v1":         "TS29503_Nudm_EE.yaml",
	"/nudm-niddau/v1":     "TS29503_Nudm_NIDDAU.yaml",
	"/nsmsf-sms/v2":       "TS29540_Nsmsf_SMService.yaml",
	"/nnef-smcontext/v1":  "TS29541_Nnef_SMContext.yaml",
	"/nsmf-nidd/v1":       "TS29542_Nsmf_NIDD.yaml",
	"/namf-comm/v1":       communication,
	"/namf-evts/v1":       eventExposure,
	"/namf-mt/v1":         "TS29518_Namf_MT.yaml",
	"/namf-loc/v1":        "TS29518_Namf_Location.yaml",
	"/nsmf-pdusession/v1": pduSession,

	"/3gpp-nidd/v1":              "TS29122_NIDD.yaml",
	"/3gpp-monitoring-event/v1":  "TS29122_MonitoringEvent.yaml",
	"/3gpp-device-triggering/v1": "TS29122_DeviceTriggering.yaml",
}

// ownCallbacks places a request to one of Reveille's callbacks where the request
// that gave out its URI was not seen. Each names that request's operation, and
// the path to the attribute that holds the URI.
var ownCallbacks = []struct{ template, file, method, path, attribute string }{
	{"/nnrf-callback/v1/nf-status", nfManagement, "POST", "/subscriptions", "nfStatusNotificationUri"},
	{"/namf-callback/v1/{supi}/dereg-notify/{serial}", uecm, "PUT", "/{ueId}/registrations/amf-3gpp-access", "deregCallbackUri"},
	{"/namf-callback/v1/{supi}/sdm-notify", sdm, "POST", "/{ueId}/sdm-subscriptions", "callbackReference"},
	{"/namf-callback/v1/{supi}/sm-context-status/{serial}", pduSession, "POST", "/sm-contexts", "smContextStatusUri"},
	{"/nudm-callback/v1/{supi}/amf-events", eventExposure, "POST", "/subscriptions", "subscription/eventNotifyUri"},
	{"/nsmsf-callback/v1/{supi}/sdm-notify", sdm, "POST", "/{ueId}/sdm-subscriptions", "callbackReference"},
	{"/gmsc-callback/v1/alerts/{gpsi}", "TS29503_Nudm_EE.yaml", "POST", "/{ueIdentity}/ee-subscriptions", "callbackReference"},
	{"/nsmf-callback/v1/{ref}/sdm-notify", sdm, "POST", "/{ueId}/sdm-subscriptions", "callbackReference"},
	{"/nsmf-callback/v1/{ref}/amf-events", eventExposure, "POST", "/subscriptions", "subscription/eventNotifyUri"},
	{"/nsmf-callback/v1/{ref}/n1n2-failure/{serial}", communication, "POST", "/ue-contexts/{ueContextId}/n1-n2-messages", "n1n2FailureTxfNotifURI"},
}
