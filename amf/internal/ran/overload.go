package ran

import (
	"context"
	"math/rand/v2"
	"sync/atomic"
	"time"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/ngap"
	"github.com/reveille5g/reveille/pkg/sbi"
)

// Overload control on N2 (TS 23.501 5.19.5.2, TS 38.413 8.7.7 and 8.7.8).

// overloadPeriod is how often the RAN is told anew how much to refuse.
const overloadPeriod = time.Second

// overload counts the ordinary connections of the present period.
type overload struct {
	admitted, shed atomic.Int64
	begun          chan struct{}
	// told is the Overload Start that stands, or nil. It is under the server's lock.
	told *ngap.OverloadStart
}

// judgeLoad gives a new connection a back-off time, if the AMF has no room for it. An answer
// to a page is work already begun, and a priority service is never turned away.
func (s *Server) judgeLoad(c *Connection, cause ngap.EstablishmentCause) {
	switch {
	case c.Urgent || cause == ngap.RRCMTAccess:
	case s.load.Admits(sbi.DefaultPriority, "n2"):
		s.overload.admitted.Add(1)
	default:
		longest := s.config.Overload.BackOff
		c.BackOff = nas.RoundTimer2(longest/3 + rand.N(longest-longest/3))
		s.overload.shed.Add(1)
		select {
		case s.overload.begun <- struct{}{}:
		default:
		}
	}
}

// controlOverload has the RAN pass about as much as the AMF has admitted, and twice as much
// after each period in which it turned nothing away.
func (s *Server) controlOverload(ctx context.Context) {
	for o := &s.overload; ; {
		select {
		case <-o.begun:
		case <-ctx.Done():
			return
		}
		if o.admitted.Store(0); o.shed.Swap(0) == 0 {
			continue // of the last overload
		}
		s.log.Warn("overloaded: the RAN is asked to refuse connections", "capacity", s.config.Overload.Capacity)
		for passed := 50; passed < 100; {
			s.tellOverload(&ngap.OverloadStart{Action: ngap.RejectMODataAndSignalling, Reduction: uint8(100 - passed)})
			if !api.Pause(ctx, overloadPeriod) {
				return
			}
			if admitted, shed := int(o.admitted.Swap(0)), int(o.shed.Swap(0)); shed == 0 {
				passed *= 2
			} else {
				passed = max(1, passed/4, passed*admitted/(admitted+shed))
			}
		}
		s.tellOverload(nil)
		s.log.Info("the overload is over")
	}
}

// tellOverload sends Overload Start if it has changed, or for nil Overload Stop.
func (s *Server) tellOverload(start *ngap.OverloadStart) {
	s.mu.Lock()
	defer s.mu.Unlock()
	var m ngap.Message = start
	if start == nil {
		m = &ngap.OverloadStop{}
	} else if told := s.overload.told; told != nil && *told == *start {
		return
	}
	s.overload.told = start
	for _, n := range s.nodes {
		n.send(m, commonStream)
	}
}

// reduction is the percentage of ordinary connections that the RAN has been asked to refuse.
func (s *Server) reduction() float64 {
	s.mu.RLock()
	defer s.mu.RUnlock()
	if s.overload.told == nil {
		return 0
	}
	return float64(s.overload.told.Reduction)
}
