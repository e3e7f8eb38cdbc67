package config

import (
	"fmt"
	"net/netip"
	"reflect"
	"regexp"
	"slices"

	"go.yaml.in/yaml/v4"

	"github.com/reveille5g/reveille/pkg/identity"
)

// Instance is one more function, beside that of the section. It starts from the
// section's values as they were typed.
type Instance struct {
	Name string
	AMF  *AMF
	UPF  *UPF
	// SMFs, and UDMs, serve each other's UEs, so they differ only in where they listen.
	SMF, UDM *SBIHost
}

var instanceName = regexp.MustCompile(`^[a-z][a-z0-9-]{0,14}$`)

// notInherited are the keys of each section that no two functions can share, and a UPF's place in the network.
var notInherited = []string{"amf.name", "amf.n2.address", "upf.n3", "upf.tun", "upf.tacs", "upf.pools", "upf.intermediate"}

// AMFs lists the AMF of the section, and then those of the instances.
func (f *File) AMFs() []*AMF { return sections(f, &f.AMF, func(in Instance) *AMF { return in.AMF }) }

// UPFs lists the UPF of the section, and then those of the instances.
func (f *File) UPFs() []*UPF { return sections(f, &f.UPF, func(in Instance) *UPF { return in.UPF }) }

func sections[T any](f *File, first *T, of func(Instance) *T) []*T {
	all := []*T{first}
	for _, in := range f.Instances {
		if section := of(in); section != nil {
			all = append(all, section)
		}
	}
	return all
}

// As returns the configuration with which an instance of a kind runs: it has
// changed places with its section. The empty name is the section's own.
func (f *File) As(kind, name string) (File, error) {
	as := *f
	if name == "" {
		return as, nil
	}
	as.Instances = slices.Clone(f.Instances)
	var names []string
	for i, in := range f.Instances {
		switch {
		case in.kind() != kind:
		case in.Name != name:
			names = append(names, in.Name)
		case in.AMF != nil:
			as.AMF, as.Instances[i] = *in.AMF, Instance{AMF: new(f.AMF)}
			return as, nil
		case in.SMF != nil:
			as.SMF.SBIHost, as.Instances[i] = *in.SMF, Instance{SMF: new(f.SMF.SBIHost)}
			return as, nil
		case in.UDM != nil:
			as.UDM.SBIHost, as.Instances[i] = *in.UDM, Instance{UDM: new(f.UDM.SBIHost)}
			return as, nil
		default:
			as.UPF, as.Instances[i] = *in.UPF, Instance{UPF: new(f.UPF)}
			return as, nil
		}
	}
	if len(names) == 0 {
		return File{}, fmt.Errorf("the configuration's instances have no %s: leave out --instance", kind)
	}
	return File{}, fmt.Errorf("no %s is named %q: write %s", kind, name, list(names))
}

func (in Instance) kind() string {
	switch {
	case in.AMF != nil:
		return "amf"
	case in.SMF != nil:
		return "smf"
	case in.UDM != nil:
		return "udm"
	}
	return "upf"
}

// placeOf is where the text describes the function of a kind at h.
func (f *File) placeOf(c place, kind string, h Host) place {
	if h.Instance == "" {
		return c.at(kind)
	}
	return c.at("instances").index(slices.IndexFunc(f.Instances, func(in Instance) bool { return in.Name == h.Instance })).at(kind)
}

// readInstances decodes each instance over its section. It leaves none unless
// all is well, so that a fault is not told again for each that inherits it.
func (f *File) readInstances(c place) {
	distinct(c.at("instances"), f.Instances, func(in Instance) string { return in.Name })
	for i := 0; i < len(f.Instances) && len(c.faults) == 0; i++ {
		in, p := &f.Instances[i], c.at("instances").index(i)
		p.at("name").require(instanceName.MatchString(in.Name), "write a name of 1 to 15 lower-case letters, digits or hyphens, that starts with a letter")
		amf, smf, udm, upf := p.at("amf"), p.at("smf"), p.at("udm"), p.at("upf")
		switch given := slices.DeleteFunc([]place{amf, smf, udm, upf}, func(p place) bool { return !p.given() }); {
		case len(given) != 1:
			p.fault("give exactly one of amf, smf, udm and upf")
		case smf.given():
			in.SMF = smf.member(f.SMF.SBIHost, in.Name)
		case udm.given():
			in.UDM = udm.member(f.UDM.SBIHost, in.Name)
		case amf.given():
			in.AMF = new(defaultAMF())
			in.AMF.Instance, in.AMF.Name = in.Name, f.AMF.Name+"-"+in.Name
			if amf.inherit("amf", in.AMF) {
				in.AMF.complete(amf)
			}
		default:
			in.UPF = new(defaultUPF())
			in.UPF.Instance, in.UPF.TUN = in.Name, fmt.Sprint("reveille", len(f.UPFs())-1)
			if upf.inherit("upf", in.UPF) {
				in.UPF.complete(upf)
			}
		}
	}
	if len(c.faults) == 0 {
		f.checkApart(c)
	}
	if len(c.faults) > 0 {
		f.Instances = nil
	}
}

