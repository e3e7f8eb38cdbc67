package n4

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/reveille5g/reveille/internal/config"
)

// upf is one configured UPF.
type upf struct {
	config.UPFPeer
	presence atomic.Pointer[presence]
	teids    teids
}

// presence is what is known of a UPF. With neither an association nor a time, the
// outcome of a setup is awaited.
type presence struct {
	association *Association
	awaySince   time.Time
	over        chan struct{}
}

func newUPF(peer config.UPFPeer) *upf {
	u := &upf{UPFPeer: peer}
	u.presence.Store(&presence{over: make(chan struct{})})
	return u
}

func (u *upf) become(p presence) {
	p.over = make(chan struct{})
	close(u.presence.Swap(&p).over)
}

// current returns the association, or nil.
func (u *upf) current() *Association {
	if a := u.presence.Load().association; a != nil && !a.Ended() {
		return a
	}
	return nil
}

// await returns the association, or ErrNoUPF if the UPF is away. It waits for one setup at most.
func (u *upf) await(ctx context.Context) (*Association, error) {
	for ctx.Err() == nil {
		p := u.presence.Load()
		switch {
		case p.association != nil && !p.association.Ended():
			return p.association, nil
		case !p.awaySince.IsZero():
			return nil, ErrNoUPF
		}
		select {
		case <-p.over:
		case <-ctx.Done():
		}
	}
	return nil, ctx.Err()
}
