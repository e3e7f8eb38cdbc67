package rig

import (
	"fmt"
	"testing"

	"github.com/reveille5g/reveille/internal/core"
)

// UpWithInstances is Up with the lab subscriber, and for TAC 2 the AMF "second" at
// 127.0.0.6 and the intermediate UPF "edge". It also returns the configuration's path.
func UpWithInstances(t *testing.T) (up *Process, file string) {
	t.Helper()
	file = File(t, "instances.yaml", fmt.Sprintf(`
network: {areas: [{tacs: [1]}, {tacs: [2]}]}
udm: {subscribers: [{imsi: %s, k: %s, opc: %s}]}
upf: {tacs: [1]}
instances:
  - {name: second, amf: {address: 127.0.0.6, id: {pointer: 1}}}
  - {name: edge, upf: {address: 127.0.0.8, intermediate: true, tacs: [2]}}`, core.LabSUPI, core.LabK, core.LabOPc))
	return Up(t, "--config", file), file
}
