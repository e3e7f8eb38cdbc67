// Package usage measures traffic for a URR (TS 29.244 5.2.2). It has no clock
// and no lock of its own.
package usage

import (
	"time"

	"github.com/reveille5g/reveille/pkg/pfcp"
)

// Meter is the state of one URR.
type Meter struct {
	rule     pfcp.URR
	sequence uint32

	// What the next report will say.
	used                   amount
	packets                pfcp.Count
	start, first, lastSeen time.Time

	// Thresholds and quotas run on across the reports that they did not cause.
	towardsThreshold, towardsQuota amount
	quotasReported                 pfcp.Trigger
	nextPeriod                     time.Time
	endMarker                      bool // one has come, and is not yet reported

	// Time is being measured unless timedUntil is zero. It stops at a set
	// distance from lastActive, if the rule has one.
	timedUntil, lastActive time.Time
}

type amount struct {
	octets pfcp.Count
	time   time.Duration
}

// New starts a measurement.
func New(now time.Time, rule pfcp.URR) *Meter {
	m := &Meter{start: now}
	m.Update(now, pfcp.Update[pfcp.URR]{IEs: []pfcp.IEType{
		pfcp.IEMeasurementPeriod, pfcp.IEVolumeQuota, pfcp.IETimeQuota, pfcp.IEMeasurementInformation,
	}}, rule)
	return m
}

// ID returns the URR's.
func (m *Meter) ID() pfcp.URRID { return m.rule.ID }

// Update takes the rule as an update has left it. A threshold or quota that the
// update restates, even unchanged, counts from the last report (5.2.2.3.1).
func (m *Meter) Update(now time.Time, u pfcp.Update[pfcp.URR], rule pfcp.URR) {
	m.advance(now)
	wasPeriodic := m.periodic()
	m.rule = rule
	if u.Has(pfcp.IEMeasurementPeriod) || !wasPeriodic {
		m.nextPeriod = now.Add(rule.Period)
	}
	if u.Has(pfcp.IEVolumeThreshold) {
		m.towardsThreshold.octets = m.used.octets
	}
	if u.Has(pfcp.IETimeThreshold) {
		m.towardsThreshold.time = m.used.time
	}
	if u.Has(pfcp.IEVolumeQuota) {
		m.towardsQuota.octets = m.used.octets
		m.quotasReported &^= pfcp.TriggerVolumeQuota
	}
	if u.Has(pfcp.IETimeQuota) {
		m.towardsQuota.time = m.used.time
		m.quotasReported &^= pfcp.TriggerTimeQuota
	}
	if m.used.octets.Total == 0 && m.used.time < time.Second {
		m.quotasReported |= m.spentQuotas() // a quota of zero, with nothing to report
	}
	switch {
	case !m.measures(pfcp.MeasureDuration):
		m.timedUntil = time.Time{}
	case u.Has(pfcp.IEMeasurementInformation) && rule.Information&pfcp.ImmediateStart != 0:
		m.timedUntil, m.lastActive = now, now
	}
}

func (m *Meter) measures(method pfcp.Method) bool {
	return m.rule.Method&method != 0 && m.rule.Information&pfcp.Inactive == 0
}

func (m *Meter) periodic() bool {
	return m.rule.Triggers&pfcp.TriggerPeriodic != 0 && m.rule.Period > 0
}

// Allows reports whether there is quota left for a packet. The one that crosses
// a quota still passes.
func (m *Meter) Allows(now time.Time, uplink bool) bool {
	m.advance(now)
	quota := m.rule.VolumeQuota
	if uplink {
		quota.Downlink.Present = false
	} else {
		quota.Uplink.Present = false
	}
	return !reached(m.towardsQuota.octets, quota) && !m.timeQuotaSpent()
}

// Count measures a packet. It reports whether Due or Deadline has news.
func (m *Meter) Count(now time.Time, uplink bool, octets int) bool {
	if m.rule.Information&pfcp.Inactive != 0 {
		return false
	}
	if m.lastSeen = now; m.first.IsZero() {
		m.first = now
	}
	if m.measures(pfcp.MeasureVolume) {
		add(&m.packets, uplink, 1)
		add(&m.used.octets, uplink, octets)
		add(&m.towardsThreshold.octets, uplink, octets)
		add(&m.towardsQuota.octets, uplink, octets)
	}
	if m.measures(pfcp.MeasureDuration) {
		m.advance(now)
		if m.lastActive = now; m.timedUntil.IsZero() {
			m.timedUntil = now
			return true
		}
	}
	return m.Due(now) != 0
}

func add(c *pfcp.Count, uplink bool, n int) {
	c.Total += uint64(n)
	if uplink {
		c.Uplink += uint64(n)
	} else {
		c.Downlink += uint64(n)
	}
}

// advance measures the time up to now, or up to when it stopped.
func (m *Meter) advance(now time.Time) {
	if m.timedUntil.IsZero() || !now.After(m.timedUntil) {
		return
	}
	elapsed := now.Sub(m.timedUntil)
	measured := elapsed
	if idle := m.rule.InactivityDetection; idle > 0 {
		measured = min(measured, m.lastActive.Add(idle).Sub(m.timedUntil))
	}
	if quota, ok := m.rule.TimeQuota.Get(); ok {
		measured = min(measured, quota-m.towardsQuota.time)
	}
	measured = max(measured, 0)
	m.used.time += measured
	m.towardsThreshold.time += measured
	m.towardsQuota.time += measured
	if m.timedUntil = now; measured < elapsed {
		m.timedUntil = time.Time{}
	}
}
