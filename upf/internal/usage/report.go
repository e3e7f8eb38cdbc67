package usage

import (
	"time"

	"github.com/reveille5g/reveille/pkg/pfcp"
)

// Due returns the triggers that call for a report now.
func (m *Meter) Due(now time.Time) (due pfcp.Trigger) {
	m.advance(now)
	if m.periodic() && !now.Before(m.nextPeriod) {
		due |= pfcp.TriggerPeriodic
	}
	if octets := m.towardsThreshold.octets; m.used.octets.Total > 0 && reached(octets, m.rule.VolumeThreshold) {
		due |= pfcp.TriggerVolumeThreshold
	}
	if threshold := m.rule.TimeThreshold; threshold > 0 && m.towardsThreshold.time >= threshold {
		due |= pfcp.TriggerTimeThreshold
	}
	if m.endMarker {
		due |= pfcp.TriggerEndMarker
	}
	return (due | m.spentQuotas()&^m.quotasReported) & m.wanted()
}

// EndMarker makes a report due if the rule asks for one of End Markers (5.2.2.5),
// and says whether it does.
func (m *Meter) EndMarker() bool {
	m.endMarker = m.rule.Triggers&pfcp.TriggerEndMarker != 0
	return m.endMarker
}

// wanted adds to the rule's triggers the quotas that have no threshold before
// them, which are reported unasked (5.2.2.2.1).
func (m *Meter) wanted() pfcp.Trigger {
	triggers := m.rule.Triggers
	if m.rule.VolumeThreshold == (pfcp.VolumeLimit{}) {
		triggers |= pfcp.TriggerVolumeQuota
	}
	if m.rule.TimeThreshold == 0 {
		triggers |= pfcp.TriggerTimeQuota
	}
	return triggers
}

func (m *Meter) spentQuotas() (spent pfcp.Trigger) {
	if reached(m.towardsQuota.octets, m.rule.VolumeQuota) {
		spent |= pfcp.TriggerVolumeQuota
	}
	if m.timeQuotaSpent() {
		spent |= pfcp.TriggerTimeQuota
	}
	return spent
}

func (m *Meter) timeQuotaSpent() bool {
	quota, ok := m.rule.TimeQuota.Get()
	return ok && m.towardsQuota.time >= quota
}

func reached(c pfcp.Count, limit pfcp.VolumeLimit) bool {
	return limit.Total.Present && c.Total >= limit.Total.Value ||
		limit.Uplink.Present && c.Uplink >= limit.Uplink.Value ||
		limit.Downlink.Present && c.Downlink >= limit.Downlink.Value
}

// Deadlines gives consider each time at which a report may fall due with no
// further packet.
func (m *Meter) Deadlines(consider func(time.Time)) {
	if m.periodic() {
		consider(m.nextPeriod)
	}
	if m.timedUntil.IsZero() {
		return
	}
	if threshold := m.rule.TimeThreshold; threshold > 0 && m.wanted()&pfcp.TriggerTimeThreshold != 0 {
		consider(m.timedUntil.Add(threshold - m.towardsThreshold.time))
	}
	if quota, ok := m.rule.TimeQuota.Get(); ok && !m.timeQuotaSpent() {
		consider(m.timedUntil.Add(quota - m.towardsQuota.time))
	}
}

// Report returns what has been measured, and starts again (5.2.2.3.1).
func (m *Meter) Report(now time.Time, triggers pfcp.Trigger) pfcp.UsageReport {
	m.advance(now)
	r := pfcp.UsageReport{
		URR: m.rule.ID, Sequence: m.sequence, Trigger: triggers,
		Start: m.start, End: now, FirstPacket: m.first, LastPacket: m.lastSeen,
	}
	if m.rule.Method&pfcp.MeasureVolume != 0 {
		r.Volume = pfcp.Some(pfcp.Volume{Octets: m.used.octets})
		if m.rule.Information&pfcp.CountPackets != 0 {
			r.Volume.Value.Packets = pfcp.Some(m.packets)
		}
	}
	if m.rule.Method&pfcp.MeasureDuration != 0 {
		r.Duration = pfcp.Some(m.used.time.Truncate(time.Second))
	}

	// A report has whole seconds, so the fraction goes into the next.
	m.used, m.packets = amount{time: m.used.time % time.Second}, pfcp.Count{}
	m.sequence, m.start, m.first, m.lastSeen = m.sequence+1, now, time.Time{}, time.Time{}
	m.quotasReported |= triggers & (pfcp.TriggerVolumeQuota | pfcp.TriggerTimeQuota)
	if triggers&(pfcp.TriggerVolumeThreshold|pfcp.TriggerTimeThreshold) != 0 {
		m.towardsThreshold = m.used
	}
	if triggers&pfcp.TriggerPeriodic != 0 {
		m.nextPeriod = now.Add(m.rule.Period - now.Sub(m.nextPeriod)%m.rule.Period)
	}
	if triggers&pfcp.TriggerEndMarker != 0 {
		m.endMarker = false
	}
	if triggers&pfcp.TriggerTermination != 0 {
		m.timedUntil = time.Time{}
	}
	return r
}
