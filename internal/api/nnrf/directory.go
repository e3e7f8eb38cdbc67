package nnrf

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/gin-gonic/gin"
	"golang.org/x/sync/singleflight"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/sbi"
)

const (
	statusPath = "/nnrf-callback/v1/nf-status"
	// maxAnswers bounds the cache, which is emptied when it is full.
	maxAnswers = 4096
	// staleGrace is how long an old answer is used while the NRF gives no new one.
	staleGrace = 10 * time.Second
	// stalePatience is how long a request that has an old answer waits for a new one.
	stalePatience = 50 * time.Millisecond
)

// ErrNoProducer says that no known function fits a query.
var ErrNoProducer = errors.New("none is known")

// Query says which producer is wanted. All but the first two fields are optional.
type Query struct {
	Type     NFType
	Service  api.Service
	Instance api.NFInstanceID
	Slice    identity.SNSSAI
	DNN      identity.DNN
	GUAMI    identity.GUAMI
}

// Directory finds peers in the configuration, or else through the NRF. It
// remembers the answers until they expire or the NRF reports a change, so the
// NRF is not on a wake's path.
type Directory struct {
	*Registration
	callback string
	watches  []watch // only the registration's task uses them

	searches singleflight.Group
	mu       sync.Mutex
	answers  map[Query]answer
	changes  uint64 // how often the answers have been made stale
}

type answer struct {
	root    string
	expires time.Time
}

// watch is a subscription to the status of one type of function.
type watch struct {
	nfType NFType
	uri    string
	renew  time.Time // zero if it does not expire
}

// Directory returns a directory that watches the given types of function. The
// router serves the API root.
func (r *Registration) Directory(router gin.IRouter, root string, watched ...NFType) *Directory {
	d := &Directory{Registration: r, callback: root + statusPath, answers: map[Query]answer{}}
	for _, t := range watched {
		d.watches = append(d.watches, watch{nfType: t})
	}
	r.inTouch = d.subscribe
	router.POST(statusPath, sbi.HandleBody(func(sbi.Call, *notification) (sbi.Response, error) {
		d.expire()
		return sbi.NoContent(), nil
	}))
	return d
}

// subscribe makes the subscriptions that are missing or half way to expiry.
func (d *Directory) subscribe(ctx context.Context, fresh bool) {
	for i := range d.watches {
		w := &d.watches[i]
		if !fresh && w.uri != "" && (w.renew.IsZero() || time.Now().Before(w.renew)) {
			continue
		}
		if w.uri != "" {
			_, _ = api.Call(ctx, Management.At(d.client), http.MethodDelete, w.uri, nil) // if lost, it expires
		}
		s := subscription{Callback: d.callback, Requester: d.profile.ID, Type: d.profile.Type}
		s.Condition.Type = w.nfType
		response, err := Management.At(d.client).Do(ctx, sbi.Request{Method: http.MethodPost, URI: d.nrf + Management.Path() + "/subscriptions", Body: s, Result: &s})
		if err != nil && ctx.Err() == nil {
			d.in.Log.Warn("cannot subscribe to the NRF", "type", w.nfType, "error", err)
		}
		if w.uri, w.renew = response.Location, s.Validity; !w.renew.IsZero() {
			w.renew = time.Now().Add(time.Until(s.Validity) / 2)
		}
		d.expire() // a change may have gone unreported
	}
}

// expire makes every answer stale. It is kept for a time when the NRF is away.
func (d *Directory) expire() {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.changes++
	for q, a := range d.answers {
		d.answers[q] = answer{root: a.root}
	}
}

// Peer returns the producer that fits q, looked up at each request.
func (d *Directory) Peer(q Query) api.Peer { return peer{d, q} }

type peer struct {
	*Directory
	query Query
}

func (p peer) Do(ctx context.Context, r sbi.Request) (sbi.Response, error) {
	if !strings.HasPrefix(r.URI, "/") {
		return p.client.Do(ctx, r)
	}
	root, err := p.find(ctx, p.query)
	if err != nil {
		return p.guess(ctx, r, err)
	}
	response, err := p.at(ctx, root, r)
	if err != nil && response.Status == 0 {
		p.remember(p.query, answer{root: root}, 0) // it may have moved: ask again next time
	}
	return response, err
}

