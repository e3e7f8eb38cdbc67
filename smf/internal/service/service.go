// Package service routes the SMF's HTTP requests to the sessions that they concern.
package service

import (
	"context"
	"strconv"

	"github.com/gin-gonic/gin"

	"github.com/reveille5g/reveille/internal/api/namf"
	"github.com/reveille5g/reveille/internal/api/nsmf"
	"github.com/reveille5g/reveille/internal/keep"
	"github.com/reveille5g/reveille/pkg/sbi"
	"github.com/reveille5g/reveille/smf/internal/session"
)

const sessionKey = "session"

// Route adds Nsmf_PDUSession, Nsmf_NIDD and the callbacks to the SBI.
func Route(services gin.IRouter, sessions *session.Registry, keeper *keep.Keeper) {
	gone, collection := session.Gone(), nsmf.PDUSession.Path()+"/sm-contexts"
	services.POST(collection, sbi.HandleBody(func(c sbi.Call, body *nsmf.Create) (sbi.Response, error) { return sessions.Create(c, body) }))

	// The rest are about one session, which another member of the set may serve.
	services = services.Group("", keeper.Redirect(func(c *gin.Context) (string, bool) {
		ref := session.Ref(number(c, "ref", 32))
		s := sessions.Find(ref)
		if s != nil { // it is not looked up again, or one whose share has left meanwhile would seem gone
			c.Set(sessionKey, s)
		}
		return ref.String(), s != nil
	}))
	contexts := services.Group(collection)
	contexts.POST("/:ref/modify", byRef(session.NotFound(), plain((*session.Session).Update)))
	contexts.POST("/:ref/release", byRef(gone, plain((*session.Session).Release)))
	contexts.POST("/:ref/send-mo-data", byRef(gone, plain((*session.Session).SendMOData)))
	services.POST(nsmf.NIDD.Path()+"/pdu-sessions/:ref/deliver", byRef(gone, plain((*session.Session).Deliver)))

	callbacks := services.Group(session.CallbackPath + ":ref")
	callbacks.POST("/sdm-notify", byRef(gone, plain((*session.Session).SubscriptionChanged)))
	callbacks.POST("/deregistration", byRef(gone, plain((*session.Session).Deregistered)))
	callbacks.POST("/nef-status", byRef(gone, plain((*session.Session).NEFStatus)))
	callbacks.POST("/amf-events", byRef(gone, plain((*session.Session).EventsReported)))
	callbacks.POST("/n1n2-failure/:serial", byRef(gone, func(s *session.Session, c sbi.Call, n *namf.TransferFailure) (sbi.Response, error) {
		return s.TransferFailed(c, number(c, "serial", 32), n)
	}))
}

// number reads a path parameter. A bad one is zero, which names nothing.
func number(c interface{ Param(string) string }, name string, bits int) uint32 {
	n, err := strconv.ParseUint(c.Param(name), 10, bits)
	if err != nil {
		return 0
	}
	return uint32(n)
}

type operation[Body any] func(*session.Session, sbi.Call, *Body) (sbi.Response, error)

// plain adapts an operation that needs nothing more of the path.
func plain[Body any](do func(*session.Session, context.Context, *Body) (sbi.Response, error)) operation[Body] {
	return func(s *session.Session, c sbi.Call, body *Body) (sbi.Response, error) { return do(s, c, body) }
}

func byRef[Body any](gone error, do operation[Body]) gin.HandlerFunc {
	return func(routed *gin.Context) {
		s, found := routed.Get(sessionKey)
		sbi.HandleBody(func(c sbi.Call, body *Body) (sbi.Response, error) {
			if !found {
				return sbi.Response{}, gone
			}
			return do(s.(*session.Session), c, body)
		})(routed)
	}
}
