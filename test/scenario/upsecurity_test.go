package scenario

import (
	"net/http"
	"testing"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/api/nsmf"
	"github.com/reveille5g/reveille/lab/sim"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/ngap"
	"github.com/reveille5g/reveille/pkg/qos"
	"github.com/reveille5g/reveille/pkg/sbi"
)

// User Plane Security Enforcement: TS 23.501 5.10.3.

const integrityRequired = "security: {integrity: required, confidentiality: preferred}"

func TestSecurityPolicyGoesToTheRANWithEverySetup(t *testing.T) {
	const required, preferred, notNeeded = ngap.ProtectionRequired, ngap.ProtectionPreferred, ngap.ProtectionNotNeeded
	for name, c := range map[string]struct {
		dnn, subscription string
		want              [2]ngap.Protection
	}{
		"none":               {},
		"the DNN's":          {integrityRequired, "", [2]ngap.Protection{required, preferred}},
		"the subscription's": {integrityRequired, "security: {integrity: not_needed, confidentiality: required}", [2]ngap.Protection{notNeeded, required}},
	} {
		t.Run(name, func(t *testing.T) {
			eachHandover(t, withDNN(c.dnn), func(w *world, how sim.Handover) {
				w.gnb()
				target := w.addGNB(sim.GNBConfig{}, 1)
				u, s := w.idleWith(sim.UEConfig{}, "dnns: [{name: internet, "+c.subscription+"}]")
				equal(w, "at the establishment", [2]ngap.Protection{s.Security.Integrity, s.Security.Confidentiality}, c.want)
				equal(w, "has the UE's rate", s.Security.MaxUplink != 0, c.want[0] == required)
				u.wantReachable(s)
				equal(w, "after a page", u.session(s).Security, s.Security)
				u.handOver(target, 1, how)
				equal(w, "after a handover", u.session(s).Security, s.Security)
				u.wantReachable(s)
			})
		})
	}
}

func TestRANThatLacksARequiredProtectionGetsNoSession(t *testing.T) {
	for keys, gnb := range map[string]sim.GNBConfig{integrityRequired: {NoIntegrity: true}, "security: {confidentiality: required}": {NoCiphering: true}} {
		inRegions(t, withRegions(keys, intermediate), func(c *country) {
			u, s := c.idleIn(east)
			u.moveTo(c.addGNB(gnb, west), west)
			u.downlink(s.IPv4, 9, 10)
			c.wantReleased(u)
			c.wantJournal("session released", "the RAN does not give the protection")
			equal(c.world, "packets received", u.State().Received, 0)

			_, err := u.EstablishSession(c.ctx, sim.SessionRequest{})
			c.rejection(err)
			c.wantReleased(u)
		})
	}
}

func TestPreferredProtectionMayBeLeftOut(t *testing.T) {
	run(t, withDNN("security: {integrity: preferred}"), func(w *world) {
		w.addGNB(sim.GNBConfig{NoIntegrity: true}, 1)
		u, s := w.attached()
		equal(w, "protection", s.Protection, ngap.SecurityResult{Confidentiality: true})
		u.wantReachable(s)
	})
}

func TestSessionDoesNotFollowAHandoverToARANThatLacksItsProtection(t *testing.T) {
	eachHandover(t, withDNN(integrityRequired+"}, {name: ims, ipv4: 10.46.0.0/16"), func(w *world, how sim.Handover) {
		u := w.newUE(sim.UEConfig{}, "dnns: [{name: internet}, {name: ims}]").register()
		target := w.addGNB(sim.GNBConfig{NoIntegrity: true}, 1)
		protected, other := u.establish(sim.SessionRequest{DNN: "internet"}), u.establish(sim.SessionRequest{DNN: "ims"})
		u.handOver(target, 1, how)
		u.downlink(protected.IPv4, 9, 1)
		u.await("lost the protected session", func(s sim.State) bool { return len(s.Sessions) == 1 })
		equal(w, "cause", last(w, nasOf[*nas.PDUSessionReleaseCommand](u)).Cause, nas.SMRequestRejected)
		u.forget()
		u.wantReachable(other)
		w.wantSessions(1)
	})
}

func TestUEThatCannotProtectAtFullRateIsRejected(t *testing.T) {
	run(t, withDNN(integrityRequired+", full_rate_integrity: true"), func(w *world) {
		w.attached()
		const at64Kbps = "\x2e\x01\x01\xc1\x00\x00"
		create := string(w.exchanges(http.MethodPost, "/sm-contexts")[0].Request.JSON())
		status, _ := w.post(w.config.SMF.APIRoot()+"/nsmf-pdusession/v1/sm-contexts", related, multipartOf(create, "nas", "application/vnd.3gpp.5gnas", at64Kbps))
		equal(w, "status", status, http.StatusForbidden)
		w.wantJournal("Establishment Reject", "#82")
	})
}

// switchAsAMF gives the SMF a Path Switch Request Transfer, and returns its acknowledgement.
func (w *world) switchAsAMF(t *ngap.PathSwitchRequestTransfer) (ack ngap.PathSwitchAcknowledgeTransfer, err error) {
	w.Helper()
	transfer, err := ngap.MarshalTransfer(t)
	w.must(err)
	reply, err := nsmf.UpdateSMContext(w.ctx, w.sbi, w.smContext(), nsmf.Update{
		ToBeSwitched: true, Messages: nsmf.Messages{N2Type: api.PathSwitchRequest, N2: sbi.NGAP(transfer)},
	})
	if err == nil {
		w.must(ngap.ParseTransfer(reply.N2.Data, &ack))
	}
	return ack, err
}

// TS 33.501 6.6.1.
func TestPathSwitchIsHeldToTheSessionsSecurityPolicy(t *testing.T) {
	run(t, withDNN(integrityRequired), func(w *world) {
		u, s := w.attached()
		target := &ngap.UserPlaneSecurity{Indication: s.Security, Result: s.Protection}
		request := &ngap.PathSwitchRequestTransfer{Downlink: ngap.Tunnel{FTEID: s.Downlink}, Accepted: []qos.QFI{1}, Security: target}
		ack, err := w.switchAsAMF(request)
		w.must(err)
		equal(w, "for a target that has the policy", ack.Security, ngap.SecurityIndication{})

		target.Indication.Integrity, target.Result.Integrity = ngap.ProtectionPreferred, false
		ack, err = w.switchAsAMF(request)
		w.must(err)
		equal(w, "for one that was given a weaker", ack.Security, s.Security)

		target.Indication = s.Security
		_, err = w.switchAsAMF(request)
		equal(w, "for one that does not keep to it", sbi.ProblemOf(err).Cause, nsmf.N2SMError)
		u.await("lost its session", noSessions)
		w.wantSessions(0)
	})
}
