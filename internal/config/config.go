// Package config reads the one YAML file that describes the network, with a
// section for each network function. Every function reads and checks all of it.
package config

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"time"
)

// File is a whole configuration. Load and Parse fill in every default.
type File struct {
	Network Network
	Log     Log
	Data    string // the folder of the stores; empty for the user's state folder
	Sharing
	Overload Overload
	Security Security
	NRF      NRF
	UDM      UDM
	AMF      AMF
	SMF      SMF
	UPF      UPF
	SMSF     SMSF
	NEF      NEF
	// Instances are further AMFs, SMFs, UDMs and UPFs.
	Instances []Instance
	// Applications use the APIs of both the SMSF and the NEF.
	Applications Applications
	Management   Management
	// Functions are those that are ours to run, and Peers those of other cores.
	Functions []Kind
	Peers     []Peer
}

// Log says what is logged, and how.
type Log struct {
	Level  slog.Level
	Format string // text or json
}

// Host is where a network function listens.
type Host struct {
	Address        netip.Addr
	OperationsPort uint16
	// Instance is the function's name among the instances, or empty if it is its section's.
	Instance string `yaml:"-"`
}

// Operations is the address of metrics, health checks and administration.
func (h Host) Operations() netip.AddrPort { return netip.AddrPortFrom(h.Address, h.OperationsPort) }

// SBIHost is a Host that has a service based interface.
type SBIHost struct {
	Host
	SBIPort uint16
	TLS     bool `yaml:"-"` // as the section security says
}

// SBI is the address of the service based interface.
func (h SBIHost) SBI() netip.AddrPort { return netip.AddrPortFrom(h.Address, h.SBIPort) }

// APIRoot is the start of every URI of the service based interface.
func (h SBIHost) APIRoot() string { return h.Scheme() + "://" + h.SBI().String() }

// Scheme is that of its URIs.
func (h SBIHost) Scheme() string {
	if h.TLS {
		return "https"
	}
	return "http"
}

func loopback(last byte) Host {
	return Host{Address: netip.AddrFrom4([4]byte{127, 0, 0, last}), OperationsPort: 9090}
}

func loopbackSBI(last byte) SBIHost { return SBIHost{Host: loopback(last), SBIPort: 7777} }

// Load reads the file at path, or takes the defaults if path is empty. A
// relative folder, of data or of certificates, is relative to the file.
func (f *File) Load(path string) error {
	if path == "" {
		return f.Parse("defaults", nil)
	}
	text, err := os.ReadFile(path)
	if err != nil {
		return fmt.Errorf("configuration: %w", err)
	}
	if err := f.Parse(path, text); err != nil {
		return err
	}
	if f.Data != "" && !filepath.IsAbs(f.Data) {
		f.Data = filepath.Join(filepath.Dir(path), f.Data)
	}
	f.Security.Beside(path)
	return nil
}

// Parse reads YAML. Its error has a line for each fault, which gives name, the
// line, the key and the fix.
func (f *File) Parse(name string, text []byte) error {
	*f = File{
		Network: defaultNetwork(), Log: Log{Format: "text"}, Sharing: defaultSharing(), Overload: defaultOverload(), Management: defaultManagement(),
		Security: DefaultSecurity(""),
		NRF:      defaultNRF(), UDM: defaultUDM(), AMF: defaultAMF(), SMF: defaultSMF(), UPF: defaultUPF(), SMSF: defaultSMSF(), NEF: defaultNEF(),
	}
	return read(name, text, f, func(c place) {
		c.at("log.format").oneOf(f.Log.Format, "text", "json")
		f.Sharing.complete(c)
		f.Overload.check(c.at("overload"))
		f.Network.complete(c.at("network"))
		f.NRF.complete(c.at("nrf"))
		f.UDM.complete(c.at("udm"), &f.Network)
		f.AMF.complete(c.at("amf"))
		f.UPF.complete(c.at("upf"))
		f.readInstances(c)
		f.completePeers(c)
		f.completeUPFs(c)
		f.SMF.complete(c.at("smf"), f)
		f.completeMembers(c)
		f.SMSF.complete(c.at("smsf"))
		f.NEF.complete(c.at("nef"))
		f.Applications.complete(c.at("applications"), f)
		f.Management.complete(c.at("management"))
		f.completeSecurity(c)
		f.checkListeners(c)
		f.checkPatience(c)
	})
}

