// Package admin is the bodies of the functions' /admin routes: what an operator
// sees of a running core. The management API passes them on.
package admin

import (
	"net/netip"
	"time"

	"github.com/reveille5g/reveille/pkg/identity"
)

// Status is how one function is doing.
type Status struct {
	Version string    `json:"version"`
	Started time.Time `json:"started"`
	// Awaits is what keeps it from being ready.
	Awaits []string `json:"awaits,omitempty"`
	// Gauges are its metrics of that kind, without their prefix, and summed over their labels.
	Gauges map[string]float64 `json:"gauges"`
}

// GNB is a RAN node that is set up.
type GNB struct {
	ID      string         `json:"id"`
	Name    string         `json:"name"`
	Address netip.AddrPort `json:"address"`
	TACs    []uint32       `json:"tacs"`
	AMF     string         `json:"amf,omitzero"` // as in UE
}

// Echo is what came of a ping.
type Echo struct {
	Address netip.Addr `json:"address"`
	Replied bool       `json:"replied"`
	// Milliseconds is the round trip, or else how long the reply was awaited.
	Milliseconds float64 `json:"milliseconds"`
}

// Milliseconds rounds a time to a microsecond.
func Milliseconds(d time.Duration) float64 { return float64(d.Microseconds()) / 1000 }

// Message is a short message of anybody's.
type Message struct {
	ID   string `json:"id"`
	From string `json:"from"`
	To   string `json:"to"`
	// Application sent it or gets it. It is empty between UEs, and for the operator.
	Application string    `json:"application,omitzero"`
	Text        *string   `json:"text,omitzero"`
	Data        []byte    `json:"data,omitzero"`
	Parts       int       `json:"parts"`
	State       string    `json:"state"`
	Detail      string    `json:"detail,omitzero"`
	Attempts    int       `json:"attempts"`
	Accepted    time.Time `json:"accepted"`
	Expires     time.Time `json:"expires"`
	Ended       time.Time `json:"ended,omitzero"`
}

// Messages is a page of them, newest first. Next, given as "before", asks for the rest.
type Messages struct {
	Messages []Message `json:"messages"`
	Next     string    `json:"next,omitzero"`
}

// QueueKind is what a Queue holds.
type QueueKind string

// The kinds.
const (
	SMS     QueueKind = "sms"
	NIDD    QueueKind = "nidd"
	Trigger QueueKind = "trigger"
)

// Queue is stored messages of one kind that wait for a UE.
type Queue struct {
	Kind  QueueKind    `json:"kind"`
	DNN   identity.DNN `json:"dnn,omitzero"`
	Count int          `json:"count"`
	// Expires is when the first of them does.
	Expires time.Time `json:"expires"`
}

// Add counts a message.
func (q *Queue) Add(expires time.Time) {
	if q.Count++; q.Count == 1 || expires.Before(q.Expires) {
		q.Expires = expires
	}
}

// AppendTo returns the list with the queue, unless that is empty.
func (q Queue) AppendTo(list []Queue) []Queue {
	if q.Count == 0 {
		return list
	}
	return append(list, q)
}
