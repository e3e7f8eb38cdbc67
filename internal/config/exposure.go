package config

import (
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"slices"
	"strings"
	"syscall"

	"github.com/reveille5g/reveille/pkg/aka"
)

// The lab's secrets, which are public.
const (
	LabK            = "465B5CE8B199B49FAA5F0A2EE238A6BC"
	LabToken        = "lab-token"
	LabSMPPPassword = "lab"
)

// Exposure is something that is open to more than it should be, and how to close it.
type Exposure struct{ What, Fix string }

// Exposures lists the interfaces of a section's function that any host can use.
func (f *File) Exposures(kind string) (found []Exposure) {
	add := func(open bool, fix, format string, args ...any) {
		if open {
			found = append(found, Exposure{fmt.Sprintf(format, args...), fix})
		}
	}
	if hosts := f.sbiHosts(kind); len(hosts) > 0 && !hosts[0].Address.IsLoopback() {
		s, at := f.Security, hosts[0].SBI()
		add(!s.TLS(), "run `reveille certs`, and set security.folder", "the SBI at %s is open to any host, with no TLS or OAuth2", at)
		add(s.TLS() && !s.OAuth2, "set security.oauth2 to true, which takes an NRF", "the SBI at %s has no OAuth2, so any certificate opens every service", at)
	}
	switch n2 := f.AMF.N2; kind {
	case "amf":
		add(!n2.Address.IsLoopback() && len(n2.Allow) == 0, "list the gNBs in amf.n2.allow", "N2 at %s is open to any host", n2.AddrPort())
	case "upf":
		add(!f.UPF.Address.IsLoopback() && len(f.UPF.PFCP.Allow) == 0, "list the SMFs in upf.pfcp.allow", "N4 at %s is open to any host", f.UPF.Address)
	}
	return found
}

// OthersCanRead reports whether a file is open to more than its owner. One of root's
// may be open to its group, which is how systemd and Kubernetes hand over secrets.
func OthersCanRead(file fs.FileInfo) bool {
	const group, world = 0o040, 0o004
	owner, known := file.Sys().(*syscall.Stat_t)
	return file.Mode()&world != 0 || file.Mode()&group != 0 && (!known || owner.Uid != 0)
}

// FileExposures reports the file at path, from which f was read, if it holds secrets and others can read it.
func (f *File) FileExposures(path string) []Exposure {
	file, err := os.Stat(path)
	secrets := f.secrets()
	if err != nil || !file.Mode().IsRegular() || !OthersCanRead(file) || len(secrets) == 0 {
		return nil
	}
	return []Exposure{{fmt.Sprintf("other users can read %s, which holds %s", path, strings.Join(secrets, " and ")), "chmod 600 " + path}}
}

// secrets names the kinds that the file holds.
func (f *File) secrets() (kinds []string) {
	public, _ := aka.ParseSecret(LabK) // a constant
	if len(f.UDM.HomeNetworkKeys) > 0 || slices.ContainsFunc(f.UDM.Subscribers, func(s Subscriber) bool { return s.K != public }) {
		kinds = append(kinds, "keys")
	}
	other := func(p Password, than string) bool { return p != "" && string(p) != than }
	if other(f.Management.Token, os.Getenv(TokenVariable)) || slices.ContainsFunc(f.Applications, func(a Application) bool {
		return other(a.Token, LabToken) || other(a.SMS.SMPPPassword, LabSMPPPassword)
	}) {
		kinds = append(kinds, "tokens")
	}
	if u, err := url.Parse(string(f.Store)); err == nil {
		if _, given := u.User.Password(); given || u.Query().Has("password") {
			kinds = append(kinds, "a database password")
		}
	}
	return kinds
}
