package doctor

import (
	"errors"
	"net/netip"
	"slices"
	"syscall"

	"github.com/reveille5g/reveille/internal/advice"
	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/internal/core"
	"github.com/reveille5g/reveille/pkg/gtpu"
)

// Host is what the checks know of a machine.
type Host struct {
	Links  []advice.Link
	Routes []Route
	// TUN is why /dev/net/tun cannot be opened.
	TUN                          error
	NetAdmin, NetRaw, KernelSCTP bool
	Forwards4, Forwards6         bool
	// NAT says that a UPF's is in place, and Dropping names the chains that drop
	// forwarded packets by default. Reading either takes privilege.
	NAT, NATUnknown bool
	Dropping        []string
	// Bind and Writable say why an address or a folder cannot be used.
	Bind     func(network string, a netip.AddrPort) error
	Writable func(folder string) error
}

// Route is one that is not a default.
type Route struct {
	To   netip.Prefix
	Link string
}

// Has reports whether the host can listen on an address.
func (h Host) Has(a netip.Addr) bool {
	_, ok := advice.Holder(h.Links, a)
	return ok || a.IsUnspecified()
}

func (h Host) holdsName(name string) bool {
	a, err := netip.ParseAddr(name)
	return name == "localhost" || err == nil && (a.IsLoopback() || h.Has(a))
}

// host leaves out what a core that is running has, or holds itself.
func (r *Report) host(h Host, c *config.File, running bool) {
	if !running {
		r.listeners(h, c)
		r.data(h, c)
	}
	amfs := slices.DeleteFunc(c.AMFs(), func(a *config.AMF) bool { return !c.Runs("amf") || !h.Has(a.N2.Address) })
	for _, a := range amfs {
		switch key, mode := keyOf(c, "amf", a.Host)+".n2.sctp", a.N2.SCTP; {
		case running:
		case mode == "kernel" && !h.KernelSCTP:
			r.add("SCTP", Failure, "run `modprobe sctp`, or set "+key+" to auto", "the kernel has no SCTP")
		case (mode == "userspace" || !h.KernelSCTP) && !h.NetRaw:
			r.add("SCTP", Failure, "run as root, or use the kernel's: `modprobe sctp`, with "+key+" at auto", "the core's own SCTP takes CAP_NET_RAW, which this user lacks")
		}
	}
	if len(amfs) > 0 && !r.has("SCTP") {
		r.kernelSCTP(h)
	}
	r.upfs(h, c, slices.DeleteFunc(c.UPFs(), func(u *config.UPF) bool { return !c.Runs("upf") || !h.Has(u.Address) }), running)
}

// upfs checks for those that run on the host.
func (r *Report) upfs(h Host, c *config.File, upfs []*config.UPF, running bool) {
	var tuns []string
	nat := true
	for _, u := range upfs {
		if !u.Intermediate {
			tuns, nat = append(tuns, u.TUN), nat && u.NAT
		}
	}
	if len(tuns) > 0 {
		if !running {
			r.tun(h)
		}
		var pools []netip.Prefix
		for _, d := range c.Network.DNNs {
			pools = append(pools, d.Pools()...)
		}
		r.pools(h, pools, tuns)
		r.forwarding(h, pools, nat, running)
	}
	for _, u := range upfs {
		if cause, fix := advice.MTU(h.Links, u.N3, c.Network.MTU); cause != "" {
			r.add(advice.MTUTooLarge, Warning, fix, "%s", cause)
		}
	}
	if !r.has(advice.MTUTooLarge) && slices.ContainsFunc(upfs, func(u *config.UPF) bool { return h.Has(u.N3) }) {
		r.add("MTU", OK, "", "%d fits the link of N3", c.Network.MTU)
	}
}

func (r *Report) kernelSCTP(h Host) {
	if !h.KernelSCTP {
		r.add("SCTP", Warning, "run `modprobe sctp`", "the kernel has none: the core and `reveille sim` bring their own, but UERANSIM cannot run on this host")
	}
	r.otherwise("SCTP", "the kernel has it")
}

func (r *Report) tun(h Host) {
	if h.TUN != nil {
		r.add("TUN", Failure, "run `modprobe tun` and be root, or start the container with `--device /dev/net/tun`", "%v", h.TUN)
	}
	if !h.NetAdmin {
		r.add("TUN", Failure, "run the core and this check as root, or start the container with `--cap-add NET_ADMIN`", "making the device takes CAP_NET_ADMIN, which this user lacks")
	}
	r.otherwise("TUN", "the UPF can make its device")
}

