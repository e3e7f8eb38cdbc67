package n4

import (
	"context"
	"errors"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/pkg/pfcp"
	"github.com/reveille5g/reveille/upf/internal/session"
)

// What follows a restart of the UPF or of an SMF (TS 23.527 4), and a takeover
// within an SMF set (5.22.3).

const (
	// restorationPause is how long after its last restoration an SMF is taken to have finished.
	restorationPause = 10 * time.Second
	// auditWindow is how many sessions an audit asks about at once.
	auditWindow = 16
	// auditRounds is how often it asks about one for which no SMF answers.
	auditRounds = 12
)

// announce shows the core's SMFs the new Recovery Time Stamp. If it is lost, their
// next heartbeat does.
func (s *Server) announce() {
	for _, smf := range s.smfs {
		s.Mailboxes.Go(func(ctx context.Context) {
			once, cancel := context.WithTimeout(ctx, s.config.PFCP.Timeout/2)
			defer cancel()
			_, _ = s.node.Request(once, smf, &pfcp.HeartbeatRequest{Recovery: s.node.Recovery()})
		})
	}
}

// expectRestoration takes whether an SMF that associates, or restores a session, has
// more that the UPF lacks. Until the first has associated, any may.
func (s *Server) expectRestoration(expected bool) {
	if expected {
		s.sessions.ExpectRestoration(restorationPause)
	} else if !s.associated {
		s.sessions.ExpectRestoration(0)
	}
	s.associated = true
}

// StandsInFor implements session.Owner.
func (a *association) StandsInFor(other session.Owner) bool {
	return other == a || a.set != "" && a.set == other.(*association).set
}

// takeover returns the session that a request takes from another member of its
// sender's set, and the sender's association, or else nothing.
func (s *Server) takeover(in *pfcp.Incoming, request *pfcp.SessionModificationRequest) (*session.Session, *association) {
	target, a := s.sessions.Find(request.SEID), s.associations[request.NodeID]
	if target == nil || a == nil || a.address() != in.Peer.Addr() || !a.StandsInFor(target.Owner) {
		return nil, nil
	}
	return target, a
}

// Claimed implements session.Owner. A member that loses one session to another may
// have some that nobody comes for: any, if it has gone.
func (a *association) Claimed(by session.Owner) {
	a.claimedAt.Store(new(time.Now()))
	if by == a || a.audit != nil {
		return
	}
	s := a.server
	s.startAudit(a, false)
	s.Mailboxes.Go(func(ctx context.Context) {
		_, err := s.node.Request(ctx, *a.peer.Load(), &pfcp.HeartbeatRequest{Recovery: s.node.RecoveryFor(a.address())})
		s.post(ctx, func() {
			if errors.Is(err, pfcp.ErrNoResponse) && s.associations[a.id] == a {
				s.startAudit(a, true)
			}
		})
	})
}

// awaitClaims returns once none of the SMF's sessions has been claimed for a time.
func (a *association) awaitClaims(ctx context.Context, quiet time.Duration) {
	for left := time.Duration(0); api.Pause(ctx, left); {
		if left = time.Until(a.claimedAt.Load().Add(quiet)); left <= 0 {
			return
		}
	}
}

// startAudit lets the SMF claim the sessions that it knows, and then asks about the
// rest. An SMF that is killed forgets those that it has only just established. One that
// lives can only have missed the SEID of an intermediate session, so the audit need not be of all.
func (s *Server) startAudit(a *association, all bool) {
	a.stopAudit()
	a.claimedAt.Store(new(time.Now()))
	doubted := s.sessions.Doubt(a, all)
	ctx, cancel := context.WithCancel(context.Background())
	a.audit = cancel
	s.Mailboxes.Go(func(context.Context) {
		a.awaitClaims(ctx, restorationPause)
		for range auditRounds {
			if doubted = a.askAll(ctx, doubted); len(doubted) == 0 || !api.Pause(ctx, restorationPause) {
				break
			}
		}
		s.post(ctx, func() {
			if ctx.Err() == nil {
				a.stopAudit()
			}
		})
	})
}

// askAll is one round of an audit, and returns the sessions that are still doubted.
func (a *association) askAll(ctx context.Context, doubted []*session.Session) []*session.Session {
	var asking errgroup.Group
	asking.SetLimit(auditWindow)
	for _, one := range doubted {
		if one.Doubted() && ctx.Err() == nil {
			asking.Go(func() error {
				a.ask(ctx, one)
				return nil
			})
		}
	}
	_ = asking.Wait() // none fails
	return slices.DeleteFunc(doubted, func(s *session.Session) bool { return !s.Doubted() })
}

func (a *association) stopAudit() {
	if a.audit != nil {
		a.audit()
		a.audit = nil
	}
}

// mayHaveForgotten reports whether the SMF may know better than to want what a session has.
func (a *association) mayHaveForgotten(rival *session.Session) bool {
	return a.StandsInFor(rival.Owner) && (rival.Owner != a || rival.Doubted())
}

// ask sends a report with nothing in it, which has a forgotten session deleted.
func (a *association) ask(ctx context.Context, about *session.Session) {
	cp := about.CP()
	a.server.stats.Reports.WithLabelValues("audit").Inc()
	if _, _, err := a.report(ctx, about, cp, &pfcp.SessionReportRequest{SEID: cp.SEID}); err == nil {
		about.Vouch()
	}
}

// askAbout is ask that does not block.
func (a *association) askAbout(about *session.Session, then func(context.Context)) {
	a.server.Mailboxes.Go(func(ctx context.Context) {
		a.ask(ctx, about)
		then(ctx)
	})
}
