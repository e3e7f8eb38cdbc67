package session

import (
	"context"
	"time"

	"github.com/reveille5g/reveille/internal/mailbox"
	"github.com/reveille5g/reveille/smf/internal/buffer"
	"github.com/reveille5g/reveille/smf/internal/policy"
)

// UPF anchored Mobile Terminated Data Transport in Control Plane CIoT 5GS
// Optimisation, TS 23.502 4.24.2.
//
// Whoever buffers for an idle UE, every packet passes through the SMF's buffer,
// and leaves it once the AMF has delivered it. Whether the AMF may be asked, and
// what follows a failure, is decided as for any downlink data (4.2.3.3).

// relayLinger is how long a UPF that buffers goes on forwarding after the last
// packet. The AMF does not report a UE that goes idle and can still be paged.
const relayLinger = 2 * time.Second

// settlingTime is how long the next packet is kept from overtaking one whose
// transfer was cut off, and may still be on its way to the AMF.
const settlingTime = time.Second

// relay is the state of a UPF that buffers for a control plane session.
type relay struct {
	asking   bool // step 2c is under way
	open     bool // from step 8b: it forwards to the SMF
	reported bool // it holds data
	linger   mailbox.Timer
}

// requestInNAS takes the next step for waiting data that nothing hinders.
func (s *Session) requestInNAS() {
	d := s.data
	d.expiry.Stop()
	s.relay.linger.Stop()
	if d.obstacle = ""; s.BufferInSMF || s.relay.open {
		s.sendOldest()
	} else {
		s.askReachability()
	}
}

// askReachability is steps 2c to 2e, 7a, 7b and 8a to 8c.
func (s *Session) askReachability() {
	r, heard := &request{attempt: s.activation.attempt}, s.postponed.heard
	s.relay.asking, s.data.request = true, r
	s.enableReachability("4.24.2 step 2c", describeDemand(s.data.Demands[0]), func(f *failure) {
		s.activation.attempt.Next()
		if f == nil {
			s.heardOfUE()
			s.resumeCharging()
			s.relay.open, s.relay.reported = true, false
			s.install("4.24.2 step 8b", "deliver buffered data to the SMF", s.awaitBuffered)
			return
		}
		// A refusal that word of the UE has overtaken may be out of date.
		if s.relay.asking = false; heard != s.postponed.heard && f.Reason != policy.NoResponse {
			s.wake()
		} else {
			s.notReached(*f)
		}
	})
	s.keepAlive(r)
}

// awaitBuffered is step 8d. It waits until all that the UPF held has crossed N4-u.
func (s *Session) awaitBuffered() {
	if s.phase != established {
		return
	}
	anchor := s.anchor().Session
	callN4(s, func(ctx context.Context) (bool, error) { return anchor.Sync(ctx), nil }, func(bool, error) {
		s.relay.asking = false
		s.sendRest()
		s.wake()
	})
}

// sendOldest is steps 2g, 2h, 7c and 8e.
func (s *Session) sendOldest() {
	p, waiting := s.buffer.Oldest()
	if !waiting {
		s.sendRest()
		return
	}
	clause := "4.24.2 step 8e"
	if s.BufferInSMF {
		clause = "4.24.2 step 2g"
	}
	s.buffer.Lend(p)
	s.sendInNAS(clause, p.Data, s.demandOf(p.QFI, p.PPI), func(f *failure) {
		if s.packetsLeft(); f == nil {
			s.buffer.Remove(p)
			s.signOfUE("it has taken data")
			s.dataDelivered()
			s.sendRest()
			s.wake()
			return
		}
		// To send it again might be to deliver it twice.
		if f.Reason == policy.AMFSilent && !f.Away && s.buffer.Remove(p) {
			s.failed(clause, "downlink data may be lost", f.why)
			s.smf.budget.Drop(buffer.Unconfirmed, 1)
			s.settling.Start(s.box, settlingTime, s.wake)
		}
		s.buffer.Recall()
		s.closeRelay()
		s.notReached(*f)
	})
}

// sendRest makes what is left in either buffer the waiting data. If there is
// nothing, the wait is over.
func (s *Session) sendRest() {
	if s.phase != established {
		return
	}
	if p, waiting := s.buffer.Oldest(); waiting || s.relay.reported {
		if s.data == nil {
			s.data = &waitingData{since: time.Now(), noWake: true}
		}
		s.data.Demands = s.data.With(s.demandOf(p.QFI, p.PPI))
		return
	}
	if s.dataDelivered(); s.relay.open {
		s.relay.linger.Start(s.box, relayLinger, func() {
			s.closeRelay()
			s.install("4.24.2 step 1", s.whileIdle().String(), func() {})
		})
	}
}

// closeRelay has the UPF buffer again, once it is next instructed.
func (s *Session) closeRelay() {
	s.relay.open = false
	s.relay.linger.Stop()
}
