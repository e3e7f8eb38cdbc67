package centre

import (
	"cmp"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/reveille5g/reveille/internal/gmsc"
	"github.com/reveille5g/reveille/internal/store"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/smsf/internal/message"
)

const (
	messages store.Table[message.ID, *message.Message] = "messages"
	// queues has the pending messages, by recipient and ID.
	queues store.Table[string, queued] = "queues"
	// expiries and history have the pending and the ended ones, by the time of that.
	expiries store.Table[string, message.ID] = "expiries"
	history  store.Table[string, message.ID] = "history"
	// listings has each application's messages, and under Everybody all, newest first.
	listings store.Table[string, listed] = "listings"
	// marks has the keys of Message.Keys.
	marks    store.Table[string, mark]              = "marks"
	counters store.Table[string, uint64]            = "counters"
	entries  store.Table[identity.GPSI, gmsc.Entry] = "waiting-list"
)

type queued struct {
	Sender message.Party `json:"sender"`
	Device identity.GPSI `json:"device"`
	// Held says that it waits for more parts or for a webhook, and is not to be taken.
	Held bool `json:"held,omitzero"`
}

type listed struct {
	ID        message.ID        `json:"id"`
	Direction message.Direction `json:"direction"`
	Device    identity.GPSI     `json:"device"`
	Sender    identity.GPSI     `json:"sender,omitzero"` // if that is a UE
	State     message.State     `json:"state"`
}

type mark struct {
	ID     message.ID `json:"id"`
	Digest string     `json:"digest,omitzero"`
	Time   time.Time  `json:"time"`
}

// errEnough ends a scan.
var errEnough = errors.New("enough")

func scanned(err error) error {
	if errors.Is(err, errEnough) {
		return nil
	}
	return err
}

func queueKey(recipient message.Party, id message.ID) string {
	return string(recipient) + " " + string(id)
}

func splitQueueKey(key string) (message.Party, message.ID) {
	i := strings.LastIndexByte(key, ' ')
	return message.Party(key[:i]), message.ID(key[i+1:])
}

func timeKey(t time.Time, id message.ID) string { return fmt.Sprintf("%016x%s", t.UnixNano(), id) }

func expiryKey(m *message.Message) string { return timeKey(cmp.Or(m.Postponed, m.Expires), m.ID) }

func timeOf(key string) time.Time {
	n, _ := strconv.ParseInt(key[:16], 16, 64) // timeKey wrote it
	return time.Unix(0, n)
}

func serialOf(id message.ID) uint64 {
	n, _ := strconv.ParseUint(string(id), 16, 64) // newID wrote it
	return n
}

func listingKeys(m *message.Message) (keys []string) {
	for _, reader := range []string{m.Owner(), Everybody} {
		if reader != "" && m.Report == nil {
			keys = append(keys, fmt.Sprintf("%s %016x", reader, ^serialOf(m.ID)))
		}
	}
	return keys
}

// newID counts on from the time of the process's start, so that a store that is new or
// restored does not repeat earlier IDs. The low bits run on, for they tell concatenated messages apart.
func (c *Centre) newID(tx store.Tx) (message.ID, error) {
	const low = 1<<20 - 1
	last, err := counters.Get(tx, "messages")
	if err != nil && !errors.Is(err, store.ErrNotFound) {
		return "", err
	}
	last = max(last, uint64(c.started.UnixMilli())*(low+1)|last&low)
	return message.ID(fmt.Sprintf("%016x", last+1)), counters.Put(tx, "messages", last+1)
}

// save writes a message whose state is new.
func save(tx store.Tx, m *message.Message) error {
	for _, key := range listingKeys(m) {
		if err := listings.Put(tx, key, listed{m.ID, m.Direction(), m.Device(), m.Sender.GPSI(), m.State}); err != nil {
			return err
		}
	}
	return messages.Put(tx, m.ID, m)
}

func load(tx store.Tx, ids []message.ID) (found []*message.Message, err error) {
	found = make([]*message.Message, len(ids))
	for i, id := range ids {
		if found[i], err = messages.Get(tx, id); err != nil {
			return nil, err
		}
	}
	return found, nil
}

// marked returns the message that a key leads to, or nil.
func marked(tx store.Tx, key string) (*message.Message, mark, error) {
	k, err := marks.Get(tx, key)
	if errors.Is(err, store.ErrNotFound) {
		return nil, k, nil
	} else if err != nil {
		return nil, k, err
	}
	m, err := messages.Get(tx, k.ID)
	return m, k, err
}

// addMark has a key lead to a message, which the caller then writes.
func addMark(tx store.Tx, m *message.Message, key, digest string) error {
	m.Keys = append(m.Keys, key)
	return marks.Put(tx, key, mark{m.ID, digest, time.Now()})
}

// erase removes an ended message.
func erase(tx store.Tx, m *message.Message) error {
	for _, key := range m.Keys {
		k, err := marks.Get(tx, key)
		if err == nil && k.ID == m.ID {
			err = marks.Delete(tx, key)
		}
		if err != nil && !errors.Is(err, store.ErrNotFound) {
			return err
		}
	}
	for _, key := range listingKeys(m) {
		if err := listings.Delete(tx, key); err != nil {
			return err
		}
	}
	return errors.Join(history.Delete(tx, timeKey(m.Ended, m.ID)), messages.Delete(tx, m.ID))
}

// recount reads the counts from the store.
func (c *Centre) recount(tx store.Tx) error {
	return errors.Join(
		queues.Scan(tx, "", func(key string, q queued) error {
			recipient, _ := splitQueueKey(key)
			c.count(q.Sender, recipient, 1)
			return nil
		}),
		history.Scan(tx, "", func(string, message.ID) error {
			c.kept++
			return nil
		}),
	)
}

// count notes that a message has joined the queues, or left them. The caller holds mu.
func (c *Centre) count(sender, recipient message.Party, n int) {
	c.pending += n
	if c.from[sender] += n; c.from[sender] == 0 {
		delete(c.from, sender)
	}
	if c.to[recipient] += n; c.to[recipient] == 0 {
		delete(c.to, recipient)
	}
}
