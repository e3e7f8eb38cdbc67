package ue

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/reveille5g/reveille/amf/internal/policy"
	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/api/nnrf"
	"github.com/reveille5g/reveille/internal/api/nsmf"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/internal/mailbox"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/ngap"
	"github.com/reveille5g/reveille/pkg/qos"
	"github.com/reveille5g/reveille/pkg/sbi"
)

const (
	// unknownDNNBackOff keeps a phone from asking again and again for a DNN,
	// such as ims, that it cannot have.
	unknownDNNBackOff = 10 * time.Minute
	// maxCalls bounds the calls that a UE or its RAN node can queue for one session.
	maxCalls = 16
)

// uplinkTransport routes a UE's payload, and a 5GSM message to its SMF (TS 24.501 5.4.5.2).
func (u *access) uplinkTransport(m *nas.ULNASTransport) {
	u.link.keepOpen = true
	u.expect(m)
	switch s := u.session(m.Session); {
	case m.PayloadType == nas.PayloadSMS:
		u.uplinkSMS(m.Payload)
	case m.PayloadType == nas.PayloadCIoTUserData:
		u.uplinkData(m)
	case m.PayloadType != nas.PayloadN1SM:
		u.notifyN1(m)
	case !m.Session.Valid() || u.leaving != nil || u.congested(m.Session):
		u.sendBack(m, nas.MMPayloadNotForwarded, fmt.Sprintf("session %d cannot take a message now", m.Session))
	case m.RequestType == nas.InitialRequest && u.gapLeft() > 0:
		u.sendBack(m, nas.MMCongestion, "its Service Gap timer is running")
	case m.RequestType == nas.InitialRequest:
		u.establishSession(m)
	case s == nil:
		u.sendBack(m, nas.MMPayloadNotForwarded, fmt.Sprintf("there is no session %d", m.Session))
	case m.RequestType == nas.ExistingPDUSession:
		u.moveSession(s, m)
	default:
		u.updateSMF(s, nsmf.Update{Messages: nsmf.Messages{N1: sbi.NAS(m.Payload)}}, func(reply nsmf.Updated, err error) {
			u.answerUE(m, s, reply, err)
		})
	}
}

func (u *UE) congested(id identity.PDUSessionID) bool {
	return u.smf[id] != nil && u.smf[id].Len() >= maxCalls
}

// establishSession is TS 23.502 4.3.2.2.1 steps 2, 3 and 5.
func (u *access) establishSession(m *nas.ULNASTransport) {
	u.amf.journal.Received(u.SUPI, journal.UE, "4.3.2.2.1 step 1", "PDU Session Establishment Request", fmt.Sprintf("session %d", m.Session))
	if s := u.session(m.Session); s != nil && s.isRepeat(m.Payload) {
		return // it crossed the accept, and the UE would ignore a second one
	}
	r, allowed := u.amf, u.AllowedNSSAI
	subscribed := policy.Subscribed(u.Subscription.Selection, allowed, r.config.Network.DNNs[0].Name)
	network, cause := policy.SelectDataNetwork(m.SNSSAI, m.DNN, allowed, subscribed)
	if cause != 0 {
		u.adviseSession(m.SNSSAI)
		u.sendBack(m, cause, fmt.Sprintf("the UE asks for DNN %q on %s, and may have %v", m.DNN, sliceAsked(m.SNSSAI), subscribed))
		return
	}
	if u.nonAllowed() && !r.config.Network.IsRegulatory(network.DNN, qos.ARP{}) {
		u.sendBack(m, nas.MMRestrictedServiceArea, "it is in a non-allowed area")
		return
	}
	u.releaseSessions(nsmf.DuplicateSessionID, func(s *session) bool { return s.ID == m.Session })

	// The session exists from now on: the SMF's transfer may overtake its reply.
	s := &session{ID: m.Session, DataNetwork: network, Access: u.Type, request: m.Payload, fresh: true}
	s.ControlPlane = u.inControlPlane(network)
	s.Awake, s.exceptionOwed = s.ControlPlane, u.Exceptions.Count > 0
	u.addSession(s)
	create := nsmf.Create{
		SUPI: u.SUPI, PEI: u.PEI, GPSI: u.gpsi(), Session: s.ID, DNN: s.DNN, Slice: s.Slice, RequestType: nsmf.InitialRequest, N1: sbi.NAS(m.Payload),
		AMF: u.share.id, GUAMI: u.share.guami, ServingNetwork: r.config.Network.PLMN, Access: u.Type,
		RAT: u.RAT, Location: u.userLocation(), TimeZone: timeZone, InLADN: u.inLADN(s.DNN),
		StatusURI: u.statusURI(s), Replaces: m.OldSession,
		ControlPlane: s.ControlPlane, ControlPlaneOnly: s.ControlPlane, InvokeNEF: policy.InvokesNEF(u.Subscription.Selection, network), Rate: u.rate(network),
	}
	u.awaitRateStatus(s)
	if s.behind = u.smf[s.ID] != nil; s.behind {
		callSMF(u.UE, s.ID, mailbox.Nothing, func(api.None, error) { s.behind, create.Rate = false, u.rate(network) })
	}
	smf := r.peers.Peer(nnrf.Query{Type: nnrf.SMF, Service: nsmf.PDUSession, Slice: s.Slice, DNN: s.DNN})
	r.journal.Sent(u.SUPI, journal.SMF, "4.3.2.2.1 step 3", "Nsmf_PDUSession_CreateSMContext", fmt.Sprintf("%s: %s on slice %s", s, s.DNN, s.Slice))
	callSMF(u.UE, s.ID, func(ctx context.Context) (string, error) {
		return nsmf.CreateSMContext(ctx, smf, create)
	}, func(uri string, err error) {
		if err == nil {
			s.URI = uri
			u.storeSession(s, m)
		} else if u.has(s) {
			u.dropSession(s)
			u.answerUE(m, s, nsmf.Updated{}, err)
		}
	})
}

