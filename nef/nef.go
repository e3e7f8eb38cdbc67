// Package nef is the network exposure function (TS 29.541, TS 29.122).
package nef

import (
	"context"

	"github.com/reveille5g/reveille/internal/api/nnef"
	"github.com/reveille5g/reveille/internal/api/nnrf"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/internal/nf"
	"github.com/reveille5g/reveille/internal/nf/nfstore"
	"github.com/reveille5g/reveille/nef/internal/exposure"
	"github.com/reveille5g/reveille/nef/internal/monitoring"
	"github.com/reveille5g/reveille/nef/internal/nidd"
	"github.com/reveille5g/reveille/nef/internal/trigger"
)

// Run serves until ctx ends. It closes the store that it opens.
func Run(ctx context.Context, c Config, e Env) error {
	db, err := nfstore.Open(ctx, journal.NEF, &c, e)
	if err != nil {
		return err
	}
	defer db.Close()
	starting := context.WithoutCancel(ctx)

	in := nf.New(journal.NEF, c.NEF.Host, &c, e)
	nfstore.Watch(in, db)
	router, client := in.SBI(c.NEF.SBIHost)
	defer client.Close()
	profile := nnrf.NewProfile(nnrf.NEF, c.NEF.SBIHost, &c.Network, nnef.SMContext)
	peers := nnrf.Register(in, client, &c, profile).Directory(router, c.NEF.APIRoot(), nnrf.UDM, nnrf.SMSF)

	n := &exposure.NEF{Instance: in, Config: &c, DB: db, Router: router, Client: client, Peers: peers}
	if err := n.Open(starting); err != nil {
		return err
	}
	triggers, err := trigger.Serve(starting, n)
	if err != nil {
		return err
	}
	if err := nidd.Serve(starting, n, triggers); err != nil {
		return err
	}
	if err := monitoring.Serve(starting, n); err != nil {
		return err
	}
	return in.Run(ctx)
}
