// Package stage is what a demo's story is written against: a running core, its
// radio network and its data network. A story cannot tell whether they are real
// processes and sockets, or all in this process.
package stage

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/netip"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/internal/core"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/lab/sim"
	"github.com/reveille5g/reveille/pkg/aka"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/sbi"
)

// Story is a demo.
type Story struct {
	Name    string
	Summary string // one sentence
	// Config is YAML, like a user's file. Only NAS ciphering has another default,
	// null, so that a capture can be read.
	Config string
	// Play tells the story, and returns the outcome that it measured.
	Play func(*Stage) string
}

// Stage is a story's world. A method that fails ends the story, like a test's
// Fatal, so only the story's own goroutine may call them, apart from Say.
type Stage struct {
	Config   *config.File
	Operator *core.Operator
	// SBI is the client of the application, whose server Serve starts.
	SBI *sbi.Client

	ctx     context.Context
	venue   venue
	radio   *sim.Radio
	cells   map[identity.Cell]journal.Party
	script  script
	servers sync.WaitGroup
	failure error

	gnbs, ues, listeners int
	packets              atomic.Uint32
}

// Context ends when the story has, or its time is up.
func (s *Stage) Context() context.Context { return s.ctx }

// Must ends the story if there is an error.
func (s *Stage) Must(err error) {
	if err != nil {
		s.failure = err
		runtime.Goexit()
	}
}

// Require ends the story unless something holds. The text says what was wrong.
func (s *Stage) Require(holds bool, format string, args ...any) {
	if !holds {
		s.Must(fmt.Errorf(format, args...))
	}
}

// try is Must, and says what was being done.
func (s *Stage) try(doing string, err error) {
	s.Require(err == nil, "%s: %w", doing, err)
}

// Pause lets time pass.
func (s *Stage) Pause(d time.Duration) {
	select {
	case <-time.After(d):
	case <-s.ctx.Done():
		s.Must(context.Cause(s.ctx))
	}
}

// GNB connects a gNB. By default it serves all of the first registration area, for the first AMF.
func (s *Stage) GNB(c sim.GNBConfig) *sim.GNB {
	s.gnbs++
	c.Address, c.AMF, c.PLMN = netip.AddrFrom4([4]byte{127, 0, 1, byte(s.gnbs)}), cmp.Or(c.AMF, s.Config.AMF.N2.AddrPort()), s.Config.Network.PLMN
	if area := s.Config.Network.Areas[0]; len(c.Areas) == 0 {
		for _, tac := range area.TACs {
			c.Areas = append(c.Areas, sim.TrackingArea{TAC: tac, Slices: area.Slices})
		}
	}
	c.Name = cmp.Or(c.Name, fmt.Sprint("gnb-", s.gnbs))
	g, err := s.radio.AddGNB(c)
	s.Must(err)
	for _, area := range c.Areas {
		if at, err := g.Cell(area.TAC); err == nil && !c.N3IWF {
			s.cells[at.Cell] = journal.RAN.Named(c.Name)
		}
	}
	s.try("connecting the gNB", g.Connect(s.ctx))
	return g
}

// UE subscribes a UE with the lab's keys and any further YAML, and puts it under
// a gNB. The first is the lab subscriber, and the others count on from it.
func (s *Stage) UE(g *sim.GNB, c sim.UEConfig, subscription string) *sim.UE {
	s.ues++
	plmn := s.Config.Network.PLMN
	c.SUPI = identity.SUPI(fmt.Sprintf("imsi-%s%s%0*d", plmn.MCC, plmn.MNC, 12-len(plmn.MNC), s.ues))
	var badK, badOPc error
	c.Credentials.K, badK = aka.ParseSecret(core.LabK)
	c.Credentials.OPc, badOPc = aka.ParseSecret(core.LabOPc)
	s.Must(errors.Join(badK, badOPc))

	s.Admin(journal.UDM, http.MethodPut, "/subscribers/"+string(c.SUPI),
		fmt.Sprintf("imsi: %s\nk: %s\nopc: %s\nmsisdn: %s\n%s", c.SUPI, core.LabK, core.LabOPc, Number(s.ues), subscription))
	u, err := s.radio.AddUE(g, c)
	s.Must(err)
	return u
}

// Number is the MSISDN of a story's nth UE.
func Number(n int) string { return fmt.Sprintf("%s%04d", core.LabMSISDN[:len(core.LabMSISDN)-4], n) }

// Attach registers a UE and gives it a PDU session, as one line of the ladder.
func (s *Stage) Attach(u *sim.UE, r sim.SessionRequest) sim.Session {
	s.try("registering", u.Register(s.ctx))
	session, err := u.EstablishSession(s.ctx, r)
	s.try("establishing a session", err)
	with := "no address"
	if address := cmp.Or(session.IPv4, session.IPv6); address.IsValid() {
		with = "address " + address.String()
	}
	s.Recap("UE %s registers, and gets a PDU session on %q with %s.", u.SUPI(), session.DNN, with)
	return session
}

// Move takes a UE to a gNB's cell in a tracking area, and returns that cell.
func (s *Stage) Move(u *sim.UE, g *sim.GNB, tac identity.TAC) identity.Location {
	s.try("moving", u.MoveTo(s.ctx, g, tac))
	return u.State().Location
}

// Idle has the UE's gNB release it for inactivity, and returns once the core is done.
func (s *Stage) Idle(u *sim.UE) {
	s.try("going idle", u.Release(s.ctx, 0))
	s.Settle()
}

// Admin calls one of a function's /admin routes, as an operator.
func (s *Stage) Admin(of journal.Party, method, path, body string) []byte {
	answer, err := s.Operator.Do(s.ctx, of, method, "/admin"+path, body)
	s.try(method+" "+path, err)
	return answer
}

// Restart kills functions without warning, all at once, and returns when each is ready again.
func (s *Stage) Restart(which ...journal.Party) {
	for _, party := range which {
		s.Must(s.script.keep(s.ctx, s.Operator, party))
	}
	s.try(fmt.Sprint("restarting ", which), s.venue.restart(s.ctx, which...))
}

// Serve runs an application's HTTP server for the rest of the story, and returns
// its API root, for callback URIs.
func (s *Stage) Serve(h http.Handler) string {
	const sbiPort = 7777
	s.listeners++
	address := netip.AddrPortFrom(netip.AddrFrom4([4]byte{127, 0, 2, byte(s.listeners)}), sbiPort)
	l, err := s.venue.host(address.Addr()).Net.Listen(address)
	s.Must(err)
	s.servers.Go(func() { _ = sbi.Serve(s.ctx, l, h, discard()) }) // the story notices what does not reach it
	return "http://" + address.String()
}
