package openapitest

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"github.com/getkin/kin-openapi/openapi3"
	"go.yaml.in/yaml/v4"
)

// files and documents hold, by path, what has been parsed and bundled. Both take
// longer than most tests, so a process does each once, and only when it must.
var (
	files     cache[*yaml.Node]
	documents cache[*openapi3.T]
)

type cache[T any] struct{ loaders sync.Map }

func (c *cache[T]) get(path string, load func(string) (T, error)) (T, error) {
	once, _ := c.loaders.LoadOrStore(path, sync.OnceValues(func() (T, error) { return load(path) }))
	return once.(func() (T, error))()
}

func parseFile(path string) (*yaml.Node, error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	var document yaml.Node
	if err := yaml.Unmarshal(text, &document); err != nil || len(document.Content) == 0 {
		return nil, fmt.Errorf("%s is not YAML: %v", path, err)
	}
	return document.Content[0], nil
}

// bundler copies an API's paths, and the components that they reach, into one
// document. Left to itself kin-openapi would load all of every file that is
// named, and some of those refer to files that 3GPP does not publish with them.
type bundler struct {
	folder     string
	components map[string]map[string]any // by kind and new name
	err        error
}

func bundle(path string) (*openapi3.T, error) {
	b := bundler{folder: filepath.Dir(path), components: map[string]map[string]any{}}
	file := filepath.Base(path)
	paths := b.copy(file, b.find(file, "/paths"))
	if file == accessToken {
		b.include(file, "#/components/schemas/"+claimsSchema)
	}
	if b.err != nil {
		return nil, b.err
	}
	mend(b.components["schemas"])
	text, err := json.Marshal(map[string]any{"openapi": "3.0.0", "paths": paths, "components": b.components})
	if err != nil {
		return nil, err
	}
	document := new(openapi3.T)
	if err = json.Unmarshal(text, document); err == nil {
		err = openapi3.NewLoader().ResolveRefsIn(document, nil)
	}
	return document, err
}

// mend corrects the schemas that would refuse what their APIs call for.
func mend(schemas map[string]any) {
	// Every uplink and status notification fits this too, and so fails their oneOf.
	if s, ok := schemas["TS29122_NIDD.ManagePortNotification"].(map[string]any); ok {
		s["required"] = []string{"niddConfiguration", "managedPorts"}
	}
	// These are read-only, and mandatory in notifications, which are requests.
	for _, name := range []string{"TS29122_DeviceTriggering.DeliveryResult", "TS29122_NIDD.DeliveryStatus", "TS29122_NIDD.NiddStatus"} {
		if s, ok := schemas[name].(map[string]any); ok {
			delete(s, "readOnly")
		}
	}
	// kin-openapi takes a null only where this is said too.
	if s, ok := schemas["TS29571_CommonData.NullValue"].(map[string]any); ok {
		s["nullable"] = true
	}
}

// find returns the node at a JSON pointer, or an empty one after an error.
func (b *bundler) find(file, pointer string) *yaml.Node {
	n, err := files.get(filepath.Join(b.folder, file), parseFile)
	if err != nil {
		b.err = err
		return &yaml.Node{}
	}
	for _, key := range strings.Split(pointer, "/")[1:] {
		if n = child(n, key); n == nil {
			b.err = fmt.Errorf("%s has no %s", file, pointer)
			return &yaml.Node{}
		}
	}
	return n
}

func child(mapping *yaml.Node, key string) *yaml.Node {
	for pair := range slices.Chunk(mapping.Content, 2) {
		if pair[0].Value == key {
			return pair[len(pair)-1]
		}
	}
	return nil
}

// copy turns a node of a file into JSON values, with its references included.
func (b *bundler) copy(file string, n *yaml.Node) (v any) {
	switch {
	case n.Kind == yaml.MappingNode:
		return b.copyMapping(file, n)
	case n.Kind == yaml.SequenceNode:
		list := make([]any, len(n.Content))
		for i, element := range n.Content {
			list[i] = b.copy(file, element)
		}
		return list
	case n.Kind != yaml.ScalarNode:
	case n.ShortTag() != "!!str":
		if err := n.Decode(&v); err != nil {
			b.err = err
		}
	case strings.Contains(n.Value, "#/components/"): // a $ref, or in a discriminator's mapping
		return b.include(file, n.Value)
	default:
		return n.Value
	}
	return v
}

func (b *bundler) copyMapping(file string, n *yaml.Node) map[string]any {
	if ref := child(n, "$ref"); ref != nil {
		return map[string]any{"$ref": b.include(file, ref.Value)}
	}
	mapping := map[string]any{}
	for pair := range slices.Chunk(n.Content, 2) {
		if key := pair[0].Value; key != "description" || pair[1].Kind != yaml.ScalarNode {
			mapping[key] = b.copy(file, pair[1])
		}
	}
	return mapping
}

// include copies the target of a reference, once, and returns the new reference.
func (b *bundler) include(from, ref string) string {
	file, pointer, _ := strings.Cut(strings.TrimSpace(ref), "#")
	if file == "" {
		file = from
	}
	kind, name, _ := strings.Cut(strings.TrimPrefix(pointer, "/components/"), "/")
	name = strings.TrimSuffix(file, ".yaml") + "." + name
	if b.components[kind] == nil {
		b.components[kind] = map[string]any{}
	}
	if _, included := b.components[kind][name]; !included {
		b.components[kind][name] = nil // a schema may refer to itself
		b.components[kind][name] = b.copy(file, b.find(file, pointer))
	}
	return "#/components/" + kind + "/" + name
}
