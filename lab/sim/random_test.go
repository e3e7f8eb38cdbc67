package sim_test

import (
	"cmp"
	"context"
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"sync"
	"testing"
	"time"

	"github.com/reveille5g/reveille/lab/sim"
	"github.com/reveille5g/reveille/pkg/gtpu"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/ngap"
	"github.com/reveille5g/reveille/pkg/qos"
)

var seeds = flag.Int("seeds", 20, "how many runs of random moves to make")

// Moves cross one another under a core that answers late, wrongly or not at all, and
// so is not judged. Each call must still end by itself, and leave nothing behind.
func TestRandomMovesEndAndLeaveNothing(t *testing.T) {
	var succeeded sync.Map
	for seed := range uint64(*seeds) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			config := sim.GNBConfig{Areas: []sim.TrackingArea{{TAC: 1}, {TAC: 2}}, Inactivity: 20 * time.Second, InactiveOnInactivity: true}
			script(t, config, sim.UEConfig{CIoT: sim.CIoT{UserPlane: true}}, func(p *peer) {
				p.connect()
				p.register()
				p.establish()
				config.SuspendOnInactivity = true
				second := p.neighbour(config)
				wifi := second.neighbour(sim.GNBConfig{N3IWF: true})
				wifi.addAccess(p)
				core := &erraticCore{nodes: []*peer{p, second, wifi}, dice: rand.New(rand.NewPCG(seed, 1)), sources: map[*peer]ngap.UEIDs{}}
				for _, node := range core.nodes {
					go core.serve(node)
				}

				var calls sync.WaitGroup
				dice := rand.New(rand.NewPCG(seed, 2))
				for range 150 {
					name, move := core.randomMove(dice)
					calls.Go(func() {
						ctx, cancel := context.WithTimeout(p.ctx, 30*time.Minute)
						defer cancel()
						if err := move(ctx); errors.Is(err, context.DeadlineExceeded) {
							p.Errorf("%s has not ended", name)
						} else if err == nil {
							succeeded.Store(name, true)
						}
					})
					time.Sleep(pick(dice, 0, time.Millisecond, 10*time.Millisecond, 50*time.Millisecond, time.Second, 5*time.Second, 20*time.Second))
				}
				calls.Wait()

				for _, node := range core.nodes {
					node.gnb.Close()
				}
				time.Sleep(time.Minute)
				for _, node := range core.nodes {
					node.holds(0, 0)
					s := node.state()
					node.equal("connected, inactive, suspended", []bool{s.Connected, s.Inactive, s.Suspended}, make([]bool, 3))
				}
				p.radio.TakeViolations()
			})
		})
	}
	for _, name := range []string{"Handover", "GoInactive", "Suspend", "Resume", "MoveSession"} {
		if _, ok := succeeded.Load(name); !ok {
			t.Errorf("%s never succeeded, so the runs prove little", name)
		}
	}
}

func pick[T any](dice *rand.Rand, among ...T) T { return among[dice.IntN(len(among))] }

