// Package pki reads and checks a function's certificate and keys (TS 33.310 6.1.3c),
// and makes those of a lab.
package pki

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/rsa"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/pkg/sbi"
)

// Renew is the fix for a certificate that no longer fits.
const Renew = "renew it, as `reveille certs` does with the same configuration"

// Credentials are what a function's files held at one moment.
type Credentials struct {
	// TLS is for both ends of a connection, each of which must show a certificate.
	TLS     *tls.Config
	Path    string // of the certificate
	Expires time.Time
	// With OAuth2, tokens are checked with TokenKeys, and the NRF signs them with TokenSigner.
	TokenKeys   []crypto.PublicKey
	TokenSigner crypto.Signer
}

// Load reads a subject's files, and checks that they fit it and each other. Its errors name the file and the fix.
func Load(s config.Security, subject config.Subject, now time.Time) (*Credentials, error) {
	c, err := loadTLS(s, subject, now)
	if err == nil && s.OAuth2 {
		err = c.loadTokenKeys(s, subject)
	}
	if err != nil {
		return nil, err
	}
	return c, nil
}

func loadTLS(s config.Security, subject config.Subject, now time.Time) (*Credentials, error) {
	caPath, path, keyPath := s.Path(s.CA, subject), s.Path(s.Certificate, subject), s.Path(s.Key, subject)
	roots, err := readCertificates(caPath)
	if err != nil {
		return nil, err
	}
	chain, err := readCertificates(path)
	if err != nil {
		return nil, err
	}
	key, err := readKey(keyPath)
	if err != nil {
		return nil, err
	}
	leaf, trusted := chain[0], poolOf(roots)
	if !isKeyOf(key, leaf.PublicKey) {
		return nil, fmt.Errorf("%s is not for the key in %s: %s", path, keyPath, Renew)
	}
	if now.Before(leaf.NotBefore) {
		return nil, fmt.Errorf("%s is not valid before %s: set this host's clock", path, leaf.NotBefore.Format(time.RFC3339))
	}
	if misfit := misfit(leaf, subject, now); misfit != "" {
		return nil, fmt.Errorf("%s %s: %s", path, misfit, Renew)
	}
	for _, usage := range usagesOf(subject) {
		options := x509.VerifyOptions{Roots: trusted, Intermediates: poolOf(chain[1:]), CurrentTime: now, KeyUsages: []x509.ExtKeyUsage{usage}}
		if _, err := leaf.Verify(options); err != nil {
			return nil, fmt.Errorf("%s is not trusted by %s as both client and server (%w): %s", path, caPath, err, Renew)
		}
	}
	own := tls.Certificate{PrivateKey: key, Leaf: leaf}
	for _, c := range chain {
		own.Certificate = append(own.Certificate, c.Raw)
	}
	return &Credentials{Path: path, Expires: leaf.NotAfter, TLS: &tls.Config{
		Certificates: []tls.Certificate{own}, RootCAs: trusted, ClientCAs: trusted, ClientAuth: tls.RequireAndVerifyClientCert,
		MinVersion: tls.VersionTLS12, SessionTicketsDisabled: true, // connections are few and last long
	}}, nil
}

// misfit says why a certificate cannot be the subject's, or is empty.
func misfit(leaf *x509.Certificate, subject config.Subject, now time.Time) string {
	if now.After(leaf.NotAfter) {
		return "expired at " + leaf.NotAfter.Format(time.RFC3339)
	}
	if subject.Address.IsValid() && leaf.VerifyHostname(subject.Address.WithZone("").String()) != nil {
		return fmt.Sprintf("is not for the address %s", subject.Address)
	}
	id := sbi.IdentityOf(leaf)
	for i, nfType := range subject.Types {
		if !id.HasType(nfType) {
			return "lacks the NF type " + nfType
		}
		if !id.HasID(subject.IDs[i]) {
			return fmt.Sprintf("lacks the %s's instance ID, as the URI urn:uuid:%s", nfType, subject.IDs[i])
		}
	}
	return ""
}

func usagesOf(subject config.Subject) []x509.ExtKeyUsage {
	if subject.Address.IsValid() {
		return []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth, x509.ExtKeyUsageServerAuth}
	}
	return []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth}
}

func poolOf(certificates []*x509.Certificate) *x509.CertPool {
	pool := x509.NewCertPool()
	for _, c := range certificates {
		pool.AddCert(c)
	}
	return pool
}

func (c *Credentials) loadTokenKeys(s config.Security, subject config.Subject) (err error) {
	public, private := s.Path(s.TokenPublicKey, subject), s.Path(s.TokenKey, subject)
	if c.TokenKeys, err = readPublicKeys(public); err != nil {
		return err
	}
	if slices.ContainsFunc(c.TokenKeys, func(key crypto.PublicKey) bool { return !suits(key, s.TokenAlgorithm) }) {
		return fmt.Errorf("%s holds a key that is not for %s: set security.token_algorithm to the NRF's", public, s.TokenAlgorithm)
	}
	if !subject.HasType("NRF") {
		return nil
	}
	if c.TokenSigner, err = readKey(private); err != nil {
		return err
	}
	if !slices.ContainsFunc(c.TokenKeys, func(key crypto.PublicKey) bool { return isKeyOf(c.TokenSigner, key) }) {
		return fmt.Errorf("%s lacks the public half of %s: add it, as `reveille certs` does", public, private)
	}
	return nil
}

// suits reports whether a key is one for an algorithm of RFC 7518 3.1.
func suits(key crypto.PublicKey, algorithm string) bool {
	switch key := key.(type) {
	case *ecdsa.PublicKey:
		return algorithm == fmt.Sprint("ES", key.Params().BitSize)
	case *rsa.PublicKey:
		return !strings.HasPrefix(algorithm, "ES")
	}
	return false
}
