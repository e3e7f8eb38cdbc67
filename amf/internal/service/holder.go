package service

import (
	"cmp"
	"context"
	"net/http"
	"strings"
	"time"

	"github.com/gin-gonic/gin"

	"github.com/reveille5g/reveille/amf/internal/ue"
	"github.com/reveille5g/reveille/internal/api/namf"
	"github.com/reveille5g/reveille/internal/keep"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/sbi"
)

// Requests for UEs that are not here. They may be with another member of the AMF set,
// or yet to be loaded, and a 404 would have the requester give them up.

// holderPatience is how long a request that names a 5G-GUTI waits for its share to be served.
const holderPatience = 10 * time.Second

// holder is the middleware of the routes whose path names a UE, or a subscription that starts with
// its SUPI. A serial number may be followed by the share that gave it.
func holder(ues *ue.Registry, keeper *keep.Keeper) gin.HandlerFunc {
	bySUPI := keeper.Redirect(func(c *gin.Context) (string, bool) {
		name, _, _ := strings.Cut(cmp.Or(c.Param("supi"), c.Param("id")), ".")
		if _, share, named := strings.Cut(c.Param("serial"), "."); named {
			return name, keeper.Share(share) != nil
		}
		return name, ues.Find(identity.SUPI(name)) != nil
	})
	return func(c *gin.Context) {
		guti, err := identity.ParseGUTI(c.Param("supi"))
		if err != nil {
			bySUPI(c)
			return
		}
		ctx, cancel := context.WithTimeout(c.Request.Context(), holderPatience)
		defer cancel()
		switch root, err := ues.Holder(ctx, guti.GUAMI); {
		case err != nil:
			sbi.Reject(c, sbi.Errorf(http.StatusServiceUnavailable, "", "%s: %v", guti, err))
		case root != "":
			c.Header("Location", root+c.Request.URL.RequestURI())
			c.AbortWithStatusJSON(http.StatusTemporaryRedirect, struct{}{})
		}
	}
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
