package ue

import (
	"context"
	"net/http"
	"net/url"
	"slices"
	"time"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/api/nsmsf"
	"github.com/reveille5g/reveille/internal/api/nudm"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/internal/mailbox"
	"github.com/reveille5g/reveille/internal/store"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/sbi"
	"github.com/reveille5g/reveille/smsf/internal/policy"
)

// CallbackPath starts the URIs at which the UDM notifies.
const CallbackPath = "/nsmsf-callback/v1/"

const (
	clauseActivate   = "4.13.3.1"
	clauseDeactivate = "4.13.3.2"

	// registrationTime is longer than an AMF takes from an activation to the end of its registration.
	registrationTime = time.Minute
)

// activate is TS 23.502 4.13.3.1.
func (u *UE) activate(c *nsmsf.Context, host string, reply mailbox.Reply[sbi.Response]) {
	r := u.smsf
	if u.udm.Len() >= maxCalls {
		reply(sbi.Response{}, errBusy())
		return
	}
	u.activating++
	u.activatedBy(activator{c.AMF, host})
	r.journal.Sent(u.supi, journal.UDM, clauseActivate, "Nudm_SDM, Nudm_UECM_Registration", "")
	mailbox.Send(u.box, &u.udm, func(ctx context.Context) (record, error) { return r.enrol(ctx, c, host) }, func(fresh record, err error) {
		u.activating--
		defer u.resume()
		if err != nil {
			u.refuseActivation(fresh.Watch, err, reply)
			return
		}
		response := sbi.NoContent()
		if !u.active {
			response = sbi.Created(r.config.SMSF.APIRoot()+nsmsf.SMService.Path()+"/ue-contexts/"+url.PathEscape(string(u.supi)), c)
		}
		// The UE may have started afresh, and with it its transaction identifiers,
		// unless it has only added or left an access.
		if fresh.AMF != u.AMF || slices.Equal(fresh.accesses(), u.accesses()) {
			u.dropOriginated()
		}
		u.adopt(fresh)
		u.stale, u.activated = fresh.Watch == "", time.Now()
		r.activations.WithLabelValues("accepted").Inc()
		r.journal.Decided(u.supi, clauseActivate, "SMS activated", rights(fresh.Subscription))
		reply(response, nil)
		u.alertCentre()
		u.deliverNext()
	})
}

// alertCentre does not leave it to the UDM, for the service centre is not on the
// waiting list while it backs off, or between two turns on the list.
func (u *UE) alertCentre() {
	for _, gpsi := range u.GPSIs {
		u.smsf.Centre.Alert(gpsi)
	}
}

func (u *UE) refuseActivation(watch string, err error, reply mailbox.Reply[sbi.Response]) {
	problem, outcome := sbi.Errorf(http.StatusServiceUnavailable, "", "the UDM or the store failed: %v", err), "failed"
	switch p := sbi.ProblemOf(err); {
	case p.Cause == nudm.UserNotFound:
		problem, outcome = sbi.Errorf(http.StatusNotFound, nsmsf.UserNotFound, "the UDM has no such subscriber"), "refused"
	case p.Status == http.StatusForbidden:
		problem, outcome = sbi.Errorf(http.StatusForbidden, nsmsf.ServiceNotAllowed, "%s", p.Detail), "refused"
	}
	u.smsf.activations.WithLabelValues(outcome).Inc()
	u.smsf.journal.Failed(u.supi, clauseActivate, "SMS not activated", problem.Detail)
	reply(sbi.Response{}, problem)
	if watch != "" {
		u.Watch = watch // it has replaced the earlier one
	}
	if u.active && u.activating == 0 { // the context is still its old AMF's
		u.activatedBy(activator{u.AMF, u.Host})
	}
	// A context that is there outlasts a failure, and a later activation has its own say.
	if (outcome == "refused" || !u.active) && u.activating == 0 {
		u.deactivate(problem.Detail, func(api.None, error) {})
	}
	u.deliverNext()
}

