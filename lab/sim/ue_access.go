package sim

import (
	"cmp"
	"fmt"
	"iter"

	"github.com/reveille5g/reveille/pkg/aka"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/nas"
)

// device is what a UE's two accesses have in common (TS 24.501 4.7.1).
type device struct {
	accesses []*UE

	sqn  aka.SQN
	guti identity.GUTI // zero if it has none

	sessions     []*session // by rising ID
	transactions []*transaction
	lastPTI      nas.PTI
	received     inbox[Packet]
	payloads     fifo[Payload]
	messaging    messaging
	counters     Counters
}

// AddAccess returns the same UE on its other access: deregistered, and in the first
// area of an N3IWF, or of a gNB if it began at an N3IWF.
//
// Each of the two has its own registration, connection, coverage, NAS COUNTs, hook
// and history, and starts procedures on its own access. They share the 5G-GUTI, the
// keys, the sessions, the counters and all that is received. Send uses the access
// of the session, whichever of the two it is called on.
func (u *UE) AddAccess(g *GNB) (other *UE, err error) {
	if err := u.radio.owns(g); err != nil {
		return nil, err
	}
	err = u.radio.do(func() error {
		if u.over(g.access()) != nil {
			return fmt.Errorf("the UE already has %s", g.access())
		}
		if other, err = u.add(g, u.config, 0); err == nil {
			other.shareKeys(u.security)
		}
		return err
	})
	return other, err
}

func (d *device) add(g *GNB, c UEConfig, tac identity.TAC) (*UE, error) {
	cell, err := g.cellIn(cmp.Or(tac, g.areas[0].TAC))
	if err != nil {
		return nil, err
	}
	u := &UE{device: d, radio: g.radio, config: c, access: g.access(), gnb: g, cell: cell, granted: defaultGrants()}
	d.accesses = append(d.accesses, u)
	return u, nil
}

// over returns the UE on an access, or nil.
func (d *device) over(access identity.AccessType) *UE {
	for _, u := range d.accesses {
		if u.access == access {
			return u
		}
	}
	return nil
}

// other returns the UE on its other access, or nil.
func (u *UE) other() *UE {
	if u.cellular() {
		return u.over(identity.AccessNon3GPP)
	}
	return u.over(identity.Access3GPP)
}

func (u *UE) cellular() bool { return u.access == identity.Access3GPP }

func (u *UE) registeredElsewhere() bool { return u.other() != nil && u.other().registered }

// registeringElsewhere holds a registration back, since the other may change the
// 5G-GUTI and the keys (TS 24.501 5.1.4.2).
func (u *UE) registeringElsewhere() bool {
	return u.other() != nil && pending[*nas.RegistrationRequest](u.other())
}

// ownSessions yields the sessions of the UE's access.
func (u *UE) ownSessions() iter.Seq[*session] {
	return func(yield func(*session) bool) {
		for _, s := range u.sessions {
			if s.via == u && !yield(s) {
				return
			}
		}
	}
}

// shareKeys takes over the other access's security context, which may be nil. The
// COUNTs are the UE's own, and start at zero with a new key (TS 33.501 6.4.2.2).
func (u *UE) shareKeys(from *securityContext) {
	old := u.security
	if u.security = clone(from); from == nil {
		return
	}
	u.security.Access, u.security.Uplink, u.security.Downlink = u.access, 0, 0
	if old != nil && old.kamf == from.kamf {
		u.security.Uplink, u.security.Downlink = old.Uplink, old.Downlink
	}
}

// ousted ends a registration because of what happened on the other access.
func (u *UE) ousted() {
	if u.registered {
		u.deregistered(ErrNotRegistered)
	}
	u.abandon(ErrNotRegistered)
}
