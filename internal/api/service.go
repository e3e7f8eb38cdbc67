package api

import (
	"context"
	"strings"

	"github.com/reveille5g/reveille/pkg/sbi"
)

// Service names an API, at the version of its OpenAPI file.
type Service struct {
	Name    string
	Version string
}

// Major is the version as it appears in URIs, such as "v1".
func (s Service) Major() string {
	major, _, _ := strings.Cut(s.Version, ".")
	return "v" + major
}

// Path is the start of the service's URIs, after the API root.
func (s Service) Path() string { return "/" + s.Name + "/" + s.Major() }

// At returns a peer whose requests are operations of the service.
func (s Service) At(p Peer) Peer { return producer{p, s.Name} }

type producer struct {
	Peer
	service string
}

func (p producer) Do(ctx context.Context, r sbi.Request) (sbi.Response, error) {
	r.Service = p.service
	return p.Peer.Do(ctx, r)
}
