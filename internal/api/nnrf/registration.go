package nnrf

import (
	"cmp"
	"context"
	"fmt"
	"net/http"
	"time"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/internal/nf"
	"github.com/reveille5g/reveille/pkg/sbi"
)

const (
	firstRetry       = 50 * time.Millisecond
	slowestRetry     = 2 * time.Second
	defaultHeartbeat = 10 // seconds, for an NRF that names none
	farewell         = time.Second
)

// Registration keeps a function registered with the NRF (TS 29.510 5.2.2).
type Registration struct {
	in         *nf.Instance
	client     *nf.Client
	config     *config.File
	nrf        string // the API root, or empty if there is no NRF
	profile    Profile
	registered *nf.Condition
	changed    chan Profile // the latest that the NRF has yet to be told
	// inTouch runs after each contact with the NRF. After a fresh one, the NRF
	// may have forgotten everything.
	inTouch func(ctx context.Context, fresh bool)
}

// Register adds the task that registers profile, waiting for the NRF as long
// as it takes. The function is ready only while it is registered. Where
// the configuration has no NRF, nothing is registered.
func Register(in *nf.Instance, client *nf.Client, c *config.File, profile Profile) *Registration {
	r := &Registration{
		in: in, client: client, config: c, nrf: c.NRFRoot(), profile: profile, changed: make(chan Profile, 1),
		registered: nf.NewCondition(fmt.Sprintf("the %s is not registered with the NRF at %s", profile.Type, c.NRFRoot())),
		inTouch:    func(context.Context, bool) {},
	}
	in.JoinSets(profile.Sets...)
	if r.nrf != "" {
		in.ReadyWhen(r.registered.Check)
		in.Go(r.run)
	}
	return r
}

// ID is the function's instance ID.
func (r *Registration) ID() api.NFInstanceID { return r.profile.ID }

// Change has the NRF told of a new profile, with the same ID. One goroutine calls it at a time.
func (r *Registration) Change(p Profile) {
	select {
	case <-r.changed:
	default:
	}
	r.changed <- p
}

func (r *Registration) uri() string {
	return r.nrf + Management.Path() + "/nf-instances/" + string(r.profile.ID)
}

func (r *Registration) run(ctx context.Context) error {
	profile := r.profile
	for retry := firstRetry; ctx.Err() == nil; {
		select {
		case profile = <-r.changed:
		default:
		}
		var accepted struct {
			Heartbeat int `json:"heartBeatTimer,omitzero"`
		}
		_, err := Management.At(r.client).Do(ctx, sbi.Request{Method: http.MethodPut, URI: r.uri(), Body: profile, Result: &accepted})
		if err == nil {
			r.keepAlive(ctx, &profile, time.Duration(cmp.Or(max(accepted.Heartbeat, 0), defaultHeartbeat))*time.Second)
			retry = firstRetry
		} else if retry < slowestRetry && 2*retry >= slowestRetry {
			// Once, and not at once: functions start in any order.
			r.in.Log.Warn("waiting for the NRF", "error", err)
		}
		api.Pause(ctx, retry)
		retry = min(2*retry, slowestRetry)
	}
	return nil
}

// keepAlive sends heartbeats and changes until one fails, or deregisters when ctx ends.
func (r *Registration) keepAlive(ctx context.Context, profile *Profile, interval time.Duration) {
	r.inTouch(ctx, true)
	r.in.Log.Info("registered with the NRF", "type", r.profile.Type, "id", r.profile.ID)
	r.registered.Set(true)
	defer r.registered.Set(false)

	heartbeat := []api.PatchItem{{Op: "replace", Path: "/nfStatus", Value: Registered}}
	for ctx.Err() == nil {
		request := sbi.Request{Method: http.MethodPatch, URI: r.uri(), MediaType: sbi.JSONPatch, Body: heartbeat}
		select {
		case <-time.After(interval):
		case *profile = <-r.changed:
			request = sbi.Request{Method: http.MethodPut, URI: r.uri(), Body: profile}
		case <-ctx.Done():
			continue
		}
		if _, err := Management.At(r.client).Do(ctx, request); err != nil && ctx.Err() == nil {
			r.in.Log.Warn("heartbeat to the NRF failed: registering again", "error", err)
			return
		}
		r.inTouch(ctx, false)
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), farewell)
	defer cancel()
	_, _ = api.Call(ctx, Management.At(r.client), http.MethodDelete, r.uri(), nil) // if lost, the registration expires
}
