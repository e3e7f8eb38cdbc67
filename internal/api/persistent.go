package api

import (
	"context"
	"net/http"
	"time"

	"github.com/reveille5g/reveille/pkg/sbi"
)

// retryDelays are the pauses between the attempts of a Persistent peer.
var retryDelays = [...]time.Duration{100 * time.Millisecond, time.Second, 4 * time.Second}

// longestRetryAfter is the most of a Retry-After that a Persistent peer waits for.
const longestRetryAfter = 10 * time.Second

// Persistent repeats a request that gets no answer, or a 503, three more times.
// It is for operations that do no harm when they arrive twice.
func Persistent(p Peer) Peer { return persistent{p} }

type persistent struct{ Peer }

func (p persistent) Do(ctx context.Context, r sbi.Request) (sbi.Response, error) {
	response, err := p.Peer.Do(ctx, r)
	for _, delay := range retryDelays {
		if err == nil || response.Status != 0 && response.Status != http.StatusServiceUnavailable {
			break
		}
		wait := sbi.ProblemOf(err).RetryAfter
		if wait > longestRetryAfter || !Pause(ctx, max(delay, wait)) {
			break
		}
		response, err = p.Peer.Do(ctx, r)
	}
	return response, err
}

// Notify posts a notification to a callback, persistently.
func Notify(ctx context.Context, client Peer, callback URI, body any) error {
	_, err := NotifyOnce(ctx, Persistent(client), callback, body)
	return err
}

// Pause waits between attempts, and reports whether d passed before ctx ended.
func Pause(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
		return true
	case <-ctx.Done():
		return false
	}
}

// MayPass reports whether another attempt could fare better.
func MayPass(err error) bool {
	status := sbi.ProblemOf(err).Status
	return status == 0 || status == http.StatusTooManyRequests || status >= http.StatusInternalServerError
}
