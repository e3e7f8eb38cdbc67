package ran

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/reveille5g/reveille/internal/advice"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/ngap"
)

const (
	setupClause = "TS 38.413 8.7.1"
	// A newcomer's UE is among the first hintConnections, and is still connected after hintAfter.
	hintConnections = 16
	hintAfter       = 30 * time.Second
	// mostNamed bounds a list in a message.
	mostNamed = 8
)

func (n *node) misconfigured(what, why string) {
	n.server.journal.Misconfigured("", setupClause, what, fmt.Sprintf("at %s, %s", n.association.RemoteAddr().Addr(), why))
}

func few[T any](list []T) string {
	if len(list) > mostNamed {
		return fmt.Sprintf("%v and %d more", list[:mostNamed], len(list)-mostNamed)
	}
	return fmt.Sprint(list)
}

func otherPLMN(offered []identity.TAI, own identity.PLMN) string {
	why := fmt.Sprintf("the node serves %s and network.plmn is %s: change that, or the node's mcc and mnc", few(offered), own)
	for _, t := range offered {
		if t.PLMN.MCC == own.MCC && strings.TrimLeft(t.PLMN.MNC, "0") == strings.TrimLeft(own.MNC, "0") {
			return why + fmt.Sprintf(". MNC %s is not MNC %s: the number of digits counts", t.PLMN.MNC, own.MNC)
		}
	}
	return why
}

// adviseAreas names the tracking areas of an accepted node in which no UE is served.
func (n *node) adviseAreas(supported []ngap.SupportedTA) {
	network := &n.server.config.Network
	var faults []string
	for _, ta := range supported {
		ours := slices.ContainsFunc(ta.PLMNs, func(b ngap.PLMNSlices) bool { return b.PLMN == network.PLMN })
		if _, _, why := servedAreas(network, []ngap.SupportedTA{ta}); why != "" && ours {
			faults = append(faults, fmt.Sprintf("in TAC %d %s", ta.TAC, why))
		} else if ours {
			area := network.Area(identity.TAI{PLMN: network.PLMN, TAC: ta.TAC})
			for _, b := range ta.PLMNs {
				if why := advice.SD(b.Slices, area.Slices); why != "" && b.PLMN == network.PLMN {
					faults = append(faults, fmt.Sprintf("in TAC %d %s", ta.TAC, why))
				}
			}
		}
	}
	if len(faults) > 0 {
		n.misconfigured("gNB served in part", strings.Join(faults[:min(len(faults), mostNamed)], "; "))
	}
}

// adviseN3 judges by a node's N2 address whether it can reach the N3 address that it will be told.
func (n *node) adviseN3() {
	c, from := n.server.config, n.association.RemoteAddr().Addr()
	if !c.Runs("upf") || from.IsLoopback() || from == c.AMF.N2.Address {
		return
	}
	const what, fix = "N3 out of the gNB's reach", "set upf.n3 to an address that the gNB can reach"
	switch n3 := c.UPF.N3; {
	case n3.IsLoopback():
		n.misconfigured(what, fmt.Sprintf("the node will be told to send to %s, a loopback address, which no other host or container can reach: %s", n3, fix))
	case n3.Is4() != from.Is4():
		n.misconfigured(what, fmt.Sprintf("the node will be told to send to %s, which is of the other IP version: unless it has both, %s", n3, fix))
	}
}

// hintAtIdle says once how to make a UE idle, if one of the first stays connected.
func (c *Connection) hintAtIdle() {
	if c.node.server.ids.last.Load() > hintConnections || c.Access != identity.Access3GPP {
		return
	}
	n, s := c.node, c.node.server
	time.AfterFunc(hintAfter, func() {
		s.mu.RLock()
		associated := s.associations[n]
		s.mu.RUnlock()
		n.mu.Lock()
		closed := c.closed
		n.mu.Unlock()
		if associated && !closed && s.hinted.CompareAndSwap(false, true) {
			s.journal.Decided("", "4.2.6", "a UE stays connected", advice.Idle)
		}
	})
}
