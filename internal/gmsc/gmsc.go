// Package gmsc is the SMS-GMSC (TS 23.502 4.13.3.6 steps 1 to 3 and 7,
// 4.13.3.9), for a function that has short messages to deliver. It keeps no
// messages. Its user, for each UE, goes round this loop:
//
//   - Deliver the oldest message. Delivered and Permanent end it.
//   - After Temporary, deliver again when Backoff has passed.
//   - After Absent or MemoryFull, Join the message waiting list, and deliver again
//     at the alert. A connected UE is alerted for at once, so let Backoff pass
//     between one Join and the next. An alert can be lost, so deliver again when
//     the entry expires too. Join again before leaving the old entry.
//   - Leave the list if no message waits any longer. An alert ends the entry by itself.
//
// The methods block, so an owner makes them with mailbox.Call.
package gmsc

import (
	"context"
	"fmt"
	"math/rand/v2"
	"sync/atomic"
	"time"

	"github.com/gin-gonic/gin"
	"github.com/prometheus/client_golang/prometheus"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/api/nnrf"
	"github.com/reveille5g/reveille/internal/api/nsmsf"
	"github.com/reveille5g/reveille/internal/api/nudm"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/internal/nf"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/sms"
)

// patience is longer than an SMSF takes to page a UE and hear its report.
const patience = 5 * time.Minute

// Options is what a Gateway needs of its function.
type Options struct {
	// Router serves Root, the function's API root, at which the UDM alerts.
	Router gin.IRouter
	Root   string
	// Peers should watch the UDM and the SMSF.
	Peers *nnrf.Directory
	// Centre is the service centre's number, as UEs see it.
	Centre sms.Address
	// Alerted says that a UE is worth trying again. It must not block.
	Alerted func(identity.GPSI)
	// Local, if set, is nsmsf.SendMTSMS for the SMSF with the instance ID LocalID.
	Local   func(ctx context.Context, supi identity.SUPI, rpData []byte) (report []byte, err error)
	LocalID api.NFInstanceID
}

// Gateway is an SMS-GMSC. It is safe for concurrent use.
type Gateway struct {
	options   Options
	journal   *journal.Journal
	attempts  *prometheus.CounterVec
	alerts    prometheus.Counter
	reference atomic.Uint32
}

// New adds an SMS-GMSC to a function.
func New(in *nf.Instance, o Options) *Gateway {
	g := &Gateway{
		options: o, journal: in.Journal,
		attempts: in.Metrics.NewCounterVec(prometheus.CounterOpts{
			Name: "sms_attempts_total", Help: "Attempts to deliver a short message to a UE, by outcome.",
		}, []string{"outcome"}),
		alerts: in.Metrics.NewCounter(prometheus.CounterOpts{Name: "sms_alerts_total", Help: "Alerts from the UDM's message waiting list."}),
	}
	// A UE may still be reporting on a message from before a restart.
	g.reference.Store(rand.Uint32())
	g.routeAlerts()
	return g
}

func (g *Gateway) udm(s api.Service) api.Peer {
	return g.options.Peers.Peer(nnrf.Query{Type: nnrf.UDM, Service: s})
}

// Route asks the UDM which SMSF serves a UE. If none does, the result says why.
// Deliver does this itself; Route alone tells whether there is such a subscriber.
func (g *Gateway) Route(ctx context.Context, ue identity.GPSI) (route nudm.Routing, why Result, ok bool) {
	route, err := nudm.SendRoutingInfo(ctx, g.udm(nudm.UECM), ue)
	switch {
	case err != nil:
		return route, refusal(journal.UDM, err), false
	case len(route.SMSFs()) == 0 || route.SUPI == "":
		return route, Result{Outcome: Absent, Why: "the UDM names no SMSF"}, false
	}
	return route, Result{}, true
}

// Deliver makes one attempt at a TPDU.
func (g *Gateway) Deliver(ctx context.Context, ue identity.GPSI, tpdu sms.Terminated) Result {
	route, result, ok := g.Route(ctx, ue)
	if ok {
		// Each access may have its own SMSF (4.13.3.9).
		for _, smsf := range route.SMSFs() {
			if result = g.forward(ctx, route.SUPI, smsf, tpdu); result.Outcome != Absent {
				break
			}
		}
	}
	result.SUPI = route.SUPI
	g.attempts.WithLabelValues(string(result.Outcome)).Inc()
	return result
}

func (g *Gateway) forward(ctx context.Context, supi identity.SUPI, id api.NFInstanceID, tpdu sms.Terminated) Result {
	rpData, err := g.relayed(tpdu)
	if err != nil {
		return Result{Outcome: Permanent, Status: sms.RemoteError, Why: fmt.Sprintf("the message cannot be encoded: %v", err)}
	}
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	var report []byte
	if g.options.Local != nil && id == g.options.LocalID {
		report, err = g.options.Local(ctx, supi, rpData)
	} else {
		g.journal.Sent(supi, journal.SMSF, "4.13.3.6 step 3", "Nsmsf_SMService_MtForwardSm", "")
		smsf := g.options.Peers.Peer(nnrf.Query{Type: nnrf.SMSF, Service: nsmsf.SMService, Instance: id})
		report, err = nsmsf.SendMTSMS(ctx, smsf, supi, rpData)
	}
	if err != nil {
		return refusal(journal.SMSF, err)
	}
	return reported(report)
}

func (g *Gateway) relayed(tpdu sms.Terminated) ([]byte, error) {
	b, err := tpdu.Marshal()
	if err != nil {
		return nil, err
	}
	return sms.RP{Type: sms.RPData, Reference: uint8(g.reference.Add(1)), Centre: g.options.Centre, TPDU: b}.Marshal(sms.Downlink)
}
