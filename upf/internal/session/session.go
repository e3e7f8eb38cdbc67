// Package session holds the UPF's PFCP sessions, and applies their rules to
// packets (TS 29.244 5.2). Clause numbers with no specification named are those
// of TS 29.244.
//
// One goroutine, that of N4, establishes, modifies and deletes sessions. Any
// number bring packets. Each session has a lock for all of its state, and owns
// no goroutine.
package session

import (
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/reveille5g/reveille/pkg/gtpu"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/pfcp"
	"github.com/reveille5g/reveille/upf/internal/usage"
)

// Owner is the association of the SMF that controls a session.
type Owner interface {
	// Report sends a request to the SMF at cp without blocking, and gives the
	// outcome to done on another goroutine.
	Report(s *Session, cp pfcp.FSEID, request *pfcp.SessionReportRequest, done func(*pfcp.SessionReportResponse, error))
	// Enquire asks without blocking whether the SMF at cp serves the session, and tells
	// done why not on the goroutine of N4.
	Enquire(s *Session, cp pfcp.FSEID, done func(error))
	// StandsInFor reports whether it is the other, or a member of the same SMF set.
	StandsInFor(other Owner) bool
	// Claimed says that one of its sessions is being restored or taken over.
	Claimed(by Owner)
}

// Session is one PFCP session.
type Session struct {
	SEID  pfcp.SEID
	Owner Owner         // only the goroutine of N4 changes it, under the lock
	SUPI  identity.SUPI // empty if the SMF gave none

	table        *Table
	unstructured bool
	doubted      atomic.Bool // its SMF may have forgotten it

	mu        sync.Mutex
	ended     bool
	cp        pfcp.FSEID
	heard     time.Time // from the SMF at cp
	rules     pfcp.Rules
	detectors []detector     // by precedence
	addresses []netip.Prefix // the UE's, from all PDRs
	enforcers []*enforcer
	meters    []*usage.Meter

	// These exist only while they are needed.
	fragments  *fragments
	idle       *idlePeriod
	outbox     *outbox
	timer      *time.Timer
	pings      []*ping
	markers    []gtpu.Header // End Markers that wait behind buffered packets
	redundancy *redundancy
	reported   []errorReport
}

// CP returns the SMF's end of the session.
func (s *Session) CP() pfcp.FSEID {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.cp
}

// review does whatever has fallen due, and sets the timer for what is next.
func (s *Session) review(now time.Time) {
	var next time.Time
	consider := func(t time.Time) {
		if next.IsZero() || t.Before(next) {
			next = t
		}
	}
	s.reviewIdlePeriod(now, consider)
	s.reviewUsage(now, consider)
	switch {
	case next.IsZero():
		s.stopTimer()
	case s.timer == nil:
		s.timer = time.AfterFunc(time.Until(next), func() { s.event(func(time.Time) {}) })
	default:
		s.timer.Reset(time.Until(next))
	}
}

// event runs a timer's expiry or an SMF's response, unless it comes too late.
func (s *Session) event(handle func(now time.Time)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.ended {
		now := time.Now()
		handle(now)
		s.review(now)
	}
}

func (s *Session) stopTimer() {
	if s.timer != nil {
		s.timer.Stop()
		s.timer = nil
	}
}
