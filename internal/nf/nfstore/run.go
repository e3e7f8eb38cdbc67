package nfstore

import (
	"context"
	"errors"

	"github.com/gin-gonic/gin"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/internal/env"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/internal/nf"
	"github.com/reveille5g/reveille/internal/store"
)

// Assemble puts a function together, and loads what it needs of its store. A stop does
// not end its context, so that one that comes this early is still a clean one.
type Assemble func(ctx context.Context, in *nf.Instance, db store.Store, router gin.IRouter, client *nf.Client) error

// Run runs a function that reads its store before it serves, until ctx ends. If a store
// that Open would wait for fails meanwhile, it starts again with nothing of that attempt.
func Run(ctx context.Context, nfType journal.Party, host config.SBIHost, c *config.File, e env.Env, assemble Assemble) error {
	attempt := func() (again bool, err error) {
		db, err := Open(ctx, nfType, c, e)
		if err != nil {
			return false, err
		}
		defer db.Close()
		in := nf.New(nfType, host.Host, c, e)
		Watch(in, db)
		router, client := in.SBI(host)
		defer client.Close()
		if err = assemble(context.WithoutCancel(ctx), in, db, router, client); err == nil {
			return false, in.Run(ctx)
		}
		in.Discard()
		if again = e.Store == nil && errors.Is(err, store.ErrUnavailable); again {
			in.Log.Warn("waiting for the store", "error", err)
		}
		return again, err
	}
	for {
		if again, err := attempt(); !again {
			return err
		} else if !api.Pause(ctx, longestPause) {
			return ctx.Err()
		}
	}
}
