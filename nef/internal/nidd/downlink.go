package nidd

import (
	"context"
	"fmt"
	"time"

	"github.com/reveille5g/reveille/internal/api/northbound"
	"github.com/reveille5g/reveille/internal/api/nsmf"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/internal/smalldata"
	"github.com/reveille5g/reveille/nef/internal/agenda"
	"github.com/reveille5g/reveille/pkg/rds"
	"github.com/reveille5g/reveille/pkg/sbi"
)

// NEF Anchored Mobile Terminated Data Transport, TS 23.502 4.25.5, from step 3 on.

const (
	stepRequest  = "4.25.5 step 1a"
	stepRestart  = "4.25.5 step 1b"
	stepCheck    = "4.25.5 step 2"
	stepForward  = "4.25.5 step 3"
	stepBuffer   = "4.25.5 step 8"
	stepResponse = "4.25.5 step 17"
)

// smfPatience is longer than an SMF takes to answer, paging included.
const smfPatience = 40 * time.Second

// job is a call to a peer, and the edit that stores its result.
type job func(context.Context) error

// step is a channel's worker. It makes one call at a time, which keeps the order.
func (s *service) step(ctx context.Context, key channelKey) (next time.Time, err error) {
	var do job
	if err = s.update(ctx, key, func(e *edit) error {
		e.landed()
		do, next = e.plan()
		return nil
	}); err != nil || do == nil {
		return next, err
	}
	return time.Now(), do(ctx)
}

// plan returns what to do now, or else when to look again.
func (e *edit) plan() (do job, next time.Time) {
	for _, c := range e.Configurations {
		if agenda.Due(c.Recheck, e.now) {
			return e.reauthorize(c), next
		}
		next = agenda.Earliest(next, c.Recheck, c.Body.Until)
	}
	if s := find(e.Sessions, func(s *session) bool { return len(s.Replies) > 0 }); s != nil {
		return e.reply(s), next
	}
	for _, p := range e.Queue {
		next = agenda.Earliest(next, p.Expiry)
	}
	p, s := e.head(), e.current()
	switch {
	case p == nil || s == nil:
		return nil, next
	case e.Hold.Asleep && !e.Hold.Watched:
		return e.watch(p.App), next
	case !e.Hold.Until.IsZero():
		return nil, agenda.Earliest(next, e.Hold.Until)
	case p.Awaiting && !agenda.Due(p.AnswerBy, e.now):
		return nil, agenda.Earliest(next, p.AnswerBy)
	case p.Awaiting:
		e.repeat(p, "the UE has not acknowledged it")
		return nil, e.now
	case !s.RDS && (p.Reliable || p.Ports.Used):
		e.end(p, northbound.FailureRDSDisabled, time.Time{}, "the session has no Reliable Data Service")
		return nil, e.now
	case !s.Control.Allows(smalldata.Downlink, s.Exception, e.now):
		return nil, agenda.Earliest(next, s.Control.Renewal(smalldata.Downlink, e.now))
	}
	return e.forward(p, s), next
}

// forward is step 3.
func (e *edit) forward(p *packet, to *session) job {
	body, err := transfers.Get(e.tx, p.key())
	e.check(err)
	octets, isData, what := body.Data, true, fmt.Sprintf("%d octets", len(body.Data))
	if to.RDS && p.Reliable {
		f := to.link(p.Ports).Acknowledged(body.Data)
		if octets, isData = f.Marshal(), f.Format == rds.I; !isData {
			what = "RDS SET_ACK_MODE"
		}
	} else if to.RDS {
		link := *to.link(p.Ports) // a copy: the frame keeps its number until the packet ends
		octets = link.Unacknowledged(body.Data).Marshal()
	}
	p.InFlight, p.Awaiting, p.AnswerBy = true, p.Reliable, time.Time{}
	return func(ctx context.Context) error {
		answer := e.send(ctx, to, octets, what)
		if answer != nil && ctx.Err() != nil { // to stop is no failure
			return answer
		}
		return e.s.record(ctx, e.key, func(e *edit) error {
			s := e.session(to.ID)
			if s != nil && answer == nil && isData {
				s.Control.Take(smalldata.Downlink, to.Exception, e.now)
			}
			if p := e.packet(p.ID); p != nil { // its acknowledgement may have come first
				e.forwarded(p, s, isData, answer)
			}
			return nil
		})
	}
}

