package sbi

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"errors"
	"io"
	"mime"
	"net/http"
	"net/url"
	"strings"
)

// MaxBody is the most bytes that a body may have, compressed or not.
const MaxBody = 1 << 20

// The media types of JSON bodies.
const (
	JSON        = "application/json"
	ProblemJSON = "application/problem+json"
	HALJSON     = "application/3gppHal+json"
	JSONPatch   = "application/json-patch+json"
	MergePatch  = "application/merge-patch+json"
)

const formType = "application/x-www-form-urlencoded"

// encode returns v as a body. Its media type is multipart/related if v has
// binary parts, and otherwise mediaType, or JSON if that is empty. url.Values are a form.
func encode(v any, mediaType string) (body []byte, contentType string, err error) {
	if form, ok := v.(url.Values); ok {
		return []byte(form.Encode()), formType, nil
	}
	parts := inspect(v).parts
	if body, err = json.Marshal(v); err != nil {
		return nil, "", err
	}
	if len(parts) > 0 {
		body, contentType = joinParts(body, parts)
		return body, contentType, nil
	}
	if mediaType == "" {
		mediaType = JSON
	}
	return body, mediaType, nil
}

// readBody reads at most MaxBody bytes. Its errors are Problems.
func readBody(header http.Header, r io.Reader) (body []byte, err error) {
	body, err = io.ReadAll(io.LimitReader(r, MaxBody+1))
	switch encoding := strings.ToLower(header.Get("Content-Encoding")); {
	case err != nil || len(body) > MaxBody || encoding == "" || encoding == "identity":
	case encoding == "gzip":
		if r, err = gzip.NewReader(bytes.NewReader(body)); err == nil {
			return readBody(nil, r)
		}
	default:
		return nil, Errorf(http.StatusUnsupportedMediaType, "", "content encoding %q is not supported", encoding)
	}
	if err != nil {
		return nil, Errorf(http.StatusBadRequest, InvalidMsgFormat, "reading the body: %v", err)
	}
	if len(body) > MaxBody {
		return nil, Errorf(http.StatusRequestEntityTooLarge, "", "the body is over %d bytes", MaxBody)
	}
	return body, nil
}

// decode fills v and its binary parts from a body, and checks that nothing
// mandatory is missing. Its errors are Problems.
func decode(contentType string, body []byte, v any) error {
	var received map[string][]byte
	switch mediaType, params, _ := mime.ParseMediaType(contentType); {
	case len(body) == 0:
		body = []byte("null") // fine where nothing is mandatory
	case mediaType == "multipart/related":
		var err error
		if body, received, err = splitParts(body, params); err != nil {
			return Errorf(http.StatusBadRequest, InvalidMsgFormat, "multipart body: %v", err)
		}
	case !isJSON(mediaType):
		return Errorf(http.StatusUnsupportedMediaType, "", "content type %q is not JSON or multipart/related", contentType)
	}
	if err := json.Unmarshal(body, v); err != nil {
		if _, malformed := errors.AsType[*json.SyntaxError](err); malformed {
			return Errorf(http.StatusBadRequest, InvalidMsgFormat, "%v", err)
		}
		if e, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
			return Invalid(MandatoryIEIncorrect, "/"+strings.ReplaceAll(e.Field, ".", "/"), "cannot be the JSON "+e.Value)
		}
		return Errorf(http.StatusBadRequest, MandatoryIEIncorrect, "%v", err)
	}
	content := inspect(v)
	var document any
	if len(content.blanks) > 0 {
		_ = json.Unmarshal(body, &document) // it has been read once already
	}
	for _, blank := range content.blanks {
		// A struct such as AMF ID 000000 is zero even when it was sent.
		if !blank.isStruct || !holds(document, blank.path) {
			return Invalid(MandatoryIEMissing, "/"+strings.Join(blank.path, "/"), "is missing")
		}
	}
	for _, part := range content.parts {
		var found bool
		if part.Data, found = received[bareID(part.ContentID)]; !found {
			return Errorf(http.StatusBadRequest, MandatoryIEMissing, "no part has the Content-Id %q", part.ContentID)
		}
	}
	return nil
}

func isJSON(mediaType string) bool { return mediaType == JSON || strings.HasSuffix(mediaType, "+json") }
