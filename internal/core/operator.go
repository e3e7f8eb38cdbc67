package core

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/internal/env"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/sbi"
)

// Operator talks to the operations ports of a running core.
type Operator struct {
	functions []Function
	token     config.Password
	client    http.Client
}

// NewOperator returns the operator of the core that c describes.
func NewOperator(c *config.File, network env.Network) *Operator {
	return &Operator{functions: Functions(c), token: c.Management.Token, client: http.Client{Transport: &http.Transport{
		DisableKeepAlives: true,
		DialContext:       func(ctx context.Context, _, address string) (net.Conn, error) { return network.Dial(ctx, address) },
	}}}
}

// Open makes a request of a function, and returns whatever it answers, for as
// long as ctx lasts. The caller closes the body.
func (o *Operator) Open(ctx context.Context, of journal.Party, method, path string, body io.Reader) (*http.Response, error) {
	i := slices.IndexFunc(o.functions, func(f Function) bool { return f.Party() == of })
	if i < 0 {
		return nil, fmt.Errorf("the %s is not among the configuration's functions", of)
	}
	request, err := http.NewRequestWithContext(ctx, method, "http://"+o.functions[i].Host.Operations().String()+path, body)
	if err != nil {
		return nil, err
	}
	if o.token != "" {
		request.Header.Set("Authorization", "Bearer "+string(o.token))
	}
	return o.client.Do(request)
}

// Do makes a short request of a function, and returns the response's body. Any
// status but a success is an *sbi.Problem.
func (o *Operator) Do(ctx context.Context, of journal.Party, method, path, body string) ([]byte, error) {
	ctx, cancel := context.WithTimeout(ctx, sbi.Timeout)
	defer cancel()
	response, err := o.Open(ctx, of, method, path, strings.NewReader(body))
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	if err := Refusal(response); err != nil {
		return nil, err
	}
	return io.ReadAll(response.Body)
}

// Refusal returns nil for a success, and otherwise reads the response as an *sbi.Problem.
func Refusal(response *http.Response) error {
	if response.StatusCode < http.StatusMultipleChoices {
		return nil
	}
	answer, _ := io.ReadAll(io.LimitReader(response.Body, sbi.MaxBody)) // the status says enough
	problem := new(sbi.Problem)
	if json.Unmarshal(answer, problem) != nil {
		problem.Detail = strings.TrimSpace(string(answer))
	}
	problem.Status = response.StatusCode
	return problem
}

// Get decodes the JSON at a path.
func (o *Operator) Get(ctx context.Context, of journal.Party, path string, v any) error {
	body, err := o.Do(ctx, of, http.MethodGet, path, "")
	if err != nil {
		return err
	}
	return json.Unmarshal(body, v)
}

// Ready returns nil if every function is ready, and otherwise what each awaits.
func (o *Operator) Ready(ctx context.Context) (awaited error) {
	for _, f := range o.functions {
		if _, err := o.Do(ctx, f.Party(), http.MethodGet, "/readyz", ""); err != nil {
			awaited = errors.Join(awaited, fmt.Errorf("%s: %w", f.Name(), err))
		}
	}
	return awaited
}

// AwaitReady waits until every function is ready. If ctx ends first, the error
// says what was still awaited.
func (o *Operator) AwaitReady(ctx context.Context) error {
	for {
		awaited := o.Ready(context.WithoutCancel(ctx))
		if awaited == nil {
			return nil
		}
		select {
		case <-time.After(20 * time.Millisecond):
		case <-ctx.Done():
			return errors.Join(context.Cause(ctx), awaited)
		}
	}
}

// Journal merges every function's entries for a UE, or for all with an empty
// SUPI, oldest first. A function that does not answer gives an error beside the
// others' entries.
func (o *Operator) Journal(ctx context.Context, supi identity.SUPI) (all []journal.Entry, err error) {
	for _, f := range o.functions {
		var entries []journal.Entry
		err = errors.Join(err, o.Get(ctx, f.Party(), "/admin/journal?supi="+string(supi), &entries))
		all = append(all, entries...)
	}
	slices.SortStableFunc(all, func(a, b journal.Entry) int { return a.Time.Compare(b.Time) })
	return all, err
}
