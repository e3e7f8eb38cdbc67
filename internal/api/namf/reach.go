package namf

import (
	"context"
	"net/http"
	"net/url"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/sbi"
)

// The services that page a UE without a message for it.
var (
	MT       = api.Service{Name: "namf-mt", Version: "1.2.3"}
	Location = api.Service{Name: "namf-loc", Version: "1.2.4"}
)

// EnableReachability is an EnableUeReachabilityReqData, and its response.
type EnableReachability struct {
	Reachability      Reachability `json:"reachability"`
	ExtendedBuffering bool         `json:"extBufSupport,omitzero"`
}

// EnableUEReachability returns once the UE is connected.
func EnableUEReachability(ctx context.Context, amf api.Peer, supi identity.SUPI, r EnableReachability) (api.None, error) {
	return api.Call(ctx, MT.At(amf), http.MethodPut, MT.Path()+"/ue-contexts/"+url.PathEscape(string(supi))+"/ue-reachind", r)
}

// LocationRequest is a RequestLocInfo.
type LocationRequest struct {
	Location bool `json:"req5gsLoc,omitzero"`
	// Current asks for the UE to be paged, if it is idle.
	Current  bool `json:"reqCurrentLoc,omitzero"`
	RAT      bool `json:"reqRatType,omitzero"`
	TimeZone bool `json:"reqTimeZone,omitzero"`
}

// LocationInfo is a ProvideLocInfo.
type LocationInfo struct {
	Current  bool              `json:"currentLoc"`
	Location *api.UserLocation `json:"location,omitzero"`
	Age      *int              `json:"locationAge,omitzero"` // minutes
	RAT      api.RATType       `json:"ratType,omitzero"`
	TimeZone string            `json:"timezone,omitzero"`
}

// ProvideLocationInfo asks where a UE is.
func ProvideLocationInfo(ctx context.Context, amf api.Peer, supi identity.SUPI, r LocationRequest) (info LocationInfo, err error) {
	_, err = Location.At(amf).Do(ctx, sbi.Request{Method: http.MethodPost, URI: Location.Path() + "/" + url.PathEscape(string(supi)) + "/provide-loc-info", Body: r, Result: &info})
	return info, err
}
