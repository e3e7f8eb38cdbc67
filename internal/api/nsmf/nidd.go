package nsmf

import (
	"context"
	"net/http"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/pkg/sbi"
)

// NIDD is the Nsmf_NIDD service (TS 29.542).
var NIDD = api.Service{Name: "nsmf-nidd", Version: "1.1.0"}

// UENotReachable is the cause of a delivery's 504. With the problem's MaxWait,
// which is the Extended Buffering time, the UE sleeps. Without, it was not found.
const UENotReachable sbi.Cause = "UE_NOT_REACHABLE"

// Delivery is a DeliverReqData: data for the UE.
type Delivery struct {
	Data *sbi.Binary `json:"mtData"`
}

// DeliverError is the body of a 504. It has the attributes of a problem, and not
// its media type.
type DeliverError sbi.Problem

func (e *DeliverError) Error() string { return e.Problem().Error() }

// Problem makes a DeliverError an sbi.Rejection.
func (e *DeliverError) Problem() *sbi.Problem { return (*sbi.Problem)(e) }

// Deliver returns once the data has been passed to the UE's RAN node. That may
// take a paging procedure, which ctx must allow for.
func Deliver(ctx context.Context, smf api.Peer, endpoint api.URI, data []byte) (api.None, error) {
	return api.Call(ctx, NIDD.At(smf), http.MethodPost, string(endpoint)+"/deliver", Delivery{sbi.NAS(data)})
}
