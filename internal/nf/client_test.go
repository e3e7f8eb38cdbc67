package nf

import (
	"context"
	"log/slog"
	"net/http"
	"net/netip"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/reveille5g/reveille/internal/memnet"
	"github.com/reveille5g/reveille/pkg/sbi"
)

func TestRequestGoesToAnotherMemberOnlyIfNothingWasDone(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const first, second, outsider = "127.0.0.1:1", "127.0.0.2:1", "127.0.0.3:1"
		host := memnet.New().Env(netip.MustParseAddr("127.0.0.9")).Net
		serve := func(address string, handler http.HandlerFunc) {
			l, err := host.Listen(netip.MustParseAddrPort(address))
			if err != nil {
				t.Fatal(err)
			}
			go sbi.Serve(t.Context(), l, handler, slog.New(slog.DiscardHandler))
		}
		var served atomic.Int32
		serve(second, func(http.ResponseWriter, *http.Request) { served.Add(1) })
		c := newClient(host.Dial, sbi.Security{}, "AMF", [][]string{{first, second}}, new(Load))
		t.Cleanup(func() { c.Close(); time.Sleep(time.Minute) })
		try := func(what, address string, wantError bool, wantServed int32) {
			t.Helper()
			_, err := c.Do(context.Background(), sbi.Request{Method: http.MethodPost, URI: "http://" + address + "/x"})
			if err != nil != wantError || served.Load() != wantServed {
				t.Errorf("%s: error %v, and the second has served %d", what, err, served.Load())
			}
		}
		try("no member", outsider, true, 0)
		try("refused", first, false, 1)

		time.Sleep(shunned)
		answers := make(chan string, 1)
		serve(first, func(w http.ResponseWriter, r *http.Request) {
			select {
			case problem := <-answers:
				w.Header().Set("Content-Type", sbi.ProblemJSON)
				w.WriteHeader(http.StatusServiceUnavailable)
				w.Write([]byte(problem))
			case <-r.Context().Done():
			}
		})
		try("sent and unanswered", first, true, 1)
		try("after that", first, false, 2)

		time.Sleep(shunned)
		answers <- `{"cause": "NF_CONGESTION"}`
		try("overloaded", first, true, 2)
		answers <- `{}`
		try("without its share", first, false, 3)
		try("after that", first, false, 4)

		if a, b := c.Spread("http://"+first), c.Spread("http://"+first); a == b {
			t.Errorf("new work goes twice to %s", a)
		}
	})
}
