// Package why says in plain sentences whether a UE can be reached, when it next
// can, what waits for it, and what became of the last attempts.
package why

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/reveille5g/reveille/internal/admin"
	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/pkg/identity"
)

// recent is how many outcomes are told.
const recent = 6

// Facts are what the functions know of a UE at one moment.
type Facts struct {
	SUPI identity.SUPI
	Now  time.Time

	UE         *admin.UE  // nil unless it is registered
	AMF        config.AMF // the settings of the one that has it
	AMFUnheard bool
	UDMUnheard bool            // it is down, or another core's
	Stranger   bool            // the UDM has no such subscriber
	Sessions   []admin.Session // the UE's, or without the AMF those that the SMF has
	Queues     []admin.Queue
	Journal    []journal.Entry // oldest first
	Gaps       []string        // why some function was not heard
}

// Sentence is one finding.
type Sentence struct {
	Text   string `json:"text"`
	Clause string `json:"clause,omitzero"`
	// Time and Failed are for what has happened.
	Time   time.Time `json:"time,omitzero"`
	Failed bool      `json:"failed,omitzero"`
}

// Explanation answers the four questions. No list is empty.
type Explanation struct {
	SUPI identity.SUPI `json:"supi"`
	// Reachable says that the AMF would deliver or page for an ordinary request
	// now, and that the UE has not let its last page go unanswered.
	Reachable bool       `json:"reachable"`
	Now       []Sentence `json:"now"`
	Next      []Sentence `json:"next"`
	Waiting   []Sentence `json:"waiting"`
	Attempts  []Sentence `json:"attempts"` // oldest first
	Gaps      []string   `json:"gaps,omitempty"`
}

// Explain explains.
func Explain(f Facts) Explanation {
	e := Explanation{SUPI: f.SUPI, Waiting: f.waiting(), Attempts: f.attempts(), Gaps: f.Gaps}
	e.Reachable, e.Now, e.Next = f.reach()
	return e
}

// say cites TS 23.502, unless the clause names another specification.
func say(clause, format string, args ...any) Sentence {
	if clause != "" && !strings.HasPrefix(clause, "TS ") {
		clause = "TS 23.502 " + clause
	}
	return Sentence{Text: fmt.Sprintf(format, args...), Clause: clause}
}

func one(clause, format string, args ...any) []Sentence {
	return []Sentence{say(clause, format, args...)}
}

func (f Facts) waiting() (all []Sentence) {
	var unknown []Sentence
	for _, s := range f.Sessions {
		if b := s.Buffered; b.Packets() > 0 || b.Uncounted && !b.Since.IsZero() {
			all = append(all, f.buffered(s))
		} else if b.Uncounted {
			unknown = append(unknown, say("", "Whether packets wait for %s is not known: only its SMF could say.", name(s)))
		}
	}
	if u := f.UE; u != nil && len(u.Pending) > 0 {
		all = append(all, say("4.2.3.3 step 3b", "The AMF holds %s: %s.", count(len(u.Pending), "request"), strings.Join(u.Pending, "; ")))
	}
	for _, q := range f.Queues {
		clause, holder, noun := "4.13.3.9", "service centre", "short message"
		switch q.Kind {
		case admin.NIDD:
			clause, holder, noun = "4.25.5", "NEF", "non-IP packet"
		case admin.Trigger:
			clause, holder, noun = "4.13.2.2", "NEF", "device trigger"
		}
		all = append(all, say(clause, "The %s holds %s. The first expires %s.", holder, count(q.Count, noun), f.when(q.Expires)))
	}
	if f.UDMUnheard {
		unknown = append(unknown, say("", "Whether short messages or triggers wait is not known: they go by its number, which only the UDM could give."))
	}
	switch all = append(all, unknown...); {
	case len(all) > 0:
		return all
	case len(f.Gaps) > 0:
		return one("", "Nothing waits for it in the functions that answered.")
	}
	return one("", "Nothing waits for it.")
}

func (f Facts) buffered(s admin.Session) Sentence {
	b, clause, holder := s.Buffered, "4.2.3.3 step 1", "The UPF holds"
	if len(s.Intermediates) > 0 {
		holder = fmt.Sprintf("The intermediate UPF at %s holds", s.Intermediates[0])
	}
	if b.InSMF > 0 && b.InUPF > 0 {
		holder = "The UPF and the SMF hold"
	} else if b.InSMF > 0 {
		clause, holder = "4.2.3.3 step 2c", "The SMF holds"
	}
	text := fmt.Sprintf("%s %s for %s.", holder, count(b.Packets(), "packet"), name(s))
	if b.Uncounted {
		clause, text = "4.2.3.3 step 2a", fmt.Sprintf("The UPF has reported packets for %s, and how many is not known.", name(s))
	}
	if !b.Since.IsZero() {
		text += fmt.Sprintf(" The first came %s, and what is not delivered is discarded %s.", f.ago(b.Since), f.when(b.Until))
	}
	if b.Extended {
		clause, text = "4.2.3.3 step 3c", text+" That is extended buffering."
	}
	return say(clause, "%s", text)
}

func (f Facts) attempts() (all []Sentence) {
	for _, e := range slices.Backward(f.Journal) {
		if len(all) == recent {
			break
		} else if e.Failed || e.Outcome {
			s := say(e.Clause, "%s, %s", upperFirst(f.ago(e.Time)), retell(e))
			s.Time, s.Failed = e.Time, e.Failed
			all = append(all, s)
		}
	}
	if len(all) == 0 {
		return one("", "The journals hold no attempt to reach it.")
	}
	slices.Reverse(all)
	return all
}

func retell(e journal.Entry) string {
	text := fmt.Sprintf("in %s: %s", the(e.NF), e.What)
	if e.To != "" {
		text = fmt.Sprintf("from %s to %s: %s", the(e.From), the(e.To), e.What)
	}
	if e.Why != "" {
		text += " (" + e.Why + ")"
	}
	return text + "."
}
