package session

import (
	"time"

	"github.com/reveille5g/reveille/internal/mailbox"
)

// N2 procedures that cross a handover, TS 23.502 4.9.1.1.

const (
	// handoverPause is how long the SMF waits for word of a handover that the RAN has
	// announced, and maxDeferrals is how often in a row.
	handoverPause = time.Second
	maxDeferrals  = 5
)

// deferred is an N2 procedure that the RAN has refused for a handover.
type deferred struct {
	repeat func()
	timer  mailbox.Timer
	times  int
}

// deferForHandover has a procedure repeated when the handover is over, or when none
// has been heard of. It reports false if that has happened too often.
func (s *Session) deferForHandover(repeat func()) bool {
	d := &s.deferred
	if d.times++; d.times > maxDeferrals {
		d.times = 0
		return false
	}
	s.decided("4.9.1.1", "N2 procedure put off", "the RAN is handing the UE over")
	d.repeat = repeat
	var check func()
	check = func() {
		d.timer.Start(s.box, handoverPause, check)
		s.repeatDeferred()
	}
	d.timer.Start(s.box, handoverPause, check)
	return true
}

func (s *Session) repeatDeferred() {
	if d := &s.deferred; d.repeat != nil && s.move == nil {
		repeat := d.repeat
		d.repeat = nil
		d.timer.Stop()
		repeat()
	}
}
