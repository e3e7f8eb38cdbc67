package ue

import (
	"github.com/reveille5g/reveille/pkg/aka"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/ngap"
)

// chainingCounts is how many places in a chain of keys the NCC can tell apart.
const chainingCounts = 8

// accessKeys is the chain of keys for the RAN nodes of one connection (TS 33.501 6.9.2.1).
type accessKeys struct {
	count uint32 // the uplink NAS COUNT that the first is derived from
	nh    aka.KgNB
	// Places in the chain: of nh, of the last that the UE has surely reached, and of
	// the one that its node will use at the next Xn handover.
	last, ue, held int
}

// first returns KgNB or KN3IWF. The NH that follows it is never sent.
func (k *accessKeys) first(kamf aka.KAMF, access identity.AccessType) aka.KgNB {
	key := kamf.KgNB(k.count, access)
	*k = accessKeys{count: k.count, nh: kamf.NextHop(key), last: 1}
	return key
}

// next returns a fresh NH for a new node. After many handovers that failed, it gives
// the last again, which no UE has used.
func (k *accessKeys) next(kamf aka.KAMF) ngap.SecurityContext {
	if k.last-k.ue < chainingCounts-1 {
		k.last, k.nh = k.last+1, kamf.NextHop(k.nh)
	}
	return ngap.SecurityContext{NCC: uint8(k.last % chainingCounts), NH: k.nh}
}

// handedOver says that the UE has taken the last NH up, in an N2 handover.
func (k *accessKeys) handedOver() { k.ue, k.held = k.last, k.last }

// switched returns the NH for the target of an Xn handover, whose source has used up its own.
func (k *accessKeys) switched(kamf aka.KAMF) ngap.SecurityContext {
	k.ue = k.held
	fresh := k.next(kamf)
	k.held = k.last
	return fresh
}
