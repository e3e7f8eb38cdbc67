package ue

import "time"

// backOff is the T3346 with which an overloaded AMF turns away the request that opens a
// connection, or nil (TS 23.501 5.19.7.2). It does not turn away a UE that it wants itself,
// or that subscribes to a priority service.
func (u *access) backOff(began origin) *time.Duration {
	l, s := u.link, u.Subscription
	if l.BackOff == 0 || began != fromIdle || !u.Registered || l.paged || len(u.pending) > 0 || s == nil || s.AM.MPS || s.AM.MCS {
		return nil
	}
	return new(l.BackOff)
}
