package udr

import (
	"net/http"
	"testing"

	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/reveille5g/reveille/internal/store/storetest"
	"github.com/reveille5g/reveille/pkg/sbi"
)

func TestBatchFailsIfAnotherUDMHasProvisioned(t *testing.T) {
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	db := storetest.New()
	a, err := Open(t.Context(), db, "a", promauto.With(nil))
	must(err)
	b, err := Open(t.Context(), db, "b", promauto.With(nil))
	must(err)
	batch, err := a.Begin(t.Context())
	must(err)
	defer batch.Close()
	number := Subscription{MSISDN: "15550100001"}
	batch.Put(Stored{}, Subscriber{SUPI: "imsi-999700000000001", Subscription: number})

	must(b.Add(t.Context(), Subscriber{SUPI: "imsi-999700000000002", Subscription: number}))
	if err := batch.Commit(t.Context(), func(int, int) {}); sbi.ProblemOf(err).Status != http.StatusConflict {
		t.Errorf("got %v", err)
	}
	if owner, err := a.Identify(t.Context(), "msisdn-15550100001"); owner != "imsi-999700000000002" {
		t.Errorf("the number is %s's: %v", owner, err)
	}
}
