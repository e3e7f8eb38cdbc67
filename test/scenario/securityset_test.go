package scenario

import (
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"net/netip"
	"strings"
	"testing"

	"github.com/gin-gonic/gin"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/api/nsmf"
	"github.com/reveille5g/reveille/internal/api/nudm"
	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/internal/nf"
	"github.com/reveille5g/reveille/pkg/sbi"
)

// TLS and tokens between the members of a set.

func TestSMFSetTakesOverAndGivesBackWithTLS(t *testing.T) {
	secured(t, threeSMFs, "", func(w *world) {
		all := w.sleepersAtEachSMF()
		w.core.Kill(smfB)
		w.awaitTakeover()
		wakeAll(all)
		w.core.Start(smfB)
		w.awaitTakeover()
		wakeAll(all)
		w.wantTotal(journal.SMF, "sbi_denied_total", 0)
	})
}

// standIn runs a function that has only the routes that it is given.
func (w *world) standIn(c config.File, of journal.Party, route func(gin.IRouter)) (client *nf.Client, stop func()) {
	host := map[journal.Party]config.SBIHost{journal.SMF: c.SMF.SBIHost, journal.NEF: c.NEF.SBIHost}[of]
	e := w.net.Env(host.Address)
	e.Log = slog.New(slog.DiscardHandler)
	in := nf.New(of, host.Host, &c, e)
	router, client := in.SBI(host)
	route(router)
	ctx, cancel := context.WithCancel(w.ctx)
	go func() {
		defer client.Close()
		if err := in.Run(ctx); err != nil {
			w.Error(err)
		}
	}()
	w.settle()
	return client, func() { cancel(); w.settle() }
}

func TestTokensAndTLSFollowARequestThroughASet(t *testing.T) {
	const set = `
store: postgres://db/core
instances: [{name: b, smf: {address: 127.0.0.24}}, {name: c, smf: {address: 127.0.0.34}}]
`
	const path = "/nsmf-nidd/v1/pdu-sessions/1/deliver"
	yaml := fmt.Sprintf("functions: [nrf]\npeers: [{type: amf, url: 'http://127.0.0.99:7000'}]\nsecurity: {folder: %q}", certify(t, set, dawn))
	run(t, set+yaml, func(w *world) {
		var served []string
		member := func(name, location string) (stop func()) {
			_, stop = w.standIn(w.as(journal.SMF.Named(name)), journal.SMF, func(r gin.IRouter) {
				r.Any(path, sbi.Handle(func(c sbi.Call) (sbi.Response, error) {
					if served = append(served, name+" for "+c.NFType()); location != "" {
						return sbi.Response{Status: http.StatusTemporaryRedirect, Location: location + path}, nil
					}
					return sbi.NoContent(), nil
				}))
			})
			return stop
		}
		nef, _ := w.standIn(w.config, journal.NEF, func(gin.IRouter) {})
		member("b", "http://127.0.0.34:7777")
		member("c", "")

		// The section's SMF is down, and its URI is one from before TLS.
		_, err := api.Call(w.ctx, nsmf.NIDD.At(nef), http.MethodPost, "http://127.0.0.4:7777"+path, struct{}{})
		w.must(err)
		equal(w, "served", served, []string{"b for NEF", "c for NEF"})

		_, err = api.NotifyOnce(w.ctx, nef, "https://127.0.0.34:7777"+path, struct{}{})
		equal(w, "a service that is named as a callback", []any{len(served), sbi.ProblemOf(err).Status, strings.Contains(fmt.Sprint(err), "401")}, []any{2, 0, true})
		_, err = nudm.Unsubscribe(w.ctx, nef, "https://127.0.0.34:7777"+path)
		equal(w, "a service that is named as another's resource", []any{len(served), strings.Contains(fmt.Sprint(err), "401")}, []any{2, true})

		for port, want := range map[uint16]int{7000: 404, 7001: 0} {
			l, err := w.net.Env(tester).Net.Listen(netip.AddrPortFrom(tester, port))
			w.must(err)
			go sbi.Serve(w.ctx, l, http.NotFoundHandler(), slog.New(slog.DiscardHandler))
			_, err = api.NotifyOnce(w.ctx, nef, api.URI("http://"+l.Addr().String()), struct{}{})
			equal(w, fmt.Sprint("in clear to port ", port), sbi.ProblemOf(err).Status, want)
		}
		w.wantNothingInClear(dawn)
	})
}
