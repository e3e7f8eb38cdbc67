// Package oauth is the authorization of services with the NRF's access tokens
// (TS 33.501 13.4.1, TS 29.510 5.4 and 6.3).
package oauth

import "slices"

// Service is one scope, and who may have it.
type Service struct {
	Name     string
	Producer string
	// Consumers are NF types. With none, it is for any.
	Consumers []string
	// Optional says that a certificate will do for our own NRF: a function
	// registers before it has a token. Another NRF may ask for one.
	Optional bool
}

// services has the consumers of TS 23.502 5.2. The SMSF and the NEF are also an SMS-GMSC,
// and an AF is an application inside the trust domain, or a tool.
var services = []Service{
	{Name: "nnrf-nfm", Producer: "NRF", Optional: true},
	{Name: "nnrf-disc", Producer: "NRF"},
	{Name: "namf-comm", Producer: "AMF", Consumers: []string{"AMF", "SMF", "SMSF", "PCF", "LMF"}},
	{Name: "namf-evts", Producer: "AMF", Consumers: []string{"SMF", "UDM", "NEF", "PCF", "NWDAF", "AF"}},
	{Name: "namf-mt", Producer: "AMF", Consumers: []string{"SMF", "SMSF", "AF"}},
	{Name: "namf-loc", Producer: "AMF", Consumers: []string{"UDM", "GMLC", "AF"}},
	{Name: "nsmf-pdusession", Producer: "SMF", Consumers: []string{"AMF", "SMF"}},
	{Name: "nsmf-nidd", Producer: "SMF", Consumers: []string{"NEF"}},
	{Name: "nausf-auth", Producer: "AUSF", Consumers: []string{"AMF"}},
	{Name: "nudm-ueau", Producer: "UDM", Consumers: []string{"AUSF"}},
	{Name: "nudm-sdm", Producer: "UDM", Consumers: []string{"AMF", "SMF", "SMSF", "NEF", "GMLC"}},
	{Name: "nudm-uecm", Producer: "UDM", Consumers: []string{"AMF", "SMF", "SMSF", "NEF", "GMLC", "SMS_GMSC"}},
	{Name: "nudm-ee", Producer: "UDM", Consumers: []string{"SMSF", "NEF", "NWDAF", "SMS_GMSC", "AF"}},
	{Name: "nudm-niddau", Producer: "UDM", Consumers: []string{"NEF"}},
	{Name: "nsmsf-sms", Producer: "SMSF", Consumers: []string{"AMF", "SMSF", "NEF", "SMS_GMSC"}},
	{Name: "nnef-smcontext", Producer: "NEF", Consumers: []string{"SMF"}},
}

// Find returns the service with a name.
func Find(name string) (s Service, known bool) {
	if i := slices.IndexFunc(services, func(s Service) bool { return s.Name == name }); i >= 0 {
		return services[i], true
	}
	return Service{}, false
}

// For lists the services that a type of function may use.
func For(consumer string) []Service {
	return slices.DeleteFunc(slices.Clone(services), func(s Service) bool { return !s.Admits(consumer) })
}

// Admits reports whether a type of function may use the service.
func (s Service) Admits(consumer string) bool {
	return len(s.Consumers) == 0 || slices.Contains(s.Consumers, consumer)
}
