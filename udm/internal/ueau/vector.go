package ueau

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net/http"
	"regexp"
	"strings"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/api/nausf"
	"github.com/reveille5g/reveille/internal/api/nudm"
	"github.com/reveille5g/reveille/internal/store"
	"github.com/reveille5g/reveille/pkg/aka"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/sbi"
	"github.com/reveille5g/reveille/udm/internal/sequence"
	"github.com/reveille5g/reveille/udm/internal/udr"
)

// generateAuthData is the operation Get (5.4.2.2).
func (s *Service) generateAuthData(c sbi.Call, r *nudm.VectorRequest) (sbi.Response, error) {
	supi, v, err := s.Vector(c, nausf.Request{SUPIOrSUCI: c.Param("ue"), ServingNetwork: r.ServingNetwork, Resynchronisation: r.Resynchronisation}, nil)
	return sbi.OK(nudm.VectorResult{Type: nausf.AKA5G, SUPI: supi, Vector: nudm.Vector{
		Type: nudm.HomeEnvironmentAKA,
		RAND: api.Hex[aka.RAND]{Value: v.RAND}, AUTN: api.Hex[aka.AUTN]{Value: v.AUTN},
		XRESStar: api.Hex[aka.RESStar]{Value: v.XRESStar}, KAUSF: api.Hex[aka.KAUSF]{Value: v.KAUSF},
	}}), err
}

// Along adds to the transaction that issues a vector.
type Along func(store.Tx, identity.SUPI, aka.Vector) error

// Vector makes an authentication vector (TS 33.501 6.1.3.2 steps 1 and 2). Its SQN
// is on disk before it returns. No error names the SUPI behind a SUCI. along may be nil.
func (s *Service) Vector(ctx context.Context, r nausf.Request, along Along) (supi identity.SUPI, v aka.Vector, err error) {
	if err = checkServingNetwork(r.ServingNetwork); err == nil {
		supi, err = s.identify(r.SUPIOrSUCI)
	}
	if err == nil {
		v, err = s.issue(ctx, supi, r, along)
	}
	if err != nil {
		s.refused(supi, err)
		return "", aka.Vector{}, err
	}
	s.vectors.WithLabelValues("issued").Inc()
	return supi, v, nil
}

func (s *Service) refused(supi identity.SUPI, err error) {
	p := sbi.ProblemOf(err)
	s.vectors.WithLabelValues(strings.ToLower(string(cmp.Or(p.Cause, sbi.SystemFailure)))).Inc()
	what, why := "authentication refused", cmp.Or(p.Detail, err.Error())
	if p.Cause == nudm.UserNotFound && supi != "" {
		what, why = "unknown subscriber", "no subscriber has this IMSI: add it to udm.subscribers or with `reveille subscriber add`, or correct it in the UE"
	}
	record := s.journal.Failed
	if p.Cause == nudm.UserNotFound || p.Status == http.StatusForbidden {
		record = s.journal.Misconfigured
	}
	record(supi, "TS 33.501 6.1.2", what, why)
}

var servingNetworkSyntax = regexp.MustCompile(`^5G:mnc[0-9]{3}\.mcc[0-9]{3}\.3gppnetwork\.org(:[A-F0-9]{11})?$`)

// checkServingNetwork follows TS 24.501 9.12.1.
func checkServingNetwork(name string) error {
	switch {
	case servingNetworkSyntax.MatchString(name):
		return nil
	case name == "5G:NSWO":
		return sbi.Errorf(http.StatusForbidden, nudm.ServingNetworkNotAuthorized, "WLAN offload needs EAP-AKA', and only 5G AKA is offered")
	}
	return sbi.Invalid(sbi.MandatoryIEIncorrect, "/servingNetworkName", "is not of the form 5G:mnc070.mcc999.3gppnetwork.org")
}