// enrol does the work of an activation. The context is on disk before the UDM
// names this SMSF, and the subscription is watched before it is read.
func (r *Registry) enrol(ctx context.Context, c *nsmsf.Context, host string) (record, error) {
	fresh := record{AMF: c.AMF, Host: host, Accesses: c.Accesses()}
	if c.GPSI != "" {
		fresh.GPSIs = []identity.GPSI{c.GPSI}
	}
	fresh.Watch, _ = nudm.Subscribe(ctx, r.udm(nudm.SDM), c.SUPI, nudm.Subscription{ // without it the data is read at each use
		NF: r.peers.ID(), Callback: api.URI(r.config.SMSF.APIRoot() + CallbackPath + string(c.SUPI) + "/sdm-notify"),
		Resources: []string{nudm.SMSManagementDataSet.Path(c.SUPI), nudm.AMDataSet.Path(c.SUPI)}, Unique: true,
	})
	if err := r.readSubscription(ctx, c.SUPI, &fresh); err != nil {
		return fresh, err
	}
	if !policy.Subscribed(fresh.Subscription) {
		return fresh, sbi.Errorf(http.StatusForbidden, nsmsf.ServiceNotAllowed, "the subscription has no SMS")
	}
	var before []identity.AccessType
	err := r.db.Update(ctx, func(tx store.Tx) error {
		before = nil
		if old, err := contexts.Get(tx, c.SUPI); err == nil {
			before = old.accesses()
		}
		return contexts.Put(tx, c.SUPI, fresh)
	})
	if err != nil {
		return fresh, err
	}
	r.rename(c.SUPI, fresh.GPSIs) // before the alerts that a registration brings
	for _, access := range fresh.Accesses {
		if err := r.register(ctx, c.SUPI, access, false); err != nil {
			return fresh, err
		}
	}
	r.deregister(ctx, c.SUPI, slices.DeleteFunc(before, func(a identity.AccessType) bool { return slices.Contains(fresh.Accesses, a) }))
	return fresh, nil
}

func (r *Registry) register(ctx context.Context, supi identity.SUPI, access identity.AccessType, memoryAvailable bool) error {
	_, err := nudm.RegisterSMSF(ctx, r.udm(nudm.UECM), supi, access, nudm.SMSFRegistration{
		SMSF: r.peers.ID(), PLMN: r.config.Network.PLMN, SBI: true, MemoryAvailable: memoryAvailable,
	})
	return err
}

// deregister may fail: the UDM then sends a GMSC here, which hears that the UE is absent.
func (r *Registry) deregister(ctx context.Context, supi identity.SUPI, accesses []identity.AccessType) {
	for _, access := range accesses {
		_, _ = nudm.DeregisterSMSF(ctx, r.udm(nudm.UECM), supi, access)
	}
}

// abandon ends a context that no AMF will deactivate. What led to that may be
// older than an activation.
func (u *UE) abandon(why string) {
	if u.active && u.activating == 0 && time.Since(u.activated) > registrationTime {
		u.deactivate(why, func(api.None, error) {})
	}
}

// deactivate is 4.13.3.2.
func (u *UE) deactivate(why string, reply mailbox.Reply[api.None]) {
	r, supi := u.smsf, u.supi
	mailbox.Send(u.box, &u.udm, func(ctx context.Context) (api.None, error) {
		return api.None{}, r.db.Update(ctx, func(tx store.Tx) error { return contexts.Delete(tx, supi) })
	}, func(_ api.None, err error) {
		var registered []identity.AccessType
		watch := u.Watch
		if u.active {
			registered = u.accesses()
			r.active.Dec()
			r.journal.Decided(supi, clauseDeactivate, "SMS deactivated", why)
		}
		r.rename(supi, nil)
		u.record, u.active = record{}, false
		u.dropOriginated()
		u.failDeliveries(errNoContext())
		u.resume()
		reply(api.None{}, err)
		if u.activating == 0 { // or it would undo what that is about to do
			u.leaveUDM(registered, watch)
		}
	})
}

func (u *UE) leaveUDM(registered []identity.AccessType, watch string) {
	r, supi := u.smsf, u.supi
	if len(registered) > 0 {
		r.journal.Sent(supi, journal.UDM, clauseDeactivate, "Nudm_UECM_Deregistration", "")
	}
	mailbox.Send(u.box, &u.udm, func(ctx context.Context) (api.None, error) {
		r.deregister(ctx, supi, registered)
		if watch != "" {
			_, _ = nudm.Unsubscribe(ctx, r.udm(nudm.SDM), watch)
		}
		return api.None{}, nil
	}, func(api.None, error) { u.box.Force(u.retire) })
}