func (p peer) at(ctx context.Context, root string, r sbi.Request) (sbi.Response, error) {
	if p.query.namesNone() && p.query.Type != AMF { // whose members each serve their own UEs
		root = p.client.Spread(root)
	}
	r.URI = root + r.URI
	return p.client.Do(ctx, r)
}

// guess tries the core's own function, for a caller that has restarted and an NRF that
// is away or has restarted too. Unless that answers, the error is the search's.
func (p peer) guess(ctx context.Context, r sbi.Request, unfound error) (sbi.Response, error) {
	if own := p.config.Own(string(p.query.Type)); len(own) > 0 && p.query.namesNone() {
		if response, err := p.at(ctx, own[0].APIRoot(), r); response.Status != 0 {
			return response, err
		}
	}
	return sbi.Response{}, fmt.Errorf("finding the %s: %w", strings.TrimSpace(string(p.query.Type)+" "+string(p.query.Instance)), unfound)
}

// remember keeps an answer that was asked for after the given number of changes.
// One that crossed a notification is stale already.
func (d *Directory) remember(q Query, a answer, changes uint64) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if changes != d.changes {
		a.expires = time.Time{}
	}
	if len(d.answers) >= maxAnswers {
		clear(d.answers)
	}
	d.answers[q] = a
}

func (d *Directory) find(ctx context.Context, q Query) (string, error) {
	if root, err := configured(d.config, q); root != "" || err != nil {
		return root, err
	}
	d.mu.Lock()
	known, changes := d.answers[q], d.changes
	d.mu.Unlock()
	if time.Now().Before(known.expires) {
		return known.root, nil
	}
	if own, named := q.own(d.config); named && known.root == "" {
		known.root = own.APIRoot() // the NRF does not list a dead member, for which its set stands in
	}
	uri := d.nrf + Discovery.Path() + "/nf-instances?" + q.values(d.profile.Type).Encode()
	searched := d.searches.DoChan(uri, func() (any, error) {
		a, err := d.search(context.WithoutCancel(ctx), uri, q.Service.Name)
		if err != nil && known.root != "" {
			// A restarted NRF knows nobody for a while, though the peer is still there.
			a, err = answer{known.root, time.Now().Add(staleGrace)}, nil
		}
		if err == nil {
			d.remember(q, a, changes)
		}
		return a.root, err
	})
	var impatient <-chan time.Time
	if known.root != "" {
		impatient = time.After(stalePatience)
	}
	select {
	case result := <-searched:
		return result.Val.(string), result.Err
	case <-impatient:
		return known.root, nil
	case <-ctx.Done():
		return "", ctx.Err()
	}
}

// search asks the NRF, and takes the producer with the highest priority.
func (d *Directory) search(ctx context.Context, uri, service string) (answer, error) {
	var result searchResult
	if _, err := Discovery.At(d.client).Do(ctx, sbi.Request{Method: http.MethodGet, URI: uri, Result: &result}); err != nil {
		return answer{}, errors.New(err.Error()) // the NRF's status is not the producer's
	}
	slices.SortStableFunc(result.Candidates, func(a, b candidate) int { return cmp.Compare(a.Priority, b.Priority) })
	scheme := d.config.NRF.Scheme() // which is that of every function of ours
	for _, p := range result.Candidates {
		if root := p.apiRoot(service, scheme); root != "" {
			return answer{root, time.Now().Add(time.Duration(result.Validity) * time.Second)}, nil
		}
	}
	if len(result.Candidates) > 0 {
		return answer{}, fmt.Errorf("%w: the NRF lists %d, but none offers %s over %s: name it in peers", ErrNoProducer, len(result.Candidates), service, scheme)
	}
	return answer{}, fmt.Errorf("%w to the NRF: start it, or name it in peers", ErrNoProducer)
}

func (q Query) values(requester NFType) url.Values {
	v := url.Values{"target-nf-type": {string(q.Type)}, "requester-nf-type": {string(requester)}, "service-names": {q.Service.Name}}
	if q.Instance != "" {
		v.Set("target-nf-instance-id", string(q.Instance))
	}
	if q.Slice != (identity.SNSSAI{}) {
		list, _ := json.Marshal([]identity.SNSSAI{q.Slice}) // cannot fail
		v.Set("snssais", string(list))
	}
	if q.DNN != "" {
		v.Set("dnn", string(q.DNN))
	}
	if q.GUAMI != (identity.GUAMI{}) {
		guami, _ := json.Marshal(q.GUAMI) // cannot fail
		v.Set("guami", string(guami))
	}
	return v
}
