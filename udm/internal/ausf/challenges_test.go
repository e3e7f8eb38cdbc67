package ausf

import (
	"slices"
	"testing"

	"github.com/reveille5g/reveille/internal/store"
	"github.com/reveille5g/reveille/internal/store/memory"
)

func TestFullTableGivesUpItsOldest(t *testing.T) {
	var lost []string
	db, table := memory.New(), newChallenges("udm", func(result string) { lost = append(lost, result) })
	table.next = 0 // in the order in which the store is fastest
	ids := make([]string, maxChallenges+1)
	for i := range ids {
		if err := db.Update(t.Context(), func(tx store.Tx) (err error) {
			ids[i], err = table.add(tx, challenge{SUPI: "imsi-999700000000001"})
			return err
		}); err != nil {
			t.Fatal(err)
		}
	}
	if table.len() != maxChallenges || !slices.Equal(lost, []string{"evicted"}) {
		t.Errorf("%d are kept, and lost are %q", table.len(), lost)
	}
	for i, want := range map[int]bool{0: false, 1: true, maxChallenges: true} {
		if err := db.Update(t.Context(), func(tx store.Tx) error { return table.take(tx, ids[i]) }); (err == nil) != want {
			t.Errorf("challenge %d: %v", i, err)
		}
	}
}
