package gtpu

import "github.com/reveille5g/reveille/pkg/qos"

// Direction tells the two frames of a PDU Session Container apart.
type Direction uint8

// The directions. A header whose Container has NoContainer carries none.
const (
	NoContainer Direction = iota
	Downlink              // DL PDU SESSION INFORMATION (TS 38.415 5.5.2.1)
	Uplink                // UL PDU SESSION INFORMATION (TS 38.415 5.5.2.2)
)

// Container is the PDU Session Container extension header (TS 29.281 5.2.2.7).
type Container struct {
	Direction Direction
	QFI       qos.QFI

	// These are for the downlink alone.
	RQI    bool // reflective QoS applies
	HasPPI bool
	PPI    uint8 // paging policy indicator, 0 to 7

	// The DL or UL QFI Sequence Number is the same in both copies of a packet
	// that is sent redundantly. Only the bits of MaxSequence are sent.
	HasSequence bool
	Sequence    uint32
}

// MaxSequence is the QFI Sequence Number after which comes zero.
const MaxSequence = 1<<24 - 1

const (
	shortContainerLength = 4
	longContainerLength  = 8 // with a PPI, a sequence number or both

	pduTypeDownlink = 0
	pduTypeUplink   = 1

	// In the first octet.
	flagMonitoring       = 0x08 // QMP
	flagDownlinkSequence = 0x04 // SNP of a downlink frame
	flagDownlinkDelay    = 0x04 // the rest are of an uplink frame
	flagUplinkDelay      = 0x02
	flagUplinkSequence   = 0x01

	// In the second octet of a downlink frame.
	flagPPI = 0x80
	flagRQI = 0x40

	ppiShift        = 5
	timeStampLength = 8
	delayLength     = 4
	sequenceLength  = 3
)

// parseContainer reads a frame, which has two octets at least. The fields of QoS
// monitoring are skipped.
func parseContainer(frame []byte) (Container, error) {
	c := Container{QFI: qos.QFI(frame[1]) & qos.MaxQFI}
	sequenceAt := 2
	skip := func(flag byte, length int) {
		if frame[0]&flag != 0 {
			sequenceAt += length
		}
	}
	switch frame[0] >> 4 {
	case pduTypeUplink:
		c.Direction, c.HasSequence = Uplink, frame[0]&flagUplinkSequence != 0
		skip(flagMonitoring, 3*timeStampLength)
		skip(flagDownlinkDelay, delayLength)
		skip(flagUplinkDelay, delayLength)
	case pduTypeDownlink:
		c.Direction, c.HasSequence = Downlink, frame[0]&flagDownlinkSequence != 0
		c.RQI, c.HasPPI = frame[1]&flagRQI != 0, frame[1]&flagPPI != 0
		if c.HasPPI {
			if len(frame) < 3 {
				return Container{}, ErrMalformed
			}
			c.PPI = frame[2] >> ppiShift
			sequenceAt++
		}
		skip(flagMonitoring, timeStampLength)
	default:
		return Container{}, ErrMalformed
	}
	if c.HasSequence {
		if len(frame) < sequenceAt+sequenceLength {
			return Container{}, ErrMalformed
		}
		n := frame[sequenceAt:]
		c.Sequence = uint32(n[0])<<16 | uint32(n[1])<<8 | uint32(n[2])
	}
	return c, nil
}

func (c Container) length() int {
	switch {
	case c.Direction == NoContainer:
		return 0
	case c.Direction == Downlink && c.HasPPI || c.HasSequence:
		return longContainerLength
	}
	return shortContainerLength
}

// put writes the container, as the last extension header, over zeros.
func (c Container) put(b []byte) {
	b[0], b[2] = byte(c.length()/4), byte(c.QFI&qos.MaxQFI)
	rest, flagSequence := b[3:], byte(flagDownlinkSequence)
	if c.Direction == Uplink {
		b[1], flagSequence = pduTypeUplink<<4, flagUplinkSequence
	} else {
		if c.RQI {
			b[2] |= flagRQI
		}
		if c.HasPPI {
			b[2] |= flagPPI
			rest[0], rest = c.PPI<<ppiShift, rest[1:]
		}
	}
	if c.HasSequence {
		b[1] |= flagSequence
		rest[0], rest[1], rest[2] = byte(c.Sequence>>16), byte(c.Sequence>>8), byte(c.Sequence)
	}
}
