package sim

import (
	"cmp"
	"slices"

	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/ngap"
)

// Choosing among AMFs (TS 23.501 5.21.2 and 6.3.5).

// selectAMF returns the interface for a UE's new connection: that of the AMF which last said
// that it serves the GUAMI, or else of its backup, or else of one in the same AMF Set, or
// else of any. It is nil if none but the one to avoid serves anything.
func (g *GNB) selectAMF(wanted identity.GUAMI, avoid *ngInterface) *ngInterface {
	those := func(suits func(*ngap.NGSetupResponse, identity.GUAMI) bool) []*ngInterface {
		return slices.DeleteFunc(slices.Clone(g.interfaces), func(n *ngInterface) bool {
			return n == avoid || n.amf == nil || !slices.ContainsFunc(n.amf.GUAMIs, func(served ngap.ServedGUAMI) bool { return suits(n.amf, served.GUAMI) })
		})
	}
	if serving := those(func(_ *ngap.NGSetupResponse, served identity.GUAMI) bool { return served == wanted }); len(serving) > 0 {
		return slices.MaxFunc(serving, func(a, b *ngInterface) int { return a.announced - b.announced })
	}
	for _, suits := range []func(*ngap.NGSetupResponse, identity.GUAMI) bool{
		func(amf *ngap.NGSetupResponse, _ identity.GUAMI) bool { return amf.AMFName == g.backups[wanted] },
		func(_ *ngap.NGSetupResponse, served identity.GUAMI) bool {
			served.AMF.Pointer = wanted.AMF.Pointer
			return served == wanted
		},
		func(*ngap.NGSetupResponse, identity.GUAMI) bool { return true },
	} {
		if fit := those(suits); len(fit) > 0 {
			return g.byCapacity(fit)
		}
	}
	return nil
}

// byCapacity takes the first that has any, or with Balance each in proportion to it.
func (g *GNB) byCapacity(fit []*ngInterface) *ngInterface {
	able := slices.DeleteFunc(slices.Clone(fit), func(n *ngInterface) bool { return n.amf.RelativeCapacity == 0 })
	if len(able) == 0 || !g.config.Balance {
		return append(able, fit...)[0]
	}
	total := 0
	for _, n := range able {
		n.credit, total = n.credit+int(n.amf.RelativeCapacity), total+int(n.amf.RelativeCapacity)
	}
	next := slices.MaxFunc(able, func(a, b *ngInterface) int { return a.credit - b.credit })
	next.credit -= total
	return next
}

func (n *ngInterface) noteGUAMIs() {
	n.announcements++
	n.announced = n.announcements
	for _, served := range n.amf.GUAMIs {
		n.backups[served.GUAMI] = served.Backup
	}
}

// onAMFConfigurationUpdate follows TS 38.413 8.7.3.
func (n *ngInterface) onAMFConfigurationUpdate(m *ngap.AMFConfigurationUpdate) {
	if n.amf == nil {
		n.violation(UnexpectedMessage, "%s before NG Setup has succeeded", ngap.Name(m))
		return
	}
	n.amf = new(*n.amf) // the history has the old one
	n.amf.AMFName = cmp.Or(m.AMFName, n.amf.AMFName)
	n.amf.RelativeCapacity = *cmp.Or(m.RelativeCapacity, &n.amf.RelativeCapacity)
	if len(m.PLMNs) > 0 {
		n.amf.PLMNs = m.PLMNs
	}
	if len(m.GUAMIs) > 0 {
		n.amf.GUAMIs = m.GUAMIs
		n.noteGUAMIs()
	}
	n.send(&ngap.AMFConfigurationUpdateAcknowledge{}, commonStream)
	n.stirStranded()
	n.changed()
}

// onAMFStatus follows TS 38.413 8.7.6.
func (n *ngInterface) onAMFStatus(m *ngap.AMFStatusIndication) {
	if n.amf == nil {
		n.violation(UnexpectedMessage, "%s before NG Setup has succeeded", ngap.Name(m))
		return
	}
	n.amf = new(*n.amf)
	for _, gone := range m.Unavailable {
		n.backups[gone.GUAMI] = cmp.Or(gone.Backup, n.backups[gone.GUAMI])
		n.amf.GUAMIs = slices.DeleteFunc(slices.Clone(n.amf.GUAMIs), func(served ngap.ServedGUAMI) bool { return served.GUAMI == gone.GUAMI })
	}
	n.changed()
}

// onReroute follows TS 38.413 8.6.5. For want of another AMF, the message goes back to the same.
func (c *connection) onReroute(m *ngap.RerouteNASRequest) {
	inner, _ := ngap.Parse(m.Message)
	initial, ok := inner.(*ngap.InitialUEMessage)
	if !ok || !c.ids.NoAMF {
		c.violation(InvalidContents, "%s without an Initial UE Message, or after an answer to it", ngap.Name(m))
		return
	}
	wanted := c.ue.guti.GUAMI
	wanted.AMF.Set = m.Set
	delete(c.ng.connections, c.ids.RAN)
	c.ng = cmp.Or(c.gnb.selectAMF(wanted, c.ng), c.ng)
	c.ng.connections[c.ids.RAN] = c
	c.stream, c.downlinkStream = c.ng.streamFor(c.ids.RAN), commonStream
	initial.ReroutedTo = &m.Set
	c.send(initial)
}