// identify is the SIDF (TS 33.501 6.12.5), with the errors of TS 29.503 6.3.7.3.
func (s *Service) identify(supiOrSUCI string) (identity.SUPI, error) {
	if !strings.HasPrefix(supiOrSUCI, "suci-0-") {
		supi, err := identity.ParseSUPI(supiOrSUCI)
		if err != nil {
			return "", sbi.Errorf(http.StatusNotFound, nudm.UserNotFound, "subscribers are known by IMSI, and %.64q is not one", supiOrSUCI)
		}
		return supi, nil
	}
	suci, err := identity.ParseSUCI(supiOrSUCI)
	if err != nil {
		return "", sbi.Errorf(http.StatusBadRequest, sbi.MandatoryIEIncorrect, "%.300s", err)
	}
	switch supi, err := aka.Deconceal(suci, s.keys); {
	case err == nil:
		return supi, nil
	case errors.Is(err, aka.ErrUnsupportedScheme):
		return "", sbi.Errorf(http.StatusNotImplemented, nudm.UnsupportedProtectionScheme, "%v", err)
	case errors.Is(err, aka.ErrUnknownKey):
		return "", sbi.Errorf(http.StatusForbidden, nudm.InvalidHNPublicKeyIdentifier, "%v: add it to udm.home_network_keys", err)
	default:
		return "", sbi.Errorf(http.StatusForbidden, nudm.InvalidSchemeOutput, "%v", err)
	}
}

func (s *Service) issue(ctx context.Context, supi identity.SUPI, r nausf.Request, along Along) (v aka.Vector, err error) {
	var was, usim, next aka.SQN
	err = s.repository.UpdateSequence(ctx, supi, func(tx store.Tx, c udr.Credentials, n *sequence.Numbers) (err error) {
		shared := aka.Credentials{K: c.K.Value, OPc: c.OPc.Value}
		was = n.Current()
		if r.Resynchronisation != nil {
			if usim, err = resynchronise(shared, *r.Resynchronisation, n); err != nil {
				return err
			}
		}
		if next, err = n.Issue(); err != nil {
			return err
		}
		if r.OPcAsOP {
			shared.OPc = aka.DeriveOPc(shared.K, shared.OPc)
		}
		var challenge aka.RAND
		rand.Read(challenge[:])
		if v, err = shared.Vector(r.ServingNetwork, challenge, next, c.AMF); err != nil || along == nil {
			return err
		}
		return along(tx, supi, v)
	})
	if errors.Is(err, sequence.ErrExhausted) {
		err = sbi.Errorf(http.StatusForbidden, nudm.AuthenticationRejected, "%v: replace the USIM", err)
	}
	if err != nil {
		return aka.Vector{}, err
	}
	if r.Resynchronisation != nil {
		s.resynchronisations.Inc()
		s.journal.Decided(supi, "TS 33.501 6.1.3.3.2", "SQN resynchronised", fmt.Sprintf("the USIM is at %d and the UDM was at %d: going on with %d", usim, was, next))
	}
	return v, nil
}

// resynchronise follows TS 33.102 6.3.5, and returns the USIM's SQN.
//
// Some UEs judge the SQN before the MAC. Wrong keys garble the SQN for them, so
// here is where wrong keys show.
func resynchronise(c aka.Credentials, r nausf.Resynchronisation, n *sequence.Numbers) (aka.SQN, error) {
	usim, err := c.Resynchronise(r.RAND.Value, r.AUTS.Value)
	if err == nil {
		return usim, n.Resynchronise(usim)
	}
	why := "the UE has another K or OPc than the subscriber, or has the subscriber's OP as its OPc: compare them on both sides (key, op and opType in UERANSIM)"
	c.OPc = aka.DeriveOPc(c.K, c.OPc)
	if _, err := c.Resynchronise(r.RAND.Value, r.AUTS.Value); err == nil {
		why = "OP was entered as OPc: the UE has the subscriber's OPc as its OP. Give the subscriber that value as op, not opc, or if it is an OPc set the UE to that (opType: OPC in UERANSIM)"
	}
	return 0, sbi.Errorf(http.StatusForbidden, nudm.AuthenticationRejected, "the MAC of the AUTS is wrong: %s", why)
}
