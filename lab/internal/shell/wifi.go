package shell

import (
	"context"
	"errors"

	"github.com/reveille5g/reveille/lab/sim"
	"github.com/reveille5g/reveille/pkg/identity"
)

// Non-3GPP access. Its sessions and packets are the UE's, whose watcher prints them.

func (s *shell) addN3IWF(ctx context.Context, args []string) error {
	c, err := s.another(args)
	if err != nil {
		return err
	} else if s.n3iwf != nil {
		return errors.New("there is one already")
	}
	c = sim.GNBConfig{
		N3IWF: true, PLMN: c.PLMN, Address: c.Address, AMF: c.AMF, OtherAMFs: c.OtherAMFs, Reconnect: c.Reconnect,
		Areas: []sim.TrackingArea{{TAC: c.Areas[0].TAC, Slices: c.Areas[0].Slices}},
	}
	if s.n3iwf, err = s.addNode(ctx, "N3IWF", c); err != nil {
		return err
	}
	for _, u := range s.ues {
		if u.wifi, err = u.AddAccess(s.n3iwf); err != nil {
			return err
		}
	}
	return nil
}

func (s *shell) wifi(ctx context.Context, args []string) (err error) {
	if len(args) == 0 {
		return errUsage
	}
	var do func(*sim.UE, context.Context) error
	switch verb, args := args[0], args[1:]; {
	case verb == "session":
		var r sim.SessionRequest
		r, err = sessionRequest(args)
		do = func(w *sim.UE, ctx context.Context) error { _, err := w.EstablishSession(ctx, r); return err }
	case verb == "bring":
		do, err = bringing(args)
	case len(args) == 0:
		do = map[string]func(*sim.UE, context.Context) error{
			"register": (*sim.UE).Register, "deregister": (*sim.UE).Deregister,
			"on":  func(w *sim.UE, ctx context.Context) error { return cover(ctx, w, true) },
			"off": func(w *sim.UE, ctx context.Context) error { return cover(ctx, w, false) },
		}[verb]
	}
	if do == nil || err != nil {
		return errUsage
	} else if s.n3iwf == nil {
		return errors.New("there is no N3IWF: n3iwf adds one")
	}
	return s.each(ctx, s.timeout, func(u *ue, ctx context.Context) error {
		was := describeWiFi(u.wifi.State())
		err := u.shown(ctx, do(u.wifi, ctx))
		if now := describeWiFi(u.wifi.State()); now != was {
			u.say("is %s", now)
		}
		return err
	})
}

// cover returns once a registered UE has connected, or lost its connection.
func cover(ctx context.Context, w *sim.UE, covered bool) error {
	w.SetCoverage(covered)
	_, err := w.Wait(ctx, func(s sim.State) bool { return !s.Registered || s.Connected == covered })
	return err
}

func (s *shell) bring(ctx context.Context, args []string) error {
	do, err := bringing(args)
	if err != nil {
		return err
	}
	return s.each(ctx, s.timeout, func(u *ue, ctx context.Context) error { return u.shown(ctx, do(u.UE, ctx)) })
}

// bringing reads the ID of a session that is to come over from the other access.
func bringing(args []string) (func(*sim.UE, context.Context) error, error) {
	n, ok := optionalNumber(args, 0)
	id := identity.PDUSessionID(n)
	if !ok || int(id) != n || !id.Valid() {
		return nil, errUsage
	}
	return func(to *sim.UE, ctx context.Context) error { _, err := to.MoveSession(ctx, id); return err }, nil
}

func describeWiFi(s sim.State) string {
	if !s.Registered {
		return "deregistered over non-3GPP access"
	}
	return connection(s) + " over non-3GPP access"
}
