package ue

import (
	"github.com/reveille5g/reveille/amf/internal/admission"
	"github.com/reveille5g/reveille/amf/internal/policy"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/ngap"
)

// No downlink NAS COUNT is used twice with one key, whatever crashes (TS 33.501 6.4.3.1).
// The store has a ceiling that the COUNTs stay below, and a restart goes on from there.

type counts struct {
	// ceiling is what the store is given, and durable the highest that it is known to have.
	ceiling, durable nas.Count
	// skipped is how many COUNTs have been passed over since the UE was last seen to follow.
	skipped nas.Count
	raising bool
	trust   trust // in the uplink COUNT
}

// secure takes a security context that no record has yet, or none. Every record that
// ever has it has at least this ceiling, so there is no write to wait for.
func (u *access) secure(s admission.Security) {
	u.endProbation("abandoned", "the UE has another security context")
	if u.Security, u.counts = s, (counts{}); s.Exists() {
		u.raiseCeiling()
		u.counts.durable = u.counts.ceiling
	}
}

// maySend reports whether a COUNT is left below the ceiling.
func (u *access) maySend() bool { return u.Security.NAS.Downlink < u.counts.durable }

func (u *access) raiseCeiling() {
	u.counts.ceiling = max(u.counts.ceiling, u.Security.NAS.Downlink+policy.CountReserve(u.counts.skipped))
}

// reserveCounts raises the ceiling once half of the reserve is used, and does not wait.
func (u *access) reserveCounts() {
	c := &u.counts
	if c.raising || u.Security.NAS.Downlink+policy.CountReserve(c.skipped)/2 < c.durable {
		return
	}
	c.raising = true
	u.raiseCeiling()
	u.store(func(err error) {
		if c.raising = false; err != nil && u.link != nil && !u.maySend() {
			u.outOfCounts(err)
		}
	})
}

// reserveForAnswer has the ceiling raised while the UE is paged, so that its answer need not wait.
func (u *access) reserveForAnswer() {
	if policy.ReservesAhead(u.counts.skipped) {
		u.reserveCounts()
	}
}

// onceCountsAreReserved starts a new connection's procedure: at once, unless the UE
// could not be answered, as at its first contact after a restart.
func (u *access) onceCountsAreReserved(start func()) {
	if u.maySend() {
		start()
		return
	}
	l, waiting := u.link, u.newAnswer()
	l.answer = waiting
	u.store(func(err error) {
		switch {
		case l.answer != waiting:
		case !u.maySend():
			u.outOfCounts(err)
		default:
			l.answer = nil
			start()
		}
	})
}

func (u *access) outOfCounts(err error) {
	u.amf.metrics.unstored.WithLabelValues("nas_count").Inc()
	u.amf.journal.Failed(u.SUPI, "TS 33.501 6.4.3.1", "no NAS message can be sent", "its NAS COUNTs are used up, and more cannot be reserved: "+err.Error())
	u.release(ngap.CauseControlProcessingOverload)
}

// follows notes that the connection has gone on after a NAS message, so that the UE has its COUNT.
func (u *access) follows() {
	if u.link.spoken {
		u.counts.skipped = 0
	}
}
