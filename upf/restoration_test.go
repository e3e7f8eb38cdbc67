package upf_test

import (
	"net/netip"
	"testing"
	"time"

	"github.com/reveille5g/reveille/pkg/gtpu"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/pfcp"
)

var disowning = &pfcp.SessionReportResponse{Result: pfcp.Result{Cause: pfcp.CauseSessionNotFound}}

// retain associates with the request to keep the SMF's sessions, as a member of any set.
func (s *smf) retain(set string) *smf {
	_, err := call(s, &pfcp.AssociationSetupRequest{NodeID: s.node.ID(), Recovery: s.node.Recovery(), RetainSessions: true, SMFSet: set})
	s.must(err)
	return s
}

// restore establishes a session again, and returns the UPF's SEID.
func (s *smf) restore(ue netip.AddrPort, cp pfcp.SEID, edits ...edit) (pfcp.SEID, error) {
	response, err := call(s, &pfcp.SessionEstablishmentRequest{
		NodeID: s.node.ID(), CPFSEID: pfcp.FSEID{Addr: s.node.ID().Addr, SEID: cp}, Rules: edited(basicRules(ue), edits), Restore: true,
	})
	if err != nil {
		return 0, err
	}
	return response.UPFSEID.SEID, nil
}

func TestRestoredTEIDsAreHonouredAndAvoided(t *testing.T) {
	inVirtualTime(t, "", func(r *rig) {
		const free = 9 // of the sixteen parts
		for part := range identity.TEID(16) {
			if part != free {
				_, err := r.smf.restore(netip.AddrPortFrom(netip.AddrFrom4([4]byte{10, 45, 1, byte(part)}), 1), pfcp.SEID(100+part), withTEID(part<<28|7))
				r.must(err)
			}
		}
		equal(r, "the part of a new TEID", r.smf.establish(ue).teid(up)>>28, free)

		_, err := r.smf.restore(ue2, 200, withTEID(7))
		r.rejected(err, pfcp.CauseRestorationFailure)
		_, err = r.smf.restore(ue2, 200, func(r *pfcp.Rules) { r.PDRs[up].PDI.Local = pfcp.LocalFTEID{FTEID: toGNB} })
		r.rejected(err, pfcp.CauseRestorationFailure)

		r.gnb.send(uplinkPDU(8, 1, numbered(ue, server, 0)))
		equal(r, "complaints during the restoration", len(drain(r.gnb.messages)), 0)
		settle(10 * time.Second)
		r.gnb.send(uplinkPDU(8, 1, numbered(ue, server, 0)))
		equal(r, "the answer afterwards", (<-r.gnb.messages).Type, gtpu.TypeErrorIndication)
	})
}

func TestASessionThatIsRestoredInPlaceKeepsItsPacketsAndReportsThemAgain(t *testing.T) {
	inVirtualTime(t, "", func(r *rig) {
		s := r.smf.establish(ue, withVoice, idle)
		s.downlink(server, 0, 3)
		r.smf.reported("at first", 1)
		seid, err := r.smf.retain("").restore(ue, s.cp, withTEID(s.teid(up)), idle)
		r.must(err)
		equal(r, "SEID", seid, s.seid)
		r.smf.reported("afresh", 1)
		_, err = r.smf.restore(ue, s.cp, withTEID(s.teid(up)))
		r.must(err)
		equal(r, "delivered", r.delivered(), span(0, 3))
		settle(time.Minute)
		r.smf.reported("of a session that has been claimed", 0)
	})
}

func TestRetainedSessionsThatTheSMFHasForgottenAreDeleted(t *testing.T) {
	inVirtualTime(t, "", func(r *rig) {
		r.smf.establish(ue)
		r.smf.establish(ue2)
		r.smf.retain("").answerWith(disowning)
		_, err := r.smf.tryEstablish(ue, 77) // at once, if one is in the way
		r.must(err)
		r.sessions("before the audit", 2)
		settle(10 * time.Second)
		r.sessions("after it", 1)
	})
}

func TestAMemberOfTheSetTakesASessionOverAndTheOldOneLosesIt(t *testing.T) {
	const set = "set1.smfset.example"
	for name, takeOver := range map[string]func(*smf, *session) error{
		"by restoring it": func(by *smf, s *session) error {
			_, err := by.restore(ue, s.cp, withTEID(s.teid(up)), idle)
			return err
		},
		"by modifying it": func(by *smf, s *session) error {
			_, err := call(by, &pfcp.SessionModificationRequest{SEID: s.seid, NodeID: by.node.ID(), CPFSEID: pfcp.FSEID{Addr: by.node.ID().Addr, SEID: s.cp}})
			return err
		},
	} {
		t.Run(name, func(t *testing.T) {
			inVirtualTime(t, "", func(r *rig) {
				s, other := r.smf.retain(set).establish(ue, idle), r.newSMF(otherAt)
				if takeOver(other.retain("another.example"), s) == nil {
					t.Error("a member of another set has taken it")
				}
				r.must(takeOver(other.retain(set), s))
				_, err := s.try(pfcp.SessionModificationRequest{}, active)
				r.rejected(err, pfcp.CauseSessionNotFound)
				_, err = call(r.smf, &pfcp.SessionDeletionRequest{SEID: s.seid})
				r.rejected(err, pfcp.CauseSessionNotFound)
				r.smf.associate()
				s.downlink(server, 0, 1)
				other.reported("to the new one", 1)
				r.smf.reported("to the old one", 0)
			})
		})
	}
}

func TestAReportThatOneMemberDoesNotTakeGoesToAnother(t *testing.T) {
	inVirtualTime(t, "", func(r *rig) {
		s, other := r.smf.retain("set").establish(ue, idle), r.newSMF(otherAt).retain("set")
		r.smf.stop()
		s.downlink(server, 0, 1)
		report := <-other.reports
		equal(r, "SEIDs", []any{report.SEID, report.OldCPFSEID}, []any{pfcp.SEID(0), pfcp.FSEID{Addr: smfAt.Addr(), SEID: s.cp}})
	})
}

func TestOnlyTheAllowedSMFsAreHeard(t *testing.T) {
	inVirtualTime(t, "pfcp: {allow: [127.0.0.4/31]}", func(r *rig) {
		stranger := r.newSMF(otherAt)
		if _, err := call(stranger, &pfcp.AssociationSetupRequest{NodeID: stranger.node.ID(), Recovery: stranger.node.Recovery()}); err == nil {
			t.Error("a stranger has associated")
		}
		equal(r, "refused", r.metric("pfcp_messages_total", "refused", "Unknown"), 4)
		equal(r, "associations", r.metric("associations"), 1)
	})
}
