package nidd

import (
	"errors"
	"net/http"
	"time"

	"github.com/reveille5g/reveille/internal/api/northbound"
	"github.com/reveille5g/reveille/internal/store"
	"github.com/reveille5g/reveille/nef/internal/exposure"
	"github.com/reveille5g/reveille/pkg/sbi"
)

// The resources of downlink data, TS 29.122 4.4.5.3.

const (
	transfersPath = "/downlink-data-deliveries"
	// senderPatience is how long a request waits to be answered with its packet's end.
	senderPatience = 2 * time.Second
)

// submit answers 200 or 500 for a packet that ends at once, and 201 for one that is
// pending. Either way the end is notified, for an answer can be lost.
func (s *service) submit(r exposure.Request, t *northbound.Transfer) (sbi.Response, error) {
	id, news, atOnce := exposure.NewID(), make(chan struct{}), false
	s.senders.Store(id, news)
	defer s.senders.Delete(id)
	if err := s.withConfiguration(r, func(e *edit, c *configuration) error {
		p, err := e.accept(r.App, c, id, t)
		if err == nil {
			t.Status, t.RetryAt = e.status(p, e.now)
			atOnce = t.Status == northbound.Sending && p == e.head() && e.Hold.Until.IsZero()
		}
		return err
	}); err != nil {
		return sbi.Response{}, err
	}
	if atOnce {
		select {
		case <-news:
		case <-time.After(senderPatience):
		}
	}
	// The packet is accepted, so it is no failure that its state cannot be read.
	if now, ended, err := s.transfer(r, id); err == nil && !ended {
		*t = now
	} else if outcome := outcomeOf(now.Status); err == nil && (outcome == "delivered" || outcome == "unacknowledged") {
		return sbi.OK(now), nil
	} else if err == nil {
		problem := sbi.Errorf(http.StatusInternalServerError, causeOf(now.Status), "%s ended with %s", now.Self, now.Status)
		return sbi.Response{}, &northbound.DeliveryFailure{Details: *problem, RetryAt: now.RetryAt}
	}
	return sbi.Created(t.Self, t), nil
}

// causeOf is the application error for a failure (TS 29.122 5.6.5.3).
func causeOf(failure northbound.DeliveryStatus) sbi.Cause {
	switch failure {
	case northbound.FailureNotReachable:
		return "TEMPORARILY_NOT_REACHABLE"
	case northbound.FailureNextHop:
		return "NEXT_HOP"
	case northbound.FailureTimeout:
		return "TIMEOUT"
	}
	return sbi.Cause(failure)
}

func transferKey(r exposure.Request, id string) string {
	return r.App.Name + "/" + r.Param("configuration") + "/" + id
}

// transfer reads a transfer in its present state. One that has ended outlasts its configuration.
func (s *service) transfer(r exposure.Request, id string) (t northbound.Transfer, ended bool, err error) {
	err = s.DB.View(r, func(tx store.Tx) (err error) {
		if t, err = transfers.Get(tx, transferKey(r, id)); err != nil || t.Status != "" {
			ended = true
			return err
		}
		key, err := exposure.Optional(configurationIndex.Get(tx, r.App.Name+"/"+r.Param("configuration")))
		if t.Status = northbound.Sending; err != nil || key == "" { // only the SMF's answer is awaited
			return err
		}
		c, err := channels.Get(tx, key)
		if p := c.packet(id); p != nil {
			t.Status, t.RetryAt = c.status(p, time.Now())
		}
		return err
	})
	return t, ended, err
}

func (s *service) readTransfer(r exposure.Request) (sbi.Response, error) {
	t, _, err := s.transfer(r, r.Param("transfer"))
	return sbi.OK(t), err
}

// listTransfers lists those that are pending, in the order in which they will go.
func (s *service) listTransfers(r exposure.Request) (sbi.Response, error) {
	list := []northbound.Transfer{}
	err := s.withConfiguration(r, func(e *edit, c *configuration) error {
		list = list[:0]
		for _, p := range e.Queue {
			if p.Configuration == c.ID {
				t, err := transfers.Get(e.tx, p.key())
				t.Status, t.RetryAt = e.status(p, e.now)
				list = append(list, t)
				e.check(err)
			}
		}
		return nil
	})
	return sbi.OK(list), err
}

// withdraw takes the packet that a request names out of its queue, for change to deal with.
func (s *service) withdraw(r exposure.Request, change func(*edit, *configuration, *packet, northbound.Transfer) error) error {
	id := r.Param("transfer")
	return s.withConfiguration(r, func(e *edit, c *configuration) error {
		t, err := transfers.Get(e.tx, transferKey(r, id))
		switch p := e.packet(id); {
		case err != nil:
			return err
		case p == nil && outcomeOf(t.Status) == "delivered":
			return sbi.Errorf(http.StatusNotFound, northbound.AlreadyDelivered, "the data has been delivered")
		case p == nil:
			return sbi.Errorf(http.StatusNotFound, "", "the transfer has ended with %s", t.Status)
		case p.InFlight || p.Awaiting || p.Sent:
			return sbi.Errorf(http.StatusConflict, northbound.BeingSent, "the data is on its way to the device")
		default:
			e.dequeue(p)
			return change(e, c, p, t)
		}
	})
}

// rewrite gives a pending packet a new body. It keeps its place unless its priority
// changes, and its expiry unless its latency does.
func (s *service) rewrite(r exposure.Request, body func(old northbound.Transfer) (northbound.Transfer, error)) (response sbi.Response, err error) {
	err = s.withdraw(r, func(e *edit, c *configuration, old *packet, was northbound.Transfer) error {
		t, err := body(was)
		if err != nil {
			return err
		}
		p, err := e.prepare(c, old.ID, &t, old.Accepted)
		if err != nil {
			return err
		}
		if p.Number = old.Number; p.Patience == stated && old.Patience == stated && *t.MaxLatency == *was.MaxLatency {
			p.Expiry = old.Expiry
		}
		if err := e.queue(c, p, &t); err != nil {
			return err
		}
		e.decided(stepRequest, "downlink data replaced", "by "+c.App)
		t.Status, t.RetryAt = e.status(p, e.now)
		response = sbi.OK(t)
		return nil
	})
	return response, err
}

func (s *service) replaceTransfer(r exposure.Request, t *northbound.Transfer) (sbi.Response, error) {
	return s.rewrite(r, func(northbound.Transfer) (northbound.Transfer, error) { return *t, nil })
}

func (s *service) modifyTransfer(r exposure.Request) (sbi.Response, error) {
	patch, err := r.Bytes()
	if err != nil {
		return sbi.Response{}, err
	}
	return s.rewrite(r, func(old northbound.Transfer) (northbound.Transfer, error) {
		return exposure.Merge(old, patch, "data", "reliableDataService", "rdsPort", "maximumLatency", "priority", "pdnEstablishmentOption")
	})
}

func (s *service) cancelTransfer(r exposure.Request) (sbi.Response, error) {
	return sbi.NoContent(), s.withdraw(r, func(e *edit, c *configuration, p *packet, _ northbound.Transfer) error {
		e.then(s.downlink.WithLabelValues("cancelled").Inc)
		e.decided(stepRequest, "downlink data cancelled", "by "+c.App)
		return errors.Join(transfers.Delete(e.tx, p.key()), s.Return(e.tx, exposure.Packets, p.App))
	})
}
