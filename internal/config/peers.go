package config

import (
	"cmp"
	"fmt"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/google/uuid"

	"github.com/reveille5g/reveille/pkg/identity"
)

// Kind is a type of network function, in the lower case of its section and binary.
type Kind string

// UnmarshalText takes any case.
func (k *Kind) UnmarshalText(text []byte) error {
	*k = Kind(strings.ToLower(string(text)))
	return nil
}

// Is reports whether name is the kind's, in any case.
func (k Kind) Is(name string) bool { return strings.EqualFold(string(k), name) }

// Peer is a function of another core. It is called at its URL, and no NRF is asked.
type Peer struct {
	Type Kind
	URL  APIRoot
	// ID is the instance ID by which others name it. A peer without one stands for any.
	ID string
	// AMFID is the AMF ID in an AMF's 5G-GUTIs. An AMF without one stands for any.
	AMFID    identity.AMFID `yaml:"amf_id"`
	HasAMFID bool           `yaml:"-"`
	// DNNs and Slices, if given, are all that an SMF is chosen for.
	DNNs   []identity.DNN
	Slices []identity.SNSSAI
}

// Serves reports whether the peer may be chosen for a session.
func (p Peer) Serves(slice identity.SNSSAI, dnn identity.DNN) bool {
	return (len(p.DNNs) == 0 || slices.Contains(p.DNNs, dnn)) && (len(p.Slices) == 0 || slices.Contains(p.Slices, slice))
}

func (p Peer) restricted() bool { return len(p.DNNs)+len(p.Slices) > 0 }

// APIRoot is the start of a function's URIs, with no final slash (TS 29.501 4.4.1).
type APIRoot string

var servicePath = regexp.MustCompile(`/n[a-z]+-[a-z-]+/v[0-9]`)

// UnmarshalText reads an HTTP URL. Its faults do not repeat the text, which may hold a password.
func (r *APIRoot) UnmarshalText(text []byte) error {
	const example = "such as http://192.0.2.10:7777 or https://nrf.example.org"
	u, err := url.Parse(string(text))
	switch {
	case err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "" || u.User != nil || strings.ContainsAny(string(text), "?#"):
		return fmt.Errorf("write a URL %s", example)
	case servicePath.MatchString(u.Path):
		return fmt.Errorf("leave out the service's name and version: write a URL %s", example)
	}
	if port, err := strconv.ParseUint(u.Port(), 10, 16); u.Port() != "" && (err != nil || port == 0) {
		return fmt.Errorf("a port is 1 to 65535: write a URL %s", example)
	}
	*r = APIRoot(strings.TrimRight(u.String(), "/"))
	return nil
}

// TLS reports whether the function is called over TLS.
func (r APIRoot) TLS() bool { return strings.HasPrefix(string(r), "https:") }

// Runs reports whether the function of that name is one of this core's own.
func (f *File) Runs(name string) bool {
	return slices.ContainsFunc(f.Functions, func(k Kind) bool { return k.Is(name) })
}

// Own returns where this core serves a type of function, if it does, with its section's first.
func (f *File) Own(name string) []SBIHost {
	if name = strings.ToLower(name); name == "ausf" {
		name = "udm"
	}
	if !f.Runs(name) {
		return nil
	}
	return f.sbiHosts(name)
}

func (f *File) sbiHosts(kind string) []SBIHost {
	section, known := map[string]SBIHost{
		"nrf": f.NRF.SBIHost, "udm": f.UDM.SBIHost, "amf": f.AMF.SBIHost, "smf": f.SMF.SBIHost, "smsf": f.SMSF.SBIHost, "nef": f.NEF.SBIHost,
	}[kind]
	if !known {
		return nil
	}
	hosts := []SBIHost{section}
	for _, in := range f.Instances {
		switch {
		case in.kind() != kind:
		case in.AMF != nil:
			hosts = append(hosts, in.AMF.SBIHost)
		default:
			hosts = append(hosts, *cmp.Or(in.SMF, in.UDM))
		}
	}
	return hosts
}

