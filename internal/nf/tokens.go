package nf

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"golang.org/x/sync/singleflight"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/oauth"
	"github.com/reveille5g/reveille/pkg/sbi"
)

const (
	// A token is renewed after this part of its life, so that the rest is left when the NRF goes away.
	renewalsPerLife = 10
	// youngest is the least age at which a token is replaced.
	youngest = time.Second
	// assumedLife is for an NRF that does not say.
	assumedLife = time.Hour

	// The pause between attempts doubles up to a limit, which is higher once the NRF has answered.
	firstPause, silentPause, refusedPause = 50 * time.Millisecond, 2 * time.Second, time.Minute
)

// tokens holds an access token for each service that a function may use, and
// renews each in the background, so that the NRF is not on a wake's path.
type tokens struct {
	in       *Instance
	client   *sbi.Client
	uri      string
	slots    map[string]*slot // by service
	fetches  singleflight.Group
	outcomes *prometheus.CounterVec
}

type slot struct {
	oauth.Service
	held     atomic.Pointer[token]
	answered atomic.Bool // the NRF has, at some time
}

type token struct {
	text     string
	obtained time.Time
	life     time.Duration
}

// valid returns the slot's token, or nil if it has none that can be used.
func (s *slot) valid() *token {
	if t := s.held.Load(); t != nil && time.Since(t.obtained) < t.life {
		return t
	}
	return nil
}

func (in *Instance) newTokens(client *sbi.Client) *tokens {
	t := &tokens{
		in: in, client: client, uri: in.config.NRFRoot() + oauth.Path, slots: map[string]*slot{},
		outcomes: in.Metrics.NewCounterVec(prometheus.CounterOpts{
			Name: "token_requests_total", Help: "Requests to the NRF for access tokens: granted, refused or unanswered.",
		}, []string{"outcome"}),
	}
	for _, service := range oauth.For(string(in.Type)) {
		s := &slot{Service: service}
		t.slots[s.Name] = s
		in.Go(func(ctx context.Context) error { return t.renew(ctx, s) })
	}
	in.ReadyWhen(t.ready)
	return t
}

// ready does not wait for a token that is refused: the network may lack that service.
func (t *tokens) ready() error {
	for _, s := range t.slots {
		if !s.answered.Load() {
			return errors.New("the NRF has yet to give access tokens")
		}
	}
	return nil
}

func (t *tokens) renew(ctx context.Context, s *slot) error {
	for pause := firstPause; ; {
		got, err := t.fetch(ctx, s)
		wait, longest := pause, silentPause
		if !api.MayPass(err) {
			longest = refusedPause
		}
		if pause = min(2*pause, longest); err == nil {
			wait, pause = max(got.life/renewalsPerLife, youngest), firstPause
		} else if wait == longest && ctx.Err() == nil && t.in.Journal.Due("no token") { // not at once: functions start in any order
			t.in.Journal.Failed("", clauseTokens, "no new access token for "+s.Name, fmt.Sprintf("%.300s", err))
		}
		if !api.Pause(ctx, wait) {
			return nil
		}
	}
}

// fetch asks the NRF (TS 29.510 5.4.2.2), or waits for a request that is under way.
func (t *tokens) fetch(ctx context.Context, s *slot) (*token, error) {
	select {
	case result := <-t.fetches.DoChan(s.Name, func() (any, error) { return t.request(context.WithoutCancel(ctx), s) }):
		return result.Val.(*token), result.Err
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

func (t *tokens) request(ctx context.Context, s *slot) (*token, error) {
	own, asked := t.in.credentials.subject, time.Now()
	form := oauth.Request{ID: own.IDs[0], Type: own.Types[0], TargetType: s.Producer, Scope: s.Name}.Form()
	var granted oauth.Response
	_, err := t.client.Do(ctx, sbi.Request{Method: http.MethodPost, URI: t.uri, Body: form, Result: &granted, Rejection: new(oauth.Refusal)})
	switch {
	case err == nil:
		got := &token{granted.Token, asked, cmp.Or(time.Duration(max(granted.ExpiresIn, 0))*time.Second, assumedLife)}
		s.held.Store(got)
		s.answered.Store(true)
		t.outcomes.WithLabelValues("granted").Inc()
		return got, nil
	case api.MayPass(err):
		t.outcomes.WithLabelValues("unanswered").Inc()
	default:
		s.answered.Store(true)
		t.outcomes.WithLabelValues("refused").Inc()
	}
	return nil, err
}

// with makes a request with its service's token, and once more with a new one if that is refused.
func (t *tokens) with(ctx context.Context, r sbi.Request, do func(context.Context, sbi.Request) (sbi.Response, error)) (response sbi.Response, err error) {
	s := t.slots[r.Service] // not the URI's, or a peer that gives one could borrow the function's rights
	if s == nil {
		return do(ctx, r)
	}
	used := s.valid()
	if used != nil || s.Optional {
		if used != nil {
			r.Token = used.text
		}
		if response, err = do(ctx, r); response.Status != http.StatusUnauthorized {
			return response, err
		}
	}
	fresh := s.valid()
	if fresh != nil && fresh == used && time.Since(used.obtained) < youngest {
		return response, err
	}
	if fresh == nil || fresh == used {
		if fresh, err = t.fetch(ctx, s); err != nil {
			return sbi.Response{}, fmt.Errorf("no access token for %s: %v", s.Name, err) // the NRF's status is not the producer's
		}
	}
	r.Token = fresh.text
	return do(ctx, r)
}
