package config

import (
	"cmp"
	"errors"
	"net/netip"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/google/uuid"

	"github.com/reveille5g/reveille/pkg/sbi"
)

// nameMark stands in a file's name for that of the function.
const nameMark = "{name}"

// Security is the section that turns on mutual TLS and OAuth2 (TS 33.501 13).
type Security struct {
	// Folder is what the files' names are relative to. Without one there is no TLS.
	Folder           string
	CA               string `yaml:"ca"`
	Certificate, Key string
	OAuth2           bool `yaml:"oauth2"`
	TokenLifetime    time.Duration
	TokenAlgorithm   string
	// Only the NRF reads TokenKey, with which it signs.
	TokenKey, TokenPublicKey string
}

// DefaultSecurity has the files of `reveille certs`, in a folder.
func DefaultSecurity(folder string) Security {
	return Security{
		Folder: folder, CA: "ca.crt", Certificate: nameMark + ".crt", Key: nameMark + ".key",
		OAuth2: true, TokenLifetime: 24 * time.Hour, TokenAlgorithm: "ES256", TokenKey: "token.key", TokenPublicKey: "token.pub",
	}
}

// TLS reports whether the service based interface uses mutual TLS.
func (s Security) TLS() bool { return s.Folder != "" }

// Tokens reports whether its services also take access tokens.
func (s Security) Tokens() bool { return s.TLS() && s.OAuth2 }

// Path returns where one of the section's files is, for a subject.
func (s Security) Path(file string, of Subject) string {
	if file = strings.ReplaceAll(file, nameMark, of.Name); filepath.IsAbs(file) {
		return file
	}
	return filepath.Join(s.Folder, file)
}

// Beside makes the folder relative to that of the configuration's file.
func (s *Security) Beside(path string) {
	if s.TLS() && !filepath.IsAbs(s.Folder) {
		s.Folder = filepath.Join(filepath.Dir(path), s.Folder)
	}
}

var errNoIssuer = errors.New("tokens are checked for their issuer: give the nrf in peers its id, or set security.oauth2 to false")

func (f *File) completeSecurity(c place) {
	s, p := &f.Security, c.at("security")
	if slices.ContainsFunc([]string{"ca", "certificate", "key"}, func(key string) bool { return p.at(key).given() }) {
		s.Folder = cmp.Or(s.Folder, ".")
	}
	p.require(s.TLS() || !p.given(), "there are no certificates: set folder to one that `reveille certs` has made, or remove the section")
	p.at("token_lifetime").atLeast(s.TokenLifetime, time.Minute)
	p.at("token_algorithm").oneOf(s.TokenAlgorithm, "ES256", "ES384", "RS256", "RS384", "RS512", "PS256")
	if f.NRFRoot() == "" {
		p.at("oauth2").require(!s.OAuth2 || !p.at("oauth2").given(), "there is no NRF to issue tokens: add one to peers, or remove this")
		s.OAuth2 = false
	}
	for i, peer := range f.Peers {
		c.at("peers").index(i).at("url").require(s.TLS() || !peer.URL.TLS(), "https takes a certificate: set security.folder, or write http")
	}
	if s.TLS() {
		err := f.UseCertificates(s.Folder)
		p.require(err == nil, "%v", err)
	}
}

// UseCertificates turns TLS on, with the files in a folder.
func (f *File) UseCertificates(folder string) error {
	f.Security.Folder = folder
	hosts := []*SBIHost{&f.NRF.SBIHost, &f.UDM.SBIHost, &f.SMF.SBIHost, &f.SMSF.SBIHost, &f.NEF.SBIHost}
	for _, a := range f.AMFs() {
		hosts = append(hosts, &a.SBIHost)
	}
	for _, in := range f.Instances {
		if member := cmp.Or(in.SMF, in.UDM); member != nil {
			hosts = append(hosts, member)
		}
	}
	for _, h := range hosts {
		h.TLS = true
	}
	if f.Security.OAuth2 && f.TokenIssuer() == "" {
		return errNoIssuer
	}
	return nil
}

// TokenIssuer is the instance ID of the NRF, ours or another's.
func (f *File) TokenIssuer() string {
	if named := f.Named("nrf"); len(named) > 0 {
		return named[0].ID
	}
	return f.NRF.InstanceID("NRF")
}

// InstanceID hashes a function's type and address into the version 4 form that TS 29.571
// asks for. It is the same after a restart, and with or without TLS.
func (h SBIHost) InstanceID(nfType string) string {
	id := uuid.NewSHA1(uuid.NameSpaceURL, []byte(nfType+" http://"+h.SBI().String()))
	id[6] = id[6]&0x0f | 0x40
	return id.String()
}

// Subject is a process as its certificate shows it.
type Subject struct {
	Name string // of its files, such as amf or amf-east
	// Address is where it serves, if it does.
	Address netip.Addr
	// Identity has the process's own type first, and each type's ID in that type's place.
	sbi.Identity
}

// IDOf returns the subject's instance ID as a type of function, or "" if it is not one.
func (s Subject) IDOf(nfType string) string {
	if i := slices.Index(s.Types, nfType); i >= 0 {
		return s.IDs[i]
	}
	return ""
}

// Subject describes the function of a kind at h.
func (h SBIHost) Subject(kind string) Subject {
	s := Subject{Name: strings.ToLower(kind), Address: h.Address}
	if s.Types = []string{strings.ToUpper(kind)}; s.Name == "udm" {
		s.Types = append(s.Types, "AUSF")
	}
	for _, t := range s.Types {
		s.IDs = append(s.IDs, h.InstanceID(t))
	}
	if h.Instance != "" {
		s.Name += "-" + h.Instance
	}
	return s
}

// Subject describes a section's function, if it needs a certificate.
func (f *File) Subject(kind string) (s Subject, needed bool) {
	if hosts := f.sbiHosts(kind); len(hosts) > 0 {
		return hosts[0].Subject(kind), true
	}
	return SBIHost{Host: f.UPF.Host}.Subject(kind), f.UPF.Register // a UPF only ever calls the NRF
}

// Subjects lists the functions that run and need a certificate.
func (f *File) Subjects() (all []Subject) {
	for _, kind := range f.Functions {
		for _, h := range f.Hosts(string(kind)) {
			as, _ := f.As(string(kind), h.Instance) // Hosts has found it there
			if s, needed := as.Subject(string(kind)); needed {
				all = append(all, s)
			}
		}
	}
	return all
}
