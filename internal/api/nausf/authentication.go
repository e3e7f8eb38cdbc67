// Package nausf is the AUSF's service (TS 29.509).
package nausf

import (
	"context"
	"encoding/json"
	"errors"
	"net/http"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/pkg/aka"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/sbi"
)

// UEAuthentication is the Nausf_UEAuthentication service.
var UEAuthentication = api.Service{Name: "nausf-auth", Version: "1.2.3"}

// AKA5G is the authentication type 5G AKA, and AKALink the name of the link
// that confirms it.
const (
	AKA5G   = "5G_AKA"
	AKALink = "5g-aka"
)

// Request is an AuthenticationInfo.
type Request struct {
	SUPIOrSUCI        string             `json:"supiOrSuci"`
	ServingNetwork    string             `json:"servingNetworkName"`
	Resynchronisation *Resynchronisation `json:"resynchronizationInfo,omitzero"`
	// OPcAsOP asks for a challenge that takes the stored OPc for an OP. It cannot be confirmed.
	OPcAsOP bool `json:"reveilleOpcAsOp,omitzero"`
}

// Resynchronisation is a USIM's answer to a stale challenge.
type Resynchronisation struct {
	RAND api.Hex[aka.RAND] `json:"rand"`
	AUTS api.Hex[aka.AUTS] `json:"auts"`
}

// Context is a UEAuthenticationCtx.
type Context struct {
	Type      string          `json:"authType"`
	Challenge Challenge       `json:"5gAuthData"`
	Links     map[string]Link `json:"_links"`
	// OPcAsOP says that the request's was heeded.
	OPcAsOP bool `json:"reveilleOpcAsOp,omitzero"`
}

// Challenge is an Av5gAka.
type Challenge struct {
	RAND      api.Hex[aka.RAND]     `json:"rand"`
	AUTN      api.Hex[aka.AUTN]     `json:"autn"`
	HXRESStar api.Hex[aka.HRESStar] `json:"hxresStar"`
}

// Link is a hypermedia link.
type Link struct {
	Href string `json:"href"`
}

// UnmarshalJSON reads a link, or the first of a list of links.
func (l *Link) UnmarshalJSON(b []byte) error {
	type plain Link
	var list []plain
	if json.Unmarshal(b, &list) == nil && len(list) > 0 {
		*l = Link(list[0])
		return nil
	}
	return json.Unmarshal(b, (*plain)(l))
}

// Confirmation is a ConfirmationData. A null RES* says that the UE failed.
type Confirmation struct {
	RESStar *api.Hex[aka.RESStar] `json:"resStar,omitzero"`
}

// Outcome is an AuthResult.
type Outcome string

// The outcomes of a confirmation.
const (
	Success Outcome = "AUTHENTICATION_SUCCESS"
	Failure Outcome = "AUTHENTICATION_FAILURE"
)

// Result is a ConfirmationDataResponse.
type Result struct {
	Outcome Outcome            `json:"authResult"`
	SUPI    identity.SUPI      `json:"supi,omitzero"`
	KSEAF   api.Hex[aka.KSEAF] `json:"kseaf,omitzero"`
}

// Authenticate asks for a 5G AKA challenge.
func Authenticate(ctx context.Context, ausf api.Peer, r Request) (c Context, err error) {
	_, err = UEAuthentication.At(ausf).Do(ctx, sbi.Request{Method: http.MethodPost, URI: UEAuthentication.Path() + "/ue-authentications", Body: r, Result: &c})
	if err == nil && (c.Type != AKA5G || c.Links[AKALink].Href == "") {
		err = errors.New("the AUSF did not choose 5G AKA")
	}
	return c, err
}

// Confirm passes on the UE's answer to a challenge.
func Confirm(ctx context.Context, ausf api.Peer, c Context, res aka.RESStar) (r Result, err error) {
	body := Confirmation{&api.Hex[aka.RESStar]{Value: res}}
	_, err = UEAuthentication.At(ausf).Do(ctx, sbi.Request{Method: http.MethodPut, URI: c.Links[AKALink].Href, Body: body, Result: &r})
	return r, err
}
