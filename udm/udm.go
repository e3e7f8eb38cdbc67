// Package udm is the unified data management function (TS 29.503) together with
// the authentication server function (TS 29.509). They share a process and a
// port, and register with the NRF as two functions.
package udm

import (
	"context"
	"errors"
	"strings"

	"github.com/gin-gonic/gin"

	"github.com/reveille5g/reveille/internal/api/nausf"
	"github.com/reveille5g/reveille/internal/api/nnrf"
	"github.com/reveille5g/reveille/internal/api/nudm"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/internal/keep"
	"github.com/reveille5g/reveille/internal/nf"
	"github.com/reveille5g/reveille/internal/nf/nfstore"
	"github.com/reveille5g/reveille/internal/store"
	"github.com/reveille5g/reveille/udm/internal/ausf"
	"github.com/reveille5g/reveille/udm/internal/ee"
	"github.com/reveille5g/reveille/udm/internal/niddau"
	"github.com/reveille5g/reveille/udm/internal/notify"
	"github.com/reveille5g/reveille/udm/internal/provision"
	"github.com/reveille5g/reveille/udm/internal/sdm"
	"github.com/reveille5g/reveille/udm/internal/udr"
	"github.com/reveille5g/reveille/udm/internal/ueau"
	"github.com/reveille5g/reveille/udm/internal/uecm"
)

// Run serves until ctx ends. It closes the store that it opens.
func Run(ctx context.Context, c Config, e Env) error {
	return nfstore.Run(ctx, journal.UDM, c.UDM.SBIHost, &c, e, func(ctx context.Context, in *nf.Instance, db store.Store, router gin.IRouter, client *nf.Client) error {
		return assemble(ctx, &c, in, db, router, client)
	})
}

func assemble(ctx context.Context, c *Config, in *nf.Instance, db store.Store, router gin.IRouter, client *nf.Client) error {
	member := keep.Member{Set: "udm", Name: strings.TrimSuffix("udm-"+c.UDM.Instance, "-"), Root: c.UDM.APIRoot(), Takeover: c.TakeoverTime()}
	repository, err := udr.Open(ctx, db, member.Name, in.Metrics)
	if err != nil {
		return err
	}
	udmProfile := nnrf.NewProfile(nnrf.UDM, c.UDM.SBIHost, &c.Network, nudm.UEAU, nudm.SDM, nudm.UECM, nudm.EE, nudm.NIDDAU)
	ausfProfile := nnrf.NewProfile(nnrf.AUSF, c.UDM.SBIHost, &c.Network, nausf.UEAuthentication)

	root, notifier := member.Root, notify.New(in, client, db, member)
	vectors := ueau.Serve(in, router, root, repository, c.UDM.HomeNetworkKeys)
	ausf.Serve(in, router, member, ausfProfile.ID, vectors, db)
	sdm.Serve(in, router, c, repository, notifier)
	peers := nnrf.Register(in, client, c, udmProfile).Directory(router, root, nnrf.AMF)
	events := ee.Serve(in, router, &c.UDM, member, repository, notifier, peers)
	uecm.Serve(router, root, repository, notifier, events, peers)
	niddau.Serve(in, router, &c.Network, repository, notifier)
	provision.Serve(in, &c.Network, repository)

	// The services observe the repository by now, so these changes are notified too.
	if err := provision.Load(ctx, repository, c.UDM.Subscribers); err != nil {
		return err
	}
	if len(c.Named("ausf")) == 0 { // or AMFs would find ours beside the one that is meant
		nnrf.Register(in, client, c, ausfProfile)
	}
	keeper := keep.New(in, db, member)
	in.Go(func(ctx context.Context) error { return keeper.Run(ctx, duties{notifier, events}) })
	return nil
}

// duties is a UDM's share. Any UDM serves any request, so that is only what it has
// yet to do by itself: its notifications, and its work at the AMFs.
type duties struct {
	*notify.Notifier
	events *ee.Service
}

func (d duties) Adopt(ctx context.Context, s *keep.Share) error {
	return errors.Join(d.Notifier.Adopt(ctx, s), d.events.Resume(ctx, s.Mailboxes))
}
