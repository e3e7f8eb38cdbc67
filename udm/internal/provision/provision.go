// Package provision is how subscribers come and go: from the configuration at
// each start, and through the admin routes.
package provision

import (
	"context"
	"encoding/binary"
	"fmt"
	"net/http"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/pkg/aka"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/sbi"
	"github.com/reveille5g/reveille/udm/internal/udr"
)

// Load brings the repository in line with the configuration's subscribers.
func Load(ctx context.Context, r *udr.Repository, configured []config.Subscriber) error {
	list := make([]udr.Subscriber, len(configured))
	for i, s := range configured {
		list[i] = record(s)
	}
	err := r.PutFile(ctx, list)
	if p := sbi.ProblemOf(err); p.Status == http.StatusConflict {
		return fmt.Errorf("udm.subscribers: %s: give each its own", p.Detail)
	}
	return err
}

// record keeps the OPc and not the OP, which all of an operator's USIMs share.
func record(s config.Subscriber) udr.Subscriber {
	if s.SMS == config.SMSBothWays {
		s.SMS = ""
	}
	dnns := make([]udr.DNN, len(s.DNNs))
	for i, d := range s.DNNs {
		dnns[i] = udr.DNN{
			Name: d.Name, Slices: d.Slices, Type: d.Type, IPv4: d.IPv4, IPv6: d.IPv6,
			AMBR: d.AMBR, FiveQI: d.FiveQI, ARP: udr.ARP(d.ARP), SuggestedPackets: d.SuggestedPackets, Application: d.Application,
			SSCModes: d.SSCModes, Security: udr.Security(d.Security),
		}
		for _, f := range d.Flows {
			dnns[i].Flows = append(dnns[i].Flows, udr.Flow{
				Name: f.Name, FiveQI: f.FiveQI, ARP: udr.ARP(f.ARP), Guaranteed: f.Guaranteed, Maximum: f.Maximum, Filters: f.Filters,
			})
		}
	}
	return udr.Subscriber{
		SUPI: s.SUPI, SQN: s.SQN,
		Credentials: udr.Credentials{
			K: api.Hex[aka.Secret]{Value: s.K}, OPc: api.Hex[aka.Secret]{Value: s.OPc}, AMF: aka.AMF(binary.BigEndian.Uint16(s.AMF)),
		},
		Subscription: udr.Subscription{
			MSISDN: s.MSISDN, ExternalID: s.ExternalID, SMS: s.SMS, AMBR: s.AMBR, Slices: s.Slices, DNNs: dnns, Mobility: mobility(s.Mobility),
		},
	}
}

func mobility(c config.Mobility) udr.Mobility {
	m := udr.Mobility{
		MPS: c.MPS, MCS: c.MCS, AllowedTACs: numbers(c.AllowedTACs), NonAllowedTACs: numbers(c.NonAllowedTACs),
		CAG: udr.CAG{Only: c.CAG.Only}, CoverageRestricted: c.CoverageRestricted,
		PeriodicRegistration: udr.Duration(c.PeriodicRegistration), MICO: c.MICO, ServiceGap: udr.Duration(c.ServiceGap),
		EDRX:          udr.EDRX{Cycle: udr.Duration(c.EDRX.Cycle), Window: udr.Duration(c.EDRX.Window)},
		NBIoTPriority: c.NBIoTPriority, Behaviour: udr.Behaviour{Period: udr.Duration(c.Behaviour.Period), Stationary: c.Behaviour.Stationary, Traffic: c.Behaviour.Traffic},
	}
	for _, id := range c.CAG.Allowed {
		m.CAG.Allowed = append(m.CAG.Allowed, string(id))
	}
	if c.HasActiveTime {
		m.ActiveTime = new(udr.Duration(c.ActiveTime))
	}
	return m
}

func numbers(tacs []identity.TAC) (codes []uint32) {
	for _, tac := range tacs {
		codes = append(codes, uint32(tac))
	}
	return codes
}