func (e *edit) send(ctx context.Context, to *session, octets []byte, what string) error {
	ctx, cancel := context.WithTimeout(ctx, smfPatience)
	defer cancel()
	e.s.Journal.Sent(e.supi, journal.SMF, stepForward, "Nsmf_NIDD_Delivery", what)
	_, err := nsmf.Deliver(ctx, e.s.Client, to.Endpoint, octets)
	return err
}

// forwarded takes the SMF's answer: steps 8, 12 and 16. The session is nil if it has ended.
func (e *edit) forwarded(p *packet, s *session, isData bool, answer error) {
	r := react(answer, p.Patience)
	p.InFlight, p.Awaiting = false, p.Awaiting && r == forwarded
	p.Exposed = p.Exposed || r == forwarded || r == retry
	if s != nil && !isData && !p.Exposed && s.link(p.Ports).State == rds.Establishing {
		s.link(p.Ports).Abandon() // no answer will come, and the link ignores I frames until one does
	}
	switch {
	case r == forwarded && !p.Reliable:
		e.Failures = 0
		e.end(p, northbound.Forwarded, time.Time{}, "the SMF has forwarded it")
		return
	case r == forwarded:
		e.Failures, p.Sent, p.AnswerBy = 0, p.Sent || isData, e.now.Add(e.s.Config.NEF.RDS.Timeout)
		return
	case s == nil || s != e.current(): // the answer says nothing of the session that there is now
	case r == awaitUE:
		e.buffer(time.Duration(sbi.ProblemOf(answer).MaxWait) * time.Second)
	case r == unreachable:
		e.end(p, northbound.FailureNotReachable, time.Time{}, "the UE has not answered paging")
	case r == sessionGone:
		e.drop(s, stepForward, "the SMF no longer has the session")
	case r == retry:
		e.Failures++
		e.Hold = hold{Until: e.now.Add(backoff(e.Failures))}
		e.failed(stepForward, "downlink data will be sent again", answer.Error())
	default:
		e.end(p, northbound.FailureNextHop, time.Time{}, answer.Error())
	}
	e.tellSender(p)
}

// answered takes what a frame from the UE means for the packet under way (step 9).
func (e *edit) answered(p *packet, r rds.Result) {
	switch {
	case r.Acknowledged:
		e.end(p, northbound.Acknowledged, time.Time{}, "the UE has acknowledged it")
	case r.Ready:
		p.Awaiting = false
	case r.Refused && p.Awaiting:
		e.repeat(p, "the UE refuses acknowledged transfer")
	}
}

// repeat lets a packet's frame go again, up to N200 times (TS 24.250 6.3).
func (e *edit) repeat(p *packet, why string) {
	if p.Awaiting, p.Retries = false, p.Retries+1; p.Retries > e.s.Config.NEF.RDS.Retries {
		e.end(p, northbound.Failure, time.Time{}, why)
	} else {
		e.decided("TS 24.250 6.3", "RDS frame repeated", why)
	}
}

// reply sends the answer to one of the UE's frames, once. If it is lost, the UE asks again.
func (e *edit) reply(to *session) job {
	frame := to.Replies[0]
	to.Replies = to.Replies[1:]
	return func(ctx context.Context) error {
		if err := e.send(ctx, to, frame, "the answer to an RDS frame"); err != nil {
			e.s.Journal.Failed(e.supi, stepForward, "the answer to an RDS frame was not delivered", err.Error())
		}
		return nil
	}
}
