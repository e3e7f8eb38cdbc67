package centre

import (
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/reveille5g/reveille/internal/store"
	"github.com/reveille5g/reveille/pkg/sms"
	"github.com/reveille5g/reveille/smsf/internal/message"
	"github.com/reveille5g/reveille/smsf/internal/policy"
)

// admit gives a new message its ID and its times, if there is room for it.
// m.Expires is what the sender asked for, if anything.
func (c *Centre) admit(tx store.Tx, m *message.Message) (err error) {
	c.mu.Lock()
	load := policy.Load{Total: c.pending, FromSender: c.from[m.Sender], ForRecipient: c.pendingFor(m.Recipient)}
	c.mu.Unlock()
	if err = policy.Room(m.Sender, m.Recipient, load, c.config.Queues); err != nil {
		return err
	}
	if m.Expires, err = policy.Expiry(m.Expires, m.Accepted, c.config.Validity); err != nil {
		return err
	}
	m.ID, err = c.newID(tx)
	tx.OnCommit(func() {
		kind, clause, ue := "ue", clauseSubmit, m.Sender.GPSI()
		if m.Sender.Application() != "" {
			kind, clause, ue = "application", clauseSend, m.Device()
		}
		c.accepted.WithLabelValues(kind).Inc()
		c.journal.Decided(c.ues.Identify(ue), clause, m.String()+" stored",
			fmt.Sprintf("for %s, valid for %s", m.Recipient.Name(), m.Expires.Sub(m.Accepted).Round(time.Second)))
	})
	return err
}

// enqueue writes a new message, at the end of its recipient's queue.
func (c *Centre) enqueue(tx store.Tx, m *message.Message, held bool) error {
	m.State = message.Pending
	expires := m.Expires
	c.onCommit(tx, func() {
		c.count(m.Sender, m.Recipient, 1)
		c.planSweep(expires)
		c.wake(m.Recipient)
	})
	return errors.Join(
		save(tx, m),
		queues.Put(tx, queueKey(m.Recipient, m.ID), queued{m.Sender, m.Device(), held}),
		expiries.Put(tx, expiryKey(m), m.ID),
	)
}

// countRefusal counts a message that was not taken.
func (c *Centre) countRefusal(err error) {
	reason := "other"
	for name, known := range map[string]error{
		"sender_full": policy.ErrSenderFull, "recipient_full": policy.ErrRecipientFull, "centre_full": policy.ErrCentreFull,
		"not_its_device": policy.ErrNotItsDevice, "duplicate": sms.DuplicateRejected,
	} {
		if errors.Is(err, known) {
			reason = name
		}
	}
	c.refused.WithLabelValues(reason).Inc()
}

// digest tells a repeat from something else with the same key.
func digest(plainData ...any) string {
	b, _ := json.Marshal(plainData) // cannot fail
	sum := sha256.Sum256(b)
	return hex.EncodeToString(sum[:16])
}
