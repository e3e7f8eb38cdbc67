package ue

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/reveille5g/reveille/amf/internal/policy"
	"github.com/reveille5g/reveille/internal/admin"
	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/api/namf"
	"github.com/reveille5g/reveille/internal/mailbox"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/ngap"
)

// NG-RAN location reporting, TS 23.502 4.10.

const (
	// timeZone is what peers are told of every cell.
	timeZone = "+00:00"
	// reportPatience is how long the RAN may take over a single report.
	reportPatience = 2 * time.Second
	// clockSkew is how old a RAN's time stamp may be on a current location.
	clockSkew = time.Minute
)

// reporting is what the RAN has been asked to report on a connection.
type reporting struct {
	cellChange bool
	areas      []*reportedArea
	// lastArea is the reference last given. The next is another, so that a report
	// that crosses a cancellation is not taken for a new area's.
	lastArea ngap.AreaReference
	waiting  []func(current bool) // for a single report
	timer    mailbox.Timer
}

// reportedArea is an area of interest that the RAN watches.
type reportedArea struct {
	*policy.AreaOfInterest
	reference ngap.AreaReference
	// presence is what the RAN last said. It outweighs the location, which for a
	// UE in RRC inactive is only the last known.
	presence api.Presence
}

func (u *access) locate(l identity.Location) {
	if l == (identity.Location{}) {
		return
	}
	if !u.isCellular() && u.link != nil {
		l.TAI = u.link.Location.TAI // an N3IWF says it only at NG Setup
	}
	if u.link != nil && l != u.Location {
		for _, a := range u.link.reporting.areas {
			a.presence = "" // it was said of another place
		}
	}
	u.Location, u.LocatedAt = l, time.Now()
}

// locationAge is in minutes, up to the most that TS 29.571 allows.
func (u *access) locationAge() int { return int(min(time.Since(u.LocatedAt)/time.Minute, 32767)) }

func (u *access) agedLocation() *api.UserLocation {
	l := u.userLocation()
	if l == nil {
		return nil
	}
	if cell := cmp.Or(l.NR, l.EUTRA); cell != nil {
		cell.Age = u.locationAge()
	}
	return l
}

// userLocation is nil for an access on which only the old AMF has seen the UE.
func (u *access) userLocation() *api.UserLocation {
	if u.LocatedAt.IsZero() {
		return nil
	}
	if u.isCellular() {
		return api.NewUserLocation(u.Location)
	}
	return api.NewNon3GPPLocation(u.Location.TAI, u.LastNode, u.Location.Non3GPP)
}

// presence says whether the UE is in an area.
func (u *access) presence(area policy.AreaOfInterest) api.Presence {
	if u.link != nil {
		for _, a := range u.link.reporting.areas {
			if a.presence != "" && slices.Equal(a.TAIs, area.TAIs) && slices.Equal(a.Cells, area.Cells) {
				return a.presence
			}
		}
	}
	return area.Presence(u.link != nil, u.Location, u.Area)
}

// ladn returns the service area of a DNN, which is empty unless it is a LADN.
func (r *Registry) ladn(dnn identity.DNN) (area policy.AreaOfInterest) {
	if d := r.config.Network.DNN(dnn); d != nil {
		for _, tac := range d.LADN {
			area.TAIs = append(area.TAIs, identity.TAI{PLMN: r.config.Network.PLMN, TAC: tac})
		}
	}
	return area
}

// inLADN is the "UE presence in LADN service area", or empty for another DNN.
func (u *access) inLADN(dnn identity.DNN) api.Presence {
	if area := u.amf.ladn(dnn); len(area.TAIs) > 0 {
		return u.presence(area)
	}
	return ""
}

func (u *access) requestReport(clause, why string, r ngap.LocationRequest) {
	u.amf.journal.Sent(u.SUPI, u.link.Party, clause, "Location Reporting Control", why)
	r.PSCell = u.amf.config.AMF.PSCellReporting && r.Event <= ngap.ReportPresence
	u.link.Send(&ngap.LocationReportingControl{UEIDs: u.link.IDs, Request: r})
}

// askLocation is step 1, for a single report. It calls then once, and says
// whether the report came.
func (u *access) askLocation(then func(current bool)) {
	r := &u.link.reporting
	if len(r.waiting) >= maxPending {
		then(false)
		return
	}
	if r.waiting = append(r.waiting, then); len(r.waiting) == 1 {
		u.requestReport("4.10 step 1", "once", ngap.LocationRequest{Event: ngap.ReportDirect})
		r.timer.Start(u.box, reportPatience, func() { r.finish(false) })
	}
}

