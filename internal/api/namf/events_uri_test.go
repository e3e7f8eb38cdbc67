package namf

import (
	"testing"

	"github.com/reveille5g/reveille/internal/api"
)

func TestIsSubscription(t *testing.T) {
	for path, want := range map[api.URI]bool{
		"/namf-evts/v1/subscriptions/imsi-1.2": true,
		"/prefix/namf-evts/v1/subscriptions/7": true,
		"":                                     false,
		"/namf-evts/v1/subscriptions/":         false,
		"/namf-evts/v1/subscriptions/..":       false,
		"/namf-evts/v1/subscriptions/../../../nnrf-nfm/v1/x":        false,
		"/nnrf-nfm/v1/nf-instances/1":                               false,
		"/nnrf-nfm/v1/nf-instances/1?/namf-evts/v1/subscriptions/7": false,
	} {
		if IsSubscription("http://amf"+path) != want {
			t.Errorf("%s: want %t", path, want)
		}
	}
}
