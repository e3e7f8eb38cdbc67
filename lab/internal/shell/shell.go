// Package shell drives simulated gNBs and their UEs with line commands.
package shell

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/reveille5g/reveille/lab/sim"
)

// Config describes the radio network, and how it is driven.
type Config struct {
	Radio   sim.Config
	GNB     sim.GNBConfig
	UEs     []sim.UEConfig
	Timeout time.Duration // of each command
	// Interactive prompts for commands, and goes on after one that fails.
	Interactive bool
}

type shell struct {
	*printer
	timeout  time.Duration
	radio    *sim.Radio
	first    sim.GNBConfig
	cells    []cell // the first is where the UEs start
	n3iwf    *sim.GNB
	added    int // nodes after the first
	ues      []*ue
	selected []*ue
	watchers sync.WaitGroup
}

// errQuit ends the input early.
var errQuit = errors.New("quit")

// Run connects the gNB, and runs commands until their end. Unless it is
// interactive, the first that fails is its error.
func Run(ctx context.Context, c Config, in io.Reader, out io.Writer) error {
	return drive(ctx, c, out, func(ctx context.Context, s *shell) error {
		if err := s.connect(ctx, "gNB", s.cells[0].GNB, c.GNB); err != nil {
			return err
		}
		s.watchers.Go(func() { s.watchNode(ctx, "gNB", s.cells[0].GNB) })
		return s.read(ctx, in, c.Interactive)
	})
}

// drive makes the radio network, whose UEs are watched for as long as driver runs.
func drive(ctx context.Context, c Config, out io.Writer, driver func(context.Context, *shell) error) error {
	s := &shell{printer: &printer{out: out}, timeout: c.Timeout, first: c.GNB}
	if len(c.GNB.Areas) == 0 {
		s.first.Areas = []sim.TrackingArea{{TAC: 1}}
	}
	defer s.watchers.Wait()
	s.radio = sim.NewRadio(c.Radio)
	defer s.radio.Close()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()

	gnb, err := s.radio.AddGNB(c.GNB)
	if err != nil {
		return err
	}
	s.cells = []cell{{gnb, s.first.Areas[0].TAC}}
	for _, config := range c.UEs {
		u, err := s.radio.AddUE(gnb, config)
		if err != nil {
			return err
		}
		s.ues = append(s.ues, newUE(u, s.printer))
	}
	s.selected = s.ues
	for _, u := range s.ues {
		s.watchers.Go(func() { u.watch(ctx) })
	}
	return driver(ctx, s)
}

func (s *shell) connect(ctx context.Context, name string, g *sim.GNB, c sim.GNBConfig) error {
	ctx, cancel := context.WithTimeout(ctx, s.timeout)
	defer cancel()
	for _, amf := range append([]netip.AddrPort{c.AMF}, c.OtherAMFs...) {
		s.event(name, "connecting from %s to %s", c.Address, amf)
	}
	err := g.Connect(ctx)
	if _, refused := errors.AsType[*sim.FailureError](err); err != nil && g.State().Connected {
		s.event(name, "keeps trying an AMF: %v", err)
	} else if refused {
		return fmt.Errorf("%w: check --plmn, --tac and --slice against the core's", err)
	} else if err != nil {
		return err
	}
	s.event(name, "set up with AMF %q", g.State().AMF.AMFName)
	return nil
}

func (s *shell) watchNode(ctx context.Context, name string, g *sim.GNB) {
	amfs := g.State().AMFs
	_, _ = g.Wait(ctx, func(now sim.GNBState) bool { // until ctx ends
		switch {
		case now.AMFs == amfs || ctx.Err() != nil:
		case now.AMFs == 0:
			s.event(name, "lost the AMF, and keeps trying")
		case now.AMFs < amfs:
			s.event(name, "lost an AMF, and goes on with %d", now.AMFs)
		case amfs == 0:
			s.event(name, "set up with AMF %q", now.AMF.AMFName)
		default:
			s.event(name, "set up with %d AMFs", now.AMFs)
		}
		amfs = now.AMFs
		return false
	})
}

func (s *shell) read(ctx context.Context, in io.Reader, interactive bool) error {
	scanner, lines := bufio.NewScanner(in), make(chan string)
	go func() { // nothing can interrupt a terminal's read, so Run does not wait for this
		defer close(lines)
		for scanner.Scan() {
			select {
			case lines <- scanner.Text():
			case <-ctx.Done():
				return
			}
		}
	}()
	if interactive {
		s.text("Try register, session and idle, and then ping the UE's address. help lists the commands.\n")
	}
	for number := 1; ; number++ {
		s.prompt(interactive)
		var line string
		var more bool
		select {
		case line, more = <-lines:
		case <-ctx.Done():
		}
		s.prompt(false)
		var err error
		if more {
			err = s.execute(ctx, line)
		}
		switch {
		case ctx.Err() != nil && !interactive:
			return errors.New("interrupted")
		case ctx.Err() != nil || errors.Is(err, errQuit):
			return nil
		case !more:
			return scanner.Err()
		case err != nil && !interactive:
			return fmt.Errorf("line %d: %s: %w", number, strings.TrimSpace(line), err)
		case err != nil:
			s.text(fmt.Sprintln("error:", err))
		}
	}
}

func (s *shell) execute(ctx context.Context, line string) error {
	words, err := split(line)
	if len(words) == 0 {
		return err
	}
	all := commands()
	i := slices.IndexFunc(all, func(c command) bool { return c.name == words[0] })
	if i < 0 {
		return fmt.Errorf("there is no command %q: help lists them", words[0])
	}
	err = all[i].run(s, ctx, words[1:])
	if errors.Is(err, errUsage) {
		return fmt.Errorf("write %s%s", all[i].usage(), optionsOf(words[0]))
	}
	return err
}

// each runs a procedure on all the selected UEs, and returns the first failure.
func (s *shell) each(ctx context.Context, patience time.Duration, procedure func(*ue, context.Context) error) error {
	ctx, cancel := context.WithTimeoutCause(ctx, patience, fmt.Errorf("timed out after %s", patience))
	defer cancel()
	var all errgroup.Group
	for _, u := range s.selected {
		all.Go(func() error {
			if err := procedure(u, ctx); err != nil {
				return fmt.Errorf("%s: %w", u.SUPI(), err)
			}
			return nil
		})
	}
	return all.Wait()
}
