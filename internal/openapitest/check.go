package openapitest

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"

	"github.com/reveille5g/reveille/internal/need"
)

// Checker judges the exchanges of one network. Give them to it in order, for it
// learns the URIs of callbacks from the requests that give them out.
type Checker struct {
	folder    string
	callbacks map[string][]*openapi3.PathItem
}

// NewChecker ends the test unless the OpenAPI files are at hand.
func NewChecker(t testing.TB) *Checker {
	t.Helper()
	return &Checker{folder: need.Reference(t, "spec/openapi"), callbacks: map[string][]*openapi3.PathItem{}}
}

// Check reports all that is wrong with an exchange, or that it has no operation.
func (c *Checker) Check(e Exchange) error { return c.check(e, true) }

// CheckResponse is Check for an exchange whose request is wrong on purpose.
func (c *Checker) CheckResponse(e Exchange) error { return c.check(e, false) }

func (c *Checker) check(e Exchange, request bool) error {
	o, err := c.place(e)
	if err != nil {
		return about(e.String(), err)
	}
	c.learn(o, e.Request)
	if request {
		err = about("request", errors.Join(o.checkParameters(e), o.checkRequestBody(e.Request)))
	}
	if e.Status != 0 {
		err = errors.Join(err, about("response", c.checkResponse(o, e)))
	}
	if e.Status == http.StatusOK && strings.HasSuffix(e.URL.Path, tokenPath) {
		err = errors.Join(err, about("token", c.checkClaims(e.Response.Body)))
	}
	return about(e.String(), err)
}

func about(subject string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%s: %w", subject, err)
}

func (o operation) checkParameters(e Exchange) (err error) {
	query := e.URL.Query()
	for _, ref := range slices.Concat(o.shared, o.Parameters) {
		var given []string
		p := ref.Value
		switch p.In {
		case openapi3.ParameterInPath:
			given = []string{o.values[p.Name]}
		case openapi3.ParameterInHeader:
			given = e.Request.Header.Values(p.Name)
		case openapi3.ParameterInQuery:
			given = query[p.Name]
			query.Del(p.Name)
		}
		err = errors.Join(err, about(p.In+" parameter "+p.Name, checkParameter(p, given)))
	}
	for name := range query {
		err = errors.Join(err, fmt.Errorf("query parameter %s is not declared", name))
	}
	return err
}

func checkParameter(p *openapi3.Parameter, given []string) error {
	text := strings.Join(given, ",")
	switch asJSON := p.Content.Get("application/json"); {
	case len(given) == 0 && p.Required:
		return errors.New("is missing")
	case len(given) == 0:
		return nil
	case asJSON != nil:
		return checkJSON(asJSON.Schema.Value, []byte(text), nil, openapi3.VisitAsRequest())
	}
	return validate(p.Schema.Value, typed(p.Schema.Value, text))
}

// typed reads the text of a parameter as the value that its schema expects.
func typed(s *openapi3.Schema, text string) (v any) {
	switch {
	case s.Type.Is(openapi3.TypeArray):
		var list []any
		for element := range strings.SplitSeq(text, ",") {
			list = append(list, typed(s.Items.Value, element))
		}
		return list
	case s.Type == nil || s.Type.Is(openapi3.TypeString) || json.Unmarshal([]byte(text), &v) != nil:
		return text
	}
	return v
}

func (o operation) checkRequestBody(m Message) error {
	if o.RequestBody == nil {
		return m.check(nil)
	}
	if len(m.Body) == 0 && !o.RequestBody.Value.Required {
		return nil
	}
	return m.check(o.RequestBody.Value.Content, openapi3.VisitAsRequest())
}

func (c *Checker) checkResponse(o operation, e Exchange) error {
	declared := o.Responses.Status(e.Status)
	if declared == nil {
		var err error
		if declared, err = c.commonResponse(o, e.Status); err != nil {
			return err
		}
	}
	var err error
	for name, header := range declared.Value.Headers {
		err = errors.Join(err, about("header "+name, checkParameter(&header.Value.Parameter, e.Response.Header.Values(name))))
	}
	if len(e.Response.Body) == 0 && e.Status >= http.StatusMultipleChoices {
		return err // the status alone will do
	}
	var problem struct{ Status int }
	if e.Status >= http.StatusBadRequest && json.Unmarshal(e.Response.Body, &problem) == nil && problem.Status != 0 && problem.Status != e.Status {
		err = errors.Join(err, fmt.Errorf("the ProblemDetails has status %d", problem.Status))
	}
	return errors.Join(err, e.Response.check(declared.Value.Content, openapi3.VisitAsResponse()))
}

// commonResponse stands in for an error that an operation does not list: one
// that its default response covers, or one of TS 29.500 5.2.7.1 that the HTTP
// layer of any function sends. It has a ProblemDetails.
func (c *Checker) commonResponse(o operation, status int) (*openapi3.ResponseRef, error) {
	common := []int{http.StatusNotFound, http.StatusRequestEntityTooLarge, http.StatusUnsupportedMediaType, http.StatusServiceUnavailable}
	if !slices.Contains(common, status) && (status < http.StatusBadRequest || o.Responses.Default() == nil) {
		return nil, fmt.Errorf("status %d is not declared", status)
	}
	document, err := c.document(nfManagement)
	if err != nil {
		return nil, err
	}
	return document.Components.Responses["TS29571_CommonData.400"], nil
}
