package chaos

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/reveille5g/reveille/internal/core"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/lab/sim"
	"github.com/reveille5g/reveille/pkg/aka"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/test/e2e/rig"
)

// The ports of the data network. The second is that of a priority service.
const ordinaryPort, urgentPort = 20202, 5060

var gnbAddresses = []netip.Addr{netip.MustParseAddr("127.0.1.1"), netip.MustParseAddr("127.0.1.2"), netip.MustParseAddr("127.0.1.3"), netip.MustParseAddr("127.0.1.4")}

// fleet is the RAN, its UEs and their data network.
type fleet struct {
	*cluster
	radio   *sim.Radio
	gnbs    []*sim.GNB
	ues     []*ue
	sockets map[uint16]*net.UDPConn
}

type ue struct {
	*sim.UE
	index   int
	nidd    bool // it has Control Plane CIoT, and no address
	session sim.Session
}

func (u *ue) String() string { return string(u.SUPI()) }

func (u *ue) number() string { return fmt.Sprint(15550000000 + u.index) }

type fleetOptions struct {
	ues       int
	messaging bool // every UE has SMS, and one in ten NIDD
}

func newFleet(c *cluster, o fleetOptions) *fleet {
	f := &fleet{cluster: c, radio: sim.NewRadio(sim.Config{UEHistory: -1, GNBHistory: -1}), sockets: map[uint16]*net.UDPConn{}}
	c.Cleanup(f.radio.Close)
	var amfs []netip.AddrPort
	for _, a := range c.config.AMFs() {
		amfs = append(amfs, a.N2.AddrPort())
	}
	for _, address := range gnbAddresses {
		amfs = append(amfs[1:], amfs[0])
		g, err := f.radio.AddGNB(sim.GNBConfig{Address: address, AMF: amfs[0], OtherAMFs: slices.Clone(amfs[1:]), Inactivity: 2 * time.Second, Reconnect: 500 * time.Millisecond})
		rig.Must(c, err)
		rig.Must(c, g.Connect(c.Context()))
		f.gnbs = append(f.gnbs, g)
	}
	for _, port := range []uint16{ordinaryPort, urgentPort} {
		socket, err := net.ListenUDP("udp4", &net.UDPAddr{Port: int(port)})
		rig.Must(c, err)
		c.Cleanup(func() { socket.Close() })
		f.sockets[port] = socket
	}

	k, _ := aka.ParseSecret(core.LabK)
	opc, _ := aka.ParseSecret(core.LabOPc)
	var csv strings.Builder
	csv.WriteString("imsi,k,opc,msisdn,dnn\n")
	for i := range o.ues {
		u, imsi, dnn := &ue{index: i, nidd: o.messaging && i%10 == 9}, fmt.Sprintf("99970%010d", i+1), "internet"
		if u.nidd {
			dnn = "nidd"
		}
		fmt.Fprintf(&csv, "%s,%s,%s,%s,%s\n", imsi, core.LabK, core.LabOPc, u.number(), dnn)
		var err error
		u.UE, err = f.radio.AddUE(f.gnbs[i%len(f.gnbs)], sim.UEConfig{
			SUPI: identity.SUPI("imsi-" + imsi), Credentials: aka.Credentials{K: k, OPc: opc}, SMS: o.messaging, CIoT: sim.CIoT{ControlPlane: u.nidd},
		})
		rig.Must(c, err)
		f.ues = append(f.ues, u)
	}
	response, err := c.operator.Open(c.Context(), journal.UDM, http.MethodPost, "/admin/subscribers/import", strings.NewReader(csv.String()))
	rig.Must(c, err)
	defer response.Body.Close()
	if report, err := io.ReadAll(response.Body); err != nil || !strings.Contains(string(report), fmt.Sprintf(`"added":%d`, o.ues)) {
		c.Fatalf("the import: %v: %s", err, report)
	}
	return f
}

// each runs do for some UEs at a time, and returns the first error.
func each(ues []*ue, atOnce int, do func(*ue) error) error {
	var group errgroup.Group
	group.SetLimit(atOnce)
	for _, u := range ues {
		group.Go(func() error {
			if err := do(u); err != nil {
				return fmt.Errorf("%s: %w", u, err)
			}
			return nil
		})
	}
	return group.Wait()
}

// attach gives a UE whichever it lacks of a registration and a session.
func (u *ue) attach(ctx context.Context) (err error) {
	if !u.State().Registered {
		err = u.Register(ctx)
	}
	if err == nil && u.session.ID == 0 {
		request := sim.SessionRequest{}
		if u.nidd {
			request = sim.SessionRequest{DNN: "nidd", Type: identity.Unstructured}
		}
		u.session, err = u.EstablishSession(ctx, request)
	}
	return err
}

// attachAll returns once every UE is idle with a session.
func (f *fleet) attachAll() {
	f.Helper()
	rig.Must(f, each(f.ues, 64, func(u *ue) error { return u.attach(f.Context()) }))
	f.awaitIdle()
}

func (f *fleet) awaitIdle() {
	f.Helper()
	rig.Eventually(f, func() error {
		return errors.Join(f.wantTotal(journal.AMF, "ues_connected", 0), f.wantTotal(journal.SMF, "sessions_active", 0))
	})
}

// update is an idle UE's periodic registration, which carries its PDU session status.
func (f *fleet) update(u *ue) error {
	if u.State().Connected {
		return sim.ErrBusy
	}
	return u.UpdateRegistration(f.Context(), nas.PeriodicRegistration)
}

// send fails while a UPF, and with it the route, is away.
func (f *fleet) send(u *ue, port uint16, payload string) error {
	_, err := f.sockets[port].WriteToUDPAddrPort([]byte(payload), netip.AddrPortFrom(u.session.IPv4, port))
	return err
}

// wake sends a UE one packet, and returns how long it took. Nobody else may be reading the UE.
func (f *fleet) wake(u *ue, port uint16, patience time.Duration) (time.Duration, error) {
	ctx, cancel := context.WithTimeout(f.Context(), patience)
	defer cancel()
	sent := time.Now()
	if err := f.send(u, port, "wake"); err != nil {
		return 0, err
	}
	p, err := u.Receive(ctx)
	return p.Time.Sub(sent), err
}

// checkViolations takes those that no fault excuses. A UE takes a NAS COUNT that comes again for a replay.
func (f *fleet) checkViolations() {
	counts := map[sim.Rule]int{}
	for _, v := range f.radio.TakeViolations() {
		switch counts[v.Rule]++; v.Rule {
		case sim.NASIntegrity, sim.NASUnprotected, sim.WrongKgNB, sim.WrongNH, sim.MisdeliveredPacket, sim.Undecodable:
			if counts[v.Rule] <= 3 {
				f.Errorf("%s the simulator objects: %s", v.Time.Format("15:04:05.000"), v)
			}
		}
	}
	f.Logf("the simulator's remarks: %v", counts)
}

// pace calls do so many times a second, each in a goroutine of group, until ctx ends.
func pace(ctx context.Context, group *sync.WaitGroup, perSecond float64, next func() (do func())) {
	group.Go(func() {
		for began, n := time.Now(), 0.0; ctx.Err() == nil; n++ {
			time.Sleep(time.Until(began.Add(time.Duration(n / perSecond * float64(time.Second)))))
			group.Go(next())
		}
	})
}
