// Package advice words the faults of setting up that more than one of the
// functions and `reveille doctor` must name alike.
package advice

import (
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strconv"

	"github.com/reveille5g/reveille/pkg/gtpu"
	"github.com/reveille5g/reveille/pkg/identity"
)

// Idle says how to get a UE to where it can be paged.
const Idle = "only an idle UE is paged, and a simulated gNB may never release one: run `reveille ue release IMSI`"

// MTUTooLarge is the title of what MTU finds.
const MTUTooLarge = "MTU too large"

// SD explains a slice that was sent and would be among the known, had its SD
// been read in the other base. It is empty if there is none.
func SD(sent, known []identity.SNSSAI) string {
	for _, s := range sent {
		sd, ok := s.SD()
		if !ok || slices.Contains(known, s) {
			continue
		}
		for _, bases := range [][2]int{{10, 16}, {16, 10}} {
			digits := strconv.FormatUint(uint64(sd), bases[0])
			other, err := strconv.ParseUint(digits, bases[1], 24)
			if err == nil && slices.Contains(known, identity.NewSNSSAI(s.SST, uint32(other))) {
				return fmt.Sprintf("it sent SD 0x%06x (decimal %[1]d) and the core has 0x%06[2]x (decimal %[2]d), "+
					"so one side read %[3]s as decimal and the other as hexadecimal: write sd: 0x%06[2]x on both", sd, other, digits)
			}
		}
	}
	return ""
}

// Link is a network interface.
type Link struct {
	Name      string
	MTU       int
	Addresses []netip.Prefix
}

// Links lists this host's interfaces.
func Links() ([]Link, error) {
	interfaces, err := net.Interfaces()
	if err != nil {
		return nil, err
	}
	links := make([]Link, len(interfaces))
	for i, in := range interfaces {
		links[i] = Link{Name: in.Name, MTU: in.MTU}
		addresses, _ := in.Addrs() // it may have gone meanwhile
		for _, a := range addresses {
			if p, err := netip.ParsePrefix(a.String()); err == nil {
				links[i].Addresses = append(links[i].Addresses, p)
			}
		}
	}
	return links, nil
}

// Holder finds the link with an address. Loopback has the whole of its prefix.
func Holder(links []Link, a netip.Addr) (Link, bool) {
	for _, l := range links {
		if slices.ContainsFunc(l.Addresses, func(p netip.Prefix) bool { return p.Addr() == a.WithZone("") || a.IsLoopback() && p.Contains(a) }) {
			return l, true
		}
	}
	return Link{}, false
}

// MTU gives the cause and the fix if a UE's largest packet, in its tunnel,
// exceeds the link of N3. Both are empty otherwise.
func MTU(links []Link, n3 netip.Addr, mtu int) (cause, fix string) {
	overhead := 20 + 8 + gtpu.Headroom // IPv4, UDP, and GTP-U with the longest PDU Session Container (TS 29.281 5.2.2.7)
	if n3.Is6() {
		overhead += 20
	}
	l, ok := Holder(links, n3)
	if !ok || mtu+overhead <= l.MTU {
		return "", ""
	}
	const leastMTU = 1280 // that network.mtu takes
	fix = fmt.Sprintf("raise the MTU of %s and of the path to the gNB to %d", l.Name, mtu+overhead)
	if l.MTU-overhead >= leastMTU {
		fix = fmt.Sprintf("set network.mtu to %d, or %s", l.MTU-overhead, fix)
	}
	return fmt.Sprintf("network.mtu %d and %d bytes of tunnel exceed the MTU %d of %s, which carries N3, so large packets are fragmented or lost",
		mtu, overhead, l.MTU, l.Name), fix
}
