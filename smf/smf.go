// Package smf is the Session Management Function. It gives each PDU session its
// address, its QoS flows and its rules in the UPF, and asks the AMF to reach an
// idle UE when data arrives for it. It relays the data of a control plane session
// between the AMF and a UPF or a NEF.
package smf

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/reveille5g/reveille/internal/api/nnrf"
	"github.com/reveille5g/reveille/internal/api/nsmf"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/internal/keep"
	"github.com/reveille5g/reveille/internal/nf"
	"github.com/reveille5g/reveille/internal/nf/nfstore"
	"github.com/reveille5g/reveille/smf/internal/n4"
	"github.com/reveille5g/reveille/smf/internal/service"
	"github.com/reveille5g/reveille/smf/internal/session"
)

// Run runs an SMF until ctx ends. It closes the store that it opens.
func Run(ctx context.Context, c Config, e Env) error {
	db, err := nfstore.Open(ctx, journal.SMF, &c, e)
	if err != nil {
		return err
	}
	defer db.Close()

	in := nf.New(journal.SMF, c.SMF.Host, &c, e)
	nfstore.Watch(in, db)
	router, client := in.SBI(c.SMF.SBIHost)
	defer client.Close()
	peers := nnrf.Register(in, client, &c, profile(&c)).Directory(router, c.SMF.APIRoot(), nnrf.AMF, nnrf.UDM, nnrf.NEF)

	keeper := keep.New(in, db, keep.Member{Set: "smf", Name: cmp.Or(c.SMF.Instance, session.FirstMember), Root: c.SMF.APIRoot(), Takeover: c.TakeoverTime()})
	upfs := n4.NewUPFs(in, &c.SMF, setID(&c))
	sessions := session.NewRegistry(in, &c, upfs, peers, client)
	service.Route(router, sessions, keeper)
	service.RouteAdmin(in.Admin, sessions)

	// N4 opens once the sessions are loaded, and closes once they are stored, so that
	// neither a UPF nor a session takes the other for gone.
	kept, letGo := context.WithCancel(context.WithoutCancel(ctx))
	defer letGo()
	in.Go(func(ctx context.Context) error {
		defer letGo()
		return keeper.Run(ctx, sessions)
	})
	in.Go(func(context.Context) error {
		select {
		case <-keeper.Started():
			return upfs.Run(kept, sessions)
		case <-kept.Done():
			return nil
		}
	})
	return in.Run(ctx)
}

// setID is the NF Set ID of SMFs that share a store (TS 23.003 28.12), or else empty.
func setID(c *Config) string {
	if c.Store == "" {
		return ""
	}
	return fmt.Sprintf("set1.smfset.5gc.mnc%03s.mcc%s", c.Network.PLMN.MNC, c.Network.PLMN.MCC)
}

func profile(c *Config) nnrf.Profile {
	p := nnrf.NewProfile(nnrf.SMF, c.SMF.SBIHost, &c.Network, nsmf.PDUSession, nsmf.NIDD)
	if id := setID(c); id != "" {
		p.Sets = []string{id}
	}
	p.SMFInfo = new(nnrf.SMFInfo)
	for _, slice := range c.Network.Slices {
		served := nnrf.SMFSlice{Slice: slice}
		for _, d := range c.Network.DNNs {
			if slices.Contains(d.Slices, slice) {
				served.DNNs = append(served.DNNs, nnrf.SMFDNN{DNN: d.Name})
			}
		}
		if len(served.DNNs) > 0 {
			p.SMFInfo.Slices = append(p.SMFInfo.Slices, served)
		}
	}
	return p
}
