package manage

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"slices"
	"sync"
	"time"

	"github.com/reveille5g/reveille/internal/core"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/pkg/sbi"
)

const (
	adminRoot = "/admin"
	// healthPath is the console's, and every function's.
	healthPath = "/healthz"
	// patience is for a request that only reads. A function that takes longer counts as down.
	patience = 5 * time.Second
)

// runs reports whether a function is one of this core's.
func (s *Server) runs(nf journal.Party) bool { return s.config.Runs(string(nf.Type())) }

// anyOf returns an instance of a type that answers, for what all of them know, or else the first.
func (s *Server) anyOf(ctx context.Context, nf journal.Party) journal.Party {
	if all := core.Parties(s.config, nf); len(all) > 1 {
		for _, instance := range all {
			ctx, cancel := context.WithTimeout(ctx, time.Second)
			_, err := s.operator.Do(ctx, instance, http.MethodGet, healthPath, "")
			if cancel(); err == nil {
				return instance
			}
		}
	}
	return nf
}

// open makes a request of a function's /admin. Its error is a Problem that says
// why there is no answer to pass on.
func (s *Server) open(ctx context.Context, nf journal.Party, method, path string, body io.Reader) (*http.Response, error) {
	if !s.runs(nf) {
		return nil, sbi.Errorf(http.StatusBadGateway, "", "this core has no %s of Reveille's", nf)
	}
	response, err := watched(ctx,
		func(ctx context.Context) (*http.Response, error) {
			return s.operator.Open(ctx, nf, method, adminRoot+path, body)
		},
		func(ctx context.Context) (*http.Response, error) {
			return s.operator.Open(ctx, nf, http.MethodGet, healthPath, nil)
		})
	if e, ok := errors.AsType[*url.Error](err); ok {
		err = e.Err
	}
	if err != nil {
		return nil, sbi.Errorf(http.StatusBadGateway, "", "the %s does not answer: %v", nf, err)
	}
	if response.StatusCode == http.StatusUnauthorized {
		response.Body.Close()
		return nil, sbi.Errorf(http.StatusBadGateway, "", "the %s has another management token: give every function the same", nf)
	}
	return response, nil
}

// ask is open for JSON, which it decodes into any answer that is not nil.
func (s *Server) ask(ctx context.Context, nf journal.Party, method, path string, body []byte, answer any) error {
	response, err := s.open(ctx, nf, method, path, bytes.NewReader(body))
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if err := core.Refusal(response); err != nil || answer == nil {
		return err
	}
	if err := json.NewDecoder(response.Body).Decode(answer); err != nil {
		return sbi.Errorf(http.StatusBadGateway, "", "the %s's answer cannot be read: %v", nf, err)
	}
	return nil
}

func (s *Server) get(ctx context.Context, nf journal.Party, path string, query url.Values, answer any) error {
	ctx, cancel := context.WithTimeoutCause(ctx, patience, fmt.Errorf("nothing came in %s", patience))
	defer cancel()
	return s.ask(ctx, nf, http.MethodGet, path+"?"+query.Encode(), nil, answer)
}

// gaps says which functions were not heard, in an answer that is still of use.
type gaps []string

// tryGet is get for what an answer can do without. It reports whether it has got it.
func (s *Server) tryGet(ctx context.Context, missing *gaps, nf journal.Party, path string, query url.Values, answer any) bool {
	if !s.runs(nf) {
		return false
	}
	err := s.get(ctx, nf, path, query, answer)
	missing.add(err)
	return err == nil
}

func (g *gaps) add(err error) {
	if err != nil {
		g.join(detail(err))
	}
}

func (g *gaps) join(others ...string) {
	for _, other := range others {
		if !slices.Contains(*g, other) {
			*g = append(*g, other)
		}
	}
}

func detail(err error) string { return cmp.Or(sbi.ProblemOf(err).Detail, err.Error()) }

func isNotFound(err error) bool { return sbi.ProblemOf(err).Status == http.StatusNotFound }

// forward copies the query parameters that a function checks for itself.
func forward(c sbi.Call, names ...string) url.Values {
	query := url.Values{}
	for _, name := range names {
		if value := c.Query(name); value != "" {
			query.Set(name, value)
		}
	}
	return query
}

// atOnce calls do for all items together, so that the functions that hang cost
// one wait between them.
func atOnce[I, T any](items []I, do func(I) T) []T {
	results := make([]T, len(items))
	var all sync.WaitGroup
	for i, item := range items {
		all.Go(func() { results[i] = do(item) })
	}
	all.Wait()
	return results
}
