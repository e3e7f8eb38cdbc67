package keep

import (
	"context"
	"errors"
	"net/http"

	"github.com/gin-gonic/gin"

	"github.com/reveille5g/reveille/internal/store"
	"github.com/reveille5g/reveille/pkg/sbi"
)

// ErrUnserved says that a context may exist, but that nobody serves it at this moment.
var ErrUnserved = errors.New("the context's share is being loaded or is changing hands")

// Locate looks for a context that is not in memory here. It returns the API root of
// the member that holds it, or "" if no share that is held elsewhere has the key.
func (k *Keeper) Locate(ctx context.Context, key string) (root string, err error) {
	if k.member.Takeover == 0 {
		if k.Own() == nil {
			return "", ErrUnserved
		}
		return "", nil
	}
	err = k.db.View(ctx, func(tx store.Tx) error {
		all, err := k.readLeases(tx)
		if err != nil {
			return err
		}
		var unserved error
		for name, l := range all {
			if k.Share(name) != nil {
				continue
			}
			switch _, err := tx.Get(contexts, k.keyOf(name)+"/"+key); {
			case errors.Is(err, store.ErrNotFound):
			case err != nil:
				return err
			case l.Holder == "" || l.Holder == k.member.Name:
				unserved = ErrUnserved
			default:
				root = l.Root
				return nil
			}
		}
		return unserved
	})
	return root, err
}

// Redirect is middleware for the routes of contexts. find gives a request's key, and
// whether that context is in memory. A request for one that another member holds is
// sent there (TS 29.500 6.10.9), and one for a context that nobody serves gets 503, so
// that a route says "no such context" only where that is true.
func (k *Keeper) Redirect(find func(*gin.Context) (key string, here bool)) gin.HandlerFunc {
	return func(c *gin.Context) {
		key, here := find(c)
		if here {
			return
		}
		root, err := k.Locate(c.Request.Context(), key)
		if _, here := find(c); here { // its share has been adopted meanwhile
			return
		}
		switch {
		case err != nil:
			sbi.Reject(c, sbi.Errorf(http.StatusServiceUnavailable, "", "context %.64q: %v", key, err))
		case root != "":
			c.Header("Location", root+c.Request.URL.RequestURI())
			c.AbortWithStatusJSON(http.StatusTemporaryRedirect, struct{}{})
		}
	}
}
