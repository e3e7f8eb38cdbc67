package openapitest

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/url"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/getkin/kin-openapi/openapi3"
)

// operation is what an exchange is judged by.
type operation struct {
	*openapi3.Operation
	shared openapi3.Parameters // of all the operations on its path
	values map[string]string   // of the parameters in the path
}

func (c *Checker) document(file string) (*openapi3.T, error) {
	return documents.get(filepath.Join(c.folder, file), bundle)
}

// place finds an exchange's operation. A learnt callback comes first, since its
// URI may look like one of an API.
func (c *Checker) place(e Exchange) (operation, error) {
	if items := c.callbacks[e.URL.String()]; items != nil {
		return placeInCallbacks(items, e)
	}
	if strings.HasSuffix(e.URL.Path, tokenPath) {
		return c.placeInAPI(accessToken, e.Method, tokenPath)
	}
	for start, file := range apis {
		if _, path, found := strings.Cut(e.URL.EscapedPath(), start+"/"); found {
			return c.placeInAPI(file, e.Method, "/"+path)
		}
	}
	for _, own := range ownCallbacks {
		if _, fits := match(own.template, e.URL.EscapedPath()); !fits {
			continue
		}
		giver, err := c.placeInAPI(own.file, own.method, own.path)
		if err != nil {
			return operation{}, err
		}
		for _, callback := range giver.callbacks() {
			if callback.attribute == own.attribute {
				return operationOn(callback.item, e.Method, nil)
			}
		}
	}
	return operation{}, errors.New("the URI is of no known API, and nobody gave it out as a callback")
}

// placeInCallbacks takes the callback whose body the request has, or else the
// latest. A URI has two where the UDM has passed it on to an AMF.
func placeInCallbacks(items []*openapi3.PathItem, e Exchange) (o operation, err error) {
	for _, item := range items {
		if o, err = operationOn(item, e.Method, nil); err == nil && o.checkRequestBody(e.Request) == nil {
			break
		}
	}
	return o, err
}

// placeInAPI takes the path that fits with the fewest parameters.
func (c *Checker) placeInAPI(file, method, path string) (operation, error) {
	document, err := c.document(file)
	if err != nil {
		return operation{}, fmt.Errorf("loading %s: %w", file, err)
	}
	var best *openapi3.PathItem
	var bestValues map[string]string
	for template, item := range document.Paths.Map() {
		if values, fits := match(template, path); fits && (best == nil || len(values) < len(bestValues)) {
			best, bestValues = item, values
		}
	}
	if best == nil {
		return operation{}, fmt.Errorf("%s has no such path", file)
	}
	return operationOn(best, method, bestValues)
}

func operationOn(item *openapi3.PathItem, method string, values map[string]string) (operation, error) {
	o := item.Operations()[method]
	if o == nil {
		return operation{}, fmt.Errorf("the resource does not take %s", method)
	}
	return operation{o, item.Parameters, values}, nil
}

func match(template, path string) (values map[string]string, fits bool) {
	want, got := strings.Split(template, "/"), strings.Split(path, "/")
	if len(want) != len(got) {
		return nil, false
	}
	values = map[string]string{}
	for i, segment := range want {
		value, err := url.PathUnescape(got[i])
		if name, isParameter := strings.CutPrefix(segment, "{"); isParameter && value != "" && err == nil {
			values[strings.TrimSuffix(name, "}")] = value
		} else if segment != got[i] {
			return nil, false
		}
	}
	return values, true
}

// callback is a request that may later go to the URI in an attribute of a body.
// Slashes separate the names on the way to a nested attribute.
type callback struct {
	attribute, suffix string
	item              *openapi3.PathItem
}

// expression is a callback's URI. The files of TS 29.503 leave out the dollar.
var expression = regexp.MustCompile(`^\{\$?request\.body#/([\w/]+)\}(.*)$`)

func (o operation) callbacks() (found []callback) {
	for _, named := range o.Callbacks {
		for key, item := range named.Value.Map() {
			if m := expression.FindStringSubmatch(key); m != nil {
				found = append(found, callback{m[1], m[2], item})
			}
		}
	}
	return found
}

// learn notes the callback URIs that a request gives out.
func (c *Checker) learn(o operation, request Message) {
	var body any
	if json.Unmarshal(request.JSON(), &body) != nil {
		return
	}
	for _, callback := range o.callbacks() {
		value := body
		for name := range strings.SplitSeq(callback.attribute, "/") {
			object, _ := value.(map[string]any)
			value = object[name]
		}
		if uri, given := value.(string); given && !slices.Contains(c.callbacks[uri+callback.suffix], callback.item) {
			c.callbacks[uri+callback.suffix] = append(c.callbacks[uri+callback.suffix], callback.item)
		}
	}
}
