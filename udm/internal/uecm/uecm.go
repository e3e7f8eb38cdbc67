// Package uecm is the Nudm_UEContextManagement service (TS 29.503 5.3): which AMF
// and SMSF serve a UE, and which SMF each of its sessions.
package uecm

import (
	"net/http"

	"github.com/gin-gonic/gin"

	"github.com/reveille5g/reveille/internal/api/nnrf"
	"github.com/reveille5g/reveille/internal/api/nudm"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/sbi"
	"github.com/reveille5g/reveille/udm/internal/notify"
	"github.com/reveille5g/reveille/udm/internal/udr"
)

const smfPath = "/registrations/smf-registrations"

type service struct {
	uri        string
	repository *udr.Repository
	notifier   *notify.Notifier
	watchers   Watchers
	peers      *nnrf.Directory
}

// onAccess is the operations that each access type has a resource for.
type onAccess struct {
	service
	access identity.AccessType
}

// Watchers add to the edit that stores a registration. They must not block, and
// may return what is to be done once the edit is stored. Of before, only the
// registrations are as they were.
type Watchers interface {
	AMFRegistered(u *udr.UE, before *udr.Context) (stored func())
	AMFPurged(u *udr.UE, before *udr.Context)
	SMSFRegistered(*udr.UE) (stored func())
}

// Serve adds the service's routes to the router of the API root.
func Serve(router gin.IRouter, root string, r *udr.Repository, n *notify.Notifier, watchers Watchers, peers *nnrf.Directory) {
	s := service{root + nudm.UECM.Path(), r, n, watchers, peers}
	routes := router.Group(nudm.UECM.Path() + "/:supi")
	for _, access := range udr.Accesses() {
		on, amfPath, smsfPath := onAccess{s, access}, "/"+nudm.Registration("amf", access), "/"+nudm.Registration("smsf", access)
		routes.PUT(amfPath, sbi.HandleBody(on.registerAMF))
		routes.GET(amfPath, sbi.Handle(on.getAMF))
		routes.PATCH(amfPath, sbi.HandleBody(on.updateAMF))
		routes.PUT(smsfPath, sbi.HandleBody(on.registerSMSF))
		routes.GET(smsfPath, sbi.Handle(on.getSMSF))
		routes.DELETE(smsfPath, sbi.Handle(on.deregisterSMSF))
	}
	routes.GET(smfPath, sbi.Handle(s.listSMFs))
	routes.PUT(smfPath+"/:session", sbi.HandleBody(s.registerSMF))
	routes.GET(smfPath+"/:session", sbi.Handle(s.getSMF))
	routes.DELETE(smfPath+"/:session", sbi.Handle(s.deregisterSMF))
	routes.POST("/registrations/send-routing-info-sm", sbi.HandleBody(s.sendRoutingInfo))
	r.Observe(s.changed)
	n.Departures = s
}

// supiOf does not check the syntax: any text may be a SUPI, though not one of ours.
func supiOf(c sbi.Call) identity.SUPI { return identity.SUPI(c.Param("supi")) }

// stored is the answer to a PUT.
func (s service) stored(c sbi.Call, path string, created bool, body any) sbi.Response {
	if created {
		return sbi.Created(s.uri+"/"+string(supiOf(c))+path, body)
	}
	return sbi.OK(body)
}

func notRegistered(what string) error {
	return sbi.Errorf(http.StatusNotFound, sbi.ContextNotFound, "no %s is registered", what)
}
