// Package journal records what a network function did for each UE, and why.
// The log and the demos' ladders are both read from it.
package journal

import (
	"context"
	"log/slog"
	"strings"
	"sync"
	"time"

	"github.com/reveille5g/reveille/pkg/identity"
)

// Capacity is the number of entries that a journal keeps. A new entry then
// replaces the oldest.
const Capacity = 1 << 14

// Party is a column of a ladder: one of the constants, or an instance of one, as "UPF/east".
type Party string

// The parties.
const (
	UE    Party = "UE"
	RAN   Party = "gNB"
	N3IWF Party = "N3IWF"
	AMF   Party = "AMF"
	SMF   Party = "SMF"
	UPF   Party = "UPF"
	UDM   Party = "UDM"
	NRF   Party = "NRF"
	SMSF  Party = "SMSF"
	NEF   Party = "NEF"
	DN    Party = "DN"
	AF    Party = "AF" // an application, or whatever else asks for a UE's events
)

// Named returns the instance of p's type that has a name, or for none the type itself.
func (p Party) Named(instance string) Party {
	if instance == "" {
		return p.Type()
	}
	return p.Type() + "/" + Party(instance)
}

// Type leaves out the instance's name.
func (p Party) Type() Party {
	kind, _, _ := strings.Cut(string(p), "/")
	return Party(kind)
}

// Instance is the name that Named gave, or "".
func (p Party) Instance() string {
	_, name, _ := strings.Cut(string(p), "/")
	return name
}

// Entry is one message or decision. A message between two network functions is
// recorded by its sender only, so that merged journals show it once.
type Entry struct {
	Seq    uint64        `json:"seq"`
	Time   time.Time     `json:"time"`
	NF     Party         `json:"nf"`
	SUPI   identity.SUPI `json:"supi,omitempty"`
	From   Party         `json:"from,omitempty"` // From and To are empty for a decision
	To     Party         `json:"to,omitempty"`
	Clause string        `json:"clause,omitempty"` // of TS 23.502, unless it names another
	What   string        `json:"what"`
	Why    string        `json:"why,omitempty"`
	Failed bool          `json:"failed,omitempty"`
	// Outcome marks what became of an attempt to reach the UE, where that is no failure.
	Outcome bool `json:"outcome,omitempty"`
	// Setup marks a failure that comes from how the core, a gNB or a UE is set up.
	Setup bool `json:"setup,omitempty"`
}

// Journal is a bounded record, safe for concurrent use.
type Journal struct {
	nf  Party
	log *slog.Logger

	// origin is where Seq counts from. It comes from the clock, so that a reader's
	// place holds across a restart.
	origin uint64

	mu    sync.Mutex
	ring  []Entry
	added uint64
	told  map[string]time.Time // by cause
}

// New returns the journal of nf. It also logs each entry: messages at debug
// level, decisions at info and failures at warn.
func New(nf Party, log *slog.Logger) *Journal {
	return &Journal{nf: nf, log: log, told: map[string]time.Time{}, origin: uint64(time.Now().UnixMicro())}
}

// Sent records a message to a peer.
func (j *Journal) Sent(supi identity.SUPI, to Party, clause, what, why string) {
	j.add(slog.LevelDebug, Entry{SUPI: supi, From: j.nf, To: to, Clause: clause, What: what, Why: why})
}

// Received records a message from a party that is not a network function.
func (j *Journal) Received(supi identity.SUPI, from Party, clause, what, why string) {
	j.add(slog.LevelDebug, Entry{SUPI: supi, From: from, To: j.nf, Clause: clause, What: what, Why: why})
}

// Decided records a decision or a change of state.
func (j *Journal) Decided(supi identity.SUPI, clause, what, why string) {
	j.add(slog.LevelInfo, Entry{SUPI: supi, Clause: clause, What: what, Why: why})
}

// Concluded is Decided for the outcome of an attempt to reach a UE.
func (j *Journal) Concluded(supi identity.SUPI, clause, what, why string) {
	j.add(slog.LevelInfo, Entry{SUPI: supi, Clause: clause, What: what, Why: why, Outcome: true})
}

// SentOutcome is Sent for a message that ends an attempt to reach a UE.
func (j *Journal) SentOutcome(supi identity.SUPI, to Party, clause, what, why string) {
	j.add(slog.LevelDebug, Entry{SUPI: supi, From: j.nf, To: to, Clause: clause, What: what, Why: why, Outcome: true})
}

// Failed records a refusal, a timeout or a loss.
func (j *Journal) Failed(supi identity.SUPI, clause, what, why string) {
	j.add(slog.LevelWarn, Entry{SUPI: supi, Clause: clause, What: what, Why: why, Failed: true})
}

func (j *Journal) add(level slog.Level, e Entry) {
	j.mu.Lock()
	j.added++
	e.Seq, e.Time, e.NF = j.origin+j.added, time.Now(), j.nf
	if len(j.ring) < Capacity {
		j.ring = append(j.ring, e)
	} else {
		j.ring[(j.added-1)%Capacity] = e
	}
	j.mu.Unlock()

	ctx := context.Background()
	if !j.log.Enabled(ctx, level) {
		return
	}
	attrs := make([]slog.Attr, 0, 5)
	for _, a := range [...][2]string{
		{"supi", string(e.SUPI)}, {"from", string(e.From)}, {"to", string(e.To)}, {"why", e.Why}, {"clause", e.Clause},
	} {
		if a[1] != "" {
			attrs = append(attrs, slog.String(a[0], a[1]))
		}
	}
	j.log.LogAttrs(ctx, level, e.What, attrs...)
}

// Entries returns, oldest first, those with a Seq above after. An empty SUPI
// selects every UE.
func (j *Journal) Entries(supi identity.SUPI, after uint64) []Entry {
	j.mu.Lock()
	defer j.mu.Unlock()
	found := []Entry{}
	for i := max(max(after, j.origin)-j.origin, j.added-uint64(len(j.ring))); i < j.added; i++ {
		if e := j.ring[i%Capacity]; supi == "" || e.SUPI == supi {
			found = append(found, e)
		}
	}
	return found
}
