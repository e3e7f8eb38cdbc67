package ngap

import (
	"encoding/binary"
	"fmt"
	"math/bits"
	"slices"
	"strings"
	"time"

	"github.com/free5gc/ngap/aper"
	"github.com/free5gc/ngap/ie"
)

// The functions of this file map a Go value to one of the library's elementary
// types, L, which knows the constraints: integer[ie.FiveQI] is a codec.

type libraryType[L any] interface {
	*L
	libraryValue
}

type libraryValue interface {
	Read(*aper.PerBitData) error
	Write(*aper.PerBitData) error
}

type unsigned interface {
	~uint8 | ~uint16 | ~uint32 | ~uint64
}

type (
	integerValue    = struct{ Value int64 }
	enumeratedValue = struct{ Value aper.Enumerated }
	octetsValue     = struct{ Value aper.OctetString }
	bitsValue       = struct{ Value aper.BitString }
	printableValue  = struct{ Value aper.PrintableString }
)

func (c *coder) value(v libraryValue) {
	switch {
	case c.err != nil:
	case c.reading:
		c.err = v.Read(c.per)
	default:
		c.err = v.Write(c.per)
	}
}

// skip reads past an optional component that is not modelled.
func skip[L any, P interface {
	*L
	Read(*aper.PerBitData) error
}](c *coder, present bool) {
	if present && c.err == nil {
		c.err = P(new(L)).Read(c.per)
	}
}

func integer[L ~integerValue, P libraryType[L], N unsigned](c *coder, n *N) {
	v := L{Value: int64(*n)}
	c.value(P(&v))
	got := integerValue(v).Value
	if got < 0 || int64(N(got)) != got {
		c.outOfRange(typeName(&v), got)
	}
	store(c, n, N(got))
}

// between is integer for a type whose extension marker, or the width of whose
// encoding, lets through values that mean nothing.
func between[L ~integerValue, P libraryType[L], N unsigned](c *coder, n *N, least, most N) {
	if c.reading {
		integer[L, P](c, n)
	}
	if *n < least || *n > most {
		c.outOfRange(typeName(new(L)), *n)
	}
	if !c.reading {
		integer[L, P](c, n)
	}
}

// enumerated maps a number to the enumeration's value of that index.
func enumerated[L ~enumeratedValue, P libraryType[L], N unsigned](c *coder, n *N) {
	v := L{Value: aper.Enumerated(*n)}
	c.value(P(&v))
	got := enumeratedValue(v).Value
	if aper.Enumerated(N(got)) != got {
		c.outOfRange(typeName(&v), got)
	}
	store(c, n, N(got))
}

// oneOf maps to an enumeration whose values mean, in order, those given.
func oneOf[L ~enumeratedValue, P libraryType[L], T comparable](c *coder, v *T, meanings ...T) {
	var index uint8
	if !c.reading {
		i := slices.Index(meanings, *v)
		if i < 0 {
			c.outOfRange(typeName(new(L)), fmt.Sprintf("%q", fmt.Sprint(*v)))
		}
		index = uint8(i)
	}
	if enumerated[L, P](c, &index); int(index) >= len(meanings) {
		c.outOfRange(typeName(new(L)), index)
		return
	}
	store(c, v, meanings[index])
}

// indication maps true to an enumeration that has a single value.
func indication[L ~enumeratedValue, P libraryType[L]](c *coder, set *bool) {
	oneOf[L, P](c, set, true)
}

func octets[L ~octetsValue, P libraryType[L]](c *coder, b *[]byte) {
	v := L{Value: *b}
	c.value(P(&v))
	if got := octetsValue(v).Value; len(got) > 0 {
		store(c, b, []byte(got))
	}
}

// verbatim keeps the value of an IE encoded. It cannot be part of another type.
func verbatim(c *coder, b *[]byte) {
	if c.reading {
		store(c, b, slices.Clone(c.per.Bytes()))
	} else {
		for _, octet := range *b {
			number(c, &octet, 0, 255)
		}
	}
	if len(*b) == 0 {
		c.outOfRange("an encoded value", "empty")
	}
}

