package nf

import (
	"context"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"testing"
	"testing/synctest"

	"github.com/gin-gonic/gin"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/reveille5g/reveille/internal/mailbox"
	"github.com/reveille5g/reveille/pkg/sbi"
)

func TestWhatAnOverloadedFunctionStillServes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const capacity = 8
		log, metrics := slog.New(slog.DiscardHandler), promauto.With(nil)
		group := mailbox.NewGroup(log, metrics)
		defer group.Close()
		router := sbi.NewRouter(log)
		router.Use(newLoad(capacity, group, metrics).gate("sbi", true))
		router.PUT("/ue-reachind", func(*gin.Context) { <-t.Context().Done() })
		router.POST("/n1-n2-messages", func(*gin.Context) {})
		router.POST("/modify", func(*gin.Context) {})
		status := func(method, path, priority string) int {
			answer, request := httptest.NewRecorder(), httptest.NewRequest(method, path, nil)
			request.Header.Set("3gpp-Sbi-Message-Priority", priority)
			router.ServeHTTP(answer, request)
			return answer.Code
		}

		for range 5 * capacity { // such as callbacks that wait for a webhook
			group.Go(func(ctx context.Context) { <-ctx.Done() })
		}
		if got := status(http.MethodPost, "/n1-n2-messages", ""); got != http.StatusOK {
			t.Errorf("beside work that only waits: %d", got)
		}

		for range 5 * capacity {
			go status(http.MethodPut, "/ue-reachind", "")
			synctest.Wait()
		}
		for _, c := range []struct {
			path, priority string
			want           int
		}{
			{"/n1-n2-messages", "", 503}, {"/n1-n2-messages", "24", 503}, {"/n1-n2-messages", "-1", 503}, {"/n1-n2-messages", "32", 503},
			{"/n1-n2-messages", "18", 200}, {"/n1-n2-messages", "0", 200}, {"/modify", "", 200}, {"/modify", "31", 200},
		} {
			if got := status(http.MethodPost, c.path, c.priority); got != c.want {
				t.Errorf("%s with priority %q: got %d, want %d", c.path, c.priority, got, c.want)
			}
		}
	})
}
