package ue

import (
	"github.com/reveille5g/reveille/amf/internal/policy"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/ngap"
)

// UEInformation implements ran.Core: TS 23.502 4.24.1 step 1a and 4.24.2 step 5a.
// Of a UE that is unknown the RAN is told nothing, so that it need not wait.
func (r *Registry) UEInformation(id identity.STMSI, reply func(ngap.UEInformation)) {
	u := r.findSTMSI(id)
	if u == nil {
		reply(ngap.UEInformation{})
		return
	}
	_ = u.box.Post(func() { // counted if refused
		a := &u.cellular
		if !a.Registered || u.Subscription == nil {
			reply(ngap.UEInformation{})
			return
		}
		r.journal.Sent(u.SUPI, journal.RAN, "4.24.1 step 1a", "UE Information Transfer", "")
		am := &u.Subscription.AM
		reply(ngap.UEInformation{
			Priority: am.NBIoTPriority, RadioCapability: a.RadioCapability, AllowedNSSAI: a.AllowedNSSAI, Differentiation: policy.Differentiation(am.Behaviour),
		})
	})
}

// introduce adds to a connection's first Downlink NAS Transport what the RAN
// would otherwise learn from a context, which a control plane UE never gets.
func (u *access) introduce(m *ngap.DownlinkNASTransport) {
	if l := u.link; u.CIoT.ControlPlane && !l.introduced && l.context == noContext && u.Subscription != nil {
		l.introduced = true
		m.RadioCapability, m.Differentiation = u.RadioCapability, policy.Differentiation(u.Subscription.AM.Behaviour)
	}
}
