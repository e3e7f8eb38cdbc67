package nfstore

import (
	"context"
	"errors"
	"log/slog"
	"testing"
	"testing/synctest"

	"github.com/gin-gonic/gin"
	"github.com/prometheus/client_golang/prometheus"

	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/internal/env"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/internal/nf"
	"github.com/reveille5g/reveille/internal/store"
)

func TestRunStartsAgainWhileTheStoreIsAway(t *testing.T) {
	var c config.File
	must(t, c.Parse("core.yaml", nil))
	c.Data = t.TempDir()
	synctest.Test(t, func(t *testing.T) {
		damaged := errors.New("damaged")
		faults := []error{store.ErrUnavailable, store.ErrUnavailable, damaged}
		e := env.Env{Log: slog.New(slog.DiscardHandler), Metrics: prometheus.NewRegistry()}
		err := Run(t.Context(), journal.NEF, c.NEF.SBIHost, &c, e, func(_ context.Context, in *nf.Instance, _ store.Store, _ gin.IRouter, _ *nf.Client) (err error) {
			in.Metrics.NewCounter(prometheus.CounterOpts{Name: "loads_total"})
			err, faults = faults[0], faults[1:]
			return err
		})
		if !errors.Is(err, damaged) {
			t.Errorf("got %v", err)
		}
	})
}
