package chaos

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/reveille5g/reveille/internal/journal"
)

func (l *ledger) arrivals(it *item) int {
	l.mu.Lock()
	defer l.mu.Unlock()
	return it.arrivals
}

func (l *ledger) sent(kind string) (all []*item) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, it := range l.items {
		if it.kind == kind {
			all = append(all, it)
		}
	}
	return all
}

// checkReachable sends each UE a probe at the address that it began with, and another
// every ten seconds until one has arrived. No UE registers afresh or replaces that session.
func (l *ledger) checkReachable() {
	left, probes, rounds := slices.Clone(l.ues), map[*ue][]*item{}, 0
	var last time.Time
	eventually(l, func() error {
		left = slices.DeleteFunc(left, func(u *ue) bool {
			return slices.ContainsFunc(probes[u], func(it *item) bool { return l.arrivals(it) > 0 })
		})
		if len(left) == 0 {
			return nil
		}
		if time.Since(last) > 10*time.Second {
			for _, u := range left {
				if time.Sleep(5 * time.Millisecond); u.nidd {
					probes[u] = append(probes[u], l.nonIP("probe", u))
				} else {
					probes[u] = append(probes[u], l.packet("probe", u))
				}
			}
			last, rounds = time.Now(), rounds+1
			l.Logf("probe %d went to %s", rounds, some(left))
		}
		return fmt.Errorf("UEs that cannot be reached: %s", some(left))
	})
	changed := slices.DeleteFunc(slices.Clone(l.ues), func(u *ue) bool {
		state := u.State()
		s, has := state.Session(u.session.ID)
		return state.Registered && has && s.IPv4 == u.session.IPv4
	})
	if len(changed) > 0 {
		l.Errorf("UEs that have lost their registration or session: %s", some(changed))
	}
}

// checkMessages sees that each that was accepted ends, and that one reported as delivered has arrived.
func (l *ledger) checkMessages() {
	for _, kind := range []string{"SMS", "NIDD"} {
		all := l.sent(kind)
		open := slices.DeleteFunc(slices.Clone(all), func(it *item) bool { return !it.accepted })
		accepted, outcomes := len(open), map[string]int{}
		eventually(l, func() (problem error) {
			open = slices.DeleteFunc(open, func(it *item) bool {
				var state struct{ State, DeliveryStatus, Detail string }
				_, err := call(http.MethodGet, it.uri, nil, &state)
				status := state.State + state.DeliveryStatus
				if err != nil || status == "pending" || status == "SENDING" || strings.HasPrefix(status, "BUFFERING") {
					problem = cmp.Or(problem, fmt.Errorf("%s for %s has not ended: %s %s (%v)", it.uri, it.to, status, state.Detail, err))
					return false
				}
				n := l.arrivals(it)
				if kind == "SMS" && (status != "delivered" || n == 0) {
					l.Errorf("%s for %s is %s, and has arrived %d times", it.uri, it.to, status, n)
				}
				outcomes[fmt.Sprintf("%s and arrived %s", status, [...]string{"never", "once", "again"}[min(n, 2)])]++
				return true
			})
			return problem
		})
		if accepted == 0 {
			l.Errorf("no %s was accepted", kind)
		}
		l.Logf("%s: %d offered, %d accepted: %v", kind, len(all), accepted, outcomes)
	}
}

// checkPackets allows losses, which a partition or a UPF's death makes, but no duplicate.
func (l *ledger) checkPackets() {
	all, routed, arrived := l.sent("packet"), 0, 0
	for _, it := range all {
		n := l.arrivals(it)
		if it.accepted {
			routed++
		}
		if arrived += min(n, 1); n > 1 {
			l.Errorf("a packet for %s has arrived %d times", it.to, n)
		}
	}
	l.Logf("packets: %d offered, %d had a route, %d arrived", len(all), routed, arrived)
	l.Logf("sessions during the faults: %d established, %d refused or unanswered", l.established, l.stuck)
}

// checkLeaks sees that each UE and session has one owner, once the UEs have said which sessions they have.
func (l *ledger) checkLeaks() {
	eventually(l, func() error {
		sessions, anchored := 0, 0
		for _, u := range l.ues {
			for _, s := range u.State().Sessions {
				if sessions++; s.IPv4.IsValid() {
					anchored++
				}
			}
		}
		err := errors.Join(l.wantTotal(journal.AMF, "ue_contexts", len(l.ues)), l.wantTotal(journal.AMF, "shares_held", 2),
			l.wantTotal(journal.SMF, "sessions", sessions), l.wantTotal(journal.SMF, "shares_held", 2), l.wantTotal(journal.UPF, "sessions", anchored))
		if err != nil {
			_ = each(l.withIP, 16, l.update) // the next round tells
		}
		return err
	})
}
