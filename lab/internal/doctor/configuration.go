package doctor

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/internal/core"
	"github.com/reveille5g/reveille/pkg/aka"
)

// configurationFaults has a line for each fault, which gives its own fix.
func (r *Report) configurationFaults(err error) {
	for line := range strings.Lines(err.Error()) {
		r.add("configuration", Failure, "", "%s", strings.TrimSpace(line))
	}
}

func (r *Report) configuration(c *config.File) {
	r.add("configuration", OK, "", "it is valid, with PLMN %s", c.Network.PLMN)
	if c.Runs("amf") && c.Runs("upf") {
		r.n2AndN3(c)
	}
	sample, _ := aka.ParseSecret(core.LabK) // a constant
	if a := exposedAMF(c); a != nil && slices.ContainsFunc(c.UDM.Subscribers, func(s config.Subscriber) bool { return s.K == sample }) {
		r.add("keys", Warning, "give each subscriber keys of its own", "a subscriber has the public sample K, so anyone who reaches %s can register as it", a.N2.Address)
	}
	for _, s := range c.Network.Slices {
		// Five digits are a pattern such as 010203, and below 10 the bases agree.
		sd, ok := s.SD()
		digits := fmt.Sprintf("%x", sd)
		if decimal, err := strconv.ParseUint(digits, 10, 24); ok && err == nil && decimal >= 10 && len(digits) != 5 {
			r.add("SD", Warning, fmt.Sprintf("write sd: 0x%06x in the gNB and the UE, or 0x%06x here if decimal was meant", sd, decimal),
				"the SD of slice %s is hexadecimal, and a gNB or UE that is given %s takes it for decimal", s, digits)
		}
	}
}

// exposedAMF returns one that a gNB on another host can connect to, or nil.
func exposedAMF(c *config.File) *config.AMF {
	for _, a := range c.AMFs() {
		if !a.N2.Address.IsLoopback() {
			return a
		}
	}
	return nil
}

func (r *Report) n2AndN3(c *config.File) {
	const name = "N2 and N3"
	var n2, n3 []string
	exposed := exposedAMF(c)
	for _, a := range c.AMFs() {
		n2 = append(n2, a.N2.Address.String())
	}
	for _, u := range c.UPFs() {
		switch n3 = append(n3, u.N3.String()); {
		case u.N3.IsLoopback() && exposed != nil:
			r.add(name, Warning, "set "+keyOf(c, "upf", u.Host)+".n3 to an address that the gNB can reach",
				"a gNB on another host can connect to %s, but cannot reach N3 at %s, so its UEs get no data", exposed.N2.Address, u.N3)
		case !u.N3.IsLoopback() && exposed == nil:
			r.add(name, Warning, "set amf.n2.address to an address that the gNB can reach", "N3 is %s, but only a gNB on this host can connect to %s", u.N3, c.AMF.N2.Address)
		}
	}
	r.otherwise(name, "N2 is %s and N3 is %s", strings.Join(n2, ", "), strings.Join(n3, ", "))
}

// keyOf is the section of the file that describes a function.
func keyOf(c *config.File, kind string, h config.Host) string {
	if h.Instance == "" {
		return kind
	}
	return fmt.Sprintf("instances[%d].%s", slices.IndexFunc(c.Instances, func(in config.Instance) bool { return in.Name == h.Instance }), kind)
}
