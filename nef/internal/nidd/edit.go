package nidd

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/reveille5g/reveille/internal/api/northbound"
	"github.com/reveille5g/reveille/internal/store"
	"github.com/reveille5g/reveille/nef/internal/agenda"
	"github.com/reveille5g/reveille/nef/internal/exposure"
	"github.com/reveille5g/reveille/pkg/identity"
)

// edit is a channel within a transaction.
type edit struct {
	channel
	s    *service
	tx   store.Tx
	key  channelKey
	supi identity.SUPI
	dnn  identity.DNN
	now  time.Time
	err  error // of the store, which undoes the transaction
}

// update edits a channel, which is empty if it is not stored, for its worker.
func (s *service) update(ctx context.Context, key channelKey, change func(*edit) error) error {
	return s.DB.Update(ctx, func(tx store.Tx) error {
		_, err := s.edit(tx, key, change)
		return err
	})
}

// record is update for the result of a delivery. It insists, or the data would go again.
func (s *service) record(ctx context.Context, key channelKey, change func(*edit) error) error {
	return s.Insist(ctx, func(tx store.Tx) error {
		_, err := s.edit(tx, key, change)
		return err
	})
}

// request edits the channel that locate names, and has its worker see any change.
func (s *service) request(ctx context.Context, locate func(store.Tx) (channelKey, error), change func(*edit) error) error {
	return s.DB.Update(ctx, func(tx store.Tx) error {
		key, err := locate(tx)
		if err != nil {
			return err
		}
		changed, err := s.edit(tx, key, change)
		if changed {
			tx.OnCommit(func() { s.agenda.Kick(key) })
		}
		return err
	})
}

func (k channelKey) itself(store.Tx) (channelKey, error) { return k, nil }

func (s *service) edit(tx store.Tx, key channelKey, change func(*edit) error) (changed bool, err error) {
	supi, dnn, _ := strings.Cut(string(key), "/")
	e := &edit{s: s, tx: tx, key: key, supi: identity.SUPI(supi), dnn: identity.DNN(dnn), now: time.Now().Round(0)}
	if e.channel, err = exposure.Optional(channels.Get(tx, key)); err != nil {
		return false, err
	}
	before, _ := json.Marshal(e.channel) // plain data
	if e.Run != s.run {
		e.restarted()
	}
	e.settle()
	if err := change(e); err != nil {
		return false, err
	}
	e.settle()
	switch after, _ := json.Marshal(e.channel); {
	case e.err != nil || bytes.Equal(before, after):
		return false, e.err
	case len(e.Configurations)+len(e.Sessions)+len(e.Queue) == 0:
		return true, channels.Delete(tx, key)
	}
	return true, channels.Put(tx, key, e.channel)
}

func (e *edit) check(errs ...error) { e.err = errors.Join(append(errs, e.err)...) }

// restarted allows for what the NEF has missed while it was down: the SMF's
// answer, the UE's return and the UDM's revocations.
func (e *edit) restarted() {
	e.Run, e.Hold = e.s.run, hold{}
	e.landed()
	for _, c := range e.Configurations {
		c.Recheck = e.now
	}
}

// landed is for an attempt whose answer was never stored.
func (e *edit) landed() {
	if p := e.head(); p != nil && p.InFlight {
		p.InFlight, p.Exposed, p.Awaiting = false, true, false
	}
}

// settle ends what has run out. A packet that the SMF has is left to its answer.
func (e *edit) settle() {
	for _, c := range e.Configurations {
		if agenda.Due(c.Body.Until, e.now) {
			e.terminate(c, northbound.Terminated, "its duration is over")
		} else if !e.s.Owns(c.App, c.GPSI) {
			e.terminate(c, northbound.NotAuthorized, "the device is no longer the application's")
		}
	}
	if agenda.Due(e.Hold.Until, e.now) {
		e.Hold = hold{}
	}
	for _, p := range e.Queue {
		status, retryAt := e.status(p, e.now)
		switch {
		case p.InFlight:
		case e.configuration(p.Configuration) == nil:
			e.end(p, northbound.Failure, time.Time{}, "its configuration has ended")
		case agenda.Due(p.Expiry, e.now):
			e.end(p, northbound.FailureTimeout, time.Time{}, "it may be buffered no longer")
		case p.Patience != unbuffered || p.Awaiting || status == northbound.Sending:
		case status == northbound.BufferingNotReachable:
			e.end(p, northbound.FailureNotReachable, retryAt, "the UE sleeps, and the packet is not to be buffered")
		default:
			e.end(p, northbound.Failure, retryAt, "it cannot go now, and is not to be buffered")
		}
	}
	if len(e.Queue) == 0 { // nothing watches for the UE's return, so the next packet must ask
		e.Hold = hold{}
	}
}

// end is TS 23.502 4.25.5 step 17, and the only way out of the queue but cancelling.
// A packet has not failed if all that it lacks is the UE's acknowledgement.
func (e *edit) end(p *packet, status northbound.DeliveryStatus, retryAt time.Time, why string) {
	if p.Sent && status != northbound.Acknowledged {
		status, retryAt = northbound.Unacknowledged, time.Time{}
	}
	e.dequeue(p)
	body, err := transfers.Get(e.tx, p.key())
	body.Status, body.RetryAt = status, retryAt
	if c := e.configuration(p.Configuration); c != nil {
		p.Destination = c.Body.Destination
	}
	outcome := outcomeOf(status)
	if e.then(e.s.downlink.WithLabelValues(outcome).Inc); outcome == "delivered" {
		e.then(func() { e.s.Journal.Concluded(e.supi, stepResponse, "downlink data delivered", why) })
	} else {
		e.failed(stepResponse, "downlink data "+outcome, why)
	}
	e.check(err, e.s.Return(e.tx, exposure.Packets, p.App), exposure.Retain(e.s.NEF, e.tx, p.App, transfers, p.key(), body),
		e.s.Tell(e.tx, exposure.Notification{
			Application: p.App, To: p.Destination, Lane: p.Configuration, SUPI: e.supi,
			Body:   northbound.TransferNotification{Transfer: body.Self, Status: status, RetryAt: retryAt},
			Clause: stepResponse, What: fmt.Sprint("delivery status ", status),
		}))
	e.tellSender(p)
}

// tellSender lets the request that brought a packet be answered, if it still waits.
func (e *edit) tellSender(p *packet) {
	e.then(func() {
		if news, waits := e.s.senders.LoadAndDelete(p.ID); waits {
			close(news.(chan struct{}))
		}
	})
}

func (e *edit) then(do func()) { e.tx.OnCommit(do) }

func (e *edit) decided(clause, what, why string) {
	e.then(func() { e.s.Journal.Decided(e.supi, clause, what, why) })
}

func (e *edit) failed(clause, what, why string) {
	e.then(func() { e.s.Journal.Failed(e.supi, clause, what, why) })
}
