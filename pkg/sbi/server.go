package sbi

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"net/url"
	"runtime/debug"
	"strconv"
	"strings"
	"time"

	"github.com/gin-gonic/gin"
)

// handlerTimeout bounds a request whose client never gives up.
const handlerTimeout = 30 * time.Second

// NewRouter returns a router that answers an unknown path, a wrong method and
// a panic with a Problem.
func NewRouter(log *slog.Logger) *gin.Engine {
	gin.SetMode(gin.ReleaseMode)
	r := gin.New()
	r.HandleMethodNotAllowed, r.RedirectTrailingSlash = true, false
	r.Use(gin.CustomRecoveryWithWriter(nil, func(c *gin.Context, fault any) {
		log.Error("request abandoned after a panic", "route", c.FullPath(), "panic", fault, "stack", string(debug.Stack()))
		Reject(c, errors.New("internal fault"))
	}))
	r.NoRoute(func(c *gin.Context) {
		Reject(c, Errorf(http.StatusNotFound, ResourceURIStructureNotFound, "no resource has this path"))
	})
	r.NoMethod(func(c *gin.Context) {
		Reject(c, Errorf(http.StatusMethodNotAllowed, "", "the resource does not take %s", c.Request.Method))
	})
	return r
}

// Serve answers HTTP/2 without TLS, and HTTP/1.1 for tools such as curl, until
// ctx ends.
func Serve(ctx context.Context, l net.Listener, h http.Handler, log *slog.Logger) error {
	s := newServer(ctx, h, log)
	s.Protocols.SetUnencryptedHTTP2(true)
	return serve(ctx, s, l)
}

func newServer(ctx context.Context, h http.Handler, log *slog.Logger) *http.Server {
	s := &http.Server{
		Handler:           h,
		Protocols:         new(http.Protocols),
		HTTP2:             &http.HTTP2Config{MaxConcurrentStreams: 1000, SendPingTimeout: time.Minute},
		ReadHeaderTimeout: 10 * time.Second,
		ReadTimeout:       handlerTimeout,
		IdleTimeout:       time.Hour,
		MaxHeaderBytes:    64 << 10,
		BaseContext:       func(net.Listener) context.Context { return ctx },
		ErrorLog:          slog.NewLogLogger(log.Handler(), slog.LevelDebug),
	}
	s.Protocols.SetHTTP1(true)
	return s
}

func serve(ctx context.Context, s *http.Server, l net.Listener) error {
	defer context.AfterFunc(ctx, func() { s.Close() })()
	if err := s.Serve(l); !errors.Is(err, http.ErrServerClosed) {
		return err
	}
	return nil
}

// Response is a successful answer.
type Response struct {
	Status    int
	Location  string
	MediaType string // of a JSON body; empty for application/json
	Body      any
}

// OK is a 200 response.
func OK(body any) Response { return Response{Status: http.StatusOK, Body: body} }

// Created is a 201 response.
func Created(location string, body any) Response {
	return Response{Status: http.StatusCreated, Location: location, Body: body}
}

// NoContent is a 204 response.
func NoContent() Response { return Response{Status: http.StatusNoContent} }

// Call is a request being served.
type Call struct {
	context.Context
	gin *gin.Context
}

// Param returns a parameter of the path.
func (c Call) Param(name string) string { return c.gin.Param(name) }

// Query returns a parameter of the query, or "".
func (c Call) Query(name string) string { return c.gin.Query(name) }

// Caller returns the identity in the caller's certificate, if it has shown one.
func (c Call) Caller() (id Identity, certified bool) { return CallerOf(c.gin.Request) }

// NFType returns the caller's type of function. That with which its User-Agent starts
// (TS 29.500 5.2.2.2) counts only if it has no certificate, or one that agrees.
func (c Call) NFType() string {
	claimed, _, _ := strings.Cut(c.gin.Request.UserAgent(), "-")
	switch id, certified := c.Caller(); {
	case !certified || id.HasType(claimed):
		return claimed
	case len(id.Types) > 0:
		return id.Types[0]
	}
	return ""
}

// QueryJSON decodes an optional query parameter that holds JSON.
func (c Call) QueryJSON(name string, v any) error {
	if text := c.Query(name); text != "" {
		if err := json.Unmarshal([]byte(text), v); err != nil {
			return Invalid(OptionalQueryParamIncorrect, name, fmt.Sprintf("is wrong: %v", err))
		}
	}
	return nil
}

// Bytes reads the body as it is, up to MaxBody.
func (c Call) Bytes() ([]byte, error) { return readBody(c.gin.Request.Header, c.gin.Request.Body) }

// Form reads a body of form fields.
func (c Call) Form() (url.Values, error) {
	if !strings.EqualFold(c.gin.ContentType(), formType) {
		return nil, Errorf(http.StatusUnsupportedMediaType, "", "the content type is not %s", formType)
	}
	raw, err := c.Bytes()
	if err != nil {
		return nil, err
	}
	form, err := url.ParseQuery(string(raw))
	if err != nil {
		return nil, Errorf(http.StatusBadRequest, InvalidMsgFormat, "%v", err)
	}
	return form, nil
}

// Handle adapts an operation that takes no body. Its error is sent by Reject.
func Handle(operation func(Call) (Response, error)) gin.HandlerFunc {
	return func(c *gin.Context) {
		ctx, cancel := context.WithTimeout(c.Request.Context(), handlerTimeout)
		defer cancel()
		response, err := operation(Call{ctx, c})
		if err == nil {
			err = respond(c, response)
		}
		if err != nil {
			Reject(c, err)
		}
	}
}

// HandleBody adapts an operation that takes a body. It runs only if the body
// is well formed and complete.
func HandleBody[Body any](operation func(Call, *Body) (Response, error)) gin.HandlerFunc {
	return Handle(func(c Call) (Response, error) {
		raw, err := c.Bytes()
		if err != nil {
			return Response{}, err
		}
		body := new(Body)
		if err := decode(c.gin.GetHeader("Content-Type"), raw, body); err != nil {
			return Response{}, err
		}
		return operation(c, body)
	})
}

// Reject answers with err and ends the request. A Rejection is sent as it is,
// a timeout as 504 and any other error as 500.
func Reject(c *gin.Context, err error) {
	rejection, ok := errors.AsType[Rejection](err)
	switch {
	case ok:
	case errors.Is(err, context.DeadlineExceeded):
		rejection = Errorf(http.StatusGatewayTimeout, TimedOutRequest, "%v", err)
	default:
		rejection = Errorf(http.StatusInternalServerError, SystemFailure, "%v", err)
	}
	response := Response{Status: rejection.Problem().Status, Body: rejection}
	if _, plain := rejection.(*Problem); plain {
		response.MediaType = ProblemJSON
	}
	if wait := rejection.Problem().RetryAfter; wait > 0 {
		c.Header("Retry-After", strconv.Itoa(int((wait+time.Second-1)/time.Second)))
	}
	if challenge := rejection.Problem().Challenge; challenge != "" {
		c.Header("WWW-Authenticate", challenge)
	}
	c.Abort()
	_ = c.Error(err) // for middleware that logs
	if respond(c, response) != nil {
		c.Status(http.StatusInternalServerError)
	}
}

func respond(c *gin.Context, r Response) error {
	if r.Location != "" {
		c.Header("Location", r.Location)
	}
	if r.Body == nil {
		c.Status(r.Status)
		return nil
	}
	body, contentType, err := encode(r.Body, r.MediaType)
	if err == nil {
		c.Data(r.Status, contentType, body)
	}
	return err
}
