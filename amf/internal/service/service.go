// Package service routes the AMF's HTTP requests to the UEs that they concern.
package service

import (
	"cmp"
	"context"
	"net/http"
	"strconv"
	"strings"

	"github.com/gin-gonic/gin"

	"github.com/reveille5g/reveille/amf/internal/ue"
	"github.com/reveille5g/reveille/internal/api/namf"
	"github.com/reveille5g/reveille/internal/api/nnrf"
	"github.com/reveille5g/reveille/internal/api/nsmf"
	"github.com/reveille5g/reveille/internal/api/nudm"
	"github.com/reveille5g/reveille/internal/keep"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/sbi"
)

// Route adds the AMF's services and callbacks to the SBI.
func Route(services gin.IRouter, ues *ue.Registry, keeper *keep.Keeper) {
	held := holder(ues, keeper)
	messages := services.Group(namf.Communication.Path()+"/ue-contexts/:supi/n1-n2-messages", held)
	messages.POST("", withBody(ues, (*ue.UE).Transfer))
	messages.POST("/subscriptions", withBody(ues, (*ue.UE).SubscribeN1))
	messages.DELETE("/subscriptions/:id", sbi.Handle(func(c sbi.Call) (sbi.Response, error) {
		return on(ues, c, func(u *ue.UE, ctx context.Context) (sbi.Response, error) { return u.UnsubscribeN1(ctx, c.Param("id")) })
	}))
	contexts := services.Group(namf.Communication.Path()+"/ue-contexts/:supi", held)
	contexts.POST("/transfer", sbi.HandleBody(func(c sbi.Call, m *namf.ContextRequest) (sbi.Response, error) {
		return onGUTI(ues, c, func(u *ue.UE, tmsi identity.TMSI) (sbi.Response, error) { return u.TransferContext(c, tmsi, m) })
	}))
	contexts.POST("/transfer-update", sbi.HandleBody(func(c sbi.Call, m *namf.StatusUpdate) (sbi.Response, error) {
		return onGUTI(ues, c, func(u *ue.UE, _ identity.TMSI) (sbi.Response, error) { return u.UpdateTransfer(c, m) })
	}))
	services.PUT(namf.MT.Path()+"/ue-contexts/:supi/ue-reachind", held, sbi.HandleBody(func(c sbi.Call, m *namf.EnableReachability) (sbi.Response, error) {
		requester := nnrf.NFType(c.NFType())
		return on(ues, c, func(u *ue.UE, ctx context.Context) (sbi.Response, error) {
			return u.EnableReachability(ctx, m, requester)
		})
	}))
	services.POST(namf.Location.Path()+"/:supi/provide-loc-info", held, withBody(ues, (*ue.UE).ProvideLocation))
	routeEvents(services.Group(namf.EventExposure.Path()+"/subscriptions"), ues, keeper)

	callbacks := services.Group(ue.CallbackPath+":supi", held)
	callbacks.POST("/dereg-notify/:serial", sbi.HandleBody(func(c sbi.Call, d *nudm.Deregistration) (sbi.Response, error) {
		serial, _, _ := strings.Cut(c.Param("serial"), ".")
		registration, _ := strconv.ParseUint(serial, 10, 64) // zero matches no registration
		r, err := on(ues, c, func(u *ue.UE, ctx context.Context) (sbi.Response, error) { return u.Withdraw(ctx, registration, d) })
		if d.Reason == nudm.UERegistrationAreaChange && sbi.ProblemOf(err).Status == http.StatusNotFound {
			return sbi.NoContent(), nil // the context went with the new AMF's status update
		}
		return r, err
	}))
	callbacks.POST("/sdm-notify", withBody(ues, (*ue.UE).SubscriptionChanged))
	callbacks.POST("/sm-context-status/:serial", sbi.HandleBody(func(c sbi.Call, n *nsmf.StatusNotification) (sbi.Response, error) {
		serial, _ := strconv.ParseUint(c.Param("serial"), 10, 64) // zero matches no session
		return on(ues, c, func(u *ue.UE, ctx context.Context) (sbi.Response, error) { return u.SessionStatus(ctx, serial, n) })
	}))
}

