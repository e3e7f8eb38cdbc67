package fuzz

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/reveille5g/reveille/internal/ippacket"
	"github.com/reveille5g/reveille/lab/sim"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/ngap"
	"github.com/reveille5g/reveille/pkg/qos"
)

// ue is a simulated UE, with its first session.
type ue struct {
	*sim.UE
	w       *world
	radio   *sim.Radio
	session sim.Session
	wifi    *sim.UE // its other access, once it has one
	sent    int
}

// attach starts from nothing, and ends connected with a session.
func (u *ue) attach() error {
	if err := errors.Join(u.Preset(sim.Stored{}), u.Register(u.w.ctx)); err != nil {
		return err
	}
	s, err := u.EstablishSession(u.w.ctx, sim.SessionRequest{Type: identity.IPv4v6})
	if err == nil {
		u.session = s
	}
	synctest.Wait()
	return err
}

// exchange passes a packet each way on the first session.
func (u *ue) exchange() error { return u.exchangeOn(u.session) }

func (u *ue) exchangeOn(s sim.Session) error {
	ctx, cancel := context.WithTimeout(u.w.ctx, time.Minute)
	defer cancel()
	u.sent++
	own, server := netip.AddrPortFrom(s.IPv4, 4000), netip.MustParseAddrPort("192.0.2.1:9")
	payload := fmt.Appendf(nil, "%s %d", u.SUPI(), u.sent)
	u.w.net.SendDownlink(ippacket.UDP{Source: server, Destination: own, Payload: payload}.Marshal())
	for p := (sim.Packet{}); !bytes.HasSuffix(p.Data, payload); {
		var err error
		if p, err = u.Receive(ctx); err != nil {
			return fmt.Errorf("downlink: %w", err)
		}
	}
	err := u.Send(s.ID, ippacket.UDP{Source: own, Destination: server, Payload: payload}.Marshal())
	for packet := []byte(nil); err == nil && !bytes.HasSuffix(packet, payload); {
		packet, err = u.w.net.ReceiveUplink(time.Minute)
	}
	if err != nil {
		return fmt.Errorf("uplink: %w", err)
	}
	return nil
}

// A step is something that the device, its gNB or an application does. Each leaves the device
// connected, with its first session.
type step struct {
	name string
	take func(context.Context, *ue) error
}

func (w *world) take(s step) error {
	ctx, cancel := context.WithTimeout(w.ctx, 2*time.Minute)
	defer cancel()
	defer synctest.Wait()
	err := s.take(ctx, w.device)
	time.Sleep(time.Second)
	return errors.Join(err, w.device.exchange())
}

