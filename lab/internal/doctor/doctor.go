// Package doctor checks a configuration, the host and a running core, and gives
// the fix for what it finds. It changes nothing.
package doctor

import (
	"fmt"
	"slices"

	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/internal/journal"
)

// Level is how a check came out.
type Level string

// The levels. A warning is what may be meant, or may have been mended since.
const (
	OK      Level = "ok"
	Warning Level = "warning"
	Failure Level = "failure"
)

// Check is one finding.
type Check struct {
	Name   string `json:"name"`
	Level  Level  `json:"level"`
	Detail string `json:"detail"`
	Fix    string `json:"fix,omitzero"`
}

// Report is all the findings.
type Report struct {
	OK     bool    `json:"ok"`
	Checks []Check `json:"checks"`
}

func (r *Report) add(name string, level Level, fix, format string, args ...any) {
	// Several instances may find the same of their host.
	if c := (Check{name, level, fmt.Sprintf(format, args...), fix}); !slices.Contains(r.Checks, c) {
		r.Checks = append(r.Checks, c)
	}
}

// otherwise passes a check that has found nothing.
func (r *Report) otherwise(name, format string, args ...any) {
	if !r.has(name) {
		r.add(name, OK, "", format, args...)
	}
}

func (r *Report) has(name string) bool {
	return slices.ContainsFunc(r.Checks, func(c Check) bool { return c.Name == name })
}

// Patient is all that is examined.
type Patient struct {
	// Config is the file that was Named, or else the defaults. It is unusable if there is a Fault.
	Config *config.File
	Named  bool
	Fault  error
	Host   Host
	Core   Core
}

// Examine runs the checks that apply.
func Examine(p Patient) Report {
	var r Report
	answers := p.Core.Err == nil
	// A file that is named beside a running core may be for another.
	running := answers && (!p.Named || p.Fault == nil && p.Core.Status.Network.N2 == p.Config.AMF.N2.AddrPort())
	switch {
	case p.Fault != nil:
		r.configurationFaults(p.Fault)
	case p.Named || !running:
		r.configuration(p.Config)
	}
	switch {
	case p.Fault != nil:
	case running && !p.Core.isOn(p.Host), !p.Named && !answers && (p.Core.Refused || !p.Host.holdsName(p.Core.Host)):
		r.add("host", OK, "", "not checked: the core is not known to run on this host outside containers")
	case running && !p.Named:
		if p.Core.runsOn(p.Host, journal.AMF) {
			r.kernelSCTP(p.Host)
		}
		if p.Core.runsOn(p.Host, journal.UPF) {
			r.forwarding(p.Host, p.Core.Status.Network.Pools, p.Host.NATUnknown || p.Host.NAT, true)
		}
	default:
		r.host(p.Host, p.Config, running)
	}
	r.core(p.Core)
	r.OK = !slices.ContainsFunc(r.Checks, func(c Check) bool { return c.Level == Failure })
	return r
}
