package api

import (
	"net/http"
	"path"

	"github.com/reveille5g/reveille/pkg/qos"
	"github.com/reveille5g/reveille/pkg/sbi"
)

// Continuing is the priority of a request that goes on with what has begun. To refuse
// it would waste the work that is done, and free nothing.
const Continuing sbi.Priority = 8

// Opens reports whether a request starts a procedure. It takes a URI or a route.
func Opens(method, uri string) bool {
	switch path.Base(uri) {
	case "ue-authentications", "generate-auth-data", "sm-contexts", "n1-n2-messages", "provide-loc-info", "send-routing-info-sm", "send-mt-sms":
		return method == http.MethodPost
	case "ue-reachind":
		return true
	}
	return false
}

// PriorityFor ranks the ARP levels 1 to 7 before ordinary requests. It is nil for the others.
func PriorityFor(arp qos.ARP) *sbi.Priority {
	if arp.Priority == 0 || arp.Priority >= 8 {
		return nil
	}
	return new(sbi.Priority(3 * (arp.Priority - 1)))
}
