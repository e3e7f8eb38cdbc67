package oauth

import (
	"crypto"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"

	"github.com/golang-jwt/jwt/v5"
)

// maxVerified bounds the tokens that a Verifier remembers. It forgets all when it is full.
const maxVerified = 4096

// Claims is an AccessTokenClaims (TS 29.510 6.3.5.2.4).
type Claims struct {
	jwt.RegisteredClaims
	Audience Audience `json:"aud"`
	Scope    string   `json:"scope"`
	// Set narrows the audience to the members of an NF set.
	Set string `json:"producerNfSetId,omitzero"`
}

// Audience is a type of function, or else instances.
type Audience struct {
	Type      string
	Instances []string
}

// MarshalJSON writes a type as a string, and instances as an array.
func (a Audience) MarshalJSON() ([]byte, error) {
	if len(a.Instances) > 0 {
		return json.Marshal(a.Instances)
	}
	return json.Marshal(a.Type)
}

// UnmarshalJSON reads either.
func (a *Audience) UnmarshalJSON(text []byte) error {
	if json.Unmarshal(text, &a.Type) == nil {
		return nil
	}
	return json.Unmarshal(text, &a.Instances)
}

// Producer is a function that is shown a token.
type Producer struct {
	Type, ID string
	Sets     []string
}

// IsFor reports whether a producer is in the token's audience.
func (c *Claims) IsFor(p Producer) bool {
	has := func(list []string, want string) bool {
		return slices.ContainsFunc(list, func(v string) bool { return strings.EqualFold(v, want) })
	}
	return (c.Audience.Type == p.Type || has(c.Audience.Instances, p.ID)) && (c.Set == "" || has(p.Sets, c.Set))
}

// Grants reports whether a service is in the token's scope.
func (c *Claims) Grants(service string) bool {
	return slices.Contains(strings.Fields(c.Scope), service)
}

// Sign returns a token, in the compact form of JWS.
func (c *Claims) Sign(algorithm string, key crypto.Signer) (string, error) {
	return jwt.NewWithClaims(jwt.GetSigningMethod(algorithm), c).SignedString(key)
}

// Verifier checks tokens against one NRF's keys. It is safe for concurrent use.
type Verifier struct {
	issuer    string
	keys      jwt.VerificationKeySet
	parser    *jwt.Parser
	validator *jwt.Validator

	mu       sync.Mutex
	verified map[string]*Claims // so that a wake pays for no signature
}

// NewVerifier returns a verifier that takes one algorithm, whatever a token says.
func NewVerifier(issuer, algorithm string, keys []crypto.PublicKey) *Verifier {
	v := &Verifier{
		issuer: issuer, verified: map[string]*Claims{},
		parser:    jwt.NewParser(jwt.WithValidMethods([]string{algorithm}), jwt.WithoutClaimsValidation()),
		validator: jwt.NewValidator(jwt.WithExpirationRequired()),
	}
	for _, key := range keys {
		v.keys.Keys = append(v.keys.Keys, key)
	}
	return v
}

// Verify returns the claims of a token that the NRF has signed, and that has not expired.
func (v *Verifier) Verify(token string) (*Claims, error) {
	claims, err := v.signed(token)
	if err != nil {
		return nil, err
	}
	if !strings.EqualFold(claims.Issuer, v.issuer) {
		return nil, errors.New("token is from another NRF")
	}
	return claims, v.validator.Validate(claims)
}

func (v *Verifier) signed(token string) (*Claims, error) {
	v.mu.Lock()
	claims := v.verified[token]
	v.mu.Unlock()
	if claims != nil {
		return claims, nil
	}
	claims = new(Claims)
	if _, err := v.parser.ParseWithClaims(token, claims, func(*jwt.Token) (any, error) { return v.keys, nil }); err != nil {
		return nil, fmt.Errorf("%.200s", err)
	}
	v.mu.Lock()
	defer v.mu.Unlock()
	if len(v.verified) >= maxVerified {
		clear(v.verified)
	}
	v.verified[token] = claims
	return claims, nil
}
