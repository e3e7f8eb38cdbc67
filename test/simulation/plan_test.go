package simulation

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"time"

	"github.com/reveille5g/reveille/internal/core"
	"github.com/reveille5g/reveille/lab/sim"
	"github.com/reveille5g/reveille/pkg/edrx"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/nas"
)

// What a seed chooses before the storm.

// dice is one stream of a seed's random numbers. One goroutine uses it at a time.
type dice struct{ *rand.Rand }

func newDice(seed, stream uint64) dice { return dice{rand.New(rand.NewPCG(seed, stream))} }

func (d dice) percent(p int) bool { return d.IntN(100) < p }

func (d dice) upTo(most time.Duration) time.Duration { return time.Duration(d.Int64N(int64(most) + 1)) }

func oneOf[T any](d dice, choices ...T) T { return choices[d.IntN(len(choices))] }

const (
	// The ports of the data network that the QoS flows' filters select.
	defaultPort, signallingPort, voicePort = 9, 5060, 6000
	// longestSleep is the periodic registration time of UEs that save power.
	longestSleep = 90 * time.Second
	// recheck is how long the SMF may take a UE for unreachable, if the word that
	// it is back gets lost.
	recheck    = 100 * time.Second
	maxBackOff = 20 * time.Second
	// retention is how long the end of a message can be read.
	retention = 2 * time.Hour
	// addressLifetime is how long a session of SSC mode 3 outlasts the call for its successor.
	addressLifetime = 10 * time.Second
	// niddSession is where a UE that uses NIDD has that, in the place of IMS.
	niddSession identity.PDUSessionID = 2
)

// dnns are the data networks, in the order in which a UE takes them up.
var dnns = [...]identity.DNN{"internet", "ims"}

// size is how many UEs and how many actions a seed has. Races are within one UE, so
// most seeds are small and quick. The crowds compete for buffers and for paging.
func size(d dice, messaging bool) (ues, steps int) {
	switch {
	case d.percent(2):
		return 12, 150
	case messaging:
		return 2, 54
	}
	return 2, 36
}

// configuration has null ciphering, so that what the AMF passes on shows on N2, and
// slow heartbeats, which would otherwise be most of the work.
func configuration(d dice, messaging bool, t terrain) string {
	strategies := oneOf(d, "",
		"{name: widening, steps: [{area: last_gnb}, {area: recommended}, {area: last_ta}, {area: registration_area, attempts: 2}]}",
		"{name: voice, ppi: [1], steps: [{area: registration_area, attempts: 4, interval: 500ms}]}, "+
			"{name: thrifty, dnn: internet, steps: [{area: last_gnb, interval: 1s}, {area: registration_area}]}")
	rate := func() string {
		if !messaging || d.percent(70) {
			return ""
		}
		return "small_data_rate: {per: minute, uplink: 3, downlink: 5, exception_uplink: 2, exception_downlink: 1}"
	}
	return fmt.Sprintf(`network:
  areas: %s
  dnns:
    - name: internet
      ipv4: 10.45.0.0/16
      flows: [{name: signalling, 5qi: 5, arp: {priority: 6}, filters: ["permit out udp from any %d to assigned"]}]
      downlink: %s
      %s
      %s
    - name: ims
      ipv4: 10.46.0.0/16
      downlink: %s
      %s
    - name: nidd
      nidd: true
      %s
amf:
  ciphering: [NEA0]
  timers: {mobile_reachable_margin: 20s}
  rrc_reports: %t
  paging: {attempts: %d, interval: %s, reject_concurrent: %t, repage: %t, asynchronous: %t, capacity: %d, strategies: [%s],
    notification: {over_non_3gpp: %t, fallback: %t}}
nrf: {heartbeat: 10m}
smf: {pfcp: {heartbeat: 2m}, buffer: %s, timers: {end_marker: %s}}
upf: {pfcp: {heartbeat: 2m}, buffer: %s, allocate_fteids: %t, tacs: %s}
instances: %s
%s
smsf: {history: {lifetime: %s}, queues: {recipient: %d}, timers: {reassembly: 3m}}
nef: {retention: %s, device_queue: %d}
applications:
  - {name: lab, token: %s, devices: ["*"], callback_hosts: [%s], sms: {numbers: ["%s"], webhook: "%s"}}
`, areas, signallingPort, downlink(d), rate(), continuity(d, t), downlink(d), continuity(d, t), rate(), d.percent(30),
		1+d.IntN(3), oneOf(d, "500ms", "2s"), d.percent(50), d.percent(70), d.percent(70), oneOf(d, 2, 1000, 1000), strategies,
		d.percent(75), d.percent(75), buffer(d), endMarkerWait, buffer(d), d.percent(70), t.serviceArea(), t.instances(), t.store(),
		retention, oneOf(d, 4, 256, 256), retention, oneOf(d, 3, 64, 64), core.LabToken, application.Addr(), shortCode, webhook)
}

