package pfcp

import (
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/wmnsk/go-pfcp/ie"
)

// Cause says whether a request was accepted, or why not (8.2.1).
type Cause uint8

// The causes that this package and its users give.
const (
	CauseAccepted                Cause = 1
	CauseRejected                Cause = 64
	CauseSessionNotFound         Cause = 65
	CauseMandatoryIEMissing      Cause = 66
	CauseConditionalIEMissing    Cause = 67
	CauseInvalidLength           Cause = 68
	CauseMandatoryIEIncorrect    Cause = 69
	CauseInvalidForwardingPolicy Cause = 70
	CauseInvalidFTEIDAllocation  Cause = 71
	CauseNoAssociation           Cause = 72
	CauseRuleFailure             Cause = 73
	CauseCongestion              Cause = 74
	CauseNoResources             Cause = 75
	CauseServiceNotSupported     Cause = 76
	CauseSystemFailure           Cause = 77
	CauseRestorationFailure      Cause = 86
)

var causeNames = map[Cause]string{
	CauseAccepted:                "request accepted",
	CauseRejected:                "request rejected",
	CauseSessionNotFound:         "session context not found",
	CauseMandatoryIEMissing:      "mandatory IE missing",
	CauseConditionalIEMissing:    "conditional IE missing",
	CauseInvalidLength:           "invalid length",
	CauseMandatoryIEIncorrect:    "mandatory IE incorrect",
	CauseInvalidForwardingPolicy: "invalid forwarding policy",
	CauseInvalidFTEIDAllocation:  "invalid F-TEID allocation option",
	CauseNoAssociation:           "no established PFCP association",
	CauseRuleFailure:             "rule creation or modification failure",
	CauseCongestion:              "PFCP entity in congestion",
	CauseNoResources:             "no resources available",
	CauseServiceNotSupported:     "service not supported",
	CauseSystemFailure:           "system failure",
	CauseRestorationFailure:      "session restoration failure",
}

// Accepted reports whether c is in the range of acceptances.
func (c Cause) Accepted() bool { return c >= CauseAccepted && c < CauseRejected }

func (c Cause) String() string {
	if name, ok := causeNames[c]; ok {
		return name
	}
	return fmt.Sprintf("cause %d", uint8(c))
}

// Result is the part of a response that accepts or rejects the request.
type Result struct {
	Cause       Cause
	OffendingIE IEType // zero for none
	FailedRule  Optional[RuleID]
}

// Accepted returns the Result of a request that succeeded.
func Accepted() Result { return Result{Cause: CauseAccepted} }

func (r *Result) result() *Result { return r }
func (r *Result) accepted() bool  { return r.Cause.Accepted() }

// with puts the Result's elements in front of a response's others.
func (r *Result) with(others ...element) []element {
	return append([]element{
		mandatory(ie.Cause, &r.Cause, causeCodec),
		informative(ie.OffendingIE, &r.OffendingIE, integer[IEType](2)),
		informative(ie.FailedRuleID, &r.FailedRule, some(ruleIDCodec)),
	}, others...)
}

// Error is a rejection: one that a peer sent, or one that a peer is owed.
type Error struct {
	Result
	Detail string // for people; it does not go on the wire
}

func (e *Error) Error() string {
	s := "PFCP: " + e.Cause.String()
	if rule, ok := e.FailedRule.Get(); ok {
		s += ": " + rule.String()
	}
	if e.OffendingIE != 0 {
		s += fmt.Sprintf(": IE type %d", e.OffendingIE)
	}
	if e.Detail != "" {
		s += ": " + e.Detail
	}
	return s
}

// Errorf returns a rejection with the given cause.
func Errorf(cause Cause, format string, args ...any) *Error {
	return &Error{Result{Cause: cause}, fmt.Sprintf(format, args...)}
}

// RuleKind is one of the kinds of rule (8.2.80).
type RuleKind uint8

// The kinds of rule.
const (
	KindPDR RuleKind = iota
	KindFAR
	KindQER
	KindURR
	KindBAR
)

var ruleKinds = [...]struct {
	name     string
	idLength int
}{{"PDR", 2}, {"FAR", 4}, {"QER", 4}, {"URR", 4}, {"BAR", 1}}

// RuleID names a rule of any kind within its session.
type RuleID struct {
	Kind RuleKind
	ID   uint32
}

func (r RuleID) String() string { return fmt.Sprintf("%s %d", ruleKinds[r.Kind].name, r.ID) }

// Errorf returns the rejection of a request because of this rule. The offending
// IE may be zero.
func (r RuleID) Errorf(offending IEType, format string, args ...any) *Error {
	return &Error{Result{CauseRuleFailure, offending, Some(r)}, fmt.Sprintf(format, args...)}
}

var causeCodec = leaf(
	func(c Cause) []byte { return []byte{byte(c)} },
	func(r *reader) (Cause, error) {
		if c := Cause(r.octet()); c != 0 {
			return c, nil
		}
		return 0, errors.New("cause 0 is reserved")
	})

var ruleIDCodec = leaf(
	func(id RuleID) []byte {
		value := binary.BigEndian.AppendUint32(nil, id.ID)
		return append([]byte{byte(id.Kind)}, value[4-ruleKinds[id.Kind].idLength:]...)
	},
	func(r *reader) (RuleID, error) {
		kind := RuleKind(r.octet() & 0x1f)
		if int(kind) >= len(ruleKinds) {
			return RuleID{}, errors.New("unknown kind of rule")
		}
		return RuleID{kind, uint32(r.integer(ruleKinds[kind].idLength))}, nil
	})
