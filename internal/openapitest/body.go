package openapitest

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"mime"
	"mime/multipart"
	"slices"
	"strings"

	"github.com/getkin/kin-openapi/openapi3"
)

const multipartRelated = "multipart/related"

// split returns a body's JSON, and the media type of each binary part by its
// Content-Id (TS 29.500 6.1.2.4).
func (m Message) split() (root []byte, parts map[string]string, err error) {
	mediaType, params, _ := mime.ParseMediaType(m.Header.Get("Content-Type"))
	if mediaType != multipartRelated {
		return m.Body, nil, nil
	}
	parts = map[string]string{}
	for reader, first := multipart.NewReader(bytes.NewReader(m.Body), params["boundary"]), true; ; first = false {
		part, err := reader.NextPart()
		if err == io.EOF && !first {
			return root, parts, nil
		} else if err != nil {
			return nil, nil, err
		}
		partType, _, _ := mime.ParseMediaType(part.Header.Get("Content-Type"))
		switch id := strings.Trim(part.Header.Get("Content-Id"), "<>"); {
		case first && partType != "application/json":
			return nil, nil, errors.New("the first part is not JSON")
		case first:
			if root, err = io.ReadAll(part); err != nil {
				return nil, nil, err
			}
		case id == "" || parts[id] != "":
			return nil, nil, fmt.Errorf("a binary part has no Content-Id of its own: %q", id)
		default:
			parts[id] = partType
		}
	}
}

// check judges a body by the content that is declared for it.
func (m Message) check(declared openapi3.Content, options ...openapi3.SchemaValidationOption) error {
	if m.Cut || len(declared) == 0 && len(m.Body) == 0 {
		return nil
	}
	mediaType, _, _ := mime.ParseMediaType(m.Header.Get("Content-Type"))
	names := slices.Sorted(maps.Keys(declared))
	i := slices.IndexFunc(names, func(name string) bool { return strings.EqualFold(name, mediaType) })
	if i < 0 {
		return fmt.Errorf("the media type is %q, and those declared are %q", mediaType, names)
	}
	content := declared[names[i]]
	if mediaType == formType {
		return checkForm(content.Schema.Value, m.Body, options...)
	}
	root, parts, err := m.split()
	if err != nil {
		return about(multipartRelated, err)
	}
	if mediaType != multipartRelated {
		return checkJSON(content.Schema.Value, root, nil, options...)
	}
	for id, partType := range parts {
		if !slices.ContainsFunc(slices.Collect(maps.Values(content.Encoding)), func(e *openapi3.Encoding) bool { return e.ContentType == partType }) {
			err = errors.Join(err, fmt.Errorf("part %q has the media type %q, which is not declared", id, partType))
		}
	}
	return errors.Join(err, checkJSON(content.Schema.Value.Properties["jsonData"].Value, root, parts, options...))
}

// checkJSON judges a value, and that it refers to just the given binary parts.
func checkJSON(s *openapi3.Schema, text []byte, parts map[string]string, options ...openapi3.SchemaValidationOption) error {
	var v any
	err := json.Unmarshal(text, &v)
	if err == nil {
		w := walker{parts: parts, unused: maps.Clone(parts)}
		w.walk("", v, []*openapi3.Schema{s})
		for id := range w.unused {
			w.fault("nothing refers to part %q", id)
		}
		err = errors.Join(validate(s, v, options...), w.err)
	}
	if err != nil {
		return fmt.Errorf("%w\nin %.2000s", err, text)
	}
	return nil
}

func validate(s *openapi3.Schema, v any, options ...openapi3.SchemaValidationOption) error {
	return s.VisitJSON(v, append(options, openapi3.DisableSchemaErrorDetails(), uuidFormat)...)
}

var uuidFormat = openapi3.WithStringFormatValidator("uuid", openapi3.NewRegexpFormatValidator(openapi3.FormatOfStringForUUIDOfRFC9562))

// walker finds what a schema cannot: misspelt attributes, and loose references.
type walker struct {
	parts, unused map[string]string
	err           error
}

func (w *walker) fault(format string, args ...any) {
	w.err = errors.Join(w.err, fmt.Errorf(format, args...))
}

// walk visits a value that any of the schemas may describe.
func (w *walker) walk(pointer string, v any, schemas []*openapi3.Schema) {
	for i := 0; i < len(schemas); i++ {
		s := schemas[i]
		for _, alternative := range slices.Concat(s.AllOf, s.AnyOf, s.OneOf) {
			if !slices.Contains(schemas, alternative.Value) {
				schemas = append(schemas, alternative.Value)
			}
		}
	}
	below := func(pick func(*openapi3.Schema) *openapi3.SchemaRef) (found []*openapi3.Schema) {
		for _, s := range schemas {
			if ref := pick(s); ref != nil {
				found = append(found, ref.Value)
			}
		}
		return found
	}
	switch v := v.(type) {
	case []any:
		for i, element := range v {
			w.walk(fmt.Sprintf("%s/%d", pointer, i), element, below(func(s *openapi3.Schema) *openapi3.SchemaRef { return s.Items }))
		}
	case map[string]any:
		closed := slices.ContainsFunc(schemas, func(s *openapi3.Schema) bool { return len(s.Properties) > 0 })
		for name, value := range v {
			inner := below(func(s *openapi3.Schema) *openapi3.SchemaRef {
				return cmp.Or(s.Properties[name], s.AdditionalProperties.Schema)
			})
			if closed && len(inner) == 0 && !strings.HasPrefix(name, "reveille") && !strings.HasPrefix(name, "vendorSpecific-") {
				w.fault("%s/%s is not in the schema", pointer, name)
			}
			if id, _ := value.(string); name == "contentId" {
				w.refer(strings.Trim(id, "<>"))
			}
			w.walk(pointer+"/"+name, value, inner)
		}
	}
}

func (w *walker) refer(id string) {
	if _, found := w.parts[id]; !found {
		w.fault("no part has the Content-Id %q", id)
	}
	delete(w.unused, id)
}