func downlink(d dice) string {
	place, delay := "smf", "0s"
	if d.percent(60) {
		place, delay = "upf", oneOf(d, "0s", "0s", "50ms", "500ms")
	}
	return fmt.Sprintf("{buffer: %s, notification_delay: %s, packets: %d, paging_policy: [{dscp: [46], ppi: 1}, {dscp: [26], ppi: 2}], "+
		"unreachable: %s, recheck: %s, always_subscribe: %t, extended_buffering: {enabled: %t}, back_off: {initial: %s, max: %s}, "+
		"temporary_buffering: %t, pause_charging: %t}",
		place, delay, oneOf(d, 0, 0, 8), oneOf(d, "refrain", "stop_notifications", "discard", "discard_silently"), recheck,
		d.percent(25), d.percent(80), oneOf(d, "1s", "5s"), maxBackOff, d.percent(75), d.percent(50))
}

// continuity is some keys of a DNN.
func continuity(d dice, t terrain) string {
	if !t.Mobile {
		return ""
	}
	redundancy := oneOf(d, "none", "none", "none", "none", "none", "tunnels", "upfs", "upfs")
	return strings.Join([]string{
		"redundancy: " + redundancy, fmt.Sprint("urllc: ", redundancy != "none"), fmt.Sprint("always_on: ", d.percent(20)),
		"no_upf: " + oneOf(d, "keep", "keep", "reestablish", "release"), fmt.Sprint("address_lifetime: ", addressLifetime),
	}, "\n      ")
}

func buffer(d dice) string {
	return fmt.Sprintf("{packets: %d, budget: %s, lifetime: %s}", oneOf(d, 6, 1024, 1024), oneOf(d, "8KiB", "1MiB", "1MiB"), oneOf(d, "30s", "1m"))
}

// gnbConfig always has an inactivity timer. It is how a simulated gNB finds out that
// a UE with a user plane has gone, which the core cannot.
func gnbConfig(d dice, t terrain) sim.GNBConfig {
	c := sim.GNBConfig{Inactivity: oneOf(d, 2*time.Second, 10*time.Second, 45*time.Second), NoContextRequest: d.percent(30)}
	if t.Mobile {
		c.SuspendOnInactivity, c.InactiveOnInactivity, c.NoRedundancy = d.percent(40), d.percent(30), d.percent(15)
	}
	return c
}

// profile is a kind of UE.
type profile struct {
	kind   string
	config sim.UEConfig
	// sleeps says that it saves power, and so cannot be paged at any time.
	sleeps bool
	// periodic says that its periodic registration is due within the run.
	periodic bool
	// radio is the kind of gNB that it keeps to.
	radio radioKind
	// nidd gives it a session that ends at the NEF, and rds the Reliable Data Service there.
	nidd, rds bool
	// requests and prefersWiFi are how and where it asks for a session with each data network.
	requests    [len(dnns)]sim.SessionRequest
	prefersWiFi [len(dnns)]bool
}

