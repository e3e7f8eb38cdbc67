// Package demo is the stories of `reveille demo`, a file for each.
package demo

import (
	"fmt"
	"time"

	"github.com/reveille5g/reveille/lab/internal/stage"
	"github.com/reveille5g/reveille/lab/sim"
	"github.com/reveille5g/reveille/pkg/identity"
)

// Stories lists the demos, in the order in which to meet them.
func Stories() []stage.Story {
	return []stage.Story{
		wake(),
		noAnswer(),
		priority(),
		strategy(),
		mico(),
		extendedDRX(),
		smfBuffer(),
		multiUSIM(),
		reachability(),
		location(),
		shortMessage(),
		absentSubscriber(),
		controlPlane(),
		nonIPData(),
		moved(),
		handover(),
		amfChange(),
		wifi(),
		suspend(),
		inactive(),
		restart(),
	}
}

func milliseconds(d time.Duration) string { return fmt.Sprintf("%.1f ms", d.Seconds()*1000) }

func seconds(d time.Duration) string { return fmt.Sprintf("%.1f s", d.Seconds()) }

// serving describes a gNB with one tracking area.
func serving(tac identity.TAC) sim.GNBConfig {
	return sim.GNBConfig{Areas: []sim.TrackingArea{{TAC: tac}}}
}

// named is serving, with a name for the gNB's lane.
func named(name string, tac identity.TAC) sim.GNBConfig {
	c := serving(tac)
	c.Name = name
	return c
}
