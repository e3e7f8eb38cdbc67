package session

import (
	"context"
	"strings"

	"github.com/reveille5g/reveille/internal/admin"
	"github.com/reveille5g/reveille/internal/api/nsmf"
	"github.com/reveille5g/reveille/internal/mailbox"
	"github.com/reveille5g/reveille/internal/nf"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/sbi"
	"github.com/reveille5g/reveille/smf/internal/policy"
)

// What the operator can ask of sessions.

// Terminate releases the session for the operator.
func (s *Session) Terminate(ctx context.Context) (sbi.Response, error) {
	return nf.Tell(ctx, s.box, func() { s.releaseByNetwork(nas.SMRegularDeactivation, "the operator asked") })
}

// Describe describes a UE's sessions.
func (r *Registry) Describe(ctx context.Context, supi identity.SUPI) ([]admin.Session, error) {
	const lastID = 15 // TS 24.007 11.2.3.1b
	all := []admin.Session{}
	for id := identity.PDUSessionID(1); id <= lastID; id++ {
		if s := r.FindOwned(supi, id); s != nil {
			d, err := mailbox.Ask(ctx, s.box, func(reply mailbox.Reply[admin.Session]) { reply(s.describe(), nil) })
			if err != nil {
				return nil, err
			}
			all = append(all, d)
		}
	}
	return all, nil
}

func (s *Session) describe() admin.Session {
	d := admin.Session{
		ID: s.ID, DNN: s.DNN, Slice: s.Slice.String(), Active: s.UP == nsmf.Activated, ControlPlane: s.ControlPlane,
		IPv4: s.Address.IPv4, IPv6: s.Address.IPv6, ChargingPaused: s.ChargingPaused,
		Access: describeAccess(s.Access), SSCMode: int(s.SSC), AlwaysOn: s.isAlwaysOn(), Suspended: s.Suspended.IsValid(), Redundant: s.Tunnel[1].IsValid(),
	}
	if len(s.Path) > 0 {
		d.Anchor, d.Intermediates = s.anchor().UPF.Config.Address, addressesOf(s.hops(serving))
	}
	if len(s.Authorised.Flows) == 0 { // it is being established
		return d
	}
	d.Type = strings.ToLower(string(s.Type))
	d.AMBR = &admin.Rates{Uplink: uint64(s.Authorised.AMBR.Uplink), Downlink: uint64(s.Authorised.AMBR.Downlink)}
	for _, f := range s.Authorised.Flows {
		d.Flows = append(d.Flows, admin.Flow{QFI: uint8(f.QFI), Name: f.Name, FiveQI: uint8(f.Profile.FiveQI), ARP: f.Profile.ARP.Priority})
	}
	if obstacle := s.obstacle(s.demandOf(policy.DefaultQFI, policy.PPI{})); obstacle != "" && !d.Active {
		if d.Obstacle = explain(obstacle); obstacle == s.reach.Pause.Reason {
			d.ObstacleEnds = s.reach.pausedUntil
		}
	}
	if s.buffer != nil {
		d.Buffered.InSMF = s.buffer.Len()
	}
	if data := s.data; data != nil {
		d.Buffered.Since, d.Buffered.Until, d.Buffered.Extended = data.since, s.keptUntil(), !data.extendedUntil.IsZero()
	}
	return d
}
