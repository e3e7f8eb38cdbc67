package session

import (
	"math/rand/v2"
	"slices"
	"time"

	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/pfcp"
	"github.com/reveille5g/reveille/upf/internal/stats"
)

// Establish creates a session (6.3.2), or restores one, and returns the F-TEIDs chosen for it.
func (t *Table) Establish(owner Owner, request *pfcp.SessionEstablishmentRequest) (*Session, []pfcp.CreatedPDR, error) {
	if request.PDNType == identity.Ethernet {
		return nil, nil, pfcp.Errorf(pfcp.CauseServiceNotSupported, "PDU session type %s", request.PDNType)
	}
	if dnns := t.config.DNNs; len(dnns) > 0 && request.DNN != "" && !slices.Contains(dnns, request.DNN) {
		return nil, nil, pfcp.Errorf(pfcp.CauseServiceNotSupported, "DNN %s is not among upf.dnns", request.DNN)
	}
	rules, chosen, err := t.prepare(pfcp.Rules{}, pfcp.Diff(pfcp.Rules{}, request.Rules))
	if err != nil {
		return nil, nil, err
	}
	other, err := t.rival(nil, rules)
	if request.Restore {
		if other != nil && owner.StandsInFor(other.Owner) && other.CP().SEID == request.CPFSEID.SEID {
			return other, chosen, t.restoreInPlace(other, owner, request.CPFSEID, rules)
		}
		if err := t.admitRestored(rules); err != nil {
			return nil, nil, err
		}
	}
	if other == nil && !anchors(rules) {
		other = t.unconfirmed[origin{owner, request.CPFSEID}]
	}
	if other != nil && other.Owner == owner && other.CP() == request.CPFSEID {
		// The SMF never heard that its first attempt succeeded.
		t.Delete(other, "the SMF established the session again")
		_, err = t.rival(nil, rules)
	}
	if err != nil {
		return nil, nil, err
	}
	if len(t.bySEID) >= t.config.MaxSessions {
		return nil, nil, pfcp.Errorf(pfcp.CauseNoResources, "the limit of %d sessions is reached", t.config.MaxSessions)
	}

	s := &Session{Owner: owner, SUPI: request.SUPI, table: t, cp: request.CPFSEID, unstructured: request.PDNType == identity.Unstructured}
	for s.SEID == 0 || t.bySEID[s.SEID] != nil {
		s.SEID = pfcp.SEID(rand.Uint64())
	}
	t.bySEID[s.SEID] = s
	if !anchors(rules) {
		t.unconfirmed[origin{owner, s.cp}] = s
	}
	t.stats.Sessions.Inc()
	s.event(func(now time.Time) { s.install(now, rules, pfcp.Changes{}) })
	return s, chosen, nil
}

// confirm notes that the SMF has the session's SEID, or no use for it.
func (t *Table) confirm(s *Session) {
	s.Vouch()
	if key := (origin{s.Owner, s.CP()}); t.unconfirmed[key] == s {
		delete(t.unconfirmed, key)
	}
}

// prepare works out the rules that changes lead to, and alters nothing.
func (t *Table) prepare(before pfcp.Rules, changes pfcp.Changes) (pfcp.Rules, []pfcp.CreatedPDR, error) {
	rules, err := pfcp.Apply(before, changes)
	if err == nil {
		err = t.check(rules)
	}
	if err != nil {
		return pfcp.Rules{}, nil, err
	}
	chosen := t.chooseFTEIDs(before, rules)
	rules, err = rules.WithCreated(chosen)
	return rules, chosen, err
}

// Modify changes a session as a whole or not at all (6.3.3). When it returns,
// the packets that it released have left, and none is still on its way to a
// tunnel that its FAR no longer uses.
func (t *Table) Modify(s *Session, request *pfcp.SessionModificationRequest) (*pfcp.SessionModificationResponse, error) {
	t.confirm(s)
	before := s.installed()
	response, err := s.modify(request)
	after := s.installed()
	if slices.ContainsFunc(before.FARs, func(f pfcp.FAR) bool { return leavesTunnel(f, farOf(after, f.ID)) }) {
		t.ports.Settle()
	}
	if request.SendEndMarker {
		t.endTunnels(tunnelsLeft(before, after))
	}
	return response, err
}

func (s *Session) installed() pfcp.Rules {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.rules
}

func leavesTunnel(before pfcp.FAR, after *pfcp.FAR) bool {
	tunnels := appendTunnels(nil, before)
	return len(tunnels) > 0 && (after == nil || !slices.Equal(appendTunnels(nil, *after), tunnels))
}

func (s *Session) modify(request *pfcp.SessionModificationRequest) (*pfcp.SessionModificationResponse, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	now, before := time.Now(), s.rules
	rules, chosen, err := s.table.prepare(before, request.Changes)
	if err != nil {
		return nil, err
	}
	if _, err := s.table.rival(s, rules); err != nil {
		return nil, err
	}
	queried, err := s.query(now, request)
	if err != nil {
		return nil, err
	}

	if request.CPFSEID.Addr.IsValid() {
		s.cp = request.CPFSEID
	}
	response := &pfcp.SessionModificationResponse{SEID: s.cp.SEID, Result: pfcp.Accepted()}
	for _, c := range chosen {
		if slices.ContainsFunc(request.Changes.PDRs.Create, func(p pfcp.PDR) bool { return p.ID == c.ID }) {
			response.Created = append(response.Created, c)
		} else {
			response.Updated = append(response.Updated, c)
		}
	}
	if request.DropBuffered {
		s.endIdlePeriod(stats.BufferDropped, "the SMF asked for it")
	}
	response.Usage = append(queried, s.install(now, rules, request.Changes)...)
	s.rearm(before)
	s.release(now, s.table.out)
	s.releaseMarkers(s.table.out)
	s.table.out.Flush() // before the session is unlocked, so that no newer packet overtakes
	s.review(now)
	return response, nil
}

// install puts rules in force, and returns the last reports of the URRs that
// they leave unused.
func (s *Session) install(now time.Time, rules pfcp.Rules, changes pfcp.Changes) []pfcp.UsageReport {
	before := s.rules
	s.heardFromSMF(now)
	s.rules, s.addresses = rules, addressesOf(rules)
	s.installQERs(now)
	reports := s.installURRs(now, before, changes.URRs)
	s.installPDRs()
	s.table.reindex(s, before, rules)
	return reports
}

// Delete ends a session (6.3.4), and returns its last reports.
func (t *Table) Delete(s *Session, why string) *pfcp.SessionDeletionResponse {
	t.confirm(s)
	delete(t.bySEID, s.SEID)
	t.stats.Sessions.Dec()

	s.mu.Lock()
	defer s.mu.Unlock()
	s.ended = true
	s.stopTimer()
	s.endIdlePeriod(stats.SessionEnded, why)
	for range s.markers {
		t.countMarker("discarded")
	}
	t.reindex(s, s.rules, pfcp.Rules{})
	now := time.Now()
	return &pfcp.SessionDeletionResponse{SEID: s.cp.SEID, Result: pfcp.Accepted(), Usage: s.lastUsage(now), RateStatus: s.lastRateStatus(now)}
}

// Any reports whether an SMF has sessions.
func (t *Table) Any(owner Owner) bool {
	for _, s := range t.bySEID {
		if s.Owner == owner {
			return true
		}
	}
	return false
}

// DeleteAll ends the sessions of an SMF, and returns how many there were.
func (t *Table) DeleteAll(owner Owner, why string) (count int) {
	for _, s := range t.bySEID {
		if s.Owner == owner {
			t.Delete(s, why)
			count++
		}
	}
	return count
}
