// Package nrf is the network repository function (TS 29.510), through which the
// other functions find each other and get their access tokens.
//
// It keeps nothing on disk. After a restart each function's next heartbeat is
// refused, and the function registers again.
package nrf

import (
	"context"

	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/internal/nf"
	"github.com/reveille5g/reveille/nrf/internal/discovery"
	"github.com/reveille5g/reveille/nrf/internal/management"
	"github.com/reveille5g/reveille/nrf/internal/registry"
	"github.com/reveille5g/reveille/nrf/internal/token"
)

// Run serves until ctx ends.
func Run(ctx context.Context, c Config, e Env) error {
	in := nf.New(journal.NRF, c.NRF.Host, &c, e)
	router, client := in.SBI(c.NRF.SBIHost)
	defer client.Close()

	instances := registry.New(in, c.NRF.Heartbeat)
	management.Serve(in, router, client, c.NRF.APIRoot(), instances)
	discovery.Serve(in, router, c.Network.PLMN, instances)
	if c.Security.Tokens() {
		token.Serve(in, router, &c, instances)
	}
	return in.Run(ctx)
}
