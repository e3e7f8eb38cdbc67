package ee

import (
	"context"
	"crypto/rand"
	"iter"
	"slices"
	"time"

	"github.com/reveille5g/reveille/internal/api/nudm"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/udm/internal/notify"
	"github.com/reveille5g/reveille/udm/internal/udr"
)

// edit is one change of a UE's Exposure. It says nothing to anyone until the
// change is stored.
type edit struct {
	*udr.Exposure
	service *Service
	ue      *udr.UE
	now     time.Time
	effects []func()
}

func (s *Service) newEdit(u *udr.UE) *edit {
	return &edit{Exposure: &u.Exposure, service: s, ue: u, now: time.Now()}
}

// update stores and announces a change, with all that follows from it and from
// the time that has passed.
func (s *Service) update(ctx context.Context, supi identity.SUPI, change func(*edit) error) (e *edit, err error) {
	err = s.repository.Update(ctx, supi, func(u *udr.UE) error {
		e = s.newEdit(u)
		e.settle()
		defer e.settle()
		return change(e)
	})
	if err == nil {
		e.announce()
	}
	return e, err
}

func (e *edit) then(effect func()) { e.effects = append(e.effects, effect) }

func (e *edit) announce() {
	for _, effect := range e.effects {
		effect()
	}
}

func (e *edit) decided(clause, what, why string) {
	e.then(func() { e.service.journal.Decided(e.ue.SUPI, clause, what, why) })
}

func newKey() udr.RelayKey { return udr.RelayKey(rand.Text()) }

// monitor is one configuration of a subscription, and its state.
type monitor struct {
	*udr.Monitor
	watch  *udr.Watch
	config nudm.MonitoringConfiguration
}

// monitors yields those that have reports left.
func (e *edit) monitors() iter.Seq[monitor] {
	return func(yield func(monitor) bool) {
		for i := range e.Watches {
			for _, m := range monitorsOf(&e.Watches[i]) {
				if !yield(m) {
					return
				}
			}
		}
	}
}

func monitorsOf(w *udr.Watch) (live []monitor) {
	for i := range w.Monitors {
		m := monitor{&w.Monitors[i], w, w.Configurations[w.Monitors[i].Ref]}
		if m.limit() == 0 || m.Reports < m.limit() {
			live = append(live, m)
		}
	}
	return live
}

// limit is the most reports, or zero for no limit.
func (m monitor) limit() int {
	if l := m.config.Location; m.config.Event == nudm.LocationReporting && (l.OneTime || !l.Current) {
		return 1
	}
	return m.watch.Options.MaxReports
}

// settle ends what has run out or is no longer allowed, and sets the flags for
// what remains.
func (e *edit) settle() {
	e.dropEnded()
	if e.ue.ServingAMF() == nil {
		clear(e.Relays) // they ended with the registration
		e.interrupt()
	}
	e.settleFollowing()
	e.setFlags()
}

func (e *edit) dropEnded() {
	for i := range e.Watches {
		e.reauthorise(&e.Watches[i])
	}
	e.Watches = slices.DeleteFunc(e.Watches, func(w udr.Watch) bool {
		switch expiry := w.Options.Expiry; {
		case len(w.Configurations) == 0: // revoked
		case !expiry.IsZero() && !e.now.Before(expiry):
			e.decided("TS 29.503 5.5.2.2.2", "event subscription ends", "it has expired")
		case len(monitorsOf(&w)) == 0:
			e.decided("TS 29.503 5.5.2.2.2", "event subscription ends", "it has had its last report")
		default:
			return false
		}
		return true
	})
}

// due is when settle next has something to do, or the zero time.
func (e *edit) due() (first time.Time) {
	first = e.FollowBy
	for m := range e.monitors() {
		for _, t := range [...]time.Time{m.watch.Options.Expiry, m.NotBefore, e.URRPDoubt} {
			if t.After(e.now) && (first.IsZero() || t.Before(first)) {
				first = t
			}
		}
	}
	return first
}

// notify is Nudm_EventExposure_Notify (5.5.2.4.2).
func (e *edit) notify(m monitor, r nudm.MonitoringReport, clause, why string) {
	e.service.notifier.Post(e.ue, notify.Notice{
		Callback: m.watch.Callback, Body: []nudm.MonitoringReport{r}, To: journal.AF, Clause: clause, What: "Nudm_EventExposure_Notify", Why: why,
	})
}
