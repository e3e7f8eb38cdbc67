// Package sbi is the service based interface of TS 29.500: JSON and multipart
// bodies over HTTP/2, and ProblemDetails for errors. It knows no particular API.
//
// A body is a Go struct. A string, struct, pointer, slice or map field whose
// JSON tag has neither omitempty nor omitzero is mandatory, and a field of type
// *Binary travels as a part of a multipart/related body.
package sbi

import (
	"errors"
	"fmt"
	"net/http"
	"time"
)

// Cause is the machine-readable reason in a Problem.
type Cause string

// The causes common to all APIs (TS 29.500 table 5.2.7.2-1).
const (
	InvalidMsgFormat             Cause = "INVALID_MSG_FORMAT"
	MandatoryIEIncorrect         Cause = "MANDATORY_IE_INCORRECT"
	MandatoryIEMissing           Cause = "MANDATORY_IE_MISSING"
	MandatoryQueryParamIncorrect Cause = "MANDATORY_QUERY_PARAM_INCORRECT"
	MandatoryQueryParamMissing   Cause = "MANDATORY_QUERY_PARAM_MISSING"
	OptionalQueryParamIncorrect  Cause = "OPTIONAL_QUERY_PARAM_INCORRECT"
	ModificationNotAllowed       Cause = "MODIFICATION_NOT_ALLOWED"
	SubscriptionNotFound         Cause = "SUBSCRIPTION_NOT_FOUND"
	ContextNotFound              Cause = "CONTEXT_NOT_FOUND"
	ResourceURIStructureNotFound Cause = "RESOURCE_URI_STRUCTURE_NOT_FOUND"
	InsufficientResources        Cause = "INSUFFICIENT_RESOURCES"
	SystemFailure                Cause = "SYSTEM_FAILURE"
	NFCongestion                 Cause = "NF_CONGESTION"
	TimedOutRequest              Cause = "TIMED_OUT_REQUEST"
)

// Problem is a ProblemDetails, and the error of a request that was answered.
type Problem struct {
	Status        int            `json:"status,omitzero"`
	Cause         Cause          `json:"cause,omitzero"`
	Detail        string         `json:"detail,omitzero"`
	InvalidParams []InvalidParam `json:"invalidParams,omitempty"`
	// MaxWait is the seconds until a UE can be reached, which some APIs add.
	MaxWait int `json:"maxWaitingTime,omitzero"`
	// RetryAfter travels as the header of that name, in whole seconds (TS 29.500 6.4.2).
	RetryAfter time.Duration `json:"-"`
	// Challenge travels as WWW-Authenticate, and says that the access token is at fault (TS 29.500 6.7.3).
	Challenge string `json:"-"`
}

// InvalidParam names an attribute, as a JSON pointer, or a query parameter.
type InvalidParam struct {
	Param string `json:"param"`
}

// Errorf returns a Problem.
func Errorf(status int, cause Cause, format string, args ...any) *Problem {
	return &Problem{Status: status, Cause: cause, Detail: fmt.Sprintf(format, args...)}
}

// Invalid returns the 400 Problem for one attribute or query parameter.
func Invalid(cause Cause, param, reason string) *Problem {
	return &Problem{Status: http.StatusBadRequest, Cause: cause, Detail: param + " " + reason, InvalidParams: []InvalidParam{{param}}}
}

func (p *Problem) Error() string {
	text := fmt.Sprintf("%d %s", p.Status, p.Cause)
	if p.Cause == "" {
		text += http.StatusText(p.Status)
	}
	if p.Detail != "" {
		text += ": " + p.Detail
	}
	return text
}

// Problem makes a Problem the plainest Rejection.
func (p *Problem) Problem() *Problem { return p }

// Rejection is an error that is sent as a response's body. Some operations
// define their own, which hold a Problem beside other attributes.
type Rejection interface {
	error
	Problem() *Problem
}

// ProblemOf returns the Problem that a peer answered with. It is the zero
// Problem if err is nil or the request was never answered.
func ProblemOf(err error) Problem {
	if r, ok := errors.AsType[Rejection](err); ok {
		return *r.Problem()
	}
	return Problem{}
}
