package keep

import (
	"encoding/json"
	"hash/maphash"

	"github.com/reveille5g/reveille/internal/mailbox"
)

// Owner is a context that is kept.
type Owner interface {
	// Stored returns what the store is to have of it, as plain data for JSON, or nil
	// for nothing. It runs between the context's events, and the result is encoded at once.
	Stored() any
}

// Record is a context's mailbox and its place in the store. Whatever an event changes
// is written within Delay, so that no procedure has to remember to. Only the owner's
// events use it.
type Record struct {
	Box   *mailbox.Mailbox
	Share *Share

	owner  Owner // nil before Own, and after Remove
	key    string
	sum    uint64 // of what was last staged, or zero for nothing
	group  uint64 // the number of the commit that has it
	listed bool   // the writer is going to ask for a snapshot
	quiet  bool   // the running event is that snapshot
}

// NewRecord returns the record of a context that the store does not have.
func (s *Share) NewRecord(key string) *Record {
	r := &Record{Share: s, key: key}
	r.Box = s.Mailboxes.NewWatched((*watcher)(r))
	return r
}

// Own names the record's context, before its first event.
func (r *Record) Own(o Owner) { r.owner = o }

// Sync writes the context as it is now, and goes on in a later event once that is on
// disk or has failed. A write that failed is still tried again.
func (r *Record) Sync(then func(error)) {
	r.snapshot()
	r.Share.writer.await(r.group, func(err error) { r.Box.Force(func() { then(err) }) })
}

// Remove takes the context out of the store for good. Another record may then have its key.
func (r *Record) Remove() {
	if r.owner = nil; r.sum != 0 {
		r.stage(nil, 0)
		r.Share.writer.nudge()
	}
}

func (r *Record) snapshot() {
	if r.owner == nil {
		return
	}
	var value []byte
	var sum uint64
	if stored := r.owner.Stored(); stored != nil {
		var err error
		if value, err = json.Marshal(stored); err != nil {
			panic(err) // plain data always encodes, and the mailbox reports this
		}
		sum = maphash.Bytes(r.Share.writer.seed, value)
	}
	if sum != r.sum {
		r.stage(value, sum)
	}
}

func (r *Record) stage(value []byte, sum uint64) {
	r.sum, r.group = sum, r.Share.writer.stage(r.key, value)
}

// watcher keeps EventRan out of a Record's methods.
type watcher Record

func (w *watcher) EventRan() {
	switch r := (*Record)(w); {
	case r.quiet:
		r.quiet = false
	case !r.listed && r.owner != nil:
		r.listed = true
		r.Share.writer.list(r)
	}
}
