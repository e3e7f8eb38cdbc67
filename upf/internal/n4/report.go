package n4

import (
	"context"
	"errors"
	"net/netip"
	"slices"

	"github.com/reveille5g/reveille/pkg/pfcp"
	"github.com/reveille5g/reveille/upf/internal/session"
)

// Report is 6.3.5.2.
func (a *association) Report(of *session.Session, cp pfcp.FSEID, request *pfcp.SessionReportRequest, done func(*pfcp.SessionReportResponse, error)) {
	a.server.Mailboxes.Go(func(ctx context.Context) {
		if response, _, err := a.report(ctx, of, cp, request); !errors.Is(err, pfcp.ErrStopped) && ctx.Err() == nil {
			done(response, err)
		}
	})
}

var errTakenOver = errors.New("another member of its set has the session, and has yet to restore it")

// Enquire implements session.Owner.
func (a *association) Enquire(of *session.Session, cp pfcp.FSEID, done func(error)) {
	a.server.Mailboxes.Go(func(ctx context.Context) {
		_, redirected, err := a.report(ctx, of, cp, &pfcp.SessionReportRequest{SEID: cp.SEID})
		if err == nil && redirected {
			err = errTakenOver
		}
		if !errors.Is(err, pfcp.ErrStopped) {
			a.server.post(ctx, func() { done(err) })
		}
	})
}

// report tries the members of the SMF's set until one accepts (5.22.3). A session
// that one disowns is deleted, since nothing else would ever free its addresses.
func (a *association) report(ctx context.Context, of *session.Session, cp pfcp.FSEID, request *pfcp.SessionReportRequest) (response *pfcp.SessionReportResponse, redirected bool, err error) {
	s := a.server
	for _, member := range a.standIns() {
		to, m := *member.peer.Load(), *request
		switch {
		case cp.Addr == to.Addr():
		case member.set != "":
			m.SEID, m.OldCPFSEID = 0, cp
		case cp.Addr.Is4() == to.Addr().Is4():
			to = netip.AddrPortFrom(cp.Addr, pfcp.Port)
		}
		response, err = pfcp.Call(ctx, s.node, to, &m)
		redirected = m.OldCPFSEID == cp
		if member.silent.Store(errors.Is(err, pfcp.ErrNoResponse)); err == nil {
			break
		}
		if response != nil && response.Cause == pfcp.CauseSessionNotFound {
			s.post(ctx, func() { s.deleteDisowned(of, cp) })
			break
		}
	}
	return response, redirected, err
}

func (s *Server) deleteDisowned(of *session.Session, cp pfcp.FSEID) {
	if s.sessions.Find(of.SEID) == of && of.CP() == cp {
		const why = "the SMF does not know the session"
		s.Journal.Failed(of.SUPI, "TS 29.244 6.3.5", "N4 session deleted", why)
		s.sessions.Delete(of, why)
	}
}

// standIns lists the association and then the rest of its set, with the silent ones last.
func (a *association) standIns() []*association {
	if a.set == "" {
		return []*association{a}
	}
	others := slices.DeleteFunc(slices.Clone(*a.server.listed.Load()), func(other *association) bool { return other == a || other.set != a.set })
	var answering, silent []*association
	for _, member := range slices.Insert(others, 0, a) {
		if member.silent.Load() {
			silent = append(silent, member)
		} else {
			answering = append(answering, member)
		}
	}
	return append(answering, silent...)
}