func (r *reporting) finish(current bool) {
	r.timer.Stop()
	waiting := r.waiting
	r.waiting = nil
	for _, then := range waiting {
		then(current)
	}
}

// controlLocationReporting is steps 1 and 3. It has the RAN report what the event
// subscriptions now need, and no more.
func (u *access) controlLocationReporting() {
	if !u.ready() || !u.isCellular() {
		return
	}
	r := &u.link.reporting
	cellChange, areas := false, []*policy.AreaOfInterest(nil)
	for w := range u.watches() {
		cellChange = cellChange || w.Type == namf.LocationEvent && !w.once
		for i := range w.areas {
			areas = append(areas, &w.areas[i])
		}
	}
	if !cellChange && len(areas) == 0 && (r.cellChange || len(r.areas) > 0) {
		r.cellChange, r.areas = false, nil
		u.requestReport("4.10 step 3", "cancel", ngap.LocationRequest{Event: ngap.CancelLocationReporting})
		return
	}
	if cellChange && !r.cellChange {
		u.requestReport("4.10 step 1", "at each change of cell", ngap.LocationRequest{Event: ngap.ReportCellChange})
	} else if !cellChange && r.cellChange {
		u.requestReport("4.10 step 3", "stop for changes of cell", ngap.LocationRequest{Event: ngap.StopCellChange})
	}
	r.cellChange = cellChange
	u.controlAreas(areas)
}

func (u *access) controlAreas(wanted []*policy.AreaOfInterest) {
	r := &u.link.reporting
	r.areas = slices.DeleteFunc(r.areas, func(a *reportedArea) bool {
		stale := !slices.Contains(wanted, a.AreaOfInterest)
		if stale {
			u.requestReport("4.10 step 3", fmt.Sprintf("stop for area %d", a.reference), ngap.LocationRequest{Event: ngap.StopPresence, Cancel: a.reference})
		}
		return stale
	})
	var added []ngap.AreaOfInterest
	for _, area := range wanted {
		watched := slices.ContainsFunc(r.areas, func(a *reportedArea) bool { return a.AreaOfInterest == area })
		if watched || len(r.areas) == ngap.MaxAreasOfInterest || len(area.TAIs)+len(area.Cells) == 0 {
			continue
		}
		for taken := true; taken; taken = r.area(r.lastArea) != nil {
			r.lastArea = r.lastArea%ngap.MaxAreasOfInterest + 1
		}
		r.areas = append(r.areas, &reportedArea{AreaOfInterest: area, reference: r.lastArea})
		added = append(added, ngap.AreaOfInterest{Reference: r.lastArea, TAIs: area.TAIs, Cells: area.Cells})
	}
	if len(added) > 0 {
		u.requestReport("4.10 step 1", "on entering or leaving an area", ngap.LocationRequest{Event: ngap.ReportPresence, Areas: added})
	}
}

func (r *reporting) area(reference ngap.AreaReference) *reportedArea {
	if i := slices.IndexFunc(r.areas, func(a *reportedArea) bool { return a.reference == reference }); i >= 0 {
		return r.areas[i]
	}
	return nil
}

var presences = map[ngap.Presence]api.Presence{ngap.PresenceIn: api.InArea, ngap.PresenceOut: api.OutOfArea, ngap.PresenceUnknown: api.PresenceUnknown}

// locationReport is step 2.
func (u *access) locationReport(m *ngap.LocationReport) {
	u.amf.journal.Received(u.SUPI, u.link.Party, "4.10 step 2", "Location Report", m.Location.TAI.String()+", "+m.Location.Cell.String())
	u.locate(m.Location)
	// A RAN that has not reached the UE gives its last known location.
	stale := !m.LocatedAt.IsZero() && time.Since(m.LocatedAt) > clockSkew
	if stale {
		u.LocatedAt = m.LocatedAt
	}
	if m.PSCell != (identity.Cell{}) {
		u.PSCell = &admin.PSCell{Cell: m.PSCell.String(), At: u.LocatedAt}
	}
	r := &u.link.reporting
	for _, p := range m.Presence {
		if area := r.area(p.Reference); area != nil {
			area.presence = presences[p.Presence]
		}
	}
	r.finish(!stale)
}

func (u *access) locationReportingFailure(m *ngap.LocationReportingFailureIndication) {
	u.amf.journal.Failed(u.SUPI, "4.10 step 2", "Location Reporting Failure", m.Cause.String())
	u.link.reporting.finish(false)
}
