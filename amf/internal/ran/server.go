// Package ran is the AMF's end of N2 (TS 38.413): the RAN nodes, and the
// UE-associated connections through them. It routes a UE's messages to the
// connection's owner, and knows nothing else about UEs.
package ran

import (
	"context"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"golang.org/x/time/rate"

	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/internal/nf"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/ngap"
	"github.com/reveille5g/reveille/pkg/sctp"
)

// Core takes what concerns a UE that has no connection yet. Its methods must not block.
type Core interface {
	// InitialMessage finds a new connection an owner.
	InitialMessage(*Connection, *ngap.InitialUEMessage)
	UEInformation(id identity.STMSI, reply func(ngap.UEInformation))
	// NodeSetUp says that a node can page.
	NodeSetUp(*Description)
}

// Server accepts RAN nodes.
type Server struct {
	config    *config.File
	log       *slog.Logger
	journal   *journal.Journal
	listening *nf.Condition
	core      Core

	hinted      atomic.Bool
	ids         *identifiers
	guesses     guesses
	refusals    rate.Sometimes // logs them
	load        *nf.Load
	overload    overload
	connections atomic.Int64
	errors      *prometheus.CounterVec

	// movable has the connections that a path switch may name. Its lock is taken last.
	movableMu sync.Mutex
	movable   map[ngap.AMFUEID]*Connection

	mu           sync.RWMutex
	associations map[*node]bool
	nodes        map[identity.RANNode]*node // those that are set up
	guamis       []ngap.ServedGUAMI
	serving      map[identity.TAI][]*node
}

// NewServer returns a server that is yet to listen.
func NewServer(in *nf.Instance, c *config.File) *Server {
	s := &Server{
		config: c, log: in.Log, journal: in.Journal, listening: nf.NewCondition("N2 is not listening"),
		ids: newIdentifiers(), refusals: rate.Sometimes{First: 100, Interval: time.Second}, load: in.Load, overload: overload{begun: make(chan struct{}, 1)},
		associations: map[*node]bool{}, nodes: map[identity.RANNode]*node{}, movable: map[ngap.AMFUEID]*Connection{},
		errors: in.Metrics.NewCounterVec(prometheus.CounterOpts{
			Name: "ngap_errors_total", Help: "NGAP messages refused or not sent, by reason.",
		}, []string{"reason"}),
	}
	in.Metrics.NewGaugeFunc(prometheus.GaugeOpts{Name: "ran_nodes", Help: "RAN nodes that have completed NG Setup."}, func() float64 {
		s.mu.RLock()
		defer s.mu.RUnlock()
		return float64(len(s.nodes))
	})
	in.Metrics.NewGaugeFunc(prometheus.GaugeOpts{Name: "n2_connections", Help: "UE-associated NG connections."},
		func() float64 { return float64(s.connections.Load()) })
	in.Metrics.NewGaugeFunc(prometheus.GaugeOpts{Name: "overload_reduction_percent", Help: "What Overload Start has asked the RAN to refuse."}, s.reduction)
	in.ReadyWhen(s.listening.Check)
	return s
}

// Serve listens until ctx ends, then shuts every association down.
func (s *Server) Serve(ctx context.Context, transport sctp.Transport, core Core) error {
	s.core = core
	address := s.config.AMF.N2.AddrPort()
	listener, err := transport.Listen(address)
	if err != nil {
		return fmt.Errorf("N2: %w", err)
	}
	s.log.Info("listening", "interface", "N2", "address", address, "sctp", transport.String())
	s.listening.Set(true)

	var running sync.WaitGroup
	defer running.Wait()
	serving, stop := context.WithCancel(ctx)
	defer stop()
	running.Go(func() {
		<-serving.Done()
		listener.Close()
	})
	running.Go(func() { s.controlOverload(serving) })
	for {
		association, err := listener.Accept()
		if err != nil && ctx.Err() != nil {
			return nil
		} else if err != nil {
			return fmt.Errorf("N2: %w", err)
		}
		running.Go(func() { newNode(s, association).run(serving) })
	}
}

// admit counts an association against the limit, or says why it is refused.
func (s *Server) admit(n *node) (reason, why string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case !s.config.AMF.N2.Allow.Allows(n.association.RemoteAddr().Addr()):
		return "not_allowed", "its address is not in amf.n2.allow"
	case len(s.associations) >= s.config.AMF.MaxGNBs:
		return "too_many_nodes", "amf.max_gnbs is reached"
	}
	s.associations[n] = true
	return "", ""
}

func (s *Server) remove(n *node) {
	s.describe(n, nil, nil)
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.associations, n)
}

// describe records what a node serves, or with nil that it serves nothing. It
// returns another association that has had the node's identity. One from the same
// address gives way. One from another keeps its place, and nothing is recorded or answered.
// Any answer leaves under the same lock: no Paging overtakes it, and a node that has it
// can be handed over to.
func (s *Server) describe(n *node, d *Description, answer ngap.Message) (rival *node, done bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if d != nil && s.nodes[d.ID] != n {
		if rival = s.nodes[d.ID]; rival != nil && rival.description.Address.Addr() != d.Address.Addr() {
			return rival, false
		}
	}
	if response, is := answer.(*ngap.NGSetupResponse); is {
		s.completeSetup(response)
	}
	if answer != nil {
		n.send(answer, commonStream)
	}
	if told := s.overload.told; told != nil && d != nil {
		n.send(told, commonStream)
	}
	if n.description != nil && s.nodes[n.description.ID] == n {
		delete(s.nodes, n.description.ID)
	}
	if n.description = d; d != nil {
		s.nodes[d.ID] = n
	}
	s.serving = map[identity.TAI][]*node{}
	for _, n := range s.nodes {
		if n.description.ID.Kind == identity.N3IWF { // it cannot page
			continue
		}
		for _, tai := range n.description.TAIs {
			s.serving[tai] = append(s.serving[tai], n)
		}
	}
	return rival, true
}

// Nodes describes the RAN nodes that are set up.
func (s *Server) Nodes() []Description {
	s.mu.RLock()
	defer s.mu.RUnlock()
	all := []Description{}
	for n := range maps.Values(s.nodes) {
		all = append(all, *n.description)
	}
	slices.SortFunc(all, func(a, b Description) int { return a.Address.Compare(b.Address) })
	return all
}
