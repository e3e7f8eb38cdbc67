package ue

import (
	"context"
	"encoding/json"
	"net/http"
	"slices"
	"time"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/mailbox"
	"github.com/reveille5g/reveille/internal/nf"
	"github.com/reveille5g/reveille/pkg/sbi"
)

// A UE is written behind its events. What must not be forgotten once it has been said
// waits for the write.

// store writes the UE as it is, and calls then once that is on disk or has failed.
// A connected UE's ceiling rises with each such write.
func (u *UE) store(then func(error)) {
	tmsi, raised := u.unstoredTMSI, make([]func(), 0, 2)
	for a := range u.accesses() {
		if a.link != nil {
			a.raiseCeiling()
		}
		key, ceiling := a.Security.KAMF, a.counts.ceiling
		raised = append(raised, func() {
			if a.Security.KAMF == key {
				a.counts.durable = max(a.counts.durable, min(ceiling, a.counts.ceiling))
			}
		})
	}
	u.kept.Sync(func(err error) {
		held := u.onEither(func(a *access) bool { return a.link != nil && !a.maySend() })
		if err == nil {
			for _, note := range raised {
				note()
			}
			if u.unstoredTMSI == tmsi {
				u.unstoredTMSI = 0
			}
		}
		then(err)
		for a := range u.accesses() {
			if held && a.link != nil {
				a.deliverPending()
			}
		}
	})
}

// notStored is the answer to a request whose outcome could be forgotten.
func (u *UE) notStored(what string, err error) error {
	u.amf.metrics.unstored.WithLabelValues("request").Inc()
	u.amf.journal.Failed(u.SUPI, restartClause, what+" not stored", err.Error())
	return sbi.Errorf(http.StatusServiceUnavailable, sbi.InsufficientResources, "the AMF cannot write its store: %v", err)
}

// tellDurably answers 204 once an event has run and is stored. The event must do no
// harm when it is repeated, because it is not undone.
func (u *UE) tellDurably(ctx context.Context, what string, event func()) (sbi.Response, error) {
	return u.askDurably(ctx, what, func() (sbi.Response, func(), error) {
		event()
		return sbi.NoContent(), nil, nil
	})
}

// askDurably answers once an event's success is stored. If it cannot be, any undo is called.
func (u *UE) askDurably(ctx context.Context, what string, event func() (r sbi.Response, undo func(), err error)) (sbi.Response, error) {
	return nf.Ask(ctx, u.box, func(reply mailbox.Reply[sbi.Response]) {
		response, undo, err := event()
		if err != nil {
			reply(response, err)
			return
		}
		u.store(func(err error) {
			if err == nil {
				reply(response, nil)
				return
			}
			if undo != nil {
				undo()
			}
			reply(sbi.Response{}, u.notStored(what, err))
		})
	})
}

// A peer that is away, as for a restart, is told again after each pause, for so long.
const insistPause, insistFor = 5 * time.Second, 10 * time.Minute

// insist repeats a call that may yet succeed, unless it has become obsolete. That may be nil.
func insist(ctx context.Context, obsolete func() bool, call func() error) error {
	for until := time.Now().Add(insistFor); ; {
		err := call()
		if err == nil || !api.MayPass(err) || time.Now().After(until) || obsolete != nil && obsolete() || !api.Pause(ctx, insistPause) {
			return err
		}
	}
}

// notice is a notification that its consumer has yet to answer. It is stored with the
// UE, because what it tells of no longer is.
type notice struct {
	to           api.URI
	subscription string // the ID of an event subscription, or empty
	body         json.RawMessage
}

func newNotice(to api.URI, subscription string, body any) *notice {
	encoded, _ := json.Marshal(body) // plain data
	return &notice{to, subscription, encoded}
}

// sendNotice sends a notification behind the earlier ones on a line.
func (u *UE) sendNotice(n *notice, line *mailbox.Line, then func(error)) {
	client := u.amf.client
	u.notices = append(u.notices, n)
	mailbox.Send(u.box, line, func(ctx context.Context) (api.None, error) {
		return api.None{}, insist(ctx, nil, func() error { return api.Notify(ctx, client, n.to, n.body) })
	}, func(_ api.None, err error) {
		u.notices = slices.DeleteFunc(u.notices, func(other *notice) bool { return other == n })
		then(err)
		u.retire()
	})
}
