// Package gtpu reads and writes GTP-U (TS 29.281) with the PDU Session
// Container of TS 38.415. Parse and Encapsulate do not allocate.
package gtpu

import (
	"encoding/binary"
	"errors"

	"github.com/reveille5g/reveille/pkg/identity"
)

// Port is the UDP port that receives GTP-U (TS 29.281 4.4.2).
const Port = 2152

// Headroom is the length of the longest header that this package writes.
const Headroom = mandatoryLength + optionalLength + longContainerLength

// MessageType is the type of a GTP-U message (TS 29.281 6.1).
type MessageType uint8

// The message types.
const (
	TypeEchoRequest               MessageType = 1
	TypeEchoResponse              MessageType = 2
	TypeErrorIndication           MessageType = 26
	TypeSupportedExtensionHeaders MessageType = 31
	TypeEndMarker                 MessageType = 254
	TypeGPDU                      MessageType = 255
)

// The ways in which a message can be unusable.
var (
	ErrVersion   = errors.New("gtpu: not GTP-U version 1")
	ErrMalformed = errors.New("gtpu: malformed message")
	// ErrUnsupportedExtension means that the sender is owed a Supported
	// Extension Headers Notification (TS 29.281 5.2.1).
	ErrUnsupportedExtension = errors.New("gtpu: unknown extension header that must be comprehended")
)

// The header of TS 29.281 5.1.
const (
	mandatoryLength = 8
	optionalLength  = 4 // sequence number, N-PDU number, next extension header type

	versionMask   = 0xf0 // the version and the protocol type
	version1      = 0x30
	flagExtension = 0x04
	flagSequence  = 0x02
	flagNPDU      = 0x01
)

// Extension header types (TS 29.281 5.2.1).
const (
	noMoreExtensions        = 0x00
	extensionUDPPort        = 0x40
	extensionLongPDCPNumber = 0x82
	extensionContainer      = 0x85
	extensionPDCPNumber     = 0xc0

	// An endpoint must comprehend every type that has this bit.
	comprehensionRequired = 0x80
)

// Header is a GTP-U header.
type Header struct {
	Type        MessageType
	TEID        identity.TEID
	HasSequence bool
	Sequence    uint16
	Container   Container
	// Relays is how often the message has gone from one tunnel into another, up
	// to MaxRelays. GTP-U has no hop limit, so this travels in the N-PDU Number
	// with the PN flag clear, where other receivers ignore it (TS 29.281 5.1).
	Relays uint8
}

// MaxRelays is the most that Header.Relays can say.
const MaxRelays = 0x0f

// relaysMark is in the other bits of that octet, so that what another sender
// leaves there is not taken for a count.
const relaysMark = 0xa0

// Parse reads a message. The payload is a part of b: the user's packet in a
// G-PDU, and the information elements in any other message.
func Parse(b []byte) (h Header, payload []byte, err error) {
	if len(b) < mandatoryLength {
		return h, nil, ErrMalformed
	}
	flags := b[0]
	if flags&versionMask != version1 {
		return h, nil, ErrVersion
	}
	h.Type = MessageType(b[1])
	h.TEID = identity.TEID(binary.BigEndian.Uint32(b[4:]))
	end := mandatoryLength + int(binary.BigEndian.Uint16(b[2:]))
	if end > len(b) {
		return h, nil, ErrMalformed
	}
	b = b[mandatoryLength:end]
	if flags&(flagExtension|flagSequence|flagNPDU) == 0 {
		return h, b, nil
	}
	// Any one flag brings all the optional fields, but only its own has meaning.
	if len(b) < optionalLength {
		return h, nil, ErrMalformed
	}
	if flags&flagSequence != 0 {
		h.HasSequence, h.Sequence = true, binary.BigEndian.Uint16(b)
	}
	if flags&flagNPDU == 0 && b[2]&^MaxRelays == relaysMark {
		h.Relays = b[2] & MaxRelays
	}
	if flags&flagExtension == 0 {
		return h, b[optionalLength:], nil
	}
	payload, err = h.parseExtensions(b[optionalLength-1], b[optionalLength:])
	return h, payload, err
}

func (h *Header) parseExtensions(next byte, b []byte) (payload []byte, err error) {
	for next != noMoreExtensions {
		if len(b) == 0 || b[0] == 0 || 4*int(b[0]) > len(b) {
			return nil, ErrMalformed
		}
		length := 4 * int(b[0])
		switch {
		case next == extensionContainer:
			if h.Container, err = parseContainer(b[1 : length-1]); err != nil {
				return nil, err
			}
		case next == extensionPDCPNumber || next == extensionLongPDCPNumber:
			// These matter only between base stations, and never cost the packet.
		case next&comprehensionRequired != 0:
			return nil, ErrUnsupportedExtension
		}
		next, b = b[length-1], b[length:]
	}
	return b, nil
}

// Len returns the length of the header as it is written.
func (h Header) Len() int {
	if container := h.Container.length(); container > 0 || h.HasSequence || h.Relays > 0 {
		return mandatoryLength + optionalLength + container
	}
	return mandatoryLength
}

// Encapsulate writes h in front of the payload buffer[offset:], and returns the
// part of buffer that is then the message. An offset of Headroom fits any header.
func Encapsulate(h Header, buffer []byte, offset int) []byte {
	b := buffer[offset-h.Len():]
	b[0], b[1] = version1, byte(h.Type)
	binary.BigEndian.PutUint16(b[2:], uint16(len(b)-mandatoryLength))
	binary.BigEndian.PutUint32(b[4:], uint32(h.TEID))
	optional := b[mandatoryLength:h.Len()]
	clear(optional)
	if h.HasSequence {
		b[0] |= flagSequence
		binary.BigEndian.PutUint16(optional, h.Sequence)
	}
	if h.Relays > 0 {
		b[0] |= flagExtension // which brings the optional fields, even with no extension
		optional[2] = relaysMark | h.Relays
	}
	if h.Container.Direction != NoContainer {
		b[0] |= flagExtension
		optional[optionalLength-1] = extensionContainer
		h.Container.put(optional[optionalLength:])
	}
	return b
}

// Marshal returns a new message that holds a copy of the payload.
func Marshal(h Header, payload []byte) []byte {
	b := make([]byte, h.Len(), h.Len()+len(payload))
	return Encapsulate(h, append(b, payload...), h.Len())
}
