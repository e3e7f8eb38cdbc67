package session

import (
	"context"
	"fmt"
	"maps"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/api/namf"
	"github.com/reveille5g/reveille/internal/api/nnrf"
	"github.com/reveille5g/reveille/internal/api/nsmf"
	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/internal/mailbox"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/ngap"
	"github.com/reveille5g/reveille/pkg/sbi"
	"github.com/reveille5g/reveille/smf/internal/policy"
)

const (
	// CallbackPath starts the path of every callback about a session. Its Ref follows.
	CallbackPath = "/nsmf-callback/v1/"
	// rememberedTransfers is how many of a session's latest transfers can still fail.
	rememberedTransfers = 16
)

func (s *Session) uri() string {
	return fmt.Sprintf("%s%s/sm-contexts/%d", s.smf.config.SMF.APIRoot(), nsmf.PDUSession.Path(), s.Ref)
}

func (s *Session) callback(name string) api.URI {
	return api.URI(fmt.Sprintf("%s%s%d/%s", s.smf.config.SMF.APIRoot(), CallbackPath, s.Ref, name))
}

func (s *Session) amfParty() journal.Party {
	return s.smf.peers.Party(nnrf.Query{Type: nnrf.AMF, Service: namf.Communication, Instance: s.AMF})
}

func (s *Session) amfFor(service api.Service) api.Peer {
	return s.smf.peers.Peer(nnrf.Query{Type: nnrf.AMF, Service: service, Instance: s.AMF})
}

// transfer is something for the UE, for its RAN node or for both.
type transfer struct {
	clause, why string
	n1          nas.Message
	n2          ngap.Transfer
	// packet is user data that goes in NAS, in place of both.
	packet     []byte
	skipIfIdle bool
	// data is the downlink data that the UE is wanted for, if any.
	data *policy.Demand
	// obsolete, if set, says that the transfer is no longer worth repeating.
	obsolete func() bool
	// stored, if set, is called if the AMF keeps the message until the UE connects.
	stored func()
	// accepted, if set, is told how the AMF has accepted the transfer.
	accepted func(namf.TransferCause)
}

// failure is why a transfer did not get through.
type failure struct {
	policy.Failure
	notified   bool // the AMF had accepted it
	unanswered bool // a request for reachability was cut off
	why        string
}

// outstanding is a transfer whose failure the AMF may still report.
type outstanding struct {
	failed   func(failure)
	isPacket bool
}

// superseded reports whether an AMF has given a transfer back because the UE has left it.
func (f failure) superseded() bool { return f.notified && f.Reason == policy.TemporarilyRejected }

// transfer is Namf_Communication_N1N2MessageTransfer. It calls failed at most
// once: if the AMF refuses, or reports later that the UE was not reached.
func (s *Session) transfer(t transfer, failed func(failure)) {
	s.lastSerial++
	if s.transfers == nil {
		s.transfers = map[uint32]outstanding{}
	}
	s.transfers[s.lastSerial] = outstanding{failed, t.packet != nil}
	maps.DeleteFunc(s.transfers, func(serial uint32, _ outstanding) bool { return s.lastSerial-serial >= rememberedTransfers })
	s.invoke(pending{t, s.lastSerial}, "")
}

func (s *Session) invoke(p pending, note string) {
	body, supi, heard, tenure := s.transferBody(p.transfer, p.serial), s.SUPI, s.postponed.heard, s.atAMF.tenure
	var amf api.Peer = unlessForgotten{s.amfFor(namf.Communication), &s.forgotten}
	if p.data == nil { // data has its own retries, behind which a higher priority need not queue
		// The AMF sets a session up once, and a UE takes a repeated command in its stride.
		amf = api.Persistent(amf)
	}
	s.sent(s.amfParty(), p.clause, "Namf_Communication_N1N2MessageTransfer", p.why+note)
	mailbox.Send(s.box, &s.amf, func(ctx context.Context) (namf.TransferResult, error) {
		return namf.N1N2MessageTransfer(ctx, amf, supi, body)
	}, func(result namf.TransferResult, err error) {
		waits := err == nil && p.packet == nil && (result.Cause == namf.AttemptingToReachUE || result.Cause == namf.WaitingForAsynchronousTransfer)
		unknown := sbi.ProblemOf(err).Status == http.StatusNotFound
		if unknown && tenure == s.atAMF.tenure {
			s.unknownToAMF()
		}
		if waits && tenure == s.atAMF.tenure {
			s.atAMF.waiting = append(s.atAMF.waiting, p)
			s.pruneWaiting()
		}
		switch {
		case !s.isWanted(p):
		case tenure != s.atAMF.tenure && (waits || unknown):
			s.invoke(p, ", again towards the new AMF")
		case unknown:
			s.postponed.waiting = append(s.postponed.waiting, p)
		case err != nil:
			s.transferRefused(p, failure{Failure: policy.Refusal(err), why: "the AMF: " + err.Error()}, heard != s.postponed.heard)
		case result.Cause == namf.N1NotTransferred || result.Cause == namf.N2NotTransferred:
			s.transferFailed(p.serial, failure{Failure: policy.Notified(result.Cause), why: string(result.Cause)})
		case result.Cause == namf.WaitingForAsynchronousTransfer && p.stored != nil:
			s.decided("4.2.3.3 step 3b", "no retransmission until the UE connects", "the AMF has stored the message")
			p.stored()
		case p.accepted != nil:
			p.accepted(result.Cause)
		case body.N2 != nil && body.N2.SM.Content.Type == api.SetupRequest:
			s.setupAccepted(result.Cause)
		}
	})
}

