package policy

import (
	"time"

	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/nas"
)

// What a restart calls for.

// A UE estimates a COUNT from its lowest 8 bits, so it follows a jump of less than 256
// (TS 24.501 4.4.3.1). Restarts may skip countBudget of that, and then one COUNT each
// up to MaxSkipped. The rest is for messages that were lost.
const (
	countBudget nas.Count = 192
	// MaxSkipped is the most that a UE is trusted to follow.
	MaxSkipped nas.Count = 240
)

// CountReserve is how far ahead of the downlink COUNT the stored ceiling may be. It is
// half of what is left, so that restarts in a row do not add up to too much.
func CountReserve(skipped nas.Count) nas.Count {
	return max(1, (countBudget-min(skipped, countBudget))/2)
}

// ReservesAhead reports whether COUNTs may be reserved for a UE that may never answer.
func ReservesAhead(skipped nas.Count) bool { return CountReserve(skipped) >= 8 }

// UnstoredBackOff is the T3346 of a registration that cannot be stored, after so many
// others in a row. Without one, five rejects would have the UE wait for T3502 (TS 24.501
// 5.5.1.3.7). It doubles, because each reject takes one of the reserved COUNTs.
func UnstoredBackOff(refusals int, random uint32) time.Duration {
	const doublings = 7 // to between 4 and 22 minutes
	return time.Duration(1+random%5) * 2 * time.Second << min(refusals, doublings)
}

const (
	// t3502 is how long a UE waits after its attempts to register have failed (TS 24.501 10.2).
	t3502 = 12 * time.Minute
	// respiteSpread keeps the timers of many UEs from expiring together.
	respiteSpread = 5 * time.Minute
)

// Respite is when a timer that supervises an idle UE expires, in an AMF that came back
// at a time. If it was within its margin by then, the UE may have tried to register in
// vain, and gets the time to try again.
func Respite(due, back time.Time, margin time.Duration, tmsi identity.TMSI) time.Time {
	if due.Add(-margin).After(back) {
		return due
	}
	return back.Add(t3502 + margin + respiteSpread*time.Duration(tmsi%1024)/1024)
}
