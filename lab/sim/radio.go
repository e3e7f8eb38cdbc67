// Package sim simulates gNBs and UEs that speak NGAP, NAS and GTP-U to any 5G
// core, on the host's sockets or on in-memory links in virtual time.
//
// A [Radio] holds gNBs and UEs. A [UE] answers the network by itself, and has a
// method for each procedure that it can start. Both judge what the core sends,
// and record what is wrong as a [Violation].
//
// For data in NAS see [CIoT], [UE.Send] and [SendOptions], and for short messages
// [UE.SendSMS] and [UE.ReceiveSMS]. A UE moves with [UE.MoveTo] and [UE.Handover],
// rests with [UE.GoInactive] and [UE.Suspend], and gets its other access from
// [UE.AddAccess].
//
// Every method is safe for concurrent use. One that takes a context returns
// when its procedure has ended and all that the procedure sends is on the wire.
// The context ends only the wait: the procedure runs on under its own timers.
//
// A Radio has one goroutine, and a gNB one for N3 and one for each AMF. A UE has none.
package sim

import (
	"cmp"
	"log/slog"
	"sync"
	"time"

	"github.com/reveille5g/reveille/internal/env"
	"github.com/reveille5g/reveille/pkg/edrx"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/sctp"
)

// Config is a Radio's outside.
type Config struct {
	N2  sctp.Transport // nil is the host's
	Net env.Network    // for N3; nil is the host's
	Log *slog.Logger   // optional: violations at Warn, every message at Debug
	// UEHistory and GNBHistory are how many messages each node remembers. Zero
	// means 128 and 1,024, and a negative number none.
	UEHistory, GNBHistory int
	// HSFNEpoch is when H-SFN 0 began in every cell. Zero is the GPS epoch.
	HSFNEpoch time.Time
}

// Radio is the air between some gNBs and UEs.
type Radio struct {
	config     Config
	goroutines sync.WaitGroup
	wake       chan struct{} // tells the loop that there is work
	closed     chan struct{}

	// mu guards the rest, and all the state of every gNB and UE.
	mu         sync.Mutex
	inputs     fifo[func()]
	steps      fifo[func()]
	stirred    fifo[*UE]
	outcomes   fifo[func()]
	timers     timers
	gnbs       []*GNB
	listeners  map[identity.STMSI][]*device // the UEs that would take a page as theirs
	handovers  uint32                       // begun over N2
	violations []Violation
}

// NewRadio returns an empty Radio, which runs until Close.
func NewRadio(c Config) *Radio {
	if c.N2 == nil {
		c.N2 = sctp.Auto()
	}
	if c.Net == nil {
		c.Net = env.Host{}
	}
	c.Log = cmp.Or(c.Log, slog.New(slog.DiscardHandler))
	c.UEHistory, c.GNBHistory = cmp.Or(c.UEHistory, 128), cmp.Or(c.GNBHistory, 1024)
	if c.HSFNEpoch.IsZero() {
		c.HSFNEpoch = edrx.GPSEpoch()
	}
	r := &Radio{
		config:    c,
		wake:      make(chan struct{}, 1),
		closed:    make(chan struct{}),
		timers:    timers{epoch: time.Now()},
		listeners: map[identity.STMSI][]*device{},
	}
	r.goroutines.Go(r.run)
	return r
}

// Close ends every association, socket, goroutine and waiting call. States,
// histories and violations stay readable. A hook must not call it.
func (r *Radio) Close() {
	var gnbs []*GNB
	_ = r.do(func() error { // it fails only on a second Close
		gnbs = r.gnbs
		close(r.closed)
		return nil
	})
	for _, g := range gnbs {
		g.Close()
		g.n3.Close()
	}
	r.goroutines.Wait()
}

func (r *Radio) isClosed() bool {
	select {
	case <-r.closed:
		return true
	default:
		return false
	}
}
