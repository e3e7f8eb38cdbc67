package sim

import (
	"slices"

	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/ngap"
)

// onLocationRequest is Location Reporting Control (TS 38.413 8.12.1). Whatever
// starts reports is answered with one at once.
func (c *connection) onLocationRequest(r ngap.LocationRequest) {
	if refusal := c.refusal(); refusal.LocationReporting {
		c.send(&ngap.LocationReportingFailureIndication{UEIDs: c.ids, Cause: refusal.Cause})
		return
	}
	if c.vacated {
		c.send(&ngap.LocationReportingFailureIndication{UEIDs: c.ids, Cause: c.obstacle()})
		return
	}
	told := &c.told
	switch r.Event {
	case ngap.ReportDirect:
		c.reportLocation(r, nil)
	case ngap.ReportCellChange:
		told.ReportsCellChange = true
		c.reportLocation(r, nil)
	case ngap.ReportPresence:
		c.addAreas(r)
	case ngap.StopCellChange:
		told.ReportsCellChange = false
	case ngap.StopPresence:
		if r.Cancel == 0 {
			c.violation(InvalidContents, "a stop of presence reports names no area")
		}
		told.Areas = withoutArea(told.Areas, r.Cancel)
	case ngap.CancelLocationReporting:
		told.ReportsCellChange, told.Areas = false, nil
	default:
		c.violation(InvalidContents, "Location Reporting Control has no request")
	}
}

// addAreas replaces any earlier area that has the reference of a new one.
func (c *connection) addAreas(r ngap.LocationRequest) {
	if len(r.Areas) == 0 {
		c.violation(InvalidContents, "a request for presence reports has no area")
		return
	}
	areas := c.told.Areas
	var presence []ngap.AreaPresence
	for _, a := range r.Areas {
		if slices.ContainsFunc(presence, func(p ngap.AreaPresence) bool { return p.Reference == a.Reference }) {
			c.violation(InvalidContents, "two areas of interest have reference %d", a.Reference)
			c.send(&ngap.LocationReportingFailureIndication{UEIDs: c.ids, Cause: ngap.CauseMultipleLocationReportingReferenceIDInstances})
			return
		}
		areas, presence = append(withoutArea(areas, a.Reference), a), append(presence, c.gnb.presence(a, c.location))
	}
	c.told.Areas = areas
	c.reportLocation(r, presence)
}

// withoutArea returns a new list, because snapshots share the old one.
func withoutArea(areas []ngap.AreaOfInterest, reference ngap.AreaReference) []ngap.AreaOfInterest {
	return slices.DeleteFunc(slices.Clone(areas), func(a ngap.AreaOfInterest) bool { return a.Reference == reference })
}

func (g *GNB) presence(a ngap.AreaOfInterest, l identity.Location) ngap.AreaPresence {
	if slices.Contains(a.TAIs, l.TAI) || slices.Contains(a.Cells, l.Cell) || slices.Contains(a.Nodes, g.node) {
		return ngap.AreaPresence{Reference: a.Reference, Presence: ngap.PresenceIn}
	}
	return ngap.AreaPresence{Reference: a.Reference, Presence: ngap.PresenceOut}
}

// moveTo changes the serving cell within the gNB.
func (c *connection) moveTo(to identity.Location) {
	from := c.location
	c.location = to
	c.reportMove(c.gnb, from)
}

// reportMove reports what the AMF has asked to know of a change of cell
// (TS 38.413 8.12.3).
func (c *connection) reportMove(old *GNB, from identity.Location) {
	to := c.location
	if c.told.ReportsCellChange && to != from {
		c.reportLocation(ngap.LocationRequest{Event: ngap.ReportCellChange}, nil)
	}
	crossed := ngap.LocationRequest{Event: ngap.ReportPresence}
	var presence []ngap.AreaPresence
	for _, a := range c.told.Areas {
		if now := c.gnb.presence(a, to); now != old.presence(a, from) {
			crossed.Areas, presence = append(crossed.Areas, a), append(presence, now)
		}
	}
	if len(presence) > 0 {
		c.reportLocation(crossed, presence)
	}
}

func (c *connection) reportLocation(r ngap.LocationRequest, presence []ngap.AreaPresence) {
	m := &ngap.LocationReport{UEIDs: c.ids, Location: c.location, Presence: presence, Request: r}
	if c.inactive || c.unanswering { // it is only the last known (TS 23.502 4.10)
		m.LocatedAt = c.restingSince
	}
	c.send(m)
}
