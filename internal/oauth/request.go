package oauth

import (
	"fmt"
	"net/http"
	"net/url"
	"regexp"

	"github.com/reveille5g/reveille/pkg/sbi"
)

// Path is where tokens are asked for, after the NRF's API root.
const Path = "/oauth2/token"

const (
	clientCredentials = "client_credentials"
	// maxField bounds what a request can have put in a token or a journal.
	maxField = 1024
)

var scopeForm = regexp.MustCompile(`^[a-zA-Z0-9_:-]+( [a-zA-Z0-9_:-]+)*$`)

// Request is an AccessTokenReq (TS 29.510 6.3.5.2.2).
type Request struct {
	ID, Type                        string // of the consumer
	TargetType, TargetID, TargetSet string
	Scope                           string // names of services, between spaces
}

func (r *Request) fields() map[string]*string {
	return map[string]*string{
		"nfInstanceId": &r.ID, "nfType": &r.Type, "scope": &r.Scope,
		"targetNfType": &r.TargetType, "targetNfInstanceId": &r.TargetID, "targetNfSetId": &r.TargetSet,
	}
}

// Form returns the request's body.
func (r Request) Form() url.Values {
	form := url.Values{"grant_type": {clientCredentials}}
	for name, value := range r.fields() {
		if *value != "" {
			form.Set(name, *value)
		}
	}
	return form
}

// ParseRequest reads a request's body. Its errors are Refusals.
func ParseRequest(form url.Values) (r Request, err error) {
	for name, value := range r.fields() {
		if *value = form.Get(name); len(form[name]) > 1 || len(*value) > maxField {
			return Request{}, Refuse(InvalidRequest, "%s is repeated or too long", name)
		}
	}
	switch grant := form.Get("grant_type"); {
	case grant == "" || r.ID == "" || r.Scope == "":
		err = Refuse(InvalidRequest, "give grant_type, nfInstanceId and scope")
	case grant != clientCredentials:
		err = Refuse(UnsupportedGrantType, "grant_type is not %s", clientCredentials)
	case r.TargetID == "" && (r.Type == "" || r.TargetType == ""):
		err = Refuse(InvalidRequest, "give nfType and targetNfType, or targetNfInstanceId")
	case !scopeForm.MatchString(r.Scope):
		err = Refuse(InvalidScope, "scope is not names of services between single spaces")
	}
	return r, err
}

// Response is an AccessTokenRsp.
type Response struct {
	Token     string `json:"access_token"`
	Type      string `json:"token_type"`
	ExpiresIn int32  `json:"expires_in,omitzero"` // seconds
	Scope     string `json:"scope,omitzero"`
}

// Code says why no token was given (RFC 6749 5.2).
type Code string

// The codes that the NRF sends.
const (
	InvalidRequest       Code = "invalid_request"
	InvalidClient        Code = "invalid_client"
	InvalidScope         Code = "invalid_scope"
	UnsupportedGrantType Code = "unsupported_grant_type"
)

// Refusal is an AccessTokenErr.
type Refusal struct {
	Code        Code   `json:"error"`
	Description string `json:"error_description,omitzero"`
	problem     sbi.Problem
}

// Refuse returns a Refusal.
func Refuse(code Code, format string, args ...any) *Refusal {
	return &Refusal{code, fmt.Sprintf(format, args...), sbi.Problem{Status: http.StatusBadRequest}}
}

func (r *Refusal) Error() string { return string(r.Code) + ": " + r.Description }

// Problem makes it an sbi.Rejection.
func (r *Refusal) Problem() *sbi.Problem { return &r.problem }
