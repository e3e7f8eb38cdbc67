package ngap

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/free5gc/ngap/ie"
	"github.com/free5gc/ngap/message"
)

// The abstract syntax errors of 10.3. Any other failure to decode is a transfer
// syntax error (10.2).
var (
	errNotComprehended = errors.New("not comprehended")
	errRepeated        = errors.New("present more than once")
)

// rejectedIEs is the error for IEs of criticality reject that are missing or
// not comprehended.
type rejectedIEs []IEDiagnostic

func (r rejectedIEs) Error() string {
	const shown = 4
	var reasons []string
	for _, d := range r[:min(len(r), shown)] {
		reasons = append(reasons, d.String())
	}
	return strings.Join(reasons, ", ")
}

// ParseError is a protocol error in something received (clause 10).
type ParseError struct {
	Cause       Cause
	Diagnostics Diagnostics // its Procedure is nil if the header was unreadable
	UE          *UEIDs      // nil if neither identifier could be read
	reason      error
	partial     Message // as far as it was read
}

func newParseError(err error) *ParseError {
	e := &ParseError{Cause: CauseTransferSyntaxError, reason: err}
	if rejected, ok := errors.AsType[rejectedIEs](err); ok {
		e.Cause, e.Diagnostics.IEs = CauseAbstractSyntaxErrorReject, rejected
	} else if errors.Is(err, errNotComprehended) {
		e.Cause = CauseAbstractSyntaxErrorReject
	} else if errors.Is(err, errRepeated) {
		e.Cause = CauseFalselyConstructedMessage
	}
	return e
}

func (e *ParseError) Error() string {
	if p := e.Diagnostics.Procedure; p != nil {
		return fmt.Sprintf("%s in %s: %v", e.Cause, p, e.reason)
	}
	return fmt.Sprintf("%s: %v", e.Cause, e.reason)
}

// Answer returns what clause 10 has the receiver of a message send back: the
// procedure's own failure message, an Error Indication, or nil for nothing.
func (e *ParseError) Answer() Message {
	p := e.Diagnostics.Procedure
	switch {
	case p != nil && int64(p.Code) == message.ProcedureCodeErrorIndication:
		return nil // 10.5: two nodes must not trade errors for ever
	case p == nil || e.Cause == CauseTransferSyntaxError:
	case p.Kind != InitiatingMessage:
		return nil // 10.3.4.2, 10.3.5, 10.3.6: a bad response is handled locally
	default:
		if failure := e.failure(); failure != nil {
			return failure
		}
	}
	return &ErrorIndication{UE: e.UE, Cause: e.Cause, Diagnostics: e.Diagnostics}
}

// failure returns the procedure's unsuccessful outcome, if it has one and
// enough was read to fill it in.
func (e *ParseError) failure() Message {
	// The outcome's header names the procedure already (9.3.1.3).
	diagnostics := Diagnostics{IEs: e.Diagnostics.IEs}
	identified := e.UE != nil && !e.UE.NoAMF && !e.UE.NoRAN
	switch code := int64(e.Diagnostics.Procedure.Code); {
	case code == message.ProcedureCodeNGSetup:
		return &NGSetupFailure{Cause: e.Cause, Diagnostics: diagnostics}
	case code == message.ProcedureCodeRANConfigurationUpdate:
		return &RANConfigurationUpdateFailure{Cause: e.Cause, Diagnostics: diagnostics}
	case code == message.ProcedureCodeInitialContextSetup && identified:
		return &InitialContextSetupFailure{UEIDs: *e.UE, Cause: e.Cause, Diagnostics: diagnostics}
	case code == message.ProcedureCodeUEContextModification && identified:
		return &UEContextModificationFailure{UEIDs: *e.UE, Cause: e.Cause, Diagnostics: diagnostics}
	case code == message.ProcedureCodeUEContextSuspend && identified:
		return &UEContextSuspendFailure{UEIDs: *e.UE, Cause: e.Cause, Diagnostics: diagnostics}
	case code == message.ProcedureCodeUEContextResume && identified:
		return &UEContextResumeFailure{UEIDs: *e.UE, Cause: e.Cause, Diagnostics: diagnostics}
	case code == message.ProcedureCodeHandoverPreparation && identified:
		return &HandoverPreparationFailure{UEIDs: *e.UE, Cause: e.Cause, Diagnostics: diagnostics}
	case code == message.ProcedureCodeHandoverResourceAllocation && e.UE != nil && !e.UE.NoAMF:
		return &HandoverFailure{UEIDs: *e.UE, Cause: e.Cause, Diagnostics: diagnostics}
	case code == message.ProcedureCodePathSwitchRequest:
		return e.pathSwitchFailure(diagnostics)
	}
	return nil
}

