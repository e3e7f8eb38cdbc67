package ue

import (
	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/ngap"
)

// RRC Inactive: TS 23.501 5.3.3.2.5 and TS 23.502 4.8.3. The UE stays CM-CONNECTED, and
// the RAN pages it. A resume at another node is a path switch.

// assistance returns the RRC Inactive Assistance Information, with the reports that
// go with it. There is none while the UE may have either
// of two 5G-GUTIs, since the RAN derives its paging occasions from that.
func (u *access) assistance() (*ngap.CoreNetworkAssistance, ngap.RRCReportRequest) {
	l, c, saving := u.link, &u.amf.config.AMF, u.PowerSaving
	if !c.RRCInactive || !u.isCellular() || u.RAT == api.NBIoT || !u.Registered || u.OldTMSI != 0 || l.accept.Running() {
		return nil, 0
	}
	a := &ngap.CoreNetworkAssistance{
		IdentityIndex: uint16(u.TMSI % 1024), DRX: pagingCycles[u.DRX], PeriodicUpdate: saving.T3512, MICO: saving.MICO,
		TAIs: u.Area, VoiceCause: u.Capability.Has(nas.PIV), Subgroup: (*ngap.PagingSubgroup)(u.Subgroup),
	}
	if a.EDRX[saving.RAT] = saving.EDRX; c.RRCReports {
		return a, ngap.ReportEveryTransition
	}
	return a, 0
}

// takeAssistance is assistance, for a message to the UE's own node.
func (u *access) takeAssistance() (*ngap.CoreNetworkAssistance, ngap.RRCReportRequest) {
	a, reports := u.assistance()
	if a != nil {
		u.link.assistedFor = u.TMSI
	}
	return a, reports
}

// notifyOnceConnected is the N2 Notification of 4.2.5.2 step 4: a UE that is
// CM-CONNECTED may be RRC inactive, and only the RAN knows.
func (u *access) notifyOnceConnected() {
	switch l := u.link; {
	case !u.active() || l.context != contextEstablished || l.releasing || l.rrcReport.Running():
	case !u.amf.config.AMF.RRCReports:
		u.amf.journal.Sent(u.SUPI, u.link.Party, "4.2.5.2 step 4", "UE Context Modification Request", "report once RRC connected")
		l.Send(&ngap.UEContextModificationRequest{UEIDs: l.IDs, RRCReport: ngap.ReportOnceConnected})
		// A RAN that does not know the request has no RRC inactive state either.
		l.rrcReport.Start(u.box, reportPatience, u.publish)
	case l.inactive: // the RAN reports every change as it is
		u.awaitResume()
	}
}

// awaitResume waits for at most the UE's periodic update, which it resumes for.
func (u *access) awaitResume() { u.link.rrcReport.Start(u.box, u.PowerSaving.T3512, u.publish) }

// rrcState takes what the RAN says of the UE's RRC state (4.2.5.3 step 1b, 4.8.3).
func (u *access) rrcState(state ngap.RRCState) {
	l := u.link
	awaited := l.rrcReport.Running()
	switch {
	case state == ngap.RRCConnected && (awaited || l.inactive):
		u.amf.journal.Received(u.SUPI, u.link.Party, "4.2.5.3 step 1b", "UE Notification", "RRC connected")
		l.inactive = false
		l.rrcReport.Stop()
	case state == ngap.RRCInactive && (awaited || u.amf.config.AMF.RRCReports): // else nobody would say when that ends
		if !l.inactive {
			u.amf.journal.Received(u.SUPI, u.link.Party, "4.8.3", "UE Notification", "RRC inactive")
		}
		if l.inactive = true; awaited {
			u.awaitResume()
		}
	}
}
