// Package smsf is the SMS function (TS 29.540), with a service centre inside it.
package smsf

import (
	"context"
	"net/netip"

	"github.com/gin-gonic/gin"

	"github.com/reveille5g/reveille/internal/api/nnrf"
	"github.com/reveille5g/reveille/internal/api/nsmsf"
	"github.com/reveille5g/reveille/internal/application"
	"github.com/reveille5g/reveille/internal/gmsc"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/internal/nf"
	"github.com/reveille5g/reveille/internal/nf/nfstore"
	"github.com/reveille5g/reveille/internal/store"
	"github.com/reveille5g/reveille/smsf/internal/centre"
	"github.com/reveille5g/reveille/smsf/internal/esme"
	"github.com/reveille5g/reveille/smsf/internal/rest"
	"github.com/reveille5g/reveille/smsf/internal/service"
	"github.com/reveille5g/reveille/smsf/internal/ue"
)

// Run serves until ctx ends. It closes the store that it opens.
func Run(ctx context.Context, c Config, e Env) error {
	return nfstore.Run(ctx, journal.SMSF, c.SMSF.SBIHost, &c, e, func(ctx context.Context, in *nf.Instance, db store.Store, router gin.IRouter, client *nf.Client) error {
		return assemble(ctx, &c, in, db, router, client)
	})
}

func assemble(ctx context.Context, c *Config, in *nf.Instance, db store.Store, router gin.IRouter, client *nf.Client) error {
	profile, root := nnrf.NewProfile(nnrf.SMSF, c.SMSF.SBIHost, &c.Network, nsmsf.SMService), c.SMSF.APIRoot()
	peers := nnrf.Register(in, client, c, profile).Directory(router, root, nnrf.AMF, nnrf.UDM, nnrf.SMSF)

	ues, err := ue.NewRegistry(ctx, in, c, db, peers)
	if err != nil {
		return err
	}
	sc, err := centre.New(ctx, in, c, db, gmsc.Options{Router: router, Root: root, Peers: peers, Local: ues.SendMTSMS, LocalID: profile.ID}, ues)
	if err != nil {
		return err
	}
	ues.Centre = sc

	service.Route(router, ues)
	rest.Route(application.Serve(in, netip.AddrPortFrom(c.SMSF.Address, c.SMSF.APIPort), c.Applications), sc)
	rest.RouteAdmin(in.Admin, sc)
	esme.Serve(in, netip.AddrPortFrom(c.SMSF.Address, c.SMSF.SMPPPort), c.Applications, sc)
	return nil
}
