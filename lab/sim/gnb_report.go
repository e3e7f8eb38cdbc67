package sim

import (
	"errors"

	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/ngap"
)

// ReleaseReport is what a gNB adds to each UE Context Release Complete. All of it
// is optional.
type ReleaseReport struct {
	Recommended ngap.Recommended // sent only with both cells and nodes
	CE          ngap.CEPagingData
	Usage       *ngap.SecondaryRATUsage // of each session that is active
}

// SetReleaseReport applies a report until the next call. What it refers to must
// stay as it is.
func (g *GNB) SetReleaseReport(r ReleaseReport) error {
	_, badMessage := ngap.Marshal(&ngap.UEContextReleaseComplete{Recommended: r.Recommended, CE: r.CE})
	_, badUsage := ngap.MarshalTransfer(&ngap.ReleaseResponseTransfer{Usage: r.Usage})
	if err := errors.Join(badMessage, badUsage); err != nil {
		return err
	}
	g.radio.locked(func() { g.releaseReport = r })
	return nil
}

func (c *connection) releaseComplete() *ngap.UEContextReleaseComplete {
	r := c.gnb.releaseReport
	m := &ngap.UEContextReleaseComplete{UEIDs: c.ids, Location: c.location, Sessions: c.activeSessions(), Recommended: r.Recommended, CE: r.CE}
	if r.Usage != nil {
		for _, id := range m.Sessions {
			m.Transfers = c.withTransfer(m.Transfers, id, &ngap.ReleaseResponseTransfer{Usage: r.Usage})
		}
	}
	return m
}

// ReportUsage sends a Secondary RAT Data Usage Report for a session that is active
// (TS 38.413 8.15.1).
func (g *GNB) ReportUsage(u *UE, session identity.PDUSessionID, usage ngap.SecondaryRATUsage) error {
	transfer, err := ngap.MarshalTransfer(&ngap.UsageReportTransfer{Usage: &usage})
	if err != nil {
		return err
	}
	return g.radio.do(func() error {
		r, err := g.resourceOf(u, session)
		if err != nil {
			return err
		}
		c := r.connection
		c.send(&ngap.SecondaryRATDataUsageReport{UEIDs: c.ids, Sessions: []ngap.SessionTransfer{{ID: session, Transfer: transfer}}, Location: c.location})
		return nil
	})
}

func (g *GNB) resourceOf(u *UE, session identity.PDUSessionID) (*resource, error) {
	if u.radio != g.radio || u.connection == nil || u.connection.gnb != g || u.connection.paused {
		return nil, ErrNotConnected
	}
	if r := u.connection.resources[session]; r != nil {
		return r, nil
	}
	return nil, ErrNoSession
}