func (c *erraticCore) randomMove(dice *rand.Rand) (string, func(context.Context) error) {
	cellular, node := pick(dice, c.nodes[:2]...), pick(dice, c.nodes...)
	u, either, tac, covered := cellular.ue, node.ue, pick[identity.TAC](dice, 1, 1, 1, 2), dice.IntN(4) > 0
	how := sim.Handover{
		N2: dice.IntN(2) == 0, NoForwarding: dice.IntN(5) == 0, Lost: dice.IntN(10) == 0, CancelAt: pick(dice, 0, 0, 0, 0, sim.Requested, sim.Commanded),
	}
	refusal := pick(dice, sim.Refusal{}, sim.Refusal{}, sim.Refusal{}, sim.Refusal{}, sim.Refusal{}, sim.Refusal{Handover: true},
		sim.Refusal{Silent: true}, sim.Refusal{Resume: true}, sim.Refusal{Sessions: nas.SessionsOf(1)}, sim.Refusal{Flows: []qos.QFI{1}})
	handover := func(ctx context.Context) error {
		if s, _ := u.State().Session(1); !s.Active || u.State().Inactive {
			_, _ = u.ServiceRequest(ctx, nas.ServiceData, 1) // if it fails, so does the handover
		}
		target := c.nodes[0].gnb
		if at := u.State().Location; at == must(target.Cell(at.TAI.TAC)) {
			target = c.nodes[1].gnb
		}
		return u.Handover(ctx, target, tac, how)
	}
	switch n := dice.IntN(24); n {
	case 0:
		name, meanwhile := c.randomMove(dice)
		how.HoldAt = pick(dice, sim.Requested, sim.Commanded, sim.Departed)
		return name + " within a handover", func(ctx context.Context) (err error) {
			how.Meanwhile = func() { err = meanwhile(ctx) }
			outer := handover(ctx)
			return errors.Join(outer, err)
		}
	case 1, 2:
		return "GoInactive", u.GoInactive
	case 3, 4:
		return "Suspend", u.Suspend
	case 5:
		return "Resume", u.Resume
	case 6, 7:
		return "MoveTo", func(ctx context.Context) error { return u.MoveTo(ctx, cellular.gnb, tac) }
	case 8:
		return "Release", func(ctx context.Context) error { return either.Release(ctx, 0) }
	case 9:
		return "MoveSession", func(ctx context.Context) error { _, err := either.MoveSession(ctx, 1); return err }
	case 10, 11:
		return "ServiceRequest", func(ctx context.Context) error { _, err := u.ServiceRequest(ctx, nas.ServiceData, 1); return err }
	case 12:
		return "EstablishSession", func(ctx context.Context) error {
			_, err := u.EstablishSession(ctx, sim.SessionRequest{ID: 1})
			return err
		}
	case 13:
		return "UpdateRegistration", func(ctx context.Context) error { return either.UpdateRegistration(ctx, nas.MobilityRegistration) }
	case 14:
		return "Reset", func(ctx context.Context) error { return node.gnb.Reset(ctx, either) }
	case 15:
		return "SetCoverage", func(context.Context) error { u.SetCoverage(covered); return nil }
	case 16:
		return "Refuse", func(context.Context) error { cellular.gnb.Refuse(refusal); return nil }
	case 17:
		return "Send", func(context.Context) error { return u.Send(1, datagram(ueAddress, gateway, 9)) }
	case 18, 19:
		return "a whim of the core", func(context.Context) error { c.disturb(node); return nil }
	}
	return "Handover", handover
}

// erraticCore answers each message on its own merits, whatever else is under way.
type erraticCore struct {
	sync.Mutex
	nodes   []*peer // two gNBs and an N3IWF
	dice    *rand.Rand
	sources map[*peer]ngap.UEIDs // of the latest N2 handover, by its target
	lastID  ngap.AMFUEID
}

func (c *erraticCore) serve(p *peer) {
	for {
		pdu, _, err := p.n2.Read()
		if err != nil {
			return
		}
		c.Lock()
		delay, lost := pick(c.dice, 0, 0, 0, 0, time.Millisecond, time.Millisecond, 30*time.Millisecond, 30*time.Millisecond, time.Second), c.dice.IntN(30) == 0
		c.Unlock()
		if time.Sleep(delay); !lost {
			c.Lock()
			c.answer(p, must(ngap.Parse(pdu)))
			c.Unlock()
		}
	}
}

// tell passes over an association that has ended.
func tell(p *peer, m ngap.Message) {
	stream := uint16(1)
	switch m.(type) {
	case *ngap.Paging, *ngap.NGResetAcknowledge:
		stream = 0
	}
	_ = p.n2.Write(must(ngap.Marshal(m)), stream)
}

