package ngap

import (
	"fmt"
	"slices"

	"github.com/free5gc/ngap/aper"
)

// The upper bounds of lists (9.4.7).
const (
	// MaxAllowedSlices is the most slices in an allowed NSSAI.
	MaxAllowedSlices = 8
	// MaxPagingTAIs is the most tracking areas in one Paging.
	MaxPagingTAIs = 16
	// MaxRecommended is the most cells, and the most nodes, recommended for paging.
	MaxRecommended = 16
	// MaxAreasOfInterest is the most areas of interest for one UE.
	MaxAreasOfInterest = 64
	// MaxAreaTAIs, MaxAreaCells and MaxAreaNodes bound one area of interest.
	MaxAreaTAIs, MaxAreaCells, MaxAreaNodes = 16, 256, 64

	maxAllowedAreas       = 16
	maxAllowedCAGs        = 256
	maxEquivalentPLMNs    = 15
	maxForbiddenTACs      = 4096
	maxTimePeriods        = 2
	maxBroadcastPLMNs     = 12
	maxConnectionsToReset = 65536
	maxDRBs               = 32
	maxErrors             = 256
	maxExtraTunnels       = 3
	maxPDUSessions        = 256
	maxPLMNs              = 12
	maxProtocolIEs        = 65535
	maxQoSFlows           = 64
	maxServedGUAMIs       = 256
	maxSliceItems         = 1024
	maxVisitedCells       = 16
	maxTACs               = 256
)

// A coder walks a value in the order of its ASN.1 type, and either writes it or
// reads into it. After the first error it does nothing, so descriptions of
// types need not check.
type coder struct {
	per     *aper.PerBitData
	reading bool
	err     error
}

// A codec describes how a T maps to an ASN.1 type. It may change the T only
// while reading.
type codec[T any] = func(*coder, *T)

func encode(describe func(*coder)) ([]byte, error) {
	c := &coder{per: aper.NewPerBitData(nil)}
	c.run(describe)
	return c.per.Bytes(), c.err
}

func decode(b []byte, describe func(*coder)) error {
	c := &coder{per: aper.NewPerBitData(b), reading: true}
	c.run(describe)
	return c.err
}

// run turns a panic in the library into an error.
func (c *coder) run(describe func(*coder)) {
	defer func() {
		if r := recover(); r != nil {
			c.fail(fmt.Errorf("codec panicked: %v", r))
		}
	}()
	describe(c)
}

func (c *coder) fail(err error) {
	if c.err == nil {
		c.err = err
	}
}

// outOfRange fails on a value that has no counterpart on the other side of the
// mapping. In something received, that is an abstract syntax error (10.3.1).
func (c *coder) outOfRange(what string, value any) {
	if c.reading {
		c.fail(fmt.Errorf("%s %v is %w", what, value, errNotComprehended))
	} else {
		c.fail(fmt.Errorf("%s cannot be %v", what, value))
	}
}

// store sets *p if the coder is reading.
func store[T any](c *coder, p *T, v T) {
	if c.reading && c.err == nil {
		*p = v
	}
}

func (c *coder) flag(b *bool) {
	switch {
	case c.err != nil:
	case c.reading:
		*b, c.err = c.per.ReadBool()
	default:
		c.err = c.per.WriteBool(*b)
	}
}

func (c *coder) openType(b *[]byte) {
	switch {
	case c.err != nil:
	case c.reading:
		*b, c.err = c.per.ReadOpenType()
	default:
		c.err = c.per.WriteOpenType(*b)
	}
}

// nested writes a value as an open type.
func (c *coder) nested(describe func(*coder)) {
	b, err := encode(describe)
	c.fail(err)
	c.openType(&b)
}

// count codes the size of a SEQUENCE OF, and returns zero after an error.
func (c *coder) count(n int, least, most uint64) int {
	size := uint64(n)
	if c.reading && c.err == nil {
		size, c.err = c.per.ReadSequenceOfPreambleBitMap(false, &least, &most)
	}
	if size < least || size > most {
		c.fail(fmt.Errorf("a list has %d items, not %d to %d", size, least, most))
	}
	if !c.reading && c.err == nil {
		c.err = c.per.WriteSequenceOfPreambleBitMap(size, false, &least, &most)
	}
	if c.err != nil {
		return 0
	}
	return int(size)
}

// listOf describes a SEQUENCE (SIZE(1..most)) OF item.
func listOf[T any](most uint64, item codec[T]) codec[[]T] {
	return func(c *coder, list *[]T) {
		// The list grows as items arrive, so a false count allocates nothing.
		for i, n := 0, c.count(len(*list), 1, most); i < n && c.err == nil; i++ {
			if c.reading {
				*list = append(*list, *new(T))
			}
			item(c, &(*list)[i])
		}
	}
}

// itemOf describes a SEQUENCE that has one component besides its extensions.
func itemOf[T any](component codec[T]) codec[T] {
	return func(c *coder, v *T) {
		defer c.sequence().end()
		component(c, v)
	}
}

// choice codes the index of a CHOICE that has the given number of alternatives
// before its choice-Extensions, none of which is comprehended.
func (c *coder) choice(index, alternatives int) int {
	i, last := int64(index), int64(alternatives)
	switch {
	case c.err != nil:
	case c.reading:
		i, c.err = c.per.ReadChoicePreambleBitMap(false, &last)
	default:
		c.err = c.per.WriteChoicePreambleBitMap(i, false, &last)
	}
	if i >= last {
		c.outOfRange("alternative", i)
	}
	if c.err != nil {
		return 0
	}
	return int(i)
}

// A sequence is a SEQUENCE whose preamble has been coded.
type sequence struct {
	c             *coder
	hasAdditions  bool    // components after the extension marker
	hasExtensions bool    // iE-Extensions
	extensions    []field // those that are modelled
}

// sequence begins an extensible SEQUENCE that ends in optional iE-Extensions,
// as nearly all in NGAP do. It takes a flag for each other optional component.
func (c *coder) sequence(optional ...*bool) sequence { return c.extended(nil, optional...) }

// extended is sequence for a type of which some iE-Extensions are modelled.
func (c *coder) extended(extensions []field, optional ...*bool) sequence {
	s := sequence{c: c, extensions: extensions}
	s.hasExtensions = slices.ContainsFunc(extensions, func(f field) bool { return f.present })
	c.flag(&s.hasAdditions)
	for _, present := range optional {
		c.flag(present)
	}
	c.flag(&s.hasExtensions)
	return s
}

// end codes the iE-Extensions that are modelled, and reads past whatever else
// extends the sequence. An iE-Extension of criticality reject is an error unless
// it is modelled or one of those named as harmless (10.3.4.2).
func (s sequence) end(harmlessIDs ...int64) {
	c := s.c
	switch {
	case !s.hasExtensions:
	case c.reading:
		for _, id := range harmlessIDs {
			s.extensions = append(s.extensions, harmless(id))
		}
		if ies := readProtocolIEs(c, 1); c.err == nil {
			c.err = readFields(ies, s.extensions)
		}
	default:
		writeFields(c, s.extensions, 1)
	}
	if s.hasAdditions && c.err == nil {
		c.skipAdditions()
	}
}

// skipAdditions reads past extension additions (X.691 19.7 to 19.9).
func (c *coder) skipAdditions() {
	var bitmapLength uint64
	bitmapLength, c.err = c.per.ReadLength(true, nil, nil)
	additions := 0
	for ; bitmapLength > 0 && c.err == nil; bitmapLength-- {
		var present bool
		if c.flag(&present); present {
			additions++
		}
	}
	for range additions {
		c.openType(new([]byte))
	}
}
