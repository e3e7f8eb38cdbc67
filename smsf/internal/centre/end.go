package centre

import (
	"errors"
	"fmt"
	"time"

	"github.com/reveille5g/reveille/internal/application"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/internal/store"
	"github.com/reveille5g/reveille/pkg/sms"
	"github.com/reveille5g/reveille/smsf/internal/message"
)

func delivered() message.Fate { return message.Fate{State: message.Delivered, Status: sms.Received} }

func failed(status sms.Status, why string) message.Fate {
	return message.Fate{State: message.Failed, Status: status, Why: why}
}

// expired keeps what last stood in the message's way.
func expired(m *message.Message) message.Fate {
	f := message.Fate{State: message.Expired, Status: sms.ValidityExpired, Why: m.Why}
	if m.Missing > 0 {
		f.Why = fmt.Sprintf("%d of its %d parts never came", m.Missing, m.Missing+len(m.Parts))
	} else if f.Why == "" {
		f.Why = "its turn never came"
	}
	return f
}

// end is the only way out of the pending state.
func (c *Centre) end(tx store.Tx, m *message.Message, fate message.Fate) error {
	m.Fate, m.Ended = fate, time.Now()
	c.onCommit(tx, func() {
		c.count(m.Sender, m.Recipient, -1)
		delete(c.claims, m.ID)
		c.wake(m.Recipient)
		c.passTurn(m.Recipient)
		if m.Report == nil {
			c.ended.WithLabelValues(string(m.State)).Inc()
			if c.kept++; c.kept > c.config.History.Messages {
				c.planSweep(m.Ended)
			}
			c.planSweep(m.Ended.Add(c.config.History.Lifetime))
		}
	})
	tx.OnCommit(func() {
		note := c.journal.Failed
		if m.State == message.Delivered {
			note = c.journal.Concluded
		}
		note(c.ues.Identify(m.Device()), clauseReport, fmt.Sprintf("%s %s", m, m.State), m.Why)
	})
	if err := errors.Join(queues.Delete(tx, queueKey(m.Recipient, m.ID)), expiries.Delete(tx, expiryKey(m))); err != nil {
		return err
	}
	if m.Report != nil {
		return messages.Delete(tx, m.ID)
	}
	return errors.Join(save(tx, m), history.Put(tx, timeKey(m.Ended, m.ID), m.ID), c.tellSender(tx, m))
}

// tellSender queues what the sender asked to hear of a message's end.
func (c *Centre) tellSender(tx store.Tx, m *message.Message) error {
	for _, p := range m.Parts {
		if p.StatusReport {
			if err := c.report(tx, m, p.Reference, p.Arrived); err != nil {
				return err
			}
		}
	}
	good := m.State == message.Delivered
	if m.Receipts == message.AnyEnd || m.Receipts == message.OnlyGood && good || m.Receipts == message.OnlyBad && !good {
		return c.report(tx, m, 0, m.Accepted)
	}
	if m.Webhook == "" {
		return nil
	}
	err := c.callbacks.Add(tx, application.Callback{
		Application: m.Owner(), URL: m.Webhook, Lane: string(m.Recipient), Deadline: m.Ended.Add(c.config.Validity.Default),
	}, message.Event{Event: "status", Message: m.View()})
	if errors.Is(err, application.ErrFull) || errors.Is(err, application.ErrNotAllowed) {
		// The message must end all the same, and its state can be read.
		tx.OnCommit(func() {
			c.journal.Failed(c.ues.Identify(m.Device()), clauseReport, "no webhook for "+m.String(), err.Error())
		})
		return nil
	}
	tx.OnCommit(func() {
		c.journal.Sent(c.ues.Identify(m.Device()), journal.AF, clauseReport, fmt.Sprintf("%s %s", m, m.State), "to the webhook of "+m.Owner())
	})
	return err
}

// report queues a status report for a UE, or a receipt for SMPP. It is never
// refused: it takes over the message's place in the sender's queue.
func (c *Centre) report(tx store.Tx, m *message.Message, reference uint8, accepted time.Time) error {
	id, err := c.newID(tx)
	if err != nil {
		return err
	}
	return c.enqueue(tx, &message.Message{
		ID: id, Sender: m.Sender, Recipient: m.Sender, From: m.From, To: m.To, Accepted: m.Ended, Expires: m.Ended.Add(c.config.Validity.Default),
		Report: &message.Report{Of: m.ID, Device: m.Device(), Reference: reference, Accepted: accepted, Fate: m.Fate},
	}, false)
}
