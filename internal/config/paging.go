package config

import (
	"slices"
	"time"

	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/qos"
)

// maxPagingAttempts is the most that NGAP's attempt count can say.
const maxPagingAttempts = 16

// Paging is how the AMF pages: the local policy of TS 23.502 4.2.3.3.
type Paging struct {
	// Attempts and Interval (T3513) are for what no strategy matches, which is
	// paged across the registration area.
	Attempts   int
	Interval   time.Duration
	Strategies []Strategy
	// Voice is the data that is announced to a multi-USIM UE as voice.
	Voice []Traffic
	// Capacity is the UEs that are paged at once. From half of it on, the lowest
	// priorities are shed.
	Capacity int
	// RejectConcurrent turns away data of no higher priority while a page is out.
	// Otherwise it waits for the same page.
	RejectConcurrent bool
	// Repage pages again for higher priority data even if the page that is out
	// has a Paging Priority.
	Repage bool
	// Asynchronous stores signalling for a UE that cannot be paged.
	Asynchronous bool
	// Restrictions accepts the paging restrictions of multi-USIM UEs.
	Restrictions bool
	// SubscriptionPriority is the Paging Priority for a change of priority subscription.
	SubscriptionPriority uint8
	WUS                  bool
	PEIPSSubgroups       int // zero turns PEIPS off
	Notification         Notification
}

// Notification is how a UE that is connected on one access is told of the other
// (TS 23.502 4.2.3.3 step 4c).
type Notification struct {
	Attempts int
	Interval time.Duration // T3565
	// OverNon3GPP tries one in place of paging, and Fallback pages if it goes unanswered.
	OverNon3GPP bool `yaml:"over_non_3gpp"`
	Fallback    bool
}

// Longest is the time until the AMF gives up.
func (n *Notification) Longest() time.Duration { return time.Duration(n.Attempts) * n.Interval }

// Traffic selects what a UE is paged for. A key that is left out matches anything.
type Traffic struct {
	DNN    identity.DNN
	PPI    []uint8
	ARP    []uint8
	FiveQI []qos.FiveQI `yaml:"5qi"`
}

// Strategy is how some traffic is paged for.
type Strategy struct {
	Name string
	Traffic
	Steps []PagingStep
}

// PagingArea is where one step of a strategy pages.
type PagingArea string

// The paging areas, from the narrowest.
const (
	LastNode         PagingArea = "last_gnb"
	RecommendedNodes PagingArea = "recommended"
	LastTrackingArea PagingArea = "last_ta"
	RegistrationArea PagingArea = "registration_area"
)

// PagingStep is some attempts in one area.
type PagingStep struct {
	Area     PagingArea
	Attempts int
	Interval time.Duration // by default, that of Paging
}

func (s *PagingStep) setDefaults() { s.Attempts = 1 }

func defaultPaging() Paging {
	return Paging{
		Attempts: 3, Interval: 2 * time.Second, Capacity: 100_000,
		Voice:            []Traffic{{FiveQI: []qos.FiveQI{1}}, {DNN: "ims", PPI: []uint8{1}}},
		RejectConcurrent: true, Repage: true, Asynchronous: true, Restrictions: true,
		SubscriptionPriority: 1, WUS: true, PEIPSSubgroups: 8,
		Notification: Notification{Attempts: 2, Interval: 2 * time.Second, OverNon3GPP: true, Fallback: true},
	}
}

// Default is the strategy for what no other matches.
func (c *Paging) Default() Strategy {
	return Strategy{Name: "default", Steps: []PagingStep{{RegistrationArea, c.Attempts, c.Interval}}}
}

// Longest is the most time that a strategy takes.
func (c *Paging) Longest() (longest time.Duration) {
	for _, s := range append(slices.Clone(c.Strategies), c.Default()) {
		var total time.Duration
		for _, step := range s.Steps {
			total += time.Duration(step.Attempts) * step.Interval
		}
		longest = max(longest, total)
	}
	return longest
}

func (c *Paging) complete(p place) {
	p.at("attempts").between(c.Attempts, 1, maxPagingAttempts)
	p.at("interval").atLeast(c.Interval, 10*time.Millisecond)
	p.at("capacity").between(c.Capacity, 1, 1<<30)
	p.at("subscription_priority").between(int(c.SubscriptionPriority), 0, 8)
	p.at("peips_subgroups").between(c.PEIPSSubgroups, 0, 8)
	p.at("notification.attempts").between(c.Notification.Attempts, 1, 5)
	p.at("notification.interval").atLeast(c.Notification.Interval, 10*time.Millisecond)
	for i, t := range c.Voice {
		t.check(p.at("voice").index(i))
	}
	distinct(p.at("strategies"), c.Strategies, func(s Strategy) string { return s.Name })
	for i := range c.Strategies {
		c.Strategies[i].complete(p.at("strategies").index(i), c.Interval)
	}
}

func (t Traffic) check(p place) {
	for i, ppi := range t.PPI {
		p.at("ppi").index(i).between(int(ppi), 0, 7)
	}
	for i, level := range t.ARP {
		p.at("arp").index(i).between(int(level), 1, 15)
	}
}

func (s *Strategy) complete(p place, interval time.Duration) {
	p.at("name").require(s.Name != "" && s.Name != "default", "give the strategy a name of its own")
	s.check(p)
	attempts := 0
	for i := range s.Steps {
		step, p := &s.Steps[i], p.at("steps").index(i)
		p.at("area").oneOf(string(step.Area), string(LastNode), string(RecommendedNodes), string(LastTrackingArea), string(RegistrationArea))
		p.at("attempts").between(step.Attempts, 1, maxPagingAttempts)
		if !p.at("interval").given() {
			step.Interval = interval
		}
		p.at("interval").atLeast(step.Interval, 10*time.Millisecond)
		attempts += step.Attempts
	}
	p.at("steps").require(attempts >= 1 && attempts <= maxPagingAttempts, "list steps with 1 to %d attempts in all", maxPagingAttempts)
}
