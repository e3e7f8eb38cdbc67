package pfcp

import (
	"time"

	"github.com/wmnsk/go-pfcp/ie"
)

// URRID identifies a URR within its session.
type URRID uint32

// URR is a Usage Reporting Rule (7.5.2.4). A threshold brings a report and
// starts again; a quota stops the traffic until it is renewed.
type URR struct {
	ID              URRID
	Method          Method
	Triggers        Trigger
	Period          time.Duration
	VolumeThreshold VolumeLimit
	VolumeQuota     VolumeLimit
	TimeThreshold   time.Duration
	TimeQuota       Optional[time.Duration]
	// InactivityDetection is how long after a packet time is still measured.
	// Zero is for ever.
	InactivityDetection time.Duration
	Information         MeasurementInformation
}

// RuleID names the rule among those of every kind.
func (u URR) RuleID() RuleID { return RuleID{KindURR, uint32(u.ID)} }

func (u *URR) elements() []element {
	return []element{
		mandatory(ie.URRID, &u.ID, integer[URRID](4)),
		mandatory(ie.MeasurementMethod, &u.Method, integer[Method](1)),
		mandatory(ie.ReportingTriggers, &u.Triggers, reportingTriggersCodec),
		optional(ie.MeasurementPeriod, &u.Period, secondsCodec),
		optional(ie.VolumeThreshold, &u.VolumeThreshold, volumeLimitCodec),
		optional(ie.VolumeQuota, &u.VolumeQuota, volumeLimitCodec),
		optional(ie.TimeThreshold, &u.TimeThreshold, secondsCodec),
		optional(ie.TimeQuota, &u.TimeQuota, some(secondsCodec)),
		defaulted(ie.InactivityDetectionTime, &u.InactivityDetection, secondsCodec),
		defaulted(ie.MeasurementInformation, &u.Information, integer[MeasurementInformation](1)),
	}
}

// Method is the set of things that a URR measures (8.2.40).
type Method uint8

// The measurement methods.
const (
	MeasureDuration Method = 1 << iota
	MeasureVolume
)

// MeasurementInformation is a set of options of a URR (8.2.68).
type MeasurementInformation uint8

// The options.
const (
	Inactive       MeasurementInformation = 0x02 // INAM: measurement is paused
	ImmediateStart MeasurementInformation = 0x08 // ISTM: time runs before the first packet
	CountPackets   MeasurementInformation = 0x10 // MNOP
)

// Trigger is a set of reasons for a usage report (8.2.41).
type Trigger uint32

// The triggers. A URR can ask for all but the last two (8.2.19).
const (
	TriggerPeriodic        Trigger = 0x0001
	TriggerVolumeThreshold Trigger = 0x0002
	TriggerTimeThreshold   Trigger = 0x0004
	TriggerVolumeQuota     Trigger = 0x0100
	TriggerTimeQuota       Trigger = 0x0200
	TriggerEndMarker       Trigger = 0x100000 // REEMR in a URR, EMRRE in a report (5.2.2.5)
	TriggerImmediate       Trigger = 0x0080
	TriggerTermination     Trigger = 0x0800
)

const (
	// sameInURR are the triggers that have the same bit in a URR as in a report.
	sameInURR = TriggerPeriodic | TriggerVolumeThreshold | TriggerTimeThreshold | TriggerVolumeQuota | TriggerTimeQuota
	// REEMR lies so many bits below EMRRE.
	endMarkerShift = 4
)

var reportingTriggersCodec = converted(bitmap[Trigger](3),
	func(t Trigger) Trigger { return t&sameInURR | (t&TriggerEndMarker)>>endMarkerShift },
	func(t Trigger) Trigger { return t&sameInURR | (t<<endMarkerShift)&TriggerEndMarker })

// VolumeLimit is a threshold or quota in octets (8.2.13, 8.2.50).
type VolumeLimit struct{ Total, Uplink, Downlink Optional[uint64] }

var volumeLimitCodec = leaf(
	func(v VolumeLimit) []byte {
		b := []byte{0}
		for i, limit := range []Optional[uint64]{v.Total, v.Uplink, v.Downlink} {
			if limit.Present {
				b[0] |= 1 << i
				b = appendInteger(b, limit.Value, 8)
			}
		}
		return b
	},
	func(r *reader) (v VolumeLimit, err error) {
		flags := r.octet()
		for i, limit := range []*Optional[uint64]{&v.Total, &v.Uplink, &v.Downlink} {
			if flags&(1<<i) != 0 {
				*limit = Some(r.integer(8))
			}
		}
		return v, nil
	})

// UsageReport is what a URR has measured since its last report (7.5.8.3).
type UsageReport struct {
	URR                     URRID
	Sequence                uint32
	Trigger                 Trigger
	Start, End              time.Time
	Volume                  Optional[Volume]
	Duration                Optional[time.Duration]
	FirstPacket, LastPacket time.Time
	QueryReference          Optional[uint32]
}

func (u *UsageReport) elements() []element {
	return []element{
		mandatory(ie.URRID, &u.URR, integer[URRID](4)),
		tolerated(ie.URSEQN, &u.Sequence, integer[uint32](4)),
		tolerated(ie.UsageReportTrigger, &u.Trigger, bitmap[Trigger](3)),
		optional(ie.StartTime, &u.Start, timeCodec),
		optional(ie.EndTime, &u.End, timeCodec),
		optional(ie.VolumeMeasurement, &u.Volume, some(volumeCodec)),
		optional(ie.DurationMeasurement, &u.Duration, some(secondsCodec)),
		optional(ie.TimeOfFirstPacket, &u.FirstPacket, timeCodec),
		optional(ie.TimeOfLastPacket, &u.LastPacket, timeCodec),
		optional(ie.QueryURRReference, &u.QueryReference, some(integer[uint32](4))),
	}
}

// Volume is a Volume Measurement (8.2.44).
type Volume struct {
	Octets  Count
	Packets Optional[Count]
}

// Count is an amount of traffic.
type Count struct{ Total, Uplink, Downlink uint64 }

const (
	volumeOctets  = 0x07
	volumePackets = 0x38
)

var volumeCodec = leaf(
	func(v Volume) []byte {
		o, p := v.Octets, v.Packets.Value
		flags := volumeOctets | bit(v.Packets.Present, volumePackets)
		return ie.NewVolumeMeasurement(flags, o.Total, o.Uplink, o.Downlink, p.Total, p.Uplink, p.Downlink).Payload
	},
	func(r *reader) (v Volume, err error) {
		m, err := ie.ParseVolumeMeasurementFields(r.all())
		if err != nil {
			return v, err
		}
		v.Octets = Count{m.TotalVolume, m.UplinkVolume, m.DownlinkVolume}
		if m.Flags&volumePackets != 0 {
			v.Packets = Some(Count{m.TotalNumberOfPackets, m.UplinkNumberOfPackets, m.DownlinkNumberOfPackets})
		}
		return v, nil
	})
