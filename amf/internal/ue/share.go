package ue

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/reveille5g/reveille/amf/internal/ran"
	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/api/nnrf"
	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/internal/keep"
	"github.com/reveille5g/reveille/internal/mailbox"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/ngap"
)

// The UEs of one GUAMI are loaded and given up together (TS 23.501 5.21.2).

// share is the UEs of one member of the AMF set. Whoever serves them does so in that
// member's name, so that nothing has to be told again when they go back to it. Peers
// that cannot reach it turn to the rest of the set.
type share struct {
	*keep.Share
	guami   identity.GUAMI
	root    string
	id      api.NFInstanceID
	adopted time.Time

	// These are under the registry's lock.
	bySUPI map[identity.SUPI]*UE
	byTMSI map[identity.TMSI]*UE
	away   map[identity.SUPI]*awayRates
}

// Member is an AMF's place in its set.
func Member(c *config.File) keep.Member {
	id := c.AMF.ID
	return keep.Member{Set: fmt.Sprintf("%s%s-%d-%d", c.Network.PLMN.MCC, c.Network.PLMN.MNC, id.Region, id.Set), Name: shareName(id.Pointer), Root: c.AMF.APIRoot(), Takeover: c.TakeoverTime()}
}

func shareName(pointer uint8) string { return strconv.Itoa(int(pointer)) }

func (r *Registry) newShare(kept *keep.Share) (*share, error) {
	pointer, err := strconv.ParseUint(kept.Name, 10, 6)
	if err != nil {
		return nil, fmt.Errorf("a share's name is not an AMF Pointer: %w", err)
	}
	s := &share{
		Share: kept, guami: r.config.GUAMI(),
		bySUPI: map[identity.SUPI]*UE{}, byTMSI: map[identity.TMSI]*UE{}, away: map[identity.SUPI]*awayRates{},
	}
	s.guami.AMF.Pointer = uint8(pointer)
	host := r.config.AMF.SBIHost // for a member that is no longer configured
	for _, member := range r.config.AMFs() {
		if member.ID == s.guami.AMF {
			host = member.SBIHost
		}
	}
	s.root, s.id = host.APIRoot(), nnrf.NewProfile(nnrf.AMF, host, &r.config.Network).ID
	return s, nil
}

// Adopt implements keep.Holder.
func (r *Registry) Adopt(ctx context.Context, kept *keep.Share) error {
	s, err := r.newShare(kept)
	if err != nil {
		return err
	}
	var busy, quiet, stranded, others []*UE
	err = keep.Load(ctx, kept, func(record *keep.Record, stored *storedUE) {
		supi := stored.SUPI
		if stored.Cellular == nil {
			s.away[supi] = r.newAway(s, supi, record, each(stored.Rates, storedRate.restore))
			return
		}
		u := r.newUE(s, supi, record)
		record.Own(u)
		u.restore(stored)
		u.backlog = &backlog{stored: stored}
		for _, tmsi := range []identity.TMSI{u.OldTMSI, u.TMSI} {
			if tmsi != 0 && (tmsi == u.TMSI || s.byTMSI[tmsi] == nil) {
				s.byTMSI[tmsi] = u
			}
		}
		if stored.busy() {
			busy = append(busy, u)
		} else {
			quiet = append(quiet, u)
		}
		if slices.ContainsFunc(u.Sessions, func(s *session) bool { return s.stranded }) {
			stranded = append(stranded, u)
		} else if slices.ContainsFunc(u.Sessions, func(s *session) bool { return s.doubtful }) {
			others = append(others, u)
		}
	})
	if err != nil {
		s.forget()
		return err
	}
	r.in.Log.Info("UE contexts loaded", "guami", s.guami.AMF, "ues", len(s.bySUPI))
	r.list(s)
	kept.Mailboxes.Go(func(ctx context.Context) { catchUpAll(ctx, append(busy, quiet...)) })
	kept.Mailboxes.Go(func(ctx context.Context) { dropAllTunnels(ctx, stranded, others) })
	return nil
}

