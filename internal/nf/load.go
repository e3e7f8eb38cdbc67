package nf

import (
	"math"
	"math/rand/v2"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/gin-gonic/gin"
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/mailbox"
	"github.com/reveille5g/reveille/pkg/sbi"
)

// Load is the work that a function has under way. It grows when the function is short
// of CPU and when a peer is slow, so one limit answers both (TS 29.500 6.4).
type Load struct {
	capacity  int
	mailboxes *mailbox.Group
	serving   atomic.Int64 // requests
	opening   atomic.Int64 // the function's own requests that start ordinary work at a peer
	shed      *prometheus.CounterVec
}

func newLoad(capacity int, mailboxes *mailbox.Group, metrics promauto.Factory) *Load {
	l := &Load{capacity: capacity, mailboxes: mailboxes, shed: metrics.NewCounterVec(prometheus.CounterOpts{
		Name: "overload_shed_total", Help: "Work turned away in overload, by where it came from.",
	}, []string{"source"})}
	metrics.NewGaugeFunc(prometheus.GaugeOpts{Name: "work", Help: "Requests, calls and events under way, which overload.capacity bounds."},
		func() float64 { return float64(l.work()) })
	return l
}

func (l *Load) work() int { return int(l.serving.Load()) + l.mailboxes.Busy() }

// Admits reports whether work of a priority may start, and counts it under its source if
// not. The limit doubles every eight levels up. Above the default priority only requests
// count, so that a function's wait for its peers never keeps it from finishing their work.
func (l *Load) Admits(p sbi.Priority, source string) bool {
	load := l.work()
	if p < sbi.DefaultPriority {
		load = int(l.serving.Load())
	}
	if float64(load) < float64(l.capacity)*math.Exp2((float64(sbi.DefaultPriority)-float64(p))/8) {
		return true
	}
	l.shed.WithLabelValues(source).Inc()
	return false
}

// congested spreads the callers' next attempts.
func congested(detail string) *sbi.Problem {
	p := sbi.Errorf(http.StatusServiceUnavailable, sbi.NFCongestion, "%s", detail)
	p.RetryAfter = time.Duration(1+rand.N(3)) * time.Second
	return p
}

// gate is middleware that sheds requests. Only functions may rank their own, and an
// application's request always starts work.
func (l *Load) gate(source string, fromFunctions bool) gin.HandlerFunc {
	return func(c *gin.Context) {
		p := sbi.PriorityOf(c.Request)
		if !fromFunctions {
			p = sbi.DefaultPriority
		} else if !api.Opens(c.Request.Method, c.FullPath()) {
			p = min(p, api.Continuing)
		}
		if !l.Admits(p, source) {
			sbi.Reject(c, congested("the function is overloaded"))
			return
		}
		l.serving.Add(1)
		defer l.serving.Add(-1)
		c.Next()
	}
}

// throttle refuses a request of the function's own, if it would start ordinary work while
// as many are unanswered as a peer has capacity. Otherwise done is to follow the request.
func (l *Load) throttle(r sbi.Request) (done func(), err error) {
	if r.Priority != nil && *r.Priority < sbi.DefaultPriority || !api.Opens(r.Method, r.URI) {
		return func() {}, nil
	}
	done = func() { l.opening.Add(-1) }
	if int(l.opening.Add(1)) > l.capacity {
		done()
		l.shed.WithLabelValues("own").Inc()
		return nil, congested("too many of this function's requests are unanswered")
	}
	return done, nil
}
