package manage

import (
	"context"
	"net/url"
	"strings"
	"time"

	"github.com/reveille5g/reveille/internal/admin"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/lab/internal/why"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/sbi"
)

// why gathers what every function knows of a UE, and has it explained.
func (s *Server) why(c sbi.Call, supi identity.SUPI) (sbi.Response, error) {
	facts := why.Facts{SUPI: supi, Now: time.Now()}
	// Each of these fills in facts of its own.
	sources := []func(context.Context, *why.Facts) gaps{s.gatherState, s.gatherQueues, s.gatherJournal}
	var missing gaps
	for _, some := range atOnce(sources, func(gather func(context.Context, *why.Facts) gaps) gaps { return gather(c, &facts) }) {
		missing.join(some...)
	}
	facts.Gaps = missing
	return sbi.OK(why.Explain(facts)), nil
}

func (s *Server) gatherState(ctx context.Context, f *why.Facts) (missing gaps) {
	switch u, err := s.ue(ctx, f.SUPI); {
	case err == nil:
		f.UE, f.Sessions, missing = &u.UE, u.Sessions, u.Gaps
		own, _ := s.config.As("amf", amfOf(u.UE).Instance()) // it has answered
		f.AMF = own.AMF
	case !isNotFound(err):
		missing = u.Gaps
		f.AMFUnheard, f.Sessions = true, s.sessionsOf(ctx, []string{string(f.SUPI)}, &missing)[f.SUPI]
	}
	return missing
}

// gatherQueues finds the subscriber, and the stored messages that wait for it.
func (s *Server) gatherQueues(ctx context.Context, f *why.Facts) (missing gaps) {
	found, err := s.subscriber(ctx, f.SUPI)
	f.Stranger = isNotFound(err)
	if f.UDMUnheard = err != nil && !f.Stranger; f.UDMUnheard && s.runs(journal.UDM) {
		missing.add(err)
	}
	type source struct {
		nf      journal.Party
		path    string
		queues  []admin.Queue
		missing gaps
	}
	named := url.Values{"device": {strings.Join(found.devices(), " ")}}
	sources := []source{{nf: journal.SMSF, path: "/queues"}, {nf: journal.NEF, path: "/ues/" + string(f.SUPI) + "/nidd"}, {nf: journal.NEF, path: "/triggers"}}
	for _, read := range atOnce(sources, func(from source) source {
		s.tryGet(ctx, &from.missing, from.nf, from.path, named, &from.queues)
		return from
	}) {
		f.Queues = append(f.Queues, read.queues...)
		missing.join(read.missing...)
	}
	return missing
}

func (s *Server) gatherJournal(ctx context.Context, f *why.Facts) (missing gaps) {
	for _, e := range s.newReader(f.SUPI).all(ctx) {
		if IsGap(e) {
			missing.join(e.Why)
		} else {
			f.Journal = append(f.Journal, e)
		}
	}
	return missing
}