// pathSwitchFailure must name each session, with the cause in a transfer (9.2.3.10).
func (e *ParseError) pathSwitchFailure(diagnostics Diagnostics) Message {
	request, _ := e.partial.(*PathSwitchRequest)
	isID := func(d IEDiagnostic) bool {
		return int64(d.ID) == ie.ProtocolIEIDRANUENGAPID || int64(d.ID) == ie.ProtocolIEIDSourceAMFUENGAPID
	}
	// Only where IEs were rejected one by one have all the others been read.
	if request == nil || len(request.Sessions) == 0 || len(diagnostics.IEs) == 0 || slices.ContainsFunc(diagnostics.IEs, isID) {
		return nil
	}
	transfer, err := MarshalTransfer(&PathSwitchUnsuccessfulTransfer{e.Cause})
	if err != nil {
		return nil
	}
	failure := &PathSwitchRequestFailure{UEIDs: UEIDs{AMF: request.SourceAMF, RAN: request.RAN}, Diagnostics: diagnostics}
	for _, s := range request.Sessions {
		failure.Released = append(failure.Released, SessionTransfer{s.ID, transfer})
	}
	return failure
}

// Unsupported is a message that this package does not model. It encodes as its
// header and the UE's identifiers.
type Unsupported struct {
	Procedure Procedure
	UE        *UEIDs // nil if the message has neither identifier
}

func (m *Unsupported) fields() []field { return optionalUEIDs(&m.UE) }

// Answer returns the Error Indication that the procedure's criticality asks
// for, or nil if it asks for none (10.3.4.1).
func (m *Unsupported) Answer() Message {
	cause := CauseAbstractSyntaxErrorReject
	switch m.Procedure.Criticality {
	case Ignore:
		return nil
	case Notify:
		cause = CauseAbstractSyntaxErrorIgnoreAndNotify
	}
	return &ErrorIndication{UE: m.UE, Cause: cause, Diagnostics: Diagnostics{Procedure: new(m.Procedure)}}
}

// Diagnostics is the Criticality Diagnostics IE (9.3.1.3).
type Diagnostics struct {
	Procedure *Procedure
	IEs       []IEDiagnostic
}

// IEDiagnostic reports an IE that was missing, or else not comprehended.
type IEDiagnostic struct {
	ID          uint16
	Criticality Criticality
	Missing     bool
}

func (d IEDiagnostic) String() string {
	if d.Missing {
		return fmt.Sprintf("IE %d is missing", d.ID)
	}
	return fmt.Sprintf("IE %d is not comprehended", d.ID)
}

func diagnosticsField(d *Diagnostics) field {
	f := optional(ie.ProtocolIEIDCriticalityDiagnostics, Ignore, d, criticalityDiagnostics)
	f.present = d.Procedure != nil || len(d.IEs) > 0
	return f
}

func criticalityDiagnostics(c *coder, d *Diagnostics) {
	var p Procedure
	if d.Procedure != nil {
		p = *d.Procedure
	}
	hasCode, hasIEs := d.Procedure != nil, len(d.IEs) > 0
	hasKind, hasCriticality := hasCode, hasCode
	defer c.sequence(&hasCode, &hasKind, &hasCriticality, &hasIEs).end()
	if hasCode {
		integer[ie.ProcedureCode](c, &p.Code)
		store(c, &d.Procedure, &p)
	}
	if hasKind {
		enumerated[ie.TriggeringMessage](c, &p.Kind)
	}
	if hasCriticality {
		enumerated[ie.Criticality](c, &p.Criticality)
	}
	if hasIEs {
		listOf(maxErrors, ieDiagnostic)(c, &d.IEs)
	}
}

func ieDiagnostic(c *coder, d *IEDiagnostic) {
	defer c.sequence().end()
	enumerated[ie.Criticality](c, &d.Criticality)
	integer[ie.ProtocolIEID](c, &d.ID)
	oneOf[ie.TypeOfError](c, &d.Missing, false, true)
}
