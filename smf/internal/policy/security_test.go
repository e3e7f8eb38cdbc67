package policy

import (
	"testing"

	"github.com/reveille5g/reveille/internal/api/nudm"
	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/ngap"
)

const required, preferred, notNeeded = ngap.ProtectionRequired, ngap.ProtectionPreferred, ngap.ProtectionNotNeeded

type indication = ngap.SecurityIndication

func TestSecurity(t *testing.T) {
	var (
		full = nas.IntegrityMaxRate{Uplink: nas.IntegrityRateFull, Downlink: nas.IntegrityRateFull}
		slow = nas.IntegrityMaxRate{Uplink: nas.IntegrityRate64Kbps, Downlink: nas.IntegrityRateFull}
		null = nas.IntegrityMaxRate{Uplink: nas.IntegrityRateNull, Downlink: nas.IntegrityRateNull}

		strict     = config.DNN{Security: config.UPSecurity{Integrity: config.ProtectionRequired, Confidentiality: config.ProtectionRequired}}
		atFullRate = config.DNN{Security: strict.Security, FullRateIntegrity: true}
		none       nudm.UPSecurity
		lenient    = nudm.UPSecurity{Integrity: nudm.Preferred, Confidentiality: nudm.NotNeeded}
	)
	const fast, kbps = ngap.IntegrityRateFull, ngap.IntegrityRate64Kbps
	for name, c := range map[string]struct {
		subscribed nudm.UPSecurity
		dnn        config.DNN
		ue         nas.IntegrityMaxRate
		want       indication
		possible   bool
	}{
		"no policy":                 {none, config.DNN{}, null, indication{}, true},
		"the DNN's":                 {none, atFullRate, full, indication{Integrity: required, Confidentiality: required, MaxUplink: fast, MaxDownlink: fast}, true},
		"the subscription's wins":   {lenient, atFullRate, slow, indication{Integrity: preferred, Confidentiality: notNeeded, MaxUplink: kbps, MaxDownlink: fast}, true},
		"a slow UE will do":         {none, strict, slow, indication{Integrity: required, Confidentiality: required, MaxUplink: kbps, MaxDownlink: fast}, true},
		"a slow UE will not do":     {none, atFullRate, slow, indication{}, false},
		"required of a UE without":  {none, strict, null, indication{}, false},
		"preferred of a UE without": {lenient, strict, null, indication{Integrity: notNeeded, Confidentiality: notNeeded}, true},
		"no integrity, so no rate":  {nudm.UPSecurity{Integrity: nudm.NotNeeded, Confidentiality: nudm.Required}, strict, full, indication{Integrity: notNeeded, Confidentiality: required}, true},
	} {
		if got, possible := Security(c.subscribed, &c.dnn, c.ue); got != c.want || possible != c.possible {
			t.Errorf("%s: got %+v, %v", name, got, possible)
		}
	}
}

func TestOnlyARequiredProtectionCostsASession(t *testing.T) {
	for _, c := range []struct {
		s                          indication
		integrity, confidentiality bool // whether its lack does
	}{
		{indication{}, false, false},
		{indication{Integrity: preferred, Confidentiality: preferred}, false, false},
		{indication{Integrity: required, Confidentiality: notNeeded}, true, false},
		{indication{Integrity: preferred, Confidentiality: required}, false, true},
	} {
		for cause, want := range map[ngap.Cause]bool{
			ngap.CauseUPIntegrityProtectionNotPossible:       c.integrity,
			ngap.CauseUEMaxIntegrityProtectedDataRateReason:  c.integrity,
			ngap.CauseUPConfidentialityProtectionNotPossible: c.confidentiality,
			ngap.CauseRadioResourcesNotAvailable:             false,
		} {
			if RefusedForSecurity(c.s, cause) != want {
				t.Errorf("%+v refused with %s: want %v", c.s, cause, want)
			}
		}
		for result, want := range map[*ngap.SecurityResult]bool{
			nil: false, {Integrity: true, Confidentiality: true}: false, {Confidentiality: true}: c.integrity, {Integrity: true}: c.confidentiality,
		} {
			if Violates(c.s, result) != want {
				t.Errorf("%+v with the result %+v: want %v", c.s, result, want)
			}
		}
	}
}

func TestSameSecurity(t *testing.T) {
	own := indication{Integrity: required, Confidentiality: preferred, MaxUplink: ngap.IntegrityRateFull}
	for _, c := range []struct {
		s      indication
		target *ngap.UserPlaneSecurity
		want   bool
	}{
		{indication{}, nil, true},
		{own, nil, false},
		{own, &ngap.UserPlaneSecurity{Indication: indication{Integrity: required, Confidentiality: preferred}}, true},
		{own, &ngap.UserPlaneSecurity{Indication: indication{Integrity: notNeeded, Confidentiality: preferred}}, false},
		{own, &ngap.UserPlaneSecurity{Indication: indication{Integrity: required, Confidentiality: notNeeded}}, false},
	} {
		if SameSecurity(c.s, c.target) != c.want {
			t.Errorf("%+v against %+v: want %v", c.s, c.target, c.want)
		}
	}
}
