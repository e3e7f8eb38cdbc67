// Package ngap encodes and decodes the NG Application Protocol (TS 38.413), in
// both directions, as plain structs.
//
// An optional IE is absent when its field has the zero value. So is a mandatory
// IE of criticality ignore that the sender left out (10.3.5).
//
// The aligned PER and the elementary types are those of free5gc/ngap. Its
// constructed types cannot read past an iE-Extension from a later release, so
// each constructed type is described here, once for both directions.
package ngap

import (
	"fmt"
	"reflect"

	"github.com/free5gc/ngap/aper"
)

// Message is a pointer to one of this package's message structs.
type Message interface {
	// fields lists the message's IEs in the order of 9.4.4.
	fields() []field
}

// UEAssociated is a message that belongs to one UE's logical connection.
type UEAssociated interface {
	Message
	// IDs returns the identifiers of the connection.
	IDs() UEIDs
}

// Name returns the ASN.1 name of a message, such as "InitialUEMessage".
func Name(m Message) string {
	if u, ok := m.(*Unsupported); ok {
		return u.Procedure.String()
	}
	return typeName(m)
}

func typeName(pointer any) string { return reflect.TypeOf(pointer).Elem().Name() }

// Marshal encodes a message. It does not change m.
func Marshal(m Message) ([]byte, error) {
	b, err := encode(func(c *coder) {
		procedure := procedureOf(m)
		procedure.code(c)
		c.nested(func(c *coder) { container(c, m.fields()) })
	})
	if err != nil {
		return nil, fmt.Errorf("encoding %s: %w", Name(m), err)
	}
	return b, nil
}

// Parse decodes a message, which shares no memory with b. A procedure that this
// package does not model gives an *Unsupported. Every error is a *ParseError.
func Parse(b []byte) (Message, error) {
	var procedure Procedure
	c := &coder{per: aper.NewPerBitData(b), reading: true}
	if c.run(procedure.code); c.err != nil {
		return nil, newParseError(c.err)
	}
	var value []byte
	c.run(func(c *coder) { c.openType(&value) })

	m := newMessage(procedure)
	if m == nil && c.err == nil {
		return &Unsupported{Procedure: procedure, UE: findUEIDs(value)}, nil
	}
	err := c.err
	if err == nil {
		err = decode(value, func(c *coder) { container(c, m.fields()) })
	}
	if err != nil {
		e := newParseError(err)
		e.Diagnostics.Procedure, e.UE, e.partial = &procedure, findUEIDs(value), m
		return nil, e
	}
	return m, nil
}

// Transfer is a pointer to one of the containers of 9.3.4, which pass between
// the SMF and the RAN, or to one that passes between RAN nodes. The AMF reads
// neither kind.
type Transfer interface {
	transfer(*coder)
}

// MarshalTransfer encodes a transfer. It does not change t.
func MarshalTransfer(t Transfer) ([]byte, error) {
	b, err := encode(t.transfer)
	if err != nil {
		return nil, fmt.Errorf("encoding %s: %w", typeName(t), err)
	}
	return b, nil
}

// ParseTransfer decodes b into t, whose type the enclosing message implies.
// Every error wraps a *ParseError.
func ParseTransfer(b []byte, t Transfer) error {
	reflect.ValueOf(t).Elem().SetZero()
	if err := decode(b, t.transfer); err != nil {
		return fmt.Errorf("%s: %w", typeName(t), newParseError(err))
	}
	return nil
}
