package n4

import (
	"context"
	"errors"

	"github.com/reveille5g/reveille/pkg/pfcp"
	"github.com/reveille5g/reveille/upf/internal/session"
)

// establish is 6.3.2.3. With mayAsk, a session in its way that may be a leftover
// is first asked about.
func (s *Server) establish(in *pfcp.Incoming, request *pfcp.SessionEstablishmentRequest, mayAsk bool) {
	owner := s.associations[request.NodeID]
	if owner == nil || !owner.sends(in, request.CPFSEID) {
		s.reject(in, 0, pfcp.Errorf(pfcp.CauseNoAssociation, "with %s", request.NodeID))
		return
	}
	created, chosen, err := s.sessions.Establish(owner, request)
	if c, ok := errors.AsType[*session.Conflict](err); ok && mayAsk && owner.mayHaveForgotten(c.Rival) {
		owner.askAbout(c.Rival, func(ctx context.Context) { s.post(ctx, func() { s.establish(in, request, false) }) })
		return
	}
	if err != nil {
		s.Journal.Failed(request.SUPI, "4.4.1.2", "N4 session refused", err.Error())
		s.reject(in, request.CPFSEID.SEID, err)
		return
	}
	if request.Restore {
		s.expectRestoration(true)
	}
	in.Respond(&pfcp.SessionEstablishmentResponse{
		SEID: request.CPFSEID.SEID, Result: pfcp.Accepted(), NodeID: s.node.ID(),
		UPFSEID: pfcp.FSEID{Addr: s.config.Address, SEID: created.SEID}, Created: chosen,
	})
}

// modify is 6.3.3.3.
func (s *Server) modify(in *pfcp.Incoming, request *pfcp.SessionModificationRequest) {
	target, successor := s.takeover(in, request)
	if target == nil {
		target = s.sessionOf(in, request.SEID)
	}
	if target == nil {
		return
	}
	response, err := s.sessions.Modify(target, request)
	if err != nil {
		s.Journal.Failed(target.SUPI, "4.4.1.3", "N4 session modification refused", err.Error())
		s.reject(in, target.CP().SEID, err)
		return
	}
	if successor != nil {
		s.sessions.Transfer(target, successor)
	}
	in.Respond(response)
}

// delete is 6.3.4.3.
func (s *Server) delete(in *pfcp.Incoming, request *pfcp.SessionDeletionRequest) {
	if target := s.sessionOf(in, request.SEID); target != nil {
		in.Respond(s.sessions.Delete(target, "the session was released"))
	}
}

// sessionOf returns the sender's session, or rejects the request. To one SMF,
// another's sessions do not exist. That holds within a set too, until it takes them
// over, so that a late request of a member that has been replaced changes nothing.
func (s *Server) sessionOf(in *pfcp.Incoming, seid pfcp.SEID) *session.Session {
	if found := s.sessions.Find(seid); found != nil && found.Owner.(*association).sends(in, found.CP()) {
		return found
	}
	cause := pfcp.CauseNoAssociation
	for _, a := range s.associations {
		if a.address() == in.Peer.Addr() {
			cause = pfcp.CauseSessionNotFound
		}
	}
	s.reject(in, 0, pfcp.Errorf(cause, "SEID %#x", uint64(seid)))
	return nil
}

// sends reports whether a request is this SMF's. An SMF may serve a session
// from another address than its association's (5.8.1).
func (a *association) sends(in *pfcp.Incoming, cp pfcp.FSEID) bool {
	return in.Peer.Addr() == a.address() || in.Peer.Addr() == cp.Addr
}
