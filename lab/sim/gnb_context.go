package sim

import (
	"cmp"
	"time"

	"github.com/reveille5g/reveille/pkg/aka"
	"github.com/reveille5g/reveille/pkg/ngap"
)

// RANContext is what the AMF has told a gNB about a connected UE. Its pointers and
// slices must not be written through.
type RANContext struct {
	ExtendedConnectedTime time.Duration // the latest
	CoverageRestricted    bool
	Restrictions          *ngap.MobilityRestrictions
	Assistance            *ngap.CoreNetworkAssistance
	Suspendable           bool                  // the UE supports User Plane CIoT
	RRCReport             ngap.RRCReportRequest // the request that stands, if any
	ReportsCellChange     bool
	Areas                 []ngap.AreaOfInterest
	// Information is from UE Information Transfer, or from a later message.
	Information ngap.UEInformation
	End         ngap.EndIndication // the latest
}

// note takes the IEs that Initial Context Setup and Downlink NAS Transport share.
func (c *connection) note(restrictions *ngap.MobilityRestrictions, coverageRestricted bool, stay time.Duration) {
	if restrictions != nil && restrictions.ServingPLMN != c.gnb.config.PLMN {
		c.violation(InvalidContents, "the mobility restrictions have serving PLMN %s", restrictions.ServingPLMN)
	}
	c.told.Restrictions = cmp.Or(restrictions, c.told.Restrictions)
	c.told.CoverageRestricted = c.told.CoverageRestricted || coverageRestricted
	if stay > 0 {
		c.told.ExtendedConnectedTime, c.keepUntil = stay, time.Now().Add(stay)
	}
}

// allowRest takes what lets the gNB move the UE to RRC inactive, or suspend it. What
// is left out stays.
func (c *connection) allowRest(assistance *ngap.CoreNetworkAssistance, suspendable bool) {
	if suspendable && !c.ue.config.CIoT.UserPlane {
		c.violation(NotNegotiated, "the gNB is told that the UE supports User Plane CIoT")
	}
	c.told.Assistance, c.told.Suspendable = cmp.Or(assistance, c.told.Assistance), c.told.Suspendable || suspendable
}

// onContextSetup is Initial Context Setup (TS 38.413 8.3.1).
func (c *connection) onContextSetup(m *ngap.InitialContextSetupRequest) {
	if c.hasContext {
		c.violation(UnexpectedMessage, "a second Initial Context Setup on one connection")
	}
	c.checkCapabilities(m.SecurityCapabilities)
	c.learn(ngap.UEInformation{RadioCapability: m.RadioCapability})
	if cause := c.admitContext(m.SecurityKey); cause != 0 {
		c.contextFailed = true
		c.send(&ngap.InitialContextSetupFailure{UEIDs: c.ids, Failed: c.failSessions(m.Sessions, cause), Cause: cause})
		return
	}
	c.hasContext = true
	c.allowRest(m.Assistance, m.UPCIoT)
	c.note(m.Restrictions, m.CoverageRestricted, m.ExtendedConnectedTime)
	c.deliver(m.NAS)
	done, failed := c.setUpSessions(m.Sessions)
	c.send(&ngap.InitialContextSetupResponse{UEIDs: c.ids, Sessions: done, Failed: failed})
	c.onRRCReportRequest(m.RRCReport)
	if m.LocationReporting != nil {
		c.onLocationRequest(*m.LocationReporting)
	}
	c.reportRadioCapability()
}

// admitContext returns why the context cannot be set up, or zero.
func (c *connection) admitContext(key aka.KgNB) ngap.Cause {
	switch refusal := c.refusal(); {
	case !c.reachable():
		return ngap.CauseRadioConnectionWithUELost
	case !c.checkKey(key):
		return ngap.CauseFailureInRadioInterfaceProcedure
	case refusal.Context:
		return refusal.Cause
	}
	return 0
}

// onContextModification follows TS 38.413 8.3.4.
func (c *connection) onContextModification(m *ngap.UEContextModificationRequest) {
	if m.SecurityCapabilities != nil {
		c.checkCapabilities(*m.SecurityCapabilities)
	}
	var cause ngap.Cause
	switch {
	case !c.hasContext:
		c.violation(UnexpectedMessage, "UE Context Modification before Initial Context Setup")
		cause = ngap.CauseMessageNotCompatibleWithReceiverState
	case c.handover != nil, c.unanswering:
		cause = c.obstacle()
	case m.SecurityKey != nil && !c.checkKey(*m.SecurityKey):
		cause = ngap.CauseFailureInRadioInterfaceProcedure
	default:
		c.allowRest(m.Assistance, false)
		response := &ngap.UEContextModificationResponse{UEIDs: c.ids, Location: c.location}
		if wantsRRCState(m.RRCReport) {
			response.State = c.rrcState()
		}
		c.send(response)
		c.onRRCReportRequest(m.RRCReport)
		return
	}
	c.send(&ngap.UEContextModificationFailure{UEIDs: c.ids, Cause: cause})
}
