package pki

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"slices"
	"time"

	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/pkg/sbi"
)

const (
	day        = 24 * time.Hour
	caLifetime = 3650 * day
	// Lifetime is that of a function's certificate.
	Lifetime = 365 * day
	// RenewWithin is how near its end a certificate is renewed, and warned of.
	RenewWithin = 30 * day
	// backdating allows for hosts whose clocks are behind.
	backdating = time.Hour
	caKeyFile  = "ca.key"
)

// Tool is the subject of the certificate for tools such as curl.
func Tool() config.Subject {
	return config.Subject{Name: "client", Identity: sbi.Identity{Types: []string{"AF"}, IDs: []string{"00000000-0000-4000-8000-000000000000"}}}
}

// Action is what became of a certificate.
type Action string

// The actions.
const (
	Made    Action = "made"
	Renewed Action = "renewed"
	Kept    Action = "kept"
)

// Outcome is one certificate of a lab.
type Outcome struct {
	config.Subject
	Action  Action
	Expires time.Time
}

// lab is a folder of certificates, and the authority that signs them.
type lab struct {
	config.Security
	now time.Time
	ca  *x509.Certificate
	key crypto.Signer
}

// Provide sees that a folder has a CA, the NRF's token key, and a certificate for each
// subject. It keeps every key, and each certificate that will serve. The CA's outcome is first.
func Provide(folder string, subjects []config.Subject, now time.Time) ([]Outcome, error) {
	if err := privateFolder(folder); err != nil {
		return nil, err
	}
	l := &lab{Security: config.DefaultSecurity(folder), now: now}
	o, err := l.provideCA()
	if err != nil {
		return nil, err
	}
	all := []Outcome{o}
	for _, s := range subjects {
		if o, err = l.provide(s); err != nil {
			return all, err
		}
		all = append(all, o)
	}
	return all, l.provideTokenKey()
}

// privateFolder makes the folder. It changes the mode of none that has files.
func privateFolder(path string) error {
	if err := os.MkdirAll(path, 0o700); err != nil {
		return err
	}
	folder, err := os.Stat(path)
	if err != nil || folder.Mode()&0o077 == 0 {
		return err
	}
	if files, _ := os.ReadDir(path); len(files) > 0 {
		return fmt.Errorf("other users can enter %s: name a new folder, or run `chmod 700 %[1]s`", path)
	}
	return os.Chmod(path, 0o700)
}

func (l *lab) provideCA() (o Outcome, err error) {
	o = Outcome{Subject: config.Subject{Name: "ca"}, Action: Kept}
	path, keyPath := l.Path(l.CA, o.Subject), l.Path(caKeyFile, o.Subject)
	found, err := readCertificates(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		if l.key, err = provideKey(keyPath); err != nil {
			return o, err
		}
		template := &x509.Certificate{
			Subject: pkix.Name{CommonName: "Reveille lab CA"}, NotBefore: l.now.Add(-backdating), NotAfter: l.now.Add(caLifetime),
			IsCA: true, BasicConstraintsValid: true, MaxPathLenZero: true, KeyUsage: x509.KeyUsageCertSign,
		}
		o.Action = Made
		l.ca, err = l.sign(path, template, template, l.key)
	case err == nil:
		l.ca = found[0]
		if l.key, err = readKey(keyPath); errors.Is(err, fs.ErrNotExist) || err == nil && !isKeyOf(l.key, l.ca.PublicKey) {
			err = fmt.Errorf("the key of %s is not in %s: run this where that CA was made, or name a new folder", path, keyPath)
		}
	}
	if err != nil {
		return o, err
	}
	if o.Expires = l.ca.NotAfter; l.now.Add(RenewWithin).After(o.Expires) {
		return o, fmt.Errorf("%s expires at %s: remove it, and run this again", path, o.Expires.Format(time.RFC3339))
	}
	return o, nil
}

func (l *lab) provide(s config.Subject) (Outcome, error) {
	key, err := provideKey(l.Path(l.Key, s))
	if err != nil {
		return Outcome{}, err
	}
	if c, err := loadTLS(l.Security, s, l.now); err == nil && l.now.Add(RenewWithin).Before(c.Expires) {
		return Outcome{s, Kept, c.Expires}, nil
	}
	path, o := l.Path(l.Certificate, s), Outcome{s, Made, l.now.Add(min(Lifetime, l.ca.NotAfter.Sub(l.now)))}
	if _, err := os.Stat(path); err == nil {
		o.Action = Renewed
	}
	template := &x509.Certificate{
		Subject: pkix.Name{CommonName: s.Name}, NotBefore: l.now.Add(-backdating), NotAfter: o.Expires,
		BasicConstraintsValid: true, KeyUsage: x509.KeyUsageDigitalSignature, ExtKeyUsage: usagesOf(s),
	}
	if s.Address.IsValid() {
		template.IPAddresses = []net.IP{s.Address.AsSlice()}
	}
	if err = s.AddTo(template); err == nil {
		_, err = l.sign(path, template, l.ca, key)
	}
	return o, err
}

func (l *lab) sign(path string, template, issuer *x509.Certificate, key crypto.Signer) (*x509.Certificate, error) {
	der, err := x509.CreateCertificate(rand.Reader, template, issuer, key.Public(), l.key)
	if err == nil {
		err = writeBlock(path, certificateBlock, der)
	}
	if err != nil {
		return nil, fmt.Errorf("making %s: %w", path, err)
	}
	return x509.ParseCertificate(der)
}

func (l *lab) provideTokenKey() error {
	key, err := provideKey(l.Path(l.TokenKey, config.Subject{}))
	if err != nil {
		return err
	}
	path := l.Path(l.TokenPublicKey, config.Subject{})
	if known, _ := readPublicKeys(path); slices.ContainsFunc(known, func(public crypto.PublicKey) bool { return isKeyOf(key, public) }) {
		return nil
	}
	der, err := x509.MarshalPKIXPublicKey(key.Public())
	if err != nil {
		return err
	}
	return writeBlock(path, publicKeyBlock, der)
}

// provideKey reads a key, or makes it if there is no such file.
func provideKey(path string) (crypto.Signer, error) {
	if key, err := readKey(path); !errors.Is(err, fs.ErrNotExist) {
		return key, err
	}
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return nil, err
	}
	der, err := x509.MarshalPKCS8PrivateKey(key)
	if err != nil {
		return nil, err
	}
	return key, writeBlock(path, privateKeyBlock, der)
}
