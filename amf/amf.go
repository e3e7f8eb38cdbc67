// Package amf is the Access and Mobility Management Function. It terminates N2
// and NAS, knows where each UE is, and pages the idle ones.
package amf

import (
	"context"
	"fmt"

	"github.com/reveille5g/reveille/amf/internal/ran"
	"github.com/reveille5g/reveille/amf/internal/service"
	"github.com/reveille5g/reveille/amf/internal/ue"
	"github.com/reveille5g/reveille/internal/api/namf"
	"github.com/reveille5g/reveille/internal/api/nnrf"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/internal/keep"
	"github.com/reveille5g/reveille/internal/nf"
	"github.com/reveille5g/reveille/internal/nf/nfstore"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/sctp"
)

// Run runs an AMF until ctx ends.
func Run(ctx context.Context, c Config, e Env) error {
	db, err := nfstore.Open(ctx, journal.AMF, &c, e)
	if err != nil {
		return err
	}
	defer db.Close()

	in := nf.New(journal.AMF, c.AMF.Host, &c, e)
	nfstore.Watch(in, db)
	router, client := in.SBI(c.AMF.SBIHost)
	defer client.Close()
	peers := nnrf.Register(in, client, &c, profile(&c, nil)).Directory(router, c.AMF.APIRoot(), nnrf.AUSF, nnrf.UDM, nnrf.SMF, nnrf.SMSF, nnrf.AMF)

	n2 := ran.NewServer(in, &c)
	keeper := keep.New(in, db, ue.Member(&c))
	ues := ue.NewRegistry(in, &c, keeper, n2, peers, client, func(served []identity.GUAMI) {
		if n2.Announce(served); c.TakeoverTime() > 0 {
			peers.Change(profile(&c, served))
		}
	})
	service.Route(router, ues, keeper)
	service.RouteAdmin(in.Admin, ues, n2)
	in.Go(func(ctx context.Context) error { return keeper.Run(ctx, ues) })

	if e.N2 == nil {
		e.N2 = transport(c.AMF.N2.SCTP)
	}
	in.Go(func(ctx context.Context) error {
		select {
		case <-keeper.Started(): // or a UE that comes early would be taken for a stranger
			return n2.Serve(ctx, e.N2, ues)
		case <-ctx.Done():
			return nil
		}
	})
	return in.Run(ctx)
}

// profile lists the GUAMIs that are served, or for want of any the AMF's own.
func profile(c *Config, served []identity.GUAMI) nnrf.Profile {
	p := nnrf.NewProfile(nnrf.AMF, c.AMF.SBIHost, &c.Network, namf.Communication, namf.EventExposure, namf.MT, namf.Location)
	p.AMFInfo = &nnrf.AMFInfo{
		Set: fmt.Sprintf("%03x", c.AMF.ID.Set), Region: fmt.Sprintf("%02x", c.AMF.ID.Region),
		GUAMIs: []identity.GUAMI{c.GUAMI()}, TAIs: c.Network.TAIs(c.Network.Areas...),
	}
	if len(served) > 0 {
		p.AMFInfo.GUAMIs = served
	}
	for _, other := range c.OtherMembers() {
		p.AMFInfo.BackupFor = append(p.AMFInfo.BackupFor, identity.GUAMI{PLMN: c.Network.PLMN, AMF: other.ID})
	}
	if plmn := c.Network.PLMN; c.TakeoverTime() > 0 { // TS 23.003 28.12
		p.Sets = []string{fmt.Sprintf("set%s.region%s.amfset.5gc.mnc%03s.mcc%s", p.AMFInfo.Set, p.AMFInfo.Region, plmn.MNC, plmn.MCC)}
	}
	return p
}

func transport(choice string) sctp.Transport {
	switch choice {
	case "kernel":
		return sctp.Kernel()
	case "userspace":
		return sctp.Userspace()
	}
	return sctp.Auto()
}