type listener struct {
	key, network string
	address      netip.Addr
	ports        []uint16
}

func listenersOf(c *config.File) []listener {
	all := []listener{{"management.address", "tcp", c.Management.Address, []uint16{c.Management.Port}}}
	for _, f := range core.Functions(c) {
		section := keyOf(c, f.Binary(), f.Host)
		own, _ := c.As(f.Binary(), f.Host.Instance) // Functions has found it there
		key, address, ports := section+".address", f.Host.Address, []uint16{f.Host.OperationsPort}
		if hosts := own.Own(f.Binary()); len(hosts) > 0 {
			ports = append(ports, hosts[0].SBIPort)
		}
		switch f.Binary() {
		case "amf":
			all = append(all, listener{key: section + ".n2.address", address: own.AMF.N2.Address})
		case "smf":
			all = append(all, listener{key, "udp", address, []uint16{c.SMF.PFCP.Port}})
		case "upf":
			all = append(all, listener{key, "udp", address, []uint16{own.UPF.PFCP.Port}}, listener{section + ".n3", "udp", own.UPF.N3, []uint16{gtpu.Port}})
		case "smsf":
			ports = append(ports, c.SMSF.APIPort, c.SMSF.SMPPPort)
		case "nef":
			ports = append(ports, c.NEF.APIPort)
		}
		all = append(all, listener{key, "tcp", address, ports})
	}
	return all
}

func (r *Report) listeners(h Host, c *config.File) {
	var lacking []string
	for _, l := range listenersOf(c) {
		if !h.Has(l.address) {
			if !slices.Contains(lacking, l.key) {
				lacking = append(lacking, l.key)
				r.add("addresses", Failure, "write one that `ip address` shows, or run this check where that function runs", "%s is %s, which this host lacks", l.key, l.address)
			}
			continue
		}
		for _, port := range l.ports {
			a := netip.AddrPortFrom(l.address, port)
			if err := h.Bind(l.network, a); errors.Is(err, syscall.EADDRINUSE) {
				r.add("ports", Failure, "stop the program that `ss -tulpn` shows there, or change "+l.key, "%s %s is in use", l.network, a)
			} else if err != nil {
				r.add("ports", Failure, "change the port, or "+l.key, "%v", err)
			}
		}
	}
	r.otherwise("addresses", "this host has them all")
	r.otherwise("ports", "those of TCP and UDP are free")
}

func (r *Report) data(h Host, c *config.File) {
	folder, err := c.DataFolder()
	if err == nil {
		err = h.Writable(folder)
	}
	if err != nil {
		r.add("data", Failure, "run as the folder's owner, or name another with the key data or --data", "%v", err)
	}
	r.otherwise("data", "%s can be written", folder)
}

func (r *Report) pools(h Host, pools []netip.Prefix, tuns []string) {
	for _, pool := range pools {
		for _, route := range h.Routes {
			if slices.Contains(tuns, route.Link) || !route.To.Overlaps(pool) {
				continue
			}
			level := Failure
			if route.To.Bits() < pool.Bits() { // the pool's own route wins
				level = Warning
			}
			r.add("pools", level, "choose another pool in network.dnns", "%s overlaps the route to %s on %s", pool, route.To, route.Link)
		}
	}
	r.otherwise("pools", "they overlap no route of this host")
}

// forwarding knows that with upf.nat the UPF turns it on, once it runs.
func (r *Report) forwarding(h Host, pools []netip.Prefix, nat, running bool) {
	const name, fix = "forwarding and NAT", "set upf.nat to true"
	if len(pools) == 0 {
		return
	}
	off := slices.ContainsFunc(pools, func(p netip.Prefix) bool { return p.Addr().Is4() && !h.Forwards4 || p.Addr().Is6() && !h.Forwards6 })
	switch {
	case off && (running || !nat):
		r.add(name, Warning, fix+", and restart the UPF", "forwarding is off, so UEs reach only this host")
	case !nat:
		r.add(name, Warning, fix, "NAT is off, so UEs reach only this host, unless the data network routes their pools back here")
	case running && h.NATUnknown:
		r.add(name, OK, "", "forwarding is on, and only root can see NAT")
	}
	r.otherwise(name, "the UPF sees to both")
	for _, chain := range h.Dropping {
		r.add("firewall", Warning, "accept what comes from and goes to the UPF's TUN in that chain", "%s drops forwarded packets by default", chain)
	}
}
