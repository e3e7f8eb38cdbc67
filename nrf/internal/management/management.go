// Package management is the Nnrf_NFManagement service (TS 29.510 5.2).
package management

import (
	"github.com/gin-gonic/gin"

	"github.com/reveille5g/reveille/internal/api/nnrf"
	"github.com/reveille5g/reveille/internal/nf"
	"github.com/reveille5g/reveille/nrf/internal/registry"
	"github.com/reveille5g/reveille/pkg/sbi"
)

// serviceMapFeature is the number of Service-Map in this API (TS 29.510 6.1.9),
// and supportedFeatures says that the NRF has it and no other.
const (
	serviceMapFeature = 1
	supportedFeatures = "1"
)

// Serve adds the service's routes to the router of the API root.
func Serve(in *nf.Instance, router gin.IRouter, client *nf.Client, root string, r *registry.Registry) {
	routes, base := router.Group(nnrf.Management.Path()), root+nnrf.Management.Path()

	i := instances{registry: r, uri: base + "/nf-instances"}
	routes.GET("/nf-instances", sbi.Handle(i.list))
	routes.PUT("/nf-instances/:id", sbi.HandleBody(i.register))
	routes.GET("/nf-instances/:id", sbi.Handle(i.read))
	routes.PATCH("/nf-instances/:id", sbi.HandleBody(i.update))
	routes.DELETE("/nf-instances/:id", sbi.Handle(i.deregister))

	s := newSubscriptions(in, base+"/subscriptions", newNotifier(in, client, i.uri))
	routes.POST("/subscriptions", sbi.HandleBody(s.subscribe))
	routes.PATCH("/subscriptions/:id", sbi.HandleBody(s.renew))
	routes.DELETE("/subscriptions/:id", sbi.Handle(s.unsubscribe))
	r.Observe(s.changed)
}
