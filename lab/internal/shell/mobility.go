package shell

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/reveille5g/reveille/lab/sim"
	"github.com/reveille5g/reveille/pkg/identity"
)

const maxNodes = 16

// cell is a gNB, and its one tracking area.
type cell struct {
	*sim.GNB
	tac identity.TAC
}

// SetAMFs gives a gNB the AMFs in a list of N2 addresses with commas between them.
func SetAMFs(c *sim.GNBConfig, list string) error {
	var amfs []netip.AddrPort
	for text := range strings.SplitSeq(list, ",") {
		amf, err := parseAMF(text)
		if err != nil {
			return err
		} else if slices.Contains(amfs, amf) {
			return fmt.Errorf("%s is given twice: name each AMF once", amf)
		}
		amfs = append(amfs, amf)
	}
	c.AMF, c.OtherAMFs, c.Balance = amfs[0], amfs[1:], true
	return nil
}

// parseAMF reads an N2 address, with or without its port.
func parseAMF(text string) (netip.AddrPort, error) {
	const ngapPort = 38412
	if address, err := netip.ParseAddr(text); err == nil {
		return netip.AddrPortFrom(address, ngapPort), nil
	} else if whole, err := netip.ParseAddrPort(text); err == nil {
		return whole, nil
	}
	return netip.AddrPort{}, fmt.Errorf("cannot read %q: write an IP address, or one with a port such as 127.0.0.5:38412", text)
}

// another describes a further RAN node, which is like the first gNB but for its options.
func (s *shell) another(args []string) (c sim.GNBConfig, err error) {
	n := s.added + 2
	c = s.first
	c.ID, c.Areas, c.Address = max(c.ID, 1)+uint32(n-1), []sim.TrackingArea{c.Areas[0]}, netip.Addr{}
	if s.first.Address.IsLoopback() {
		c.Address = netip.AddrFrom4([4]byte{127, 0, 1, byte(n)})
	}
	args, ok := options(args, map[string]func(string) bool{
		"tac": func(value string) bool {
			tac, err := strconv.ParseUint(value, 10, 24)
			c.Areas[0].TAC = identity.TAC(tac)
			return err == nil && tac > 0
		},
		"amf": func(value string) bool {
			err = SetAMFs(&c, value)
			return err == nil
		},
		"address": func(value string) bool {
			c.Address, err = netip.ParseAddr(value)
			return err == nil && !c.Address.IsUnspecified()
		},
	})
	switch {
	case !ok || len(args) > 0:
		return c, errUsage
	case !c.Address.IsValid():
		return c, errors.New("it needs an address of its own on this host: give address=ADDRESS")
	case n > maxNodes:
		return c, fmt.Errorf("there are %d nodes already", maxNodes)
	}
	return c, nil
}

func (s *shell) addGNB(ctx context.Context, args []string) error {
	c, err := s.another(args)
	if err != nil {
		return err
	}
	g, err := s.addNode(ctx, fmt.Sprint("gNB ", len(s.cells)+1), c)
	if err == nil {
		s.cells = append(s.cells, cell{g, c.Areas[0].TAC})
	}
	return err
}

func (s *shell) addNode(ctx context.Context, name string, c sim.GNBConfig) (*sim.GNB, error) {
	g, err := s.radio.AddGNB(c)
	if err != nil {
		return nil, err
	}
	s.added++ // its address stays taken, even if the AMF refuses it
	if err := s.connect(ctx, name, g, c); err != nil {
		g.Close()
		return nil, err
	}
	s.watchers.Go(func() { s.watchNode(ctx, name, g) })
	return g, nil
}

// target reads the number of a gNB.
func (s *shell) target(args []string) (cell, error) {
	switch n, ok := optionalNumber(args, 0); {
	case !ok || n == 0:
		return cell{}, errUsage
	case n > len(s.cells):
		return cell{}, fmt.Errorf("the last gNB is number %d: gnb adds another", len(s.cells))
	default:
		return s.cells[n-1], nil
	}
}

func (s *shell) move(ctx context.Context, args []string) error {
	to, err := s.target(args)
	if err != nil {
		return err
	}
	return s.each(ctx, s.timeout, func(u *ue, ctx context.Context) error { return u.shown(ctx, u.MoveTo(ctx, to.GNB, to.tac)) })
}

func (s *shell) handover(ctx context.Context, args []string) error {
	var how sim.Handover
	var cancel bool
	args, ok := options(args, map[string]func(string) bool{"n2": flag(&how.N2), "indirect": flag(&how.Indirect), "cancel": flag(&cancel)})
	to, err := s.target(args)
	if !ok {
		return errUsage
	} else if err != nil {
		return err
	}
	if how.N2 = how.N2 || how.Indirect || cancel; cancel {
		how.CancelAt = sim.Commanded
	}
	return s.each(ctx, s.timeout, func(u *ue, ctx context.Context) error {
		err := u.Handover(ctx, to.GNB, to.tac, how)
		if cancel && errors.Is(err, sim.ErrCancelled) {
			u.say("stays: %v", err)
			return nil
		}
		return u.shown(ctx, err)
	})
}

func (u *ue) goInactive(ctx context.Context) error {
	return u.shown(ctx, needs(u.GoInactive(ctx), "amf.rrc_inactive"))
}

func (u *ue) suspend(ctx context.Context) error {
	return u.shown(ctx, needs(u.Suspend(ctx), "--up-ciot, and amf.user_plane_ciot"))
}

func (u *ue) resume(ctx context.Context) error { return u.shown(ctx, u.Resume(ctx)) }

// needs says what would make a feature agreed.
func needs(err error, what string) error {
	if errors.Is(err, sim.ErrNotSupported) {
		return fmt.Errorf("%w: it takes %s", err, what)
	}
	return err
}
