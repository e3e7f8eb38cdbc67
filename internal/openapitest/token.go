package openapitest

import (
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"net/url"
	"strings"

	"github.com/getkin/kin-openapi/openapi3"

	"github.com/reveille5g/reveille/internal/oauth"
)

const (
	tokenPath = "/oauth2/token"
	formType  = "application/x-www-form-urlencoded"
	// claimsSchema is reached by no path, because a token is a string there.
	claimsSchema = "AccessTokenClaims"
)

// checkRight finds a request that would fail with OAuth2 on, so that a test without it shows that too.
func checkRight(e Exchange) error {
	consumer, _, _ := strings.Cut(e.Request.Header.Get("User-Agent"), "-")
	for segment := range strings.SplitSeq(e.URL.Path, "/") { // an API root may have a path of its own
		if s, known := oauth.Find(segment); known && !s.Admits(consumer) {
			return fmt.Errorf("%s: the NRF gives the %s no token for %s", e, consumer, s.Name)
		} else if known {
			break
		}
	}
	return nil
}

// checkForm judges the fields of a form as the attributes of an object.
func checkForm(s *openapi3.Schema, body []byte, options ...openapi3.SchemaValidationOption) error {
	form, err := url.ParseQuery(string(body))
	if err != nil {
		return err
	}
	object := map[string]string{}
	for name := range form {
		object[name] = form.Get(name)
	}
	text, _ := json.Marshal(object) // cannot fail
	return checkJSON(s, text, nil, options...)
}

// checkClaims judges what is inside the token of an AccessTokenRsp.
func (c *Checker) checkClaims(response []byte) error {
	var granted struct {
		Token string `json:"access_token"`
	}
	document, err := c.document(accessToken)
	if err := errors.Join(err, json.Unmarshal(response, &granted)); err != nil {
		return err
	}
	parts := strings.Split(granted.Token, ".")
	if len(parts) != 3 {
		return errors.New("the token is not in the compact form of JWS")
	}
	claims, err := base64.RawURLEncoding.DecodeString(parts[1])
	if err != nil {
		return err
	}
	return checkJSON(document.Components.Schemas[strings.TrimSuffix(accessToken, ".yaml")+"."+claimsSchema].Value, claims, nil)
}