// member decodes where a further SMF or UDM listens, over where its section's does.
func (p place) member(host SBIHost, name string) *SBIHost {
	if host.Instance = name; p.postponed[p.path] != nil {
		p.decode(p.postponed[p.path], reflect.ValueOf(&host).Elem())
	}
	return &host
}

// inherit decodes the keys at p over those of a section, and reports whether all could be read.
func (p place) inherit(section string, target any) bool {
	p.decode(overlay(section, valueOf(p.root, section), p.postponed[p.path]), reflect.ValueOf(target).Elem())
	return len(p.faults) == 0
}

// overlay returns the mapping own, with each key of base that it lacks and may
// inherit. A list is replaced whole.
func overlay(path string, base, own *yaml.Node) *yaml.Node {
	if base == nil || base.Kind != yaml.MappingNode || own != nil && !isNull(own) && own.Kind != yaml.MappingNode {
		if own == nil {
			return base
		}
		return own
	}
	merged := &yaml.Node{Kind: yaml.MappingNode}
	for pair := range slices.Chunk(base.Content, 2) {
		if key := path + "." + pair[0].Value; valueOf(own, pair[0].Value) == nil && !slices.Contains(notInherited, key) {
			merged.Content = append(merged.Content, pair[0], overlay(key, unaliased(pair[1]), nil))
		}
	}
	if own != nil {
		for pair := range slices.Chunk(own.Content, 2) {
			merged.Content = append(merged.Content, pair[0], overlay(path+"."+pair[0].Value, valueOf(base, pair[0].Value), unaliased(pair[1])))
		}
	}
	return merged
}

// valueOf returns a mapping's value for a key, or nil.
func valueOf(mapping *yaml.Node, key string) *yaml.Node {
	if mapping != nil {
		for pair := range slices.Chunk(mapping.Content, 2) {
			if pair[0].Value == key {
				return unaliased(pair[1])
			}
		}
	}
	return nil
}

// checkApart sees that the functions of a kind can be told apart, and can share a host.
func (f *File) checkApart(c place) {
	amfs, upfs := f.AMFs(), f.UPFs()
	atAMF := func(a *AMF) place { return f.placeOf(c, "amf", a.Host) }
	atUPF := func(u *UPF) place { return f.placeOf(c, "upf", u.Host) }
	apart(amfs, atAMF, "address", "give each AMF its own address", func(a *AMF) netip.Addr { return a.Address })
	apart(amfs, atAMF, "id", "give each AMF its own, such as id: {pointer: 1}", func(a *AMF) identity.AMFID { return a.ID })
	apart(amfs, atAMF, "name", "give each AMF its own name", func(a *AMF) string { return a.Name })
	apart(upfs, atUPF, "address", "give each UPF its own address", func(u *UPF) netip.Addr { return u.Address })
	anchors := slices.DeleteFunc(slices.Clone(upfs), func(u *UPF) bool { return u.Intermediate })
	apart(anchors, atUPF, "tun", "give each UPF its own interface", func(u *UPF) string { return u.TUN })
	if len(c.faults) > 0 {
		return // the rest follow from the addresses, unless they were typed
	}
	apart(upfs, atUPF, "n3", "give each UPF its own address", func(u *UPF) netip.Addr { return u.N3 })
	for i, a := range amfs {
		for _, b := range amfs[:i] {
			shared := a.N2.Address == b.N2.Address || a.N2.Address.IsUnspecified() || b.N2.Address.IsUnspecified()
			atAMF(a).at("n2").require(!shared || a.N2.Port != b.N2.Port, "%s is taken by %s.n2: change an address or a port", a.N2.AddrPort(), atAMF(b).path)
		}
	}
}

// apart reports each function whose value for a key an earlier one has.
func apart[T any, V comparable](all []T, at func(T) place, key, fix string, value func(T) V) {
	holders := map[V]string{}
	for _, function := range all {
		p, v := at(function).at(key), value(function)
		p.require(holders[v] == "", "%v is also %s: %s", v, holders[v], fix)
		holders[v] = p.path
	}
}
