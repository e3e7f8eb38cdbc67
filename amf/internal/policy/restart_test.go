package policy

import (
	"testing"
	"time"

	"github.com/reveille5g/reveille/pkg/nas"
)

func TestRestartsInARowSkipNoMoreThanAUECanFollow(t *testing.T) {
	var skipped nas.Count
	for ReservesAhead(skipped) { // each pages the UE in vain
		skipped += CountReserve(skipped)
	}
	contacts := 0
	for ; skipped <= MaxSkipped; contacts++ { // each hears the UE, and dies before it is seen to follow
		skipped += CountReserve(skipped)
	}
	if CountReserve(0) != 96 || contacts < 50 || skipped > 255 {
		t.Errorf("a reserve of %d, and %d skipped after %d contacts", CountReserve(0), skipped, contacts)
	}
}

func TestRespite(t *testing.T) {
	back, margin := time.Unix(1e9, 0), 4*time.Minute
	for due, want := range map[time.Duration]time.Duration{
		time.Hour:            time.Hour,
		margin + time.Second: margin + time.Second, // the UE has yet to try
		margin:               18*time.Minute + 30*time.Second,
		-time.Hour:           18*time.Minute + 30*time.Second,
	} {
		if got := Respite(back.Add(due), back, margin, 512).Sub(back); got != want {
			t.Errorf("a timer due after %s expires after %s, want %s", due, got, want)
		}
	}
}