// storeSession lets the SMF's accept pass once the session is stored.
func (u *access) storeSession(s *session, m *nas.ULNASTransport) {
	u.store(func(err error) {
		if err == nil || !u.has(s) {
			s.takeEarly()
			return
		}
		u.amf.metrics.unstored.WithLabelValues("session").Inc()
		u.releaseSessions(nsmf.Unspecified, func(other *session) bool { return other == s })
		if u.reachability() == policy.Connected {
			u.sendBack(m, nas.MMPayloadNotForwarded, s.String()+" cannot be stored: "+err.Error())
		}
	})
}

// inControlPlane reports whether a session to a data network has its data go in NAS.
func (u *access) inControlPlane(network policy.DataNetwork) bool {
	return u.CIoT.AllSessions || u.CIoT.ControlPlane && policy.InvokesNEF(u.Subscription.Selection, network)
}

// moveSession is TS 23.502 4.9.2: the UE asks for a session on the access that it uses now.
// The old access keeps its resources until the SMF has stopped sending there.
func (u *access) moveSession(s *session, m *nas.ULNASTransport) {
	u.amf.journal.Received(u.SUPI, journal.UE, "4.9.2", "PDU Session Establishment Request", u.named(s.String()+", which exists"))
	if s.ControlPlane || !u.mayActivate(s) || !slices.Contains(u.AllowedNSSAI, s.Slice) {
		u.sendBack(m, nas.MMPayloadNotForwarded, s.String()+" may not use this access")
		return
	}
	u.amf.journal.Sent(u.SUPI, journal.SMF, "4.9.2", "Nsmf_PDUSession_UpdateSMContext", s.String()+": move")
	s.leaving++
	registration := u.Serial
	u.updateSMF(s, nsmf.Update{Messages: nsmf.Messages{N1: sbi.NAS(m.Payload)}, Access: u.Type, RAT: u.RAT}, func(reply nsmf.Updated, err error) {
		if s.leaving--; err == nil && u.has(s) && reply.N2Type == api.SetupRequest {
			u.on(s.Access).free(s)
			s.down()
			s.Access, s.freed, s.mayHaveMoved, s.moves = u.Type, false, false, s.moves+1
			if u.Serial != registration { // it has moved to a registration that has ended
				u.releaseSessions(nsmf.Unspecified, func(other *session) bool { return other == s })
			}
		} else if err != nil && api.MayPass(err) && u.has(s) { // the SMF may have left the old tunnel all the same
			old := u.on(s.Access)
			old.free(s)
			old.leaveBehind(s, ngap.CauseReleaseDueToCNDetectedMobility)
		}
		u.answerUE(m, s, reply, err)
	})
}

// answerUE passes on the SMF's reply to m, or returns m if there was none.
func (u *access) answerUE(m *nas.ULNASTransport, s *session, reply nsmf.Updated, err error) {
	switch answer := messagesOf(reply, err); {
	case err == nil || answer.n1 != nil && u.has(s):
		u.relayReply(s, reply, err)
	case u.reachability() != policy.Connected:
	case answer.n1 != nil:
		u.deliverToSession(s, messages{n1: answer.n1})
	case errors.Is(err, nnrf.ErrNoProducer):
		u.sendBack(m, nas.MMPayloadNotForwarded, fmt.Sprintf("no SMF serves DNN %s on slice %s", s.DNN, s.Slice))
	default:
		u.sendBack(m, nas.MMPayloadNotForwarded, "the SMF: "+err.Error())
	}
}

// sendBack returns a payload that cannot be forwarded (TS 24.501 5.4.5.3.1).
func (u *access) sendBack(m *nas.ULNASTransport, cause nas.MMCause, why string) {
	u.amf.journal.Failed(u.SUPI, "TS 24.501 5.4.5.2.5", "payload not forwarded", cause.String()+": "+why)
	back := &nas.DLNASTransport{PayloadType: m.PayloadType, Payload: m.Payload, Session: m.Session, Cause: cause}
	switch cause {
	case nas.MMDNNNotSupportedInSlice:
		back.BackOff = new(unknownDNNBackOff)
	case nas.MMCongestion:
		back.BackOff = new(u.gapLeft())
	}
	u.sendNAS(back)
}

func sliceAsked(s *identity.SNSSAI) string {
	if s == nil {
		return "its default slice"
	}
	return "slice " + s.String()
}
