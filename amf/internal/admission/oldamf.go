package admission

import (
	"cmp"
	"context"
	"net/http"
	"slices"
	"time"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/api/namf"
	"github.com/reveille5g/reveille/internal/api/nnrf"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/internal/mailbox"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/sbi"
)

// The new AMF's part of TS 23.502 4.2.2.2.2 steps 4, 5 and 10.

// transferPatience is how long a silent old AMF may hold up a registration at each step.
const transferPatience = 4 * time.Second

// oldAMF is the AMF that gave the UE its 5G-GUTI.
type oldAMF struct {
	api.Peer
	party journal.Party
	ue    string // how it is asked about the UE
	// offered is a context that it holds ready until it is told the outcome.
	offered *namf.UEContext
	// doubts says that it has the UE, and did not take the request for the UE's.
	doubts bool
}

// askOldAMF is step 4.
func (c *candidate) askOldAMF() {
	guti, reason := c.Request.Identity.GUTI, namf.MobilityRegistration
	if c.Request.Type == nas.InitialRegistration {
		reason = namf.InitialRegistration
	}
	query := nnrf.Query{Type: nnrf.AMF, Service: namf.Communication, GUAMI: guti.GUAMI}
	c.old = &oldAMF{Peer: c.peers.Peer(query), party: c.peers.Party(query), ue: guti.String()}
	c.journal.Received("", journal.UE, "4.2.2.2.2 step 3", "Registration Request", "with another AMF's 5G-GUTI")
	c.fetch(namf.ContextRequest{Reason: reason, Request: &namf.N1Container{Class: namf.ClassMM, Content: sbi.NAS(c.initial)}}, func(err error) {
		c.old.doubts = sbi.ProblemOf(err).Cause == namf.IntegrityCheckFailed
		if err == nil {
			err = c.adoptSecurity()
		}
		if err != nil {
			c.journal.Failed(c.SUPI, "4.2.2.2.2 step 5", "the UE is authenticated afresh", "its context at the old AMF: "+err.Error())
			c.authenticateAfresh()
			return
		}
		c.takeOver()
	})
}

// fetch makes one request for the context. One that comes too late is declined.
func (c *candidate) fetch(r namf.ContextRequest, then func(error)) {
	old := c.old
	r.Access = c.conn.Access
	c.journal.Sent(c.SUPI, old.party, "4.2.2.2.2 step 4", "Namf_Communication_UEContextTransfer", string(r.Reason))
	mailbox.Call(c.box, func(ctx context.Context) (namf.UEContext, error) {
		ctx, cancel := context.WithTimeout(ctx, transferPatience)
		defer cancel()
		return namf.TransferContext(ctx, old, old.ue, r)
	}, func(offer namf.UEContext, err error) {
		if err == nil {
			offer.SUPI, err = identity.ParseSUPI(string(offer.SUPI))
		}
		if err == nil {
			c.SUPI, old.offered = cmp.Or(c.SUPI, offer.SUPI), &offer
			c.journal.Received(c.SUPI, old.party, "4.2.2.2.2 step 5", "UE context", "")
		}
		if c.over {
			c.declineContext()
		} else {
			then(err)
		}
	})
}

// adoptSecurity goes on with the UE's security context, and with it reads the whole request.
func (c *candidate) adoptSecurity() error {
	s, err := Import(c.old.offered, c.conn.Access, &c.config.AMF)
	if err != nil {
		return err
	}
	// AMFs differ in whether their COUNT is this request's or the next. Its MAC tells.
	s.NAS.Uplink = max(s.NAS.Uplink, 2) - 2
	if _, err := s.NAS.Unprotect(c.initial); err != nil {
		return err
	}
	whole, err := s.NAS.OpenInitial(c.Request)
	if request, ok := whole.(*nas.RegistrationRequest); ok {
		c.Request, c.Security, c.PEI = request, s, c.old.offered.PEI
	}
	return err
}

// authenticated ends step 9. An old AMF that had doubts is asked again, for the sessions.
func (c *candidate) authenticated() {
	if c.old == nil || !c.old.doubts || c.Request.Type == nas.InitialRegistration {
		c.takeOver()
		return
	}
	c.old.ue = string(c.SUPI)
	c.fetch(namf.ContextRequest{Reason: namf.Validated}, func(err error) {
		if err != nil {
			c.journal.Failed(c.SUPI, "4.2.2.2.2 step 9a", "the UE comes without its sessions", "the old AMF: "+err.Error())
		}
		c.takeOver()
	})
}

// takeOver is step 10, and ends the admission. Once the old AMF has been told, the
// sessions have no other owner, so they are passed on even if the UE has left.
func (c *candidate) takeOver() {
	old := c.old
	if old == nil || old.offered == nil || old.offered.SUPI != c.SUPI || len(old.offered.Accesses) == 0 {
		c.end("admitted")
		c.admit(c.conn, c.Admitted)
		return
	}
	offer, update := old.offered, namf.StatusUpdate{Status: namf.Transferred}
	old.offered = nil
	served := c.config.Network.Area(c.conn.Location.TAI).Slices
	var unwanted []namf.SessionContext
	offer.Sessions = slices.DeleteFunc(offer.Sessions, func(s namf.SessionContext) bool {
		// A new key leaves the other access without a registration.
		here := s.Access == c.conn.Access
		lost := here && !slices.Contains(served, s.Slice) || !here && c.Authenticated
		if lost {
			update.Release, unwanted = append(update.Release, int(s.ID)), append(unwanted, s)
		}
		return lost
	})
	c.tell(update, func(result namf.StatusUpdated, err error) {
		if err == nil && !result.Complete {
			c.turnAway("abandoned", nil, "it has gone back to its old AMF")
			return
		}
		if err != nil {
			c.Orphans = unwanted
		}
		c.Context = offer
		c.end("admitted")
		c.admit(c.conn, c.Admitted)
	})
}

// declineContext has the old AMF go on as if it had never been asked.
func (c *candidate) declineContext() {
	if old := c.old; old != nil && old.offered != nil {
		if len(old.offered.Accesses) > 0 {
			c.tell(namf.StatusUpdate{Status: namf.NotTransferred}, func(namf.StatusUpdated, error) {}) // its own timer does the same
		}
		old.offered = nil
	}
}

func (c *candidate) tell(update namf.StatusUpdate, then func(namf.StatusUpdated, error)) {
	old, supi := c.old, string(c.SUPI)
	c.journal.Sent(c.SUPI, old.party, "4.2.2.2.2 step 10", "Namf_Communication_RegistrationStatusUpdate", string(update.Status))
	mailbox.Call(c.box, func(ctx context.Context) (namf.StatusUpdated, error) {
		ctx, cancel := context.WithTimeout(ctx, transferPatience)
		defer cancel()
		result, err := namf.UpdateTransfer(ctx, api.Persistent(old), old.ue, update)
		if sbi.ProblemOf(err).Status == http.StatusNotFound && old.ue != supi { // the UE may be back there, with another 5G-GUTI
			return namf.UpdateTransfer(ctx, api.Persistent(old), supi, update)
		}
		return result, err
	}, then)
}