// list puts a loaded share into service. A UE that another share has too registered
// afresh while one of them was not served, and only its later context lives on.
func (r *Registry) list(s *share) {
	r.mu.Lock()
	defer r.mu.Unlock()
	s.adopted = time.Now()
	for supi, u := range s.bySUPI {
		if other := r.find(supi); other != nil {
			if other.admitted.Load() < u.admitted.Load() {
				u = other
			}
			u.wanted().box.Force(u.superseded)
		}
	}
	for _, away := range s.away {
		away.kept.Box.Force(away.awaitExpiry)
	}
	r.shares[s.guami.AMF.Pointer] = s
	r.announceShares()
}

// announceShares needs the lock. The AMF's own GUAMI comes first.
func (r *Registry) announceShares() {
	var guamis []identity.GUAMI
	for offset := range uint8(64) {
		if s := r.shares[(r.config.AMF.ID.Pointer+offset)%64]; s != nil {
			guamis = append(guamis, s.guami)
		}
	}
	r.announce(guamis)
}

func (u *UE) superseded() {
	const why = "it has registered with another member of the AMF set"
	if u.offer != nil {
		u.depart(why)
		return
	}
	u.amf.journal.Decided(u.SUPI, restartClause, "an earlier context is dropped", why)
	u.forget(func(*session) bool { return false })
	u.retire()
}

// Evict implements keep.Holder. The RAN is told to release the UEs' connections, and
// the next holder tells the SMFs.
func (r *Registry) Evict(kept *keep.Share) {
	s := r.unlist(kept)
	if s == nil {
		return
	}
	r.n2.ReleaseOwned(ngap.CauseOMIntervention, func(owner ran.Owner) bool {
		u, is := owner.(*UE)
		return is && u.share == s
	})
	s.forget()
}

// unlist returns nil for a share that was never loaded.
func (r *Registry) unlist(kept *keep.Share) *share {
	r.mu.Lock()
	defer r.mu.Unlock()
	for pointer, s := range r.shares {
		if s.Share == kept {
			delete(r.shares, pointer)
			r.announceShares()
			return s
		}
	}
	return nil
}

// forget stops what runs for the UEs of a share whose events have stopped, and takes them out of the gauges.
func (s *share) forget() {
	for _, away := range s.away {
		away.expiry.Stop()
		away.amf.metrics.away.Dec()
	}
	for _, u := range s.bySUPI {
		m := &u.amf.metrics
		timers := []*mailbox.Timer{&u.former, &u.smsRetry}
		for _, s := range slices.Concat(u.Sessions, u.closing) {
			timers = append(timers, &s.claiming, &s.deactivation, &s.repeats)
		}
		for _, s := range u.Events {
			timers = append(timers, &s.expiry, &s.period)
		}
		if u.withdrawOffer(); u.connectedAnywhere() {
			m.connected.Dec()
		}
		for a := range u.accesses() {
			timers = append(timers, &a.idle, &a.sleep)
			if a.probation != nil {
				a.leaveProbation("abandoned")
			}
			a.stopPaging("abandoned")
			a.setRegistered(false)
			m.pending.Sub(float64(len(a.pending)))
			if l := a.link; l != nil {
				l.reporting.waiting = nil // nobody is told
				if l.stop(); l.handover != nil {
					l.handover.guard.Stop()
				}
			}
		}
		for _, t := range timers {
			t.Stop()
		}
		m.contexts.Dec()
		m.sessions.Sub(float64(len(u.Sessions)))
		m.subscriptions.Sub(float64(len(u.Events)))
	}
}

// stopped reports whether the share's events have. A connection that it is given then is nobody's.
func (s *share) stopped() bool {
	select {
	case <-s.Mailboxes.Done():
		return true
	default:
		return false
	}
}