var steps = []step{
	{"attach", func(_ context.Context, u *ue) error { return u.attach() }},
	{"detach", func(ctx context.Context, u *ue) error { return errors.Join(u.Deregister(ctx), u.attach()) }},
	{"wake", func(ctx context.Context, u *ue) error { return u.idle(ctx) }},
	{"service", func(ctx context.Context, u *ue) error {
		idleErr := u.idle(ctx)
		_, err := u.ServiceRequest(ctx, nas.ServiceData, u.session.ID)
		return errors.Join(idleErr, err)
	}},
	{"move", func(ctx context.Context, u *ue) error {
		g, tac := u.neighbour()
		return errors.Join(u.idle(ctx), u.MoveTo(ctx, g, tac), u.idle(ctx), u.UpdateRegistration(ctx, nas.PeriodicRegistration))
	}},
	{"leave", func(ctx context.Context, u *ue) error {
		_, err := u.RequestRelease(ctx, nil)
		return err
	}},
	{"xn", handover(sim.Handover{})},
	{"n2", handover(sim.Handover{N2: true, Indirect: true})},
	{"cancel", func(ctx context.Context, u *ue) error {
		if err := handover(sim.Handover{N2: true, CancelAt: sim.Commanded})(ctx, u); !errors.Is(err, sim.ErrCancelled) {
			return fmt.Errorf("not cancelled: %v", err)
		}
		return nil
	}},
	{"refuse", func(ctx context.Context, u *ue) error {
		for _, r := range []sim.Refusal{{Handover: true}, {Context: true}, {Sessions: nas.SessionsOf(u.session.ID)}, {}} {
			for _, g := range u.w.gnbs {
				g.Refuse(r)
			}
			if r.Handover {
				_ = handover(sim.Handover{N2: true})(ctx, u)
			} else if u.idle(ctx) == nil {
				_, _ = u.ServiceRequest(ctx, nas.ServiceData, u.session.ID)
			}
			synctest.Wait()
		}
		return nil
	}},
	{"inactive", func(ctx context.Context, u *ue) error { return u.GoInactive(ctx) }},
	{"suspend", func(ctx context.Context, u *ue) error { return u.Suspend(ctx) }},
	{"reset", func(ctx context.Context, u *ue) error {
		g := u.gnb()
		return errors.Join(g.Reset(ctx, u.UE), g.UpdateConfiguration(ctx, sim.TrackingArea{TAC: u.State().Location.TAI.TAC}), g.Reset(ctx))
	}},
	{"setup", func(ctx context.Context, u *ue) error {
		g := u.gnb()
		g.Close()
		synctest.Wait()
		return g.Connect(ctx)
	}},
	{"reports", func(_ context.Context, u *ue) error {
		g, s := u.gnb(), u.State()
		return errors.Join(
			g.SendNGAP(&ngap.NASNonDeliveryIndication{UEIDs: s.IDs, NAS: []byte{0x7e, 0, 0x54}, Cause: ngap.CauseRadioResourcesNotAvailable}),
			g.SendNGAP(&ngap.LocationReport{UEIDs: s.IDs, Location: s.Location, Request: ngap.LocationRequest{Event: ngap.ReportDirect}}),
			g.SendNGAP(&ngap.ErrorIndication{UE: &s.IDs, Cause: ngap.CauseRadioResourcesNotAvailable}),
			g.NotifyReleased(u.UE, u.session.ID, 0),
			u.SendNAS(&nas.MMStatus{Cause: nas.MMMessageTypeNotImplemented}, sim.Protected),
		)
	}},
	{"wifi", func(ctx context.Context, u *ue) (err error) {
		if u.wifi == nil {
			u.wifi = must(u.AddAccess(u.w.n3iwf))
		}
		registerErr := u.wifi.Register(ctx)
		_, thereErr := u.wifi.MoveSession(ctx, u.session.ID)
		_, backErr := u.MoveSession(ctx, u.session.ID)
		return errors.Join(registerErr, thereErr, backErr, u.wifi.Deregister(ctx))
	}},
	{"flows", func(ctx context.Context, u *ue) error {
		rates := qos.Rates{Uplink: qos.Mbps, Downlink: qos.Mbps}
		s, addErr := u.ModifySession(ctx, u.session.ID, sim.Modification{Add: &sim.FlowRequest{
			Filters: []qos.Filter{must(qos.ParseFilter("permit out udp from 192.0.2.0/24 5060-5061 to assigned"))}, FiveQI: 1, Guaranteed: rates, Maximum: rates,
		}})
		if addErr != nil || len(s.Flows) == 0 {
			return addErr
		}
		_, err := u.ModifySession(ctx, s.ID, sim.Modification{Delete: s.Flows[len(s.Flows)-1].QFI})
		return err
	}},
	{"buffered", func(ctx context.Context, u *ue) error {
		return u.withSession(ctx, sim.SessionRequest{DNN: "buffered"}, func(s sim.Session) error { return errors.Join(u.idle(ctx), u.exchangeOn(s)) })
	}},
	{"nidd", func(ctx context.Context, u *ue) error {
		return u.withSession(ctx, sim.SessionRequest{DNN: "nidd", Type: identity.Unstructured, RDS: true}, func(s sim.Session) error {
			return u.w.converse(nidd, func() error {
				return errors.Join(u.SendAcknowledged(ctx, s.ID, []byte("21.5"), sim.SendOptions{}), u.idle(ctx), u.Send(s.ID, []byte("22")))
			})
		})
	}},
	{"sms", func(ctx context.Context, u *ue) error {
		_, toApplication := u.SendSMS(ctx, sim.SMS{To: "7000", Text: strings.Repeat("two parts ", 20), Validity: time.Minute})
		_, toItself := u.SendSMS(ctx, sim.SMS{To: "+15550100001", Text: "привет", StatusReport: true})
		_, received := u.ReceiveSMS(ctx)
		return errors.Join(toApplication, toItself, received, u.SMSMemoryAvailable(ctx))
	}},
	{"smpp", func(_ context.Context, u *ue) error { return u.w.playESME() }},
	{"rest", conversation(shortMessages)},
	{"triggers", conversation(triggers)},
	{"monitoring", conversation(monitoring)},
	{"amf", conversation(amfServices)},
	{"udm", conversation(udmServices)},
	{"nrf", conversation(nrfServices)},
	{"admin", conversation(administration)},
}

func (u *ue) idle(ctx context.Context) error {
	synctest.Wait()
	defer synctest.Wait()
	return u.Release(ctx, 0)
}

// gnb is the device's. The first serves TAC 1, and the second TAC 2.
func (u *ue) gnb() *sim.GNB { return u.w.gnbs[(u.State().Location.TAI.TAC+1)%2] }

func (u *ue) neighbour() (*sim.GNB, identity.TAC) {
	if u.gnb() == u.w.gnbs[0] {
		return u.w.gnbs[1], 2
	}
	return u.w.gnbs[0], 1
}

func handover(how sim.Handover) func(context.Context, *ue) error {
	return func(ctx context.Context, u *ue) error {
		g, tac := u.neighbour()
		return u.Handover(ctx, g, tac, how)
	}
}

func (u *ue) withSession(ctx context.Context, r sim.SessionRequest, use func(sim.Session) error) error {
	s, err := u.EstablishSession(ctx, r)
	if err != nil {
		return err
	}
	synctest.Wait()
	return errors.Join(use(s), u.ReleaseSession(ctx, s.ID))
}

// conversation is a step of requests, in whose course the device is idle.
func conversation(script string) func(context.Context, *ue) error {
	return func(ctx context.Context, u *ue) error {
		return u.w.converse(script, func() error { return u.idle(ctx) })
	}
}

// A step that failed of itself would leave its procedure unfuzzed, with nothing to show that.
func TestEveryStepSucceedsWithoutDamage(t *testing.T) {
	run(t, [32]byte{}, func(w *world) {
		for _, s := range steps {
			w.log.Info("step", "name", s.name)
			if err := w.take(s); err != nil {
				w.Errorf("%s: %v", s.name, err)
			}
		}
	})
}
