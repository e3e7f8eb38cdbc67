package service

import (
	"cmp"
	"net/http"
	"strings"

	"github.com/gin-gonic/gin"

	"github.com/reveille5g/reveille/amf/internal/ue"
	"github.com/reveille5g/reveille/internal/api/namf"
	"github.com/reveille5g/reveille/internal/keep"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/sbi"
)

// Requests for UEs that are not here. They may be with another member of the AMF set,
// or yet to be loaded, and a 404 would have the requester give them up.

// holder is the middleware of the routes whose path names a UE, or a subscription that starts with its SUPI.
func holder(ues *ue.Registry, keeper *keep.Keeper) gin.HandlerFunc {
	return keeper.Redirect(func(c *gin.Context) (string, bool) {
		name, _, _ := strings.Cut(cmp.Or(c.Param("supi"), c.Param("id")), ".")
		return name, ues.Find(identity.SUPI(name)) != nil
	})
}

// redirectSubscription is holder for a new subscription, whose body names the UE. It returns
// no status if the request is for this AMF to answer.
func redirectSubscription(c sbi.Call, ues *ue.Registry, keeper *keep.Keeper, supi identity.SUPI) (sbi.Response, error) {
	if ues.Find(supi) != nil {
		return sbi.Response{}, nil
	}
	switch root, err := keeper.Locate(c, string(supi)); {
	case ues.Find(supi) != nil: // its share has been adopted meanwhile
	case err != nil:
		return sbi.Response{}, sbi.Errorf(http.StatusServiceUnavailable, "", "%.64q: %v", supi, err)
	case root != "":
		return sbi.Response{Status: http.StatusTemporaryRedirect, Location: root + namf.EventExposure.Path() + "/subscriptions", Body: struct{}{}}, nil
	}
	return sbi.Response{}, nil
}
