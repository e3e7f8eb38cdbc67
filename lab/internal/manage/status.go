package manage

import (
	"cmp"
	"context"
	"net/netip"
	"strings"
	"time"

	"github.com/reveille5g/reveille/internal/admin"
	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/internal/core"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/internal/version"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/sbi"
)

// Status is the core at a glance.
type Status struct {
	Version   string      `json:"version"`
	Ready     bool        `json:"ready"`
	Network   Network     `json:"network"`
	Functions []Function  `json:"functions"`
	GNBs      []admin.GNB `json:"gnbs"`
	Counts    Counts      `json:"counts"`
}

// Endpoints lists the N2 of each AMF, and the N3 of each UPF.
func (s Status) Endpoints() (n2 []netip.AddrPort, n3 []netip.Addr) {
	for _, f := range s.Functions {
		if f.N2.IsValid() {
			n2 = append(n2, f.N2)
		} else if f.N3.IsValid() {
			n3 = append(n3, f.N3)
		}
	}
	return n2, n3
}

// Network is what a gNB and its UEs must agree with. N2 and N3 are those of the first AMF and UPF.
type Network struct {
	PLMN   string         `json:"plmn"`
	TACs   []uint32       `json:"tacs"`
	Slices []string       `json:"slices"`
	DNNs   []identity.DNN `json:"dnns"`
	Pools  []netip.Prefix `json:"pools"`
	N2     netip.AddrPort `json:"n2"`
	N3     netip.Addr     `json:"n3"`
	// Management is where this API listens.
	Management netip.AddrPort `json:"management"`
}

// Health is how far a function is from serving.
type Health string

// The degrees of health.
const (
	Ready   Health = "ready"
	Waiting Health = "waiting"
	Down    Health = "down"
)

// Function is one network function.
type Function struct {
	Name       journal.Party  `json:"name"`
	Operations netip.AddrPort `json:"operations"`
	// N2 is an AMF's, and N3 a UPF's.
	N2     netip.AddrPort `json:"n2,omitzero"`
	N3     netip.Addr     `json:"n3,omitzero"`
	Health Health         `json:"health"`
	// Detail says what it waits for, or why it counts as down.
	Detail  string    `json:"detail,omitzero"`
	Version string    `json:"version,omitzero"`
	Started time.Time `json:"started,omitzero"`

	gauges       map[string]float64
	gnbs         []admin.GNB
	intermediate bool
}

// Counts leave out what a function that is down holds.
type Counts struct {
	Registered      int `json:"ues_registered"`
	Connected       int `json:"ues_connected"`
	Paged           int `json:"ues_paged"`
	Sessions        int `json:"sessions"`
	BufferedPackets int `json:"buffered_packets"`
	PendingMessages int `json:"pending_messages"`
}

func (s *Server) status(c sbi.Call) (sbi.Response, error) {
	status := Status{Version: version.String(), Ready: true, Network: describeNetwork(s.config), GNBs: []admin.GNB{}}
	status.Functions = atOnce(core.Functions(s.config), func(f core.Function) Function { return s.describeFunction(c, f) })
	for _, f := range status.Functions {
		status.Ready, status.GNBs = status.Ready && f.Health == Ready, append(status.GNBs, f.gnbs...)
	}
	status.Counts = count(status.Functions)
	return sbi.OK(status), nil
}

func count(functions []Function) (c Counts) {
	var anchored int
	for _, f := range functions {
		gauge := func(name string) int { return int(f.gauges[name]) }
		switch c.BufferedPackets += gauge("buffered_packets"); f.Name.Type() {
		case journal.AMF:
			c.Registered, c.Connected, c.Paged = c.Registered+gauge("ues_registered"), c.Connected+gauge("ues_connected"), c.Paged+gauge("ues_paged")
		case journal.SMF:
			c.Sessions += gauge("sessions")
		case journal.UPF:
			if !f.intermediate {
				anchored += gauge("sessions")
			}
		case journal.SMSF:
			c.PendingMessages = gauge("messages_pending")
		}
	}
	c.Sessions = cmp.Or(c.Sessions, anchored) // the SMF may be another core's
	return c
}

func (s *Server) describeFunction(ctx context.Context, f core.Function) Function {
	d := Function{Name: f.Party(), Operations: f.Host.Operations(), Health: Ready}
	var own admin.Status
	err := s.get(ctx, d.Name, "/status", nil, &own)
	switch c, _ := s.config.As(f.Binary(), f.Host.Instance); f.Type { // Functions has found it there
	case journal.AMF:
		if d.N2 = c.AMF.N2.AddrPort(); err == nil {
			err = s.get(ctx, d.Name, "/gnbs", nil, &d.gnbs)
		}
		for i := range d.gnbs {
			d.gnbs[i].AMF = s.label(d.Name)
		}
	case journal.UPF:
		d.N3, d.intermediate = c.UPF.N3, c.UPF.Intermediate
	}
	if err != nil {
		d.Health, d.Detail = Down, detail(err)
	} else if len(own.Awaits) > 0 {
		d.Health, d.Detail = Waiting, strings.Join(own.Awaits, "; ")
	}
	d.Version, d.Started, d.gauges = own.Version, own.Started, own.Gauges
	return d
}

func describeNetwork(c *config.File) Network {
	n := Network{PLMN: c.Network.PLMN.String(), Pools: []netip.Prefix{}, N2: c.AMF.N2.AddrPort(), N3: c.UPF.N3, Management: c.Management.AddrPort()}
	for _, tai := range c.Network.TAIs(c.Network.Areas...) {
		n.TACs = append(n.TACs, uint32(tai.TAC))
	}
	for _, slice := range c.Network.Slices {
		n.Slices = append(n.Slices, slice.String())
	}
	for _, d := range c.Network.DNNs {
		n.DNNs, n.Pools = append(n.DNNs, d.Name), append(n.Pools, d.Pools()...)
	}
	return n
}