// octetNumber maps a number to an OCTET STRING of a fixed size.
func octetNumber[L ~octetsValue, P libraryType[L], N unsigned](c *coder, n *N, size int) {
	if uint64(*n)>>(8*size) != 0 {
		c.outOfRange(typeName(new(L)), *n)
	}
	b := binary.BigEndian.AppendUint64(nil, uint64(*n))[8-size:]
	octets[L, P](c, &b)
	store(c, n, N(leadingBits(b, 8*size)))
}

func bitString[L ~bitsValue, P libraryType[L]](c *coder, bits *aper.BitString) {
	v := L{Value: *bits}
	c.value(P(&v))
	store(c, bits, bitsValue(v).Value)
}

// bitNumber maps a number to a BIT STRING of a fixed size.
func bitNumber[L ~bitsValue, P libraryType[L], N unsigned](c *coder, n *N, size int) {
	if uint64(*n)>>size != 0 {
		c.outOfRange(typeName(new(L)), *n)
	}
	bits := toBits(uint64(*n), size)
	bitString[L, P](c, &bits)
	// What a later release appends to a bitmap is dropped.
	store(c, n, N(leadingBits(bits.Bytes, size)))
}

func toBits(n uint64, size int) aper.BitString {
	b := binary.BigEndian.AppendUint64(nil, n<<(64-size))
	return aper.BitString{Bytes: b[:(size+7)/8], BitLength: uint64(size)}
}

// leadingBits returns the first n bits of b, at most 64, as a number.
func leadingBits(b []byte, n int) uint64 {
	var padded [8]byte
	copy(padded[:], b)
	return binary.BigEndian.Uint64(padded[:]) >> (64 - n)
}

const printableCharacters = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789 '()+,-./:=?"

// nodeName maps to a PrintableString of 1 to 150 characters. Only what is sent
// is held to that: nodes in the field put underscores in their names.
func nodeName[L ~printableValue, P libraryType[L]](c *coder, s *string) {
	if !c.reading && (*s == "" || len(*s) > 150 || strings.Trim(*s, printableCharacters) != "") {
		c.fail(fmt.Errorf("the name %q is not 1 to 150 letters, digits, spaces and '()+,-./:=?", *s))
	}
	v := L{Value: aper.PrintableString(*s)}
	c.value(P(&v))
	store(c, s, string(printableValue(v).Value))
}

// number maps to an INTEGER that has no name in the ASN.1, and so no type in
// the library.
func number[N unsigned](c *coder, n *N, least, most int64) {
	v := int64(*n)
	switch {
	case c.err != nil:
	case c.reading:
		// The library lets through whatever fits the width of the encoding.
		if v, c.err = c.per.ReadInteger(false, &least, &most); v < least || v > most {
			c.outOfRange("the number", v)
		}
	default:
		c.err = c.per.WriteInteger(v, false, &least, &most)
	}
	store(c, n, N(v))
}

// counter is an INTEGER (0..2^64-1), which is too wide for the library: a count
// of octets, and those octets (X.691 11.5.7.4).
func counter(c *coder, n *uint64) {
	size := uint8(max(1, (bits.Len64(*n)+7)/8))
	number(c, &size, 1, 8)
	var value uint64
	for i := int(size) - 1; i >= 0; i-- {
		octet := uint8(*n >> (8 * i))
		number(c, &octet, 0, 255)
		value = value<<8 | uint64(octet)
	}
	store(c, n, value)
}

// timeStamp is the seconds of an NTP time stamp (9.3.1.75). They wrap in 2036,
// so they are read as a time from 1968 to 2104 (RFC 4330 section 3).
func timeStamp(c *coder, t *time.Time) {
	const unixEpoch, earliest = 2208988800, 1 << 31
	ntp := uint32(t.Unix() + unixEpoch)
	octetNumber[ie.TimeStamp](c, &ntp, 4)
	store(c, t, time.Unix(int64(ntp-earliest)+earliest-unixEpoch, 0).UTC())
}

// seconds maps a time, rounded up, to an INTEGER (0..most) of seconds.
func seconds(c *coder, d *time.Duration, most int64) {
	if *d < 0 || *d > time.Duration(most)*time.Second {
		c.outOfRange(fmt.Sprintf("a time of up to %d s", most), *d)
	}
	n := uint64((*d + time.Second - 1) / time.Second)
	number(c, &n, 0, most)
	store(c, d, time.Duration(n)*time.Second)
}
