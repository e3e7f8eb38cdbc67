// Package service routes the SMF's HTTP requests to the sessions that they concern.
package service

import (
	"context"
	"strconv"

	"github.com/gin-gonic/gin"

	"github.com/reveille5g/reveille/internal/api/namf"
	"github.com/reveille5g/reveille/internal/api/nsmf"
	"github.com/reveille5g/reveille/pkg/sbi"
	"github.com/reveille5g/reveille/smf/internal/session"
)

// Route adds Nsmf_PDUSession, Nsmf_NIDD and the callbacks to the SBI.
func Route(services gin.IRouter, sessions *session.Registry) {
	gone := session.Gone()

	contexts := services.Group(nsmf.PDUSession.Path() + "/sm-contexts")
	contexts.POST("", sbi.HandleBody(func(c sbi.Call, body *nsmf.Create) (sbi.Response, error) { return sessions.Create(c, body) }))
	contexts.POST("/:ref/modify", byRef(sessions, session.NotFound(), plain((*session.Session).Update)))
	contexts.POST("/:ref/release", byRef(sessions, gone, plain((*session.Session).Release)))
	contexts.POST("/:ref/send-mo-data", byRef(sessions, gone, plain((*session.Session).SendMOData)))
	services.POST(nsmf.NIDD.Path()+"/pdu-sessions/:ref/deliver", byRef(sessions, gone, plain((*session.Session).Deliver)))

	callbacks := services.Group(session.CallbackPath + ":ref")
	callbacks.POST("/sdm-notify", byRef(sessions, gone, plain((*session.Session).SubscriptionChanged)))
	callbacks.POST("/deregistration", byRef(sessions, gone, plain((*session.Session).Deregistered)))
	callbacks.POST("/nef-status", byRef(sessions, gone, plain((*session.Session).NEFStatus)))
	callbacks.POST("/amf-events", byRef(sessions, gone, plain((*session.Session).EventsReported)))
	callbacks.POST("/n1n2-failure/:serial", byRef(sessions, gone, func(s *session.Session, c sbi.Call, n *namf.TransferFailure) (sbi.Response, error) {
		return s.TransferFailed(c, number(c, "serial", 32), n)
	}))
}

// number reads a path parameter. A bad one is zero, which names nothing.
func number(c sbi.Call, name string, bits int) uint32 {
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

func byRef[Body any](sessions *session.Registry, gone error, do operation[Body]) gin.HandlerFunc {
	return sbi.HandleBody(func(c sbi.Call, body *Body) (sbi.Response, error) {
		if s := sessions.Find(session.Ref(number(c, "ref", 32))); s != nil {
			return do(s, c, body)
		}
		return sbi.Response{}, gone
	})
}
