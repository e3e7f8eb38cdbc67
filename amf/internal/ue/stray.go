package ue

import (
	"context"
	"errors"

	"github.com/reveille5g/reveille/amf/internal/ran"
	"github.com/reveille5g/reveille/internal/keep"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/ngap"
)

// A UE that comes to a member of its AMF set which does not hold it (TS 23.501 5.21.2.3).
// A reject would cost it its registration, so it waits until its share is served.

// maxStrays bounds the connections that wait. Past it one is released, and its UE tries again.
const maxStrays = 1 << 14

func (r *Registry) isStray(id identity.STMSI, header nas.SecurityHeader) bool {
	guami := r.config.GUAMI()
	guami.AMF.Set, guami.AMF.Pointer = id.Set, id.Pointer
	return r.config.TakeoverTime() > 0 && header != nas.Plain && id.TMSI != 0 && r.inSet(guami) && !r.serves(guami)
}

// Holder waits until the UEs of a GUAMI are served. It returns the API root of the member
// that has them, or "" if that is this one or none of its set.
func (r *Registry) Holder(ctx context.Context, guami identity.GUAMI) (root string, err error) {
	if !r.inSet(guami) {
		return "", nil
	}
	if root, err = r.keeper.Await(ctx, shareName(guami.AMF.Pointer)); errors.Is(err, keep.ErrNoShare) {
		return "", nil
	}
	return root, err
}

func (r *Registry) placeStray(conn *ran.Connection, m *ngap.InitialUEMessage, claim nas.Message, id identity.STMSI, stranger func()) {
	giveUp := func() {
		r.metrics.strays.WithLabelValues("released").Inc()
		conn.Release(ngap.CauseOMIntervention)
	}
	if r.strays.Add(1) > maxStrays {
		r.strays.Add(-1)
		giveUp()
		return
	}
	guami := r.config.GUAMI()
	guami.AMF.Pointer = id.Pointer
	r.in.Mailboxes.Go(func(ctx context.Context) {
		defer r.strays.Add(-1)
		ctx, cancel := context.WithTimeout(ctx, 2*r.config.TakeoverTime())
		defer cancel()
		root, err := r.Holder(ctx, guami)
		// A registration can fetch its context. A periodic one tries the holder first: it has too
		// little for the authentication that the holder may ask for.
		request, registers := claim.(*nas.RegistrationRequest)
		fetches := registers && (request.Type != nas.PeriodicRegistration || m.ReroutedTo != nil)
		switch {
		case r.serves(guami):
			r.metrics.strays.WithLabelValues("adopted").Inc()
			r.InitialMessage(conn, m)
		case err != nil:
			giveUp()
		case root == "" || fetches:
			r.placeStranger(conn, m, stranger)
		case m.ReroutedTo == nil:
			r.reroute(conn, m)
		default: // the node does not reach the holder
			giveUp()
		}
	})
}

// placeStranger leaves a new UE to another member while this one does not hold its own share.
func (r *Registry) placeStranger(conn *ran.Connection, m *ngap.InitialUEMessage, admit func()) {
	if m.ReroutedTo == nil && r.config.TakeoverTime() > 0 && !r.serves(r.config.GUAMI()) {
		r.reroute(conn, m)
	} else {
		admit()
	}
}

func (r *Registry) reroute(conn *ran.Connection, m *ngap.InitialUEMessage) {
	r.metrics.strays.WithLabelValues("rerouted").Inc()
	r.journal.Sent("", conn.Party, "TS 23.501 5.21.2.3", "Reroute NAS Request", "the UE is for another member of the AMF set")
	conn.Reroute(m)
}
