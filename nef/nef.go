// Package nef is the network exposure function (TS 29.541, TS 29.122).
package nef

import (
	"context"

	"github.com/gin-gonic/gin"

	"github.com/reveille5g/reveille/internal/api/nnef"
	"github.com/reveille5g/reveille/internal/api/nnrf"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/internal/nf"
	"github.com/reveille5g/reveille/internal/nf/nfstore"
	"github.com/reveille5g/reveille/internal/store"
	"github.com/reveille5g/reveille/nef/internal/exposure"
	"github.com/reveille5g/reveille/nef/internal/monitoring"
	"github.com/reveille5g/reveille/nef/internal/nidd"
	"github.com/reveille5g/reveille/nef/internal/trigger"
)

// Run serves until ctx ends. It closes the store that it opens.
func Run(ctx context.Context, c Config, e Env) error {
	return nfstore.Run(ctx, journal.NEF, c.NEF.SBIHost, &c, e, func(ctx context.Context, in *nf.Instance, db store.Store, router gin.IRouter, client *nf.Client) error {
		return assemble(ctx, &c, in, db, router, client)
	})
}

func assemble(ctx context.Context, c *Config, in *nf.Instance, db store.Store, router gin.IRouter, client *nf.Client) error {
	profile := nnrf.NewProfile(nnrf.NEF, c.NEF.SBIHost, &c.Network, nnef.SMContext)
	peers := nnrf.Register(in, client, c, profile).Directory(router, c.NEF.APIRoot(), nnrf.UDM, nnrf.SMSF)

	n := &exposure.NEF{Instance: in, Config: c, DB: db, Router: router, Client: client, Peers: peers}
	if err := n.Open(ctx); err != nil {
		return err
	}
	triggers, err := trigger.Serve(ctx, n)
	if err != nil {
		return err
	}
	if err := nidd.Serve(ctx, n, triggers); err != nil {
		return err
	}
	return monitoring.Serve(ctx, n)
}
