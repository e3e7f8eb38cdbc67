package ue

import (
	"math/rand/v2"
	"testing"

	"github.com/reveille5g/reveille/pkg/aka"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/ngap"
)

// The UE here is that of TS 33.501 6.9.2.3.4: it goes on until its NCC is the one that it is told.
func TestUEDerivesEveryKeyHoweverManyHandoversFail(t *testing.T) {
	kamf, random := aka.KAMF{1}, rand.New(rand.NewPCG(1, 1))
	var keys accessKeys
	ue := ngap.SecurityContext{NH: keys.first(kamf, identity.Access3GPP)}
	follow := func(step int, to ngap.SecurityContext) {
		if to.NCC == ue.NCC {
			t.Fatalf("step %d: NCC %d is the UE's own", step, to.NCC)
		}
		for ue.NCC != to.NCC {
			ue = ngap.SecurityContext{NCC: (ue.NCC + 1) % 8, NH: kamf.NextHop(ue.NH)}
		}
		if ue != to {
			t.Fatalf("step %d: the UE derives another key for NCC %d", step, to.NCC)
		}
	}
	var atSource *ngap.SecurityContext
	for step := range 2000 {
		for range random.IntN(10) {
			keys.next(kamf)
		}
		if random.IntN(2) == 0 {
			follow(step, keys.next(kamf))
			keys.handedOver()
			atSource = nil
			continue
		}
		if atSource != nil {
			follow(step, *atSource)
		}
		atSource = new(keys.switched(kamf))
	}
}
