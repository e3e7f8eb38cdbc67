// Package discovery is the Nnrf_NFDiscovery service (TS 29.510 5.3).
package discovery

import (
	"encoding/json"
	"time"

	"github.com/gin-gonic/gin"
	"github.com/prometheus/client_golang/prometheus"

	"github.com/reveille5g/reveille/internal/api/nnrf"
	"github.com/reveille5g/reveille/internal/nf"
	"github.com/reveille5g/reveille/nrf/internal/profile"
	"github.com/reveille5g/reveille/nrf/internal/registry"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/sbi"
)

const (
	// validity is how long a result may be cached. It is long to keep the NRF off
	// the path of a wake: a consumer subscribes to hear of changes.
	validity = time.Hour
	// emptyValidity is short, because functions start in any order.
	emptyValidity = time.Second

	// serviceMapFeature is the number of Service-Map in this API (TS 29.510
	// 6.2.9), and supportedFeatures says that the NRF has it.
	serviceMapFeature = 6
	supportedFeatures = "20"
)

// searchResult is a SearchResult.
type searchResult struct {
	Validity int               `json:"validityPeriod"` // seconds
	Profiles []json.RawMessage `json:"nfInstances"`
	Complete int               `json:"numNfInstComplete,omitzero"` // if some are left out
	Features string            `json:"nrfSupportedFeatures"`
}

type service struct {
	home     identity.PLMN
	registry *registry.Registry
	searches *prometheus.CounterVec
}

// Serve adds the service's route to the router of the API root.
func Serve(in *nf.Instance, router gin.IRouter, home identity.PLMN, r *registry.Registry) {
	s := service{home, r, in.Metrics.NewCounterVec(prometheus.CounterOpts{
		Name: "discoveries_total", Help: "Discovery queries, by whether they found a function.",
	}, []string{"result"})}
	router.GET(nnrf.Discovery.Path()+"/nf-instances", sbi.Handle(s.discover))
}

// discover is NFDiscover (5.3.2.2).
func (s service) discover(c sbi.Call) (sbi.Response, error) {
	q, err := parseQuery(c, s.home)
	if err == nil {
		err = profile.CheckCaller(c, "", q.filter.Requester)
	}
	if err != nil {
		return sbi.Response{}, err
	}
	found := s.registry.Select(q.filter)
	result := searchResult{Validity: int(validity.Seconds()), Profiles: []json.RawMessage{}, Features: supportedFeatures}
	if len(found) == 0 {
		s.searches.WithLabelValues("empty").Inc()
		result.Validity = int(emptyValidity.Seconds())
		return sbi.OK(result), nil
	}
	s.searches.WithLabelValues("found").Inc()

	const envelope = 128 // bytes around the profiles
	room := q.kilobytes*1000 - envelope
	for i, p := range found {
		text := p.Discovered(q.filter, q.form)
		// The first goes out whatever its size: an empty result would be a lie.
		if room -= len(text) + len(","); i == q.limit || i > 0 && room < 0 {
			result.Complete = len(found)
			break
		}
		result.Profiles = append(result.Profiles, text)
	}
	return sbi.OK(result), nil
}
