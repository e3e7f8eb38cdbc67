package config

import "time"

// Overload says when a function turns work away.
type Overload struct {
	// Capacity is the work that a function has under way at once: requests being served,
	// calls to peers, and UEs or sessions with events. Past it, only priority starts more.
	Capacity int
	// BackOff is the longest T3346. Each UE gets a random time, of at least a third of it.
	BackOff time.Duration
}

func defaultOverload() Overload { return Overload{Capacity: 2048, BackOff: 30 * time.Second} }

func (o *Overload) check(p place) {
	p.at("capacity").between(o.Capacity, 8, 1<<20)
	p.at("back_off").atLeast(o.BackOff, 2*time.Second)
	p.at("back_off").require(o.BackOff <= 186*time.Minute, "write at most 3h6m")
}