// routeEvents finds a subscription's UE by the SUPI with which its identifier starts.
func routeEvents(subscriptions gin.IRouter, ues *ue.Registry, keeper *keep.Keeper) {
	held := holder(ues, keeper)
	subscriptions.POST("", sbi.HandleBody(func(c sbi.Call, m *namf.CreateSubscription) (sbi.Response, error) {
		if m.Subscription.SUPI == "" {
			return sbi.Response{}, sbi.Invalid(sbi.MandatoryIEMissing, "/subscription/supi", "is missing: a subscription is for one UE")
		}
		if r, err := redirectSubscription(c, ues, keeper, m.Subscription.SUPI); err != nil || r.Status != 0 {
			return r, err
		}
		m.Subscription.NFType = cmp.Or(m.Subscription.NFType, c.NFType())
		return onUE(ues, c, string(m.Subscription.SUPI), func(u *ue.UE, ctx context.Context) (sbi.Response, error) { return u.Subscribe(ctx, m.Subscription) })
	}))
	onOwner := func(c sbi.Call, do operation) (sbi.Response, error) {
		supi, _, _ := strings.Cut(c.Param("id"), ".")
		return onUE(ues, c, supi, do)
	}
	subscriptions.PATCH("/:id", held, sbi.HandleBody(func(c sbi.Call, changes *[]namf.SubscriptionChange) (sbi.Response, error) {
		id := c.Param("id")
		return onOwner(c, func(u *ue.UE, ctx context.Context) (sbi.Response, error) {
			return u.ModifySubscription(ctx, id, *changes)
		})
	}))
	subscriptions.DELETE("/:id", held, sbi.Handle(func(c sbi.Call) (sbi.Response, error) {
		id := c.Param("id")
		return onOwner(c, func(u *ue.UE, ctx context.Context) (sbi.Response, error) { return u.Unsubscribe(ctx, id) })
	}))
}

type operation func(*ue.UE, context.Context) (sbi.Response, error)

// on runs an operation on the UE that the path names.
func on(ues *ue.Registry, c sbi.Call, do operation) (sbi.Response, error) {
	return onUE(ues, c, c.Param("supi"), do)
}

// onGUTI is on, for a path that may name the UE by its 5G-GUTI instead.
func onGUTI(ues *ue.Registry, c sbi.Call, do func(*ue.UE, identity.TMSI) (sbi.Response, error)) (sbi.Response, error) {
	if guti, err := identity.ParseGUTI(c.Param("supi")); err == nil {
		if u := ues.FindGUTI(guti); u != nil {
			return do(u, guti.TMSI)
		}
	}
	return on(ues, c, func(u *ue.UE, _ context.Context) (sbi.Response, error) { return do(u, 0) })
}

func onUE(ues *ue.Registry, ctx context.Context, name string, do operation) (sbi.Response, error) {
	supi, _ := identity.ParseSUPI(name) // no UE has any other form of identity
	u := ues.Find(supi)
	if u == nil {
		return sbi.Response{}, sbi.Errorf(http.StatusNotFound, sbi.ContextNotFound, "%.64q is not registered", name)
	}
	return do(u, ctx)
}

func plain(ues *ue.Registry, do operation) gin.HandlerFunc {
	return sbi.Handle(func(c sbi.Call) (sbi.Response, error) { return on(ues, c, do) })
}

func withBody[Body any](ues *ue.Registry, do func(*ue.UE, context.Context, *Body) (sbi.Response, error)) gin.HandlerFunc {
	return sbi.HandleBody(func(c sbi.Call, body *Body) (sbi.Response, error) {
		return on(ues, c, func(u *ue.UE, ctx context.Context) (sbi.Response, error) { return do(u, ctx, body) })
	})
}
