package oauth

import (
	"iter"
	"maps"
	"strings"
)

// notifiers has the NF types that may post to each callback, by its route. A callback takes
// no token, and its URI is no secret, so the caller's certificate is all that guards it.
var notifiers = map[string][]string{
	"/nnrf-callback/v1/nf-status": {"NRF"},

	"/namf-callback/v1/:supi/dereg-notify/:serial":      {"UDM"},
	"/namf-callback/v1/:supi/sdm-notify":                {"UDM"},
	"/namf-callback/v1/:supi/sm-context-status/:serial": {"SMF"},

	"/nsmf-callback/v1/:ref/sdm-notify":           {"UDM"},
	"/nsmf-callback/v1/:ref/deregistration":       {"UDM", "SMF"},
	"/nsmf-callback/v1/:ref/nef-status":           {"NEF"},
	"/nsmf-callback/v1/:ref/amf-events":           {"AMF"},
	"/nsmf-callback/v1/:ref/n1n2-failure/:serial": {"AMF"},

	"/nudm-callback/v1/:supi/amf-events": {"AMF"},
	"/nudm-callback/v1/:supi/amf-change": {"AMF"},

	"/nsmsf-callback/v1/:supi/sdm-notify": {"UDM"},
	"/gmsc-callback/v1/alerts/:gpsi":      {"UDM"},

	"/nnef-callback/v1/events/:app/:id/:watch":         {"UDM", "AMF"},
	"/nnef-callback/v1/reachability/:supi/:dnn/:watch": {"UDM", "AMF"},
	"/nnef-callback/v1/revocation/:app/:id/:watch":     {"UDM"},
	"/nnef-callback/v1/nidd-authorization/:app":        {"UDM"},
}

// Notifiers returns the NF types that may post to a route, if it is a callback's. One
// that the table lacks is for nobody.
func Notifiers(route string) (types []string, isCallback bool) {
	return notifiers[route], strings.Contains(route, "-callback/")
}

// Callbacks visits each callback's route, with the NF types that may post to it.
func Callbacks() iter.Seq2[string, []string] { return maps.All(notifiers) }