// transferRefused is TS 23.502 4.2.3.3 step 3b. A refusal that a message from an
// AMF has overtaken may be out of date, so the SMF asks again.
func (s *Session) transferRefused(p pending, f failure, overtaken bool) {
	switch {
	case p.packet != nil && f.Reason == policy.AMFSilent: // it may have been delivered
		s.transferFailed(p.serial, f)
	case overtaken && (p.data != nil || f.Reason == policy.TemporarilyRejected):
		s.invoke(p, ", again now that an AMF is heard")
	case f.Away && p.data == nil && s.loaded && time.Since(s.share.since) < s.smf.config.SMF.Timers.Activation:
		s.invoke(p, ", again for an AMF that may have restarted too") // each attempt takes seconds
	case f.Reason == policy.TemporarilyRejected:
		s.postpone(p, f)
	default:
		s.transferFailed(p.serial, f)
	}
}

// unlessForgotten holds back the transfers of a session that the AMF has let go,
// which it would take for those of the next session with the same ID.
type unlessForgotten struct {
	api.Peer
	forgotten *atomic.Bool
}

func (p unlessForgotten) Do(ctx context.Context, r sbi.Request) (sbi.Response, error) {
	if p.forgotten.Load() {
		return sbi.Response{Status: http.StatusNotFound}, sbi.Errorf(http.StatusNotFound, sbi.ContextNotFound, "the session has ended")
	}
	return p.Peer.Do(ctx, r)
}

func (s *Session) transferBody(t transfer, serial uint32) namf.Transfer {
	body := namf.Transfer{Session: s.ID, FailureURI: s.callback(fmt.Sprintf("n1n2-failure/%d", serial))}
	if body.SkipIfIdle = t.skipIfIdle; t.packet != nil {
		body.Data = sbi.NAS(t.packet)
	}
	flow := s.Authorised.Flows[0]
	if t.data != nil {
		flow, body.ExtendedBuffering = t.data.Flow, s.canExtend()
		if ppi, ok := t.data.PPI.Get(); ok {
			body.PPI = &ppi
		}
	}
	body.ARP, body.FiveQI = flow.Profile.ARP, flow.Profile.FiveQI
	m := s.encode(t.n1, t.n2)
	if m.N1 != nil {
		body.N1 = &namf.N1Container{Class: namf.ClassSM, Content: m.N1}
	}
	if m.N2 != nil {
		body.N2 = &namf.N2Container{Class: namf.ClassSM, SM: &namf.SMInfo{Session: s.ID, Slice: s.Slice, Content: &namf.N2Content{Type: m.N2Type, Data: m.N2}}}
	}
	if m.N2Type == api.SetupRequest {
		body.Validity = s.areaOfValidity()
	}
	return body
}

// areaOfValidity is where the tunnel holds. Saying so spares the wake a round trip
// (TS 23.502 4.2.3.2 step 4).
func (s *Session) areaOfValidity() *namf.AreaOfValidity {
	if len(s.Path) == 0 {
		return nil
	}
	var upfs []config.UPFPeer
	for _, h := range s.onN3(s.hops(serving)) {
		upfs = append(upfs, h.UPF.Config)
	}
	network := &s.smf.config.Network
	tacs := policy.Validity(upfs, s.dnn().LADN, network.Area(s.TAI))
	if len(tacs) == 0 {
		return nil
	}
	return &namf.AreaOfValidity{TAIs: network.TAIs(config.Area{TACs: tacs})}
}

func (s *Session) transferFailed(serial uint32, f failure) {
	// Whatever else the old AMF has dropped is repeated when the new one is heard.
	if o, found := s.transfers[serial]; found && (o.isPacket || !f.superseded()) {
		delete(s.transfers, serial)
		o.failed(f)
	}
}
