package sbi

import (
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"net/http"
	"net/url"
	"slices"
	"strings"
)

// nfTypesOID is id-pe-nftype (RFC 9310 3).
var nfTypesOID = asn1.ObjectIdentifier{1, 3, 6, 1, 5, 5, 7, 1, 34}

// Identity is what a certificate says of a network function (TS 33.310 6.1.3c).
// Functions that share a process may share a certificate.
type Identity struct {
	Types []string
	IDs   []string // NF instance IDs, in lower case
}

// IdentityOf reads a certificate, which it does not verify.
func IdentityOf(c *x509.Certificate) (id Identity) {
	for _, uri := range c.URIs {
		if uuid, ok := strings.CutPrefix(strings.ToLower(uri.Opaque), "uuid:"); ok && uri.Scheme == "urn" {
			id.IDs = append(id.IDs, uuid)
		}
	}
	for _, e := range c.Extensions {
		var types []string
		if !e.Id.Equal(nfTypesOID) {
			continue
		}
		if _, err := asn1.Unmarshal(e.Value, &types); err == nil {
			id.Types = types
		}
	}
	return id
}

// CallerOf returns the identity in a request's verified certificate, if it came with one.
func CallerOf(r *http.Request) (id Identity, certified bool) {
	if r.TLS == nil || len(r.TLS.VerifiedChains) == 0 {
		return Identity{}, false
	}
	return IdentityOf(r.TLS.VerifiedChains[0][0]), true
}

// HasType reports whether the function is of an NF type.
func (id Identity) HasType(nfType string) bool { return slices.Contains(id.Types, nfType) }

// HasID reports whether the function has an NF instance ID, in any case.
func (id Identity) HasID(instance string) bool {
	return slices.Contains(id.IDs, strings.ToLower(instance))
}

// AddTo writes the identity into the template of a certificate.
func (id Identity) AddTo(template *x509.Certificate) error {
	for _, instance := range id.IDs {
		template.URIs = append(template.URIs, &url.URL{Scheme: "urn", Opaque: "uuid:" + instance})
	}
	var types []asn1.RawValue
	for _, t := range slices.Sorted(slices.Values(id.Types)) {
		types = append(types, asn1.RawValue{Tag: asn1.TagIA5String, Bytes: []byte(t)})
	}
	value, err := asn1.Marshal(types)
	template.ExtraExtensions = append(template.ExtraExtensions, pkix.Extension{Id: nfTypesOID, Value: value})
	return err
}
