// Package n4 is the UPF's end of PFCP: the procedures of TS 29.244 clause 6.
//
// They run one at a time, in the order in which their requests came, on a
// goroutine that is not the socket's reader.
package n4

import (
	"context"
	"errors"
	"log/slog"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/internal/nf"
	"github.com/reveille5g/reveille/pkg/pfcp"
	"github.com/reveille5g/reveille/upf/internal/police"
	"github.com/reveille5g/reveille/upf/internal/session"
	"github.com/reveille5g/reveille/upf/internal/stats"
)

// maxWaiting bounds the requests that await their turn. Any more are rejected
// with the cause "PFCP entity in congestion".
const maxWaiting = 1 << 14

var errNotAllowed = errors.New("its sender is not in upf.pfcp.allow")

// Server answers SMFs.
type Server struct {
	*nf.Instance
	config   config.UPF
	node     *pfcp.Node
	sessions *session.Table
	stats    *stats.Stats
	events   chan func()

	associations map[pfcp.NodeID]*association
	listed       atomic.Pointer[[]*association] // the same, for other goroutines
	smfs         []netip.AddrPort               // those that are told of the UPF's start
	associated   bool                           // some SMF has been

	warningsMu sync.Mutex
	warnings   police.Bucket
}

// New returns a server that owns conn. smfs are those that may have had sessions here.
func New(in *nf.Instance, c config.UPF, smfs []netip.AddrPort, conn pfcp.Conn, sessions *session.Table, s *stats.Stats) *Server {
	server := &Server{
		Instance: in, config: c, sessions: sessions, stats: s, smfs: smfs,
		events: make(chan func(), maxWaiting), associations: map[pfcp.NodeID]*association{},
	}
	server.node = pfcp.NewNode(conn, pfcp.Config{
		NodeID: pfcp.NodeID{Addr: c.Address}, T1: c.PFCP.Timeout, N1: c.PFCP.Retries,
		MaxSilence: c.PFCP.Retention,
		Admits:     c.PFCP.Allow.Allows, Handle: server.enqueue, Observe: server.observe,
	})
	sessions.ExpectRestoration(c.PFCP.Retention)
	return server
}

// Run serves until ctx ends or the socket fails, and then ends every session.
func (s *Server) Run(ctx context.Context) error {
	tasks, ctx := errgroup.WithContext(ctx)
	tasks.Go(func() error { return s.node.Run(ctx) })
	s.announce()
	for {
		select {
		case event := <-s.events:
			event()
		case <-ctx.Done():
			for _, a := range s.associations {
				s.dissociate(a, "the UPF is stopping")
			}
			return tasks.Wait()
		}
	}
}

func (s *Server) enqueue(in *pfcp.Incoming) {
	select {
	case s.events <- func() { s.handle(in) }:
	default:
		s.reject(in, 0, pfcp.Errorf(pfcp.CauseCongestion, "%d requests are waiting", maxWaiting))
	}
}

// post has an event of the server's own run in its turn.
func (s *Server) post(ctx context.Context, event func()) {
	select {
	case s.events <- event:
	case <-ctx.Done():
	}
}

func (s *Server) handle(in *pfcp.Incoming) {
	switch request := in.Message.(type) {
	case *pfcp.AssociationSetupRequest:
		s.setUpAssociation(in, request)
	case *pfcp.AssociationUpdateRequest:
		s.updateAssociation(in, request)
	case *pfcp.AssociationReleaseRequest:
		s.releaseAssociation(in, request)
	case *pfcp.SessionEstablishmentRequest:
		s.establish(in, request, true)
	case *pfcp.SessionModificationRequest:
		s.modify(in, request)
	case *pfcp.SessionDeletionRequest:
		s.delete(in, request)
	default: // one that only a CP function receives (7.6.5)
		s.Log.Debug("unexpected PFCP request", "type", request.Type(), "peer", in.Peer)
	}
}

func (s *Server) reject(in *pfcp.Incoming, seid pfcp.SEID, err error) {
	if rejection, ok := errors.AsType[*pfcp.Error](err); ok {
		s.stats.PFCPRejections.WithLabelValues(rejection.Cause.String()).Inc()
	}
	s.warn("PFCP request rejected", in.Message.Type(), in.Peer, err)
	in.Reject(seid, err)
}

func (s *Server) observe(e pfcp.Event) {
	s.stats.PFCPMessages.WithLabelValues(e.Type.String(), string(e.Kind)).Inc()
	switch e.Kind {
	case pfcp.Malformed, pfcp.SendFailed:
		s.warn("PFCP message "+string(e.Kind), e.Type, e.Peer, e.Err)
	case pfcp.Refused:
		s.warn("PFCP message refused", e.Type, e.Peer, errNotAllowed)
	}
}

// warn logs a fault of one message. A flood of them is logged at debug level.
func (s *Server) warn(what string, t pfcp.MessageType, peer netip.AddrPort, err error) {
	const gap, burst = time.Second, 10 * time.Second
	level, now := slog.LevelDebug, time.Now()
	s.warningsMu.Lock()
	if s.warnings.Admits(now, burst) {
		s.warnings.Charge(now, gap)
		level = slog.LevelWarn
	}
	s.warningsMu.Unlock()
	s.Log.Log(context.Background(), level, what, "type", t, "peer", peer, "why", err)
}