// Hosts returns where the functions of a kind listen, with its section's first, whether they run or not.
func (f *File) Hosts(kind string) (hosts []Host) {
	if kind == "upf" {
		for _, u := range f.UPFs() {
			hosts = append(hosts, u.Host)
		}
	}
	for _, h := range f.sbiHosts(kind) {
		hosts = append(hosts, h.Host)
	}
	return hosts
}

// Named returns the peers of a type, in the file's order.
func (f *File) Named(name string) []Peer {
	return slices.DeleteFunc(slices.Clone(f.Peers), func(p Peer) bool { return !p.Type.Is(name) })
}

// NRFRoot is the API root of the NRF, ours or another's, or "" if there is none.
func (f *File) NRFRoot() string {
	if named := f.Named("nrf"); len(named) > 0 {
		return string(named[0].URL)
	}
	if f.Runs("nrf") {
		return f.NRF.APIRoot()
	}
	return ""
}

// completePeers checks the keys functions and peers. By default the core runs
// every function whose place no peer takes.
func (f *File) completePeers(c place) {
	for i := range f.Peers {
		f.Peers[i].complete(c.at("peers").index(i))
	}
	c.at("peers").require(len(f.Named("nrf")) <= 1, "there is more than one nrf: remove all but one")

	all, p := []string{"nrf", "upf", "udm", "smsf", "nef", "smf", "amf"}, c.at("functions")
	if f.Functions == nil {
		for _, name := range all {
			if !slices.ContainsFunc(f.Named(name), func(p Peer) bool { return !p.restricted() }) {
				f.Functions = append(f.Functions, Kind(name))
			}
		}
	}
	p.require(len(f.Functions) > 0, "list at least one of %s", list(all))
	distinct(p, f.Functions, itself)
	for i, k := range f.Functions {
		if k == "ausf" {
			p.index(i).fault("the AUSF is a part of the udm: write that")
		} else {
			p.index(i).oneOf(string(k), all...)
		}
	}
	p.require(!f.Runs("nrf") || len(f.Named("nrf")) == 0, "peers has an nrf too: remove one of them")
	if f.NRFRoot() == "" {
		f.checkNeeds(p)
		for _, u := range f.UPFs() {
			f.placeOf(c, "upf", u.Host).at("register").require(!u.Register, "there is no NRF to register with: add one to peers")
		}
	}
}

func (p *Peer) complete(at place) {
	if p.Type == "upf" {
		at.at("type").fault("a UPF has no URL: list it in smf.upfs, and leave upf out of functions")
		return
	}
	at.at("type").oneOf(string(p.Type), "nrf", "ausf", "udm", "amf", "smf", "smsf", "nef")
	at.at("url").require(p.URL != "", "give the peer's url, such as http://192.0.2.10:7777")
	at.require(p.Type == "smf" || !p.restricted(), "only an smf is chosen by dnns and slices: remove them")
	p.HasAMFID = at.at("amf_id").given()
	at.at("amf_id").require(p.Type == "amf" || !p.HasAMFID, "only an amf has one: remove it")
	at.at("amf_id.set").between(int(p.AMFID.Set), 0, 1023)
	at.at("amf_id.pointer").between(int(p.AMFID.Pointer), 0, 63)
	if p.ID != "" {
		id, err := uuid.Parse(p.ID)
		at.at("id").require(err == nil, "write the peer's NF instance ID, which is a UUID")
		p.ID = id.String()
	}
}

// checkNeeds sees that, with no NRF to ask, each function has the peers without
// which it can serve nobody.
func (f *File) checkNeeds(p place) {
	needs := map[Kind][]string{"amf": {"ausf", "udm"}, "smf": {"amf", "udm"}, "smsf": {"amf", "udm"}, "nef": {"udm"}}
	for _, k := range f.Functions {
		for _, name := range needs[k] {
			p.require(len(f.Own(name)) > 0 || len(f.Named(name)) > 0, "there is no NRF, so the %s cannot find the %s: add one of the two to peers, as {type: %[2]s, url: http://HOST:PORT}", k, name)
		}
	}
}
