// Package core is the network functions taken together, for the lab and for
// tests: which there are, their operations ports, and all of them in one process.
package core

import (
	"slices"
	"strings"

	"github.com/reveille5g/reveille/amf"
	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/internal/nf"
	"github.com/reveille5g/reveille/nef"
	"github.com/reveille5g/reveille/nrf"
	"github.com/reveille5g/reveille/smf"
	"github.com/reveille5g/reveille/smsf"
	"github.com/reveille5g/reveille/udm"
	"github.com/reveille5g/reveille/upf"
)

// Function is one network function of a configuration.
type Function struct {
	Type journal.Party
	Host config.Host
	Run  nf.Run
}

// Party is the function in journals, and to an Operator.
func (f Function) Party() journal.Party { return f.Type.Named(f.Host.Instance) }

// Name is the function in logs, as "upf" or "upf/east".
func (f Function) Name() string { return strings.ToLower(string(f.Party())) }

// Binary is the name of the function's binary, and of its section.
func (f Function) Binary() string { return strings.ToLower(string(f.Type)) }

// Functions lists the network functions that the configuration runs. They start
// in any order, and this one has none wait for a later one.
func Functions(c *config.File) []Function {
	return slices.DeleteFunc(AllFunctions(c), func(f Function) bool { return !c.Runs(f.Binary()) })
}

// Parties lists the functions of a type that the configuration runs, with its section's first.
func Parties(c *config.File, of journal.Party) (parties []journal.Party) {
	for _, f := range Functions(c) {
		if f.Type == of {
			parties = append(parties, f.Party())
		}
	}
	return parties
}

// AllFunctions also lists those that the configuration leaves out.
func AllFunctions(c *config.File) (all []Function) {
	for _, f := range []Function{
		{Type: journal.NRF, Run: nrf.Run}, {Type: journal.UPF, Run: upf.Run}, {Type: journal.UDM, Run: udm.Run}, {Type: journal.SMSF, Run: smsf.Run},
		{Type: journal.NEF, Run: nef.Run}, {Type: journal.SMF, Run: smf.Run}, {Type: journal.AMF, Run: amf.Run},
	} {
		for _, f.Host = range c.Hosts(f.Binary()) {
			all = append(all, f)
		}
	}
	return all
}

// The lab subscriber, whose values are those of UERANSIM's sample UE.
const (
	LabSUPI   = "imsi-999700000000001"
	LabK      = config.LabK
	LabOPc    = "E8ED289DEBA952E4283B54E88E6183CA"
	LabMSISDN = "15550100001"
)

// LabToken is that of the lab's application.
const LabToken = config.LabToken