// checkListeners finds addresses that peers cannot use, and ports used twice.
func (f *File) checkListeners(c place) {
	type socket struct {
		protocol string
		address  netip.AddrPort
	}
	taken := map[socket]string{}
	claim := func(kind string, h Host, key, protocol string, port uint16) {
		if kind != "management" && !f.Runs(kind) {
			return
		}
		p, s := f.placeOf(c, kind, h).at(key), socket{protocol, netip.AddrPortFrom(h.Address, port)}
		p.require(port != 0 || protocol == "udp", "a port is 1 to 65535") // PFCP checks its own
		p.require(taken[s] == "", "%s is also %s: change an address or a port", s.address, taken[s])
		taken[s] = p.path
	}
	host := func(kind string, h Host) {
		f.placeOf(c, kind, h).at("address").unicast(h.Address)
		claim(kind, h, "operations_port", "tcp", h.OperationsPort)
	}
	for _, u := range f.UPFs() {
		host("upf", u.Host)
		claim("upf", u.Host, "pfcp.port", "udp", u.PFCP.Port)
	}
	for _, kind := range []string{"nrf", "udm", "amf", "smf", "smsf", "nef"} {
		for _, h := range f.sbiHosts(kind) {
			host(kind, h.Host)
			claim(kind, h.Host, "sbi_port", "tcp", h.SBIPort)
		}
	}
	for _, h := range f.sbiHosts("smf") {
		claim("smf", h.Host, "pfcp.port", "udp", f.SMF.PFCP.Port)
	}
	claim("smsf", f.SMSF.Host, "api_port", "tcp", f.SMSF.APIPort)
	claim("smsf", f.SMSF.Host, "smpp_port", "tcp", f.SMSF.SMPPPort)
	claim("nef", f.NEF.Host, "api_port", "tcp", f.NEF.APIPort)
	claim("management", Host{Address: f.Management.Address}, "port", "tcp", f.Management.Port)
}

// patience is how long the SMF or a UPF keeps data that waits for a page, and the key that says so.
type patience struct {
	key  string
	time time.Duration
}

func (f *File) patiences() []patience {
	all := []patience{{"smf.timers.activation", f.SMF.Timers.Activation}, {"smf.buffer.lifetime", f.SMF.Buffer.Lifetime}}
	for _, u := range f.UPFs() {
		all = append(all, patience{f.placeOf(place{}, "upf", u.Host).at("buffer.lifetime").path, u.Buffer.Lifetime})
	}
	return all
}

// checkPatience sees that the SMF and the UPFs wait for as long as an AMF pages.
func (f *File) checkPatience(c place) {
	for _, a := range f.AMFs() {
		paging, faults := a.Paging.Longest()+a.PowerSaving.EDRX.Hold, len(c.faults)
		for _, p := range f.patiences() {
			f.placeOf(c, "amf", a.Host).at("paging").require(paging < p.time, "paging can take %s: raise %s above that", paging, p.key)
		}
		if len(c.faults) > faults {
			return // the instances may only have inherited it
		}
	}
}

// PagingPatience is the longest that paging may take, for its data to be there still.
func (f *File) PagingPatience() time.Duration {
	least := slices.MinFunc(f.patiences(), func(a, b patience) int { return cmp.Compare(a.time, b.time) })
	return least.time - f.AMF.PowerSaving.EDRX.Hold
}

// DataFolder is where the stores are kept.
func (f *File) DataFolder() (string, error) {
	if f.Data != "" {
		return f.Data, nil
	}
	if state := os.Getenv("XDG_STATE_HOME"); state != "" {
		return filepath.Join(state, "reveille"), nil
	}
	home, err := os.UserHomeDir()
	if err != nil {
		return "", errors.New("there is no home folder to keep data in: pass --data")
	}
	return filepath.Join(home, ".local", "state", "reveille"), nil
}