func (c *erraticCore) answer(p *peer, m ngap.Message) {
	other, assistance := c.nodes[0], &ngap.CoreNetworkAssistance{PeriodicUpdate: time.Minute, TAIs: []identity.TAI{tai}}
	if p == other {
		other = c.nodes[1]
	}
	switch m := m.(type) {
	case *ngap.InitialUEMessage:
		c.lastID++
		p.ids = ngap.UEIDs{AMF: 1000 + c.lastID, RAN: m.RAN}
		if accept := c.answerNAS(p, m.NAS, m.Location.TAI); accept != nil {
			p.kgnb, p.hop = p.kamf.KgNB(p.security.LastUplink(), p.access), ngap.SecurityContext{}
			setup := p.contextSetup(accept, sessionSetup(1, nil))
			setup.Assistance, setup.UPCIoT = assistance, true
			tell(p, setup)
		}
	case *ngap.UplinkNASTransport:
		if accept := c.answerNAS(p, m.NAS, m.Location.TAI); accept != nil {
			setup := []ngap.SessionSetup{sessionSetup(1, nil)}
			tell(p, &ngap.PDUSessionResourceSetupRequest{UEIDs: m.UEIDs, NAS: p.encode(nas.Ciphered, accept), Sessions: setup})
		}
	case *ngap.UEContextReleaseRequest:
		tell(p, &ngap.UEContextReleaseCommand{UEIDs: m.UEIDs, Cause: m.Cause})
	case *ngap.NGReset:
		tell(p, &ngap.NGResetAcknowledge{Connections: m.Connections})
	case *ngap.UEContextSuspendRequest:
		tell(p, pick[ngap.Message](c.dice, &ngap.UEContextSuspendResponse{UEIDs: m.UEIDs}, &ngap.UEContextSuspendResponse{UEIDs: m.UEIDs},
			&ngap.UEContextSuspendFailure{UEIDs: m.UEIDs, Cause: ngap.CauseInteractionWithOtherProcedure}))
	case *ngap.UEContextResumeRequest:
		tell(p, pick[ngap.Message](c.dice, &ngap.UEContextResumeResponse{UEIDs: m.UEIDs}, &ngap.UEContextResumeResponse{UEIDs: m.UEIDs},
			&ngap.UEContextResumeFailure{UEIDs: m.UEIDs, Cause: ngap.CauseInteractionWithOtherProcedure}))
	case *ngap.PathSwitchRequest:
		p.ids = ngap.UEIDs{AMF: m.SourceAMF, RAN: m.RAN}
		tell(p, p.pathSwitchAcknowledge())
	case *ngap.HandoverRequired:
		c.lastID++
		request := other.handoverRequest(m)
		c.sources[other], request.AMF, request.Assistance, request.UPCIoT = m.UEIDs, 1000+c.lastID, assistance, true
		tell(other, request)
	case *ngap.HandoverRequestAcknowledge:
		p.ids = m.UEIDs
		forwarding := opened[ngap.HandoverAcknowledgeTransfer](p, m.Sessions).Forwarding
		sessions := transfers(1, &ngap.HandoverCommandTransfer{Forwarding: forwarding, Flows: []qos.QFI{1}})
		tell(other, &ngap.HandoverCommand{UEIDs: c.sources[p], Container: m.Container, Sessions: sessions})
	case *ngap.HandoverFailure:
		tell(other, &ngap.HandoverPreparationFailure{UEIDs: c.sources[p], Cause: m.Cause})
	case *ngap.HandoverNotify:
		tell(other, &ngap.UEContextReleaseCommand{UEIDs: c.sources[p], Cause: ngap.CauseNormalRelease})
	case *ngap.HandoverCancel:
		tell(p, &ngap.HandoverCancelAcknowledge{UEIDs: m.UEIDs})
	}
}

// answerNAS returns the accept of a request, or nil.
func (c *erraticCore) answerNAS(p *peer, pdu []byte, area identity.TAI) nas.Message {
	plain, err := p.security.Unprotect(pdu)
	if err != nil {
		return nil // a later one has overtaken it
	}
	switch m := must(nas.Parse(plain)).(type) {
	case *nas.RegistrationRequest:
		accept := registrationAccept(cmp.Or(area, tai)) // an N3IWF gives none
		accept.Result.Access = nas.OverBoth
		return accept
	case *nas.ServiceRequest:
		return &nas.ServiceAccept{}
	case *nas.ULNASTransport:
		if request, ok := must(nas.Parse(m.Payload)).(*nas.PDUSessionEstablishmentRequest); ok {
			return sessionAccept(request, nas.PDUAddress{IPv4: ueAddress})
		}
	}
	return nil
}

// disturb does something unasked, on the node's latest connection and tunnel.
func (c *erraticCore) disturb(p *peer) {
	s, _ := p.ue.State().Session(1)
	c.Lock()
	defer c.Unlock()
	protected := func(m nas.Message) ngap.Message {
		return &ngap.DownlinkNASTransport{UEIDs: p.ids, NAS: p.encode(nas.Ciphered, m)}
	}
	switch c.dice.IntN(8) {
	case 0:
		tell(p, &ngap.UEContextReleaseCommand{UEIDs: p.ids, Cause: ngap.CauseNormalRelease})
	case 1:
		tell(p, pick(c.dice, paging(tai), pagingForNon3GPP()))
	case 2:
		tell(p, protected(&nas.ConfigurationUpdateCommand{AcknowledgementRequested: true}))
	case 3:
		tell(p, protected(&nas.Notification{Access: pick(c.dice, identity.Access3GPP, identity.AccessNon3GPP)}))
	case 4:
		tell(p, releaseCommand(p, 1, nil))
	case 5:
		p.sendN3(gtpu.EndMarker(s.Downlink.TEID))
	default:
		p.sendPacket(s.Downlink.TEID, 1, datagram(gateway, ueAddress, 9))
	}
}
