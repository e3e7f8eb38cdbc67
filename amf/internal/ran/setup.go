package ran

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/reveille5g/reveille/internal/advice"
	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/ngap"
)

// Description is what a RAN node said of itself. It is replaced, never changed.
type Description struct {
	ID      identity.RANNode
	Name    string
	Address netip.AddrPort
	TAIs    []identity.TAI // those of this network
	rats    map[identity.TAC]ngap.RATInformation
}

// party names the node in the journal.
func (d *Description) party() journal.Party {
	kind := journal.RAN
	if d.ID.Kind == identity.N3IWF {
		kind = journal.N3IWF
	}
	return kind.Named(cmp.Or(d.Name, d.ID.String()))
}

// setup is NG Setup (TS 38.413 8.7.1). It also ends any UE connections.
func (n *node) setup(m *ngap.NGSetupRequest) {
	c := n.server.config
	n.closeAll(ngap.CauseOMIntervention)
	tais, cause, why := servedAreas(&c.Network, m.TAs)
	if cause != 0 {
		n.refuseSetup(cause, why)
		return
	}
	if !n.server.inService() { // it has been cut off from the store, or is getting its UEs back
		n.server.describe(n, nil, &ngap.NGSetupFailure{Cause: ngap.CauseOMIntervention, TimeToWait: time.Second})
		return
	}
	why = n.become(Description{ID: m.Node, Name: m.NodeName, Address: n.association.RemoteAddr(), TAIs: tais, rats: ratsOf(m.TAs)}, &ngap.NGSetupResponse{
		AMFName: c.AMF.Name, PLMNs: []ngap.PLMNSlices{{PLMN: c.Network.PLMN, Slices: c.Network.Slices}},
	})
	if why != "" {
		n.refuseSetup(ngap.CauseMiscUnspecified, why)
		return
	}
	n.awaitSetup.Stop()
	n.adviseAreas(m.TAs)
	n.adviseN3()
}

func (n *node) refuseSetup(cause ngap.Cause, why string) {
	n.server.errors.WithLabelValues("setup_failed").Inc()
	n.misconfigured("gNB refused", why)
	n.server.describe(n, nil, &ngap.NGSetupFailure{Cause: cause, TimeToWait: 10 * time.Second})
}

// update is RAN Configuration Update (TS 38.413 8.7.2). A node that leaves this
// network's tracking areas is acknowledged too, so that it is no longer paged.
func (n *node) update(m *ngap.RANConfigurationUpdate) {
	d := *n.description
	d.ID, d.Name = cmp.Or(m.Node, d.ID), cmp.Or(m.NodeName, d.Name)
	if len(m.TAs) > 0 {
		var why string
		d.rats = ratsOf(m.TAs)
		if d.TAIs, _, why = servedAreas(&n.server.config.Network, m.TAs); why != "" {
			n.misconfigured("the RAN node can no longer serve this network", why)
		} else {
			n.adviseAreas(m.TAs)
		}
	}
	if why := n.become(d, &ngap.RANConfigurationUpdateAcknowledge{}); why != "" {
		n.refuse("identity_in_use", why, &ngap.RANConfigurationUpdateFailure{Cause: ngap.CauseMiscUnspecified})
	}
}

func ratsOf(supported []ngap.SupportedTA) map[identity.TAC]ngap.RATInformation {
	rats := map[identity.TAC]ngap.RATInformation{}
	for _, ta := range supported {
		rats[ta.TAC] = ta.RAT
	}
	return rats
}

// become takes on a description and answers, or says why not: no node can put another out of service.
func (n *node) become(d Description, answer ngap.Message) (refusal string) {
	old, done := n.server.describe(n, &d, answer)
	if !done {
		return fmt.Sprintf("the node at %s has its ID, %s: give each node its own", old.association.RemoteAddr().Addr(), d.ID)
	}
	n.log.Info("RAN node set up", "node", d.ID, "name", d.Name, "tais", d.TAIs)
	if old != nil {
		// The node has restarted, and its old association has yet to time out.
		old.log.Warn("association replaced", "why", fmt.Sprintf("%s set up with the same ID, %s: each node needs its own", d.Address, d.ID))
		old.closeAll(ngap.CauseTransportResourceUnavailable)
		go old.association.Close() // may wait for a peer that is gone
	}
	if d.ID.Kind != identity.N3IWF {
		n.server.core.NodeSetUp(&d)
	}
	return ""
}

// servedAreas returns the network's tracking areas among a node's. If the node
// can serve no UE, it also gives the cause and says what to change.
func servedAreas(network *config.Network, supported []ngap.SupportedTA) (tais []identity.TAI, cause ngap.Cause, why string) {
	var offered []identity.TAI
	var offeredSlices []identity.SNSSAI
	sliceFits := false
	for _, ta := range supported {
		for _, broadcast := range ta.PLMNs {
			tai := identity.TAI{PLMN: broadcast.PLMN, TAC: ta.TAC}
			offered = append(offered, tai)
			if area := network.Area(tai); area != nil && !slices.Contains(tais, tai) {
				tais, offeredSlices = append(tais, tai), append(offeredSlices, broadcast.Slices...)
				sliceFits = sliceFits || slices.ContainsFunc(broadcast.Slices, func(s identity.SNSSAI) bool { return slices.Contains(area.Slices, s) })
			}
		}
	}
	switch {
	case !slices.ContainsFunc(offered, func(t identity.TAI) bool { return t.PLMN == network.PLMN }):
		return nil, ngap.CauseUnknownPLMN, otherPLMN(offered, network.PLMN)
	case len(tais) == 0:
		return nil, ngap.CauseUnknownPLMN, fmt.Sprintf("the node serves %s and network.areas has %s: add the TAC there, or change the node's tac", few(offered), few(network.TAIs(network.Areas...)))
	case !sliceFits:
		own := network.Area(tais[0]).Slices
		return tais, ngap.CauseSliceNotSupported, cmp.Or(advice.SD(offeredSlices, own),
			fmt.Sprintf("the node has slices %s and its area has %s: add one to network.slices and to the area, or change the node's slices", few(offeredSlices), few(own)))
	}
	return tais, 0, ""
}
