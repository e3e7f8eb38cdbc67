// Package service is Nsmsf_SMService (TS 29.540).
package service

import (
	"slices"

	"github.com/gin-gonic/gin"

	"github.com/reveille5g/reveille/internal/api/nsmsf"
	"github.com/reveille5g/reveille/internal/api/nudm"
	"github.com/reveille5g/reveille/internal/nf"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/sbi"
	"github.com/reveille5g/reveille/smsf/internal/ue"
)

// Route adds the service and the UDM's callback.
func Route(router gin.IRouter, ues *ue.Registry) {
	context := router.Group(nsmsf.SMService.Path() + "/ue-contexts/:supi")
	context.PUT("", forUE(func(c call, supi identity.SUPI, body *nsmsf.Context) (sbi.Response, error) {
		if body.SUPI != supi {
			return sbi.Response{}, sbi.Invalid(sbi.MandatoryIEIncorrect, "/supi", "is not the one in the path")
		} else if err := nudm.CheckInstance("/amfId", body.AMF); err != nil {
			return sbi.Response{}, err
		} else if !slices.Contains(body.Accesses(), body.Access) {
			return sbi.Response{}, sbi.Invalid(sbi.MandatoryIEIncorrect, "/accessType", "is no access type")
		}
		return ues.Activate(c, body, c.host)
	}))
	context.DELETE("", forUE(func(c call, supi identity.SUPI, _ *struct{}) (sbi.Response, error) {
		_, err := ues.Deactivate(c, supi, c.host)
		return sbi.NoContent(), err
	}))
	context.POST("/sendsms", forUE(func(c call, supi identity.SUPI, body *nsmsf.Record) (sbi.Response, error) {
		status, err := ues.UplinkSMS(c, supi, body.Payload.Bytes())
		return sbi.OK(nsmsf.RecordDelivery{ID: body.ID, Status: status}), err
	}))
	context.POST("/send-mt-sms", forUE(func(c call, supi identity.SUPI, body *nsmsf.Data) (sbi.Response, error) {
		report, err := ues.SendMTSMS(c, supi, body.Payload.Bytes())
		return sbi.OK(nsmsf.Data{Payload: nsmsf.Payload(report)}), err
	}))
	router.POST(ue.CallbackPath+":supi/sdm-notify", forUE(func(c call, supi identity.SUPI, _ *nudm.Modification) (sbi.Response, error) {
		_, err := ues.SubscriptionChanged(c, supi)
		return sbi.NoContent(), err
	}))
}

// call is a request, and the address that it came from.
type call struct {
	sbi.Call
	host string
}

func forUE[Body any](operation func(call, identity.SUPI, *Body) (sbi.Response, error)) gin.HandlerFunc {
	return func(request *gin.Context) {
		sbi.HandleBody(func(c sbi.Call, body *Body) (sbi.Response, error) {
			supi, err := nf.SUPIParam(c)
			if err != nil {
				return sbi.Response{}, err
			}
			return operation(call{c, request.RemoteIP()}, supi, body)
		})(request)
	}
}