// inNAS reports whether all its data goes by the control plane.
func (p profile) inNAS() bool { return p.config.CIoT.ControlPlane }

// withMessaging makes most UEs use SMS, and many Control Plane CIoT.
func (p profile) withMessaging(d dice, t terrain) profile {
	inNAS := 60
	if t.Mobile && !t.SecondAMF { // the other moves need a user plane
		inNAS = 30
	}
	p.config.SMS, p.config.CIoT.ControlPlane = d.percent(85), d.percent(inNAS)
	if p.nidd = p.inNAS() && d.percent(75); p.inNAS() && d.percent(50) {
		p.radio = narrowband
	}
	p.rds = p.nidd && d.percent(50)
	p.kind += fmt.Sprintf(", with SMS %t, CIoT %t, NB-IoT %t, NIDD %t, RDS %t", p.config.SMS, p.inNAS(), p.radio == narrowband, p.nidd, p.rds)
	return p
}

// withMobility varies what matters to a UE that moves with a user plane.
func (p profile) withMobility(d dice, t terrain) profile {
	if p.inNAS() {
		return p
	}
	if p.config.CIoT.UserPlane = d.percent(75); p.config.CIoT.UserPlane && d.percent(15) {
		p.radio = narrowband
	}
	p.kind += fmt.Sprintf(", with User Plane CIoT %t, NB-IoT %t", p.config.CIoT.UserPlane, p.radio == narrowband)
	for n, dnn := range dnns {
		r := sim.SessionRequest{SSCMode: 1, AlwaysOn: d.percent(20), KeepReplaced: d.percent(30), Pinned: d.percent(25)}
		if t.WestAnchors {
			r.SSCMode = oneOf[nas.SSCMode](d, 1, 2, 3)
		}
		p.requests[n], p.prefersWiFi[n] = r, t.N3IWF && d.percent(35)
		p.kind += fmt.Sprintf("; for %s SSC mode %d, always-on %t, pinned %t", dnn, r.SSCMode, r.AlwaysOn, r.Pinned)
	}
	return p
}

func ueProfile(d dice) profile {
	cycle := oneOf(d, edrx.Parameters{Cycle: 5120 * time.Millisecond}, edrx.Parameters{Cycle: 40960 * time.Millisecond, Window: 2560 * time.Millisecond})
	return oneOf(d,
		profile{kind: "plain"},
		profile{kind: "plain"},
		profile{kind: "plain, with a short T3512", periodic: true},
		profile{kind: "multi-USIM", config: sim.UEConfig{MultiUSIM: true}},
		profile{kind: "eDRX " + cycle.String(), config: sim.UEConfig{EDRX: cycle}, sleeps: true},
		profile{
			kind: "MICO", config: sim.UEConfig{MICO: true, ActiveTime: oneOf(d, 0, 4*time.Second), StrictlyPeriodic: d.percent(30)},
			sleeps: true, periodic: true,
		},
	)
}

// subscription gives a UE all the data networks, and perhaps a voice flow of a priority service.
func (u *ue) subscription(voice bool) string {
	flows, periodic := "", ""
	if voice {
		flows = fmt.Sprintf(`{name: voice, 5qi: 1, arp: {priority: 2}, guaranteed: {uplink: 10 Mbps, downlink: 10 Mbps}, `+
			`filters: ["permit out udp from any %d to assigned"]}`, voicePort)
	}
	if u.periodic {
		periodic = ", periodic_registration: " + longestSleep.String()
	}
	return fmt.Sprintf("{imsi: %s, msisdn: %q, k: %s, opc: %s, dnns: [{name: internet, ssc_modes: [1, 2, 3], flows: [%s]}, "+
		"{name: ims, ssc_modes: [1, 2, 3], 5qi: 5, arp: {priority: 5}}, {name: nidd, type: unstructured, application: lab}]%s}", u.supi, u.msisdn, core.LabK, core.LabOPc, flows, periodic)
}
