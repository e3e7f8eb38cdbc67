package manage

import (
	"context"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/reveille5g/reveille/internal/application"
	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/sbi"
)

// subscriber is what the API itself reads of the UDM's.
type subscriber struct {
	SUPI     identity.SUPI `json:"supi"`
	Settings struct {
		MSISDN     string `json:"msisdn"`
		ExternalID string `json:"external_id"`
	} `json:"subscriber"`
}

// devices are the names by which messages reach it.
func (s subscriber) devices() []string {
	return slices.DeleteFunc([]string{s.Settings.MSISDN, s.Settings.ExternalID}, func(name string) bool { return name == "" })
}

func (s *Server) subscriber(ctx context.Context, supi identity.SUPI) (found subscriber, err error) {
	err = s.get(ctx, s.anyOf(ctx, journal.UDM), "/subscribers/"+string(supi), nil, &found)
	return found, err
}

// identify reads the name of a UE: a SUPI, an IMSI, an MSISDN with its plus, or
// an external identifier.
func (s *Server) identify(ctx context.Context, name string) (identity.SUPI, error) {
	device, isNumber := strings.CutPrefix(name, "+")
	if !isNumber && !strings.Contains(name, "@") {
		supi, err := identity.ParseSUPI(name)
		if err != nil {
			return "", sbi.Errorf(http.StatusBadRequest, sbi.MandatoryIEIncorrect, "%.64q names no UE: write an IMSI, +MSISDN or name@domain", config.HideKeys(name))
		}
		return supi, nil
	}
	if _, err := application.ParseDevice(name); err != nil {
		return "", sbi.Errorf(http.StatusBadRequest, sbi.MandatoryIEIncorrect, "%v", err)
	}
	for after, more := "", true; more; more = after != "" { // a short number starts many others
		var page struct {
			Subscribers []subscriber `json:"subscribers"`
			Next        string       `json:"next"`
		}
		if err := s.get(ctx, s.anyOf(ctx, journal.UDM), "/subscribers", url.Values{"q": {name}, "after": {after}}, &page); err != nil {
			return "", err
		}
		for _, found := range page.Subscribers {
			if slices.Contains(found.devices(), device) {
				return found.SUPI, nil
			}
		}
		after = page.Next
	}
	return "", sbi.Errorf(http.StatusNotFound, "", "no subscriber is called %s", name)
}

// device turns a subscriber's SUPI or IMSI into the name that messages go by.
// Other names stay as they are.
func (s *Server) device(ctx context.Context, name string) (string, error) {
	supi, err := identity.ParseSUPI(name)
	if err != nil {
		return name, nil
	}
	found, err := s.subscriber(ctx, supi)
	home := s.config.Network.PLMN
	switch bare := name != string(supi); {
	case bare && (isNotFound(err) || err != nil && !strings.HasPrefix(name, home.MCC+home.MNC)): // the digits of an MSISDN, then
		return name, nil
	case isNotFound(err):
		return "", sbi.Errorf(http.StatusNotFound, "", "%s is not a subscriber", supi)
	case err != nil:
		return "", sbi.Errorf(http.StatusBadGateway, "", "%s, so the number of %s is not known: give that, with its plus", detail(err), supi)
	case len(found.devices()) == 0:
		return "", sbi.Errorf(http.StatusConflict, "", "%s has no number to be texted at: give the subscriber an MSISDN", supi)
	}
	return found.devices()[0], nil
}
