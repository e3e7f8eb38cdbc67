package ue

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/reveille5g/reveille/internal/api/nudm"
	"github.com/reveille5g/reveille/internal/mailbox"
	"github.com/reveille5g/reveille/internal/store"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/sbi"
	"github.com/reveille5g/reveille/smsf/internal/policy"
)

// auditRound is the time in which every subscription is read again.
const auditRound = 12 * time.Hour

// readSubscription reads what a UE may do, and its names: the AMF gives only one,
// and an application may know the UE by another.
func (r *Registry) readSubscription(ctx context.Context, supi identity.SUPI, into *record) (err error) {
	into.Subscription, err = nudm.GetSMSManagementData(ctx, r.udm(nudm.SDM), supi)
	if err != nil && sbi.ProblemOf(err).Cause != nudm.DataNotFound {
		return err
	}
	am, err := nudm.GetAMData(ctx, r.udm(nudm.SDM), supi)
	if err == nil {
		into.GPSIs = am.GPSIs
	} else if sbi.ProblemOf(err).Status/100 != 4 { // another vendor's UDM may keep it from an SMSF
		return err
	}
	return nil
}

func rights(d nudm.SMSManagementData) string {
	return fmt.Sprintf("may send: %t, may receive: %t", policy.MaySend(d) == nil, policy.MayReceive(d) == nil)
}

// checked goes on once the subscription data is as fresh as the UDM can make it.
func (u *UE) checked(then func()) {
	if !u.stale && u.udm.Len() == 0 {
		then()
		return
	}
	r, supi, stale, fresh := u.smsf, u.supi, u.stale, u.record
	u.stale = u.Watch == ""
	mailbox.Send(u.box, &u.udm, func(ctx context.Context) (removed bool, err error) {
		if !stale {
			return false, nil
		}
		err = r.readSubscription(ctx, supi, &fresh)
		if removed = sbi.ProblemOf(err).Cause == nudm.UserNotFound; removed {
			fresh.Subscription, err = nudm.SMSManagementData{}, nil
		}
		if err != nil {
			return false, err
		}
		return removed, r.db.Update(ctx, func(tx store.Tx) error {
			kept, err := contexts.Get(tx, supi)
			if err != nil || kept.Subscription == fresh.Subscription && slices.Equal(kept.GPSIs, fresh.GPSIs) {
				return err
			}
			kept.Subscription, kept.GPSIs = fresh.Subscription, fresh.GPSIs
			return contexts.Put(tx, supi, kept)
		})
	}, func(removed bool, err error) {
		switch {
		case !stale || !u.active || errors.Is(err, store.ErrNotFound):
		case err != nil:
			u.stale = true
			r.journal.Failed(supi, clauseActivate, "going by the subscription as last read", err.Error())
		default:
			if fresh.Subscription != u.Subscription {
				r.journal.Decided(supi, clauseActivate, "SMS subscription changed", rights(fresh.Subscription))
			}
			u.GPSIs, u.Subscription = fresh.GPSIs, fresh.Subscription
			r.rename(supi, u.GPSIs)
		}
		if then(); removed {
			u.abandon("the UDM has no such subscriber")
		}
		u.box.Force(u.retire)
	})
}

// audit finds what the UDM has not told: a change whose notification was lost, or
// the removal of a subscriber whom the AMF had lost before.
func (r *Registry) audit(ctx context.Context) error {
	for {
		r.mu.RLock()
		supis := slices.Collect(maps.Keys(r.bySUPI))
		r.mu.RUnlock()
		for i := range max(len(supis), 1) {
			select {
			case <-time.After(auditRound / time.Duration(max(len(supis), 1))):
			case <-ctx.Done():
				return nil
			}
			if i < len(supis) {
				_, _ = r.SubscriptionChanged(ctx, supis[i]) // it may have left, and a busy one has its turn again
			}
		}
	}
}
