// Package registry is the NRF's table of network functions, and their expiry
// (TS 29.510 5.2.2.2 to 5.2.2.4).
package registry

import (
	"cmp"
	"context"
	"fmt"
	"net/http"
	"slices"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/internal/nf"
	"github.com/reveille5g/reveille/nrf/internal/profile"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/sbi"
)

const (
	// maxInstances bounds the table. A further function is refused.
	maxInstances = 1024
	// A function that is silent for this many heartbeat periods is suspended,
	// and then removed.
	suspendAfter, removeAfter = 3, 6
	// sweep is how often silence is looked for.
	sweep = time.Second
)

// Observer is told of each change, in order, and must not block. Before is nil
// for a new function, and after for one that is gone.
type Observer func(before, after *profile.Profile)

// Registry is safe for concurrent use. Its errors are Problems.
type Registry struct {
	heartbeat time.Duration
	journal   *journal.Journal
	size      prometheus.Gauge
	events    *prometheus.CounterVec
	observers []Observer

	mu        sync.Mutex
	instances map[api.NFInstanceID]*instance
}

type instance struct {
	own     *profile.Profile // as the function last gave it
	current *profile.Profile // the same, unless the NRF has suspended it
	heard   time.Time
}

// New returns an empty registry, and adds the task that expires its functions.
func New(in *nf.Instance, heartbeat time.Duration) *Registry {
	r := &Registry{
		heartbeat: heartbeat.Truncate(time.Second), journal: in.Journal, instances: map[api.NFInstanceID]*instance{},
		size: in.Metrics.NewGauge(prometheus.GaugeOpts{Name: "instances", Help: "Network functions registered, suspended ones too."}),
		events: in.Metrics.NewCounterVec(prometheus.CounterOpts{
			Name: "instance_events_total", Help: "Network functions registered, refused, suspended, revived, expired and deregistered.",
		}, []string{"event"}),
	}
	in.Go(r.run)
	return r
}

// Observe adds an observer, before the NRF runs.
func (r *Registry) Observe(o Observer) { r.observers = append(r.observers, o) }

// Register stores the profile of the function with the ID, or replaces it, unless permit returns an error.
func (r *Registry) Register(id api.NFInstanceID, text []byte, permit func(*profile.Profile) error) (p *profile.Profile, created bool, err error) {
	if p, err = profile.Parse(text, r.heartbeat); err != nil {
		return nil, false, err
	}
	if p.ID != id {
		return nil, false, sbi.Invalid(sbi.MandatoryIEIncorrect, "/nfInstanceId", "differs from the ID in the path")
	}
	if err := permit(p); err != nil {
		r.record(r.journal.Failed, "5.2.2.2", p, "refused", err.Error())
		return nil, false, err
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	i, known := r.instances[id]
	if !known {
		if len(r.instances) >= maxInstances {
			r.record(r.journal.Failed, "5.2.2.2", p, "refused", "the table is full")
			return nil, false, sbi.Errorf(http.StatusInternalServerError, sbi.InsufficientResources, "%d functions are registered already", maxInstances)
		}
		i = &instance{}
		r.instances[id] = i
		r.size.Inc()
		r.record(r.journal.Decided, "5.2.2.2", p, "registered", "")
	}
	r.hear(i, p)
	return p, !known, nil
}

// Update patches a profile. Any update counts as a heartbeat.
func (r *Registry) Update(id api.NFInstanceID, patch profile.Patch) (*profile.Profile, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	i, err := r.find(id)
	if err != nil {
		return nil, err
	}
	p, err := patch.Apply(i.own, r.heartbeat)
	if err == nil {
		r.hear(i, p)
	}
	return p, err
}

// Deregister removes a function.
func (r *Registry) Deregister(id api.NFInstanceID) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	i, err := r.find(id)
	if err == nil {
		r.record(r.journal.Decided, "5.2.2.4", i.own, "deregistered", "")
		r.remove(i)
	}
	return err
}

// Get returns a function's profile.
func (r *Registry) Get(id api.NFInstanceID) (*profile.Profile, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	i, err := r.find(id)
	if err != nil {
		return nil, err
	}
	return i.current, nil
}

// Select returns the profiles that fit, by priority and then by ID.
func (r *Registry) Select(f profile.Filter) []*profile.Profile {
	r.mu.Lock()
	found := make([]*profile.Profile, 0, len(r.instances))
	for _, i := range r.instances {
		found = append(found, i.current)
	}
	r.mu.Unlock()

	found = slices.DeleteFunc(found, func(p *profile.Profile) bool { return !f.Matches(p) })
	slices.SortFunc(found, func(a, b *profile.Profile) int {
		return cmp.Or(cmp.Compare(a.Priority, b.Priority), cmp.Compare(a.ID, b.ID))
	})
	return found
}

func (r *Registry) find(id api.NFInstanceID) (*instance, error) {
	if i := r.instances[id]; i != nil {
		return i, nil
	}
	return nil, sbi.Errorf(http.StatusNotFound, sbi.ContextNotFound, "no function is registered as %s", id)
}

// hear takes a function's word for its profile, and as a sign of life.
func (r *Registry) hear(i *instance, p *profile.Profile) {
	if i.current != i.own {
		r.record(r.journal.Decided, "5.2.2.3.2", p, "revived", "it was heard again")
	}
	i.own, i.heard = p, time.Now()
	r.publish(i, p)
}

func (r *Registry) remove(i *instance) {
	delete(r.instances, i.own.ID)
	r.size.Dec()
	r.publish(i, nil)
}

func (r *Registry) publish(i *instance, after *profile.Profile) {
	before := i.current
	i.current = after
	if before == nil || after == nil || !before.Equal(after) {
		for _, observe := range r.observers {
			observe(before, after)
		}
	}
}

func (r *Registry) run(ctx context.Context) error {
	for tick := time.Tick(sweep); ; {
		select {
		case <-tick:
			r.expire()
		case <-ctx.Done():
			return nil
		}
	}
}

func (r *Registry) expire() {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, i := range r.instances {
		switch silence := time.Since(i.heard).Truncate(time.Second); {
		case silence >= removeAfter*r.heartbeat:
			r.record(r.journal.Failed, "5.2.2.3.2", i.own, "expired", fmt.Sprintf("no heartbeat for %s", silence))
			r.remove(i)
		case silence >= suspendAfter*r.heartbeat && i.current == i.own:
			r.record(r.journal.Failed, "5.2.2.3.2", i.own, "suspended", fmt.Sprintf("no heartbeat for %s", silence))
			r.publish(i, i.own.Suspended())
		}
	}
}

// record counts an event, and writes it with one of the journal's methods.
func (r *Registry) record(write func(supi identity.SUPI, clause, what, why string), clause string, p *profile.Profile, event, why string) {
	r.events.WithLabelValues(event).Inc()
	write("", "TS 29.510 "+clause, fmt.Sprintf("%s %s %s", p.Type, p.ID, event), why)
}
