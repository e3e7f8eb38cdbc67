package config

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"reflect"
	"regexp"
	"slices"
	"strings"

	"go.yaml.in/yaml/v4"

	"github.com/reveille5g/reveille/pkg/aka"
)

// maxValues bounds what a document's aliases may expand to.
const maxValues = 1 << 22

// valuesOf is the bound for one text, which keeps a short one from costing as much as the longest.
func valuesOf(text []byte) int { return min(maxValues, 1<<12+2*len(text)) }

// read decodes text over the defaults in target, and runs complete if every
// value could be read.
//
// The YAML library only parses. Values are read from their text as typed,
// because YAML's own typing turns MNC 010 into 8 and a key of digits into a
// float, and because a fault must name its key and line.
func read(name string, text []byte, target any, complete func(place)) error {
	if err := readDocument(name, text, target, complete); err != nil {
		return errors.New(HideKeys(err.Error()))
	}
	return nil
}

// HideKeys replaces what looks like a key in a text that is to be shown.
func HideKeys(text string) string { return keyLike.ReplaceAllString(text, aka.Secret{}.String()) }

// keyLike matches what may be a key that a slip has put where a fault quotes it.
var keyLike = regexp.MustCompile(`(?:[[:xdigit:]][ :-]?){23,}[[:xdigit:]]`)

func readDocument(name string, text []byte, target any, complete func(place)) error {
	root := place{document: &document{name: name, most: valuesOf(text), lines: map[string]int{}, layouts: layouts{}, postponed: map[string]*yaml.Node{}}}
	decoder := yaml.NewDecoder(bytes.NewReader(text))
	for documents := 0; ; {
		var n yaml.Node
		err := decoder.Decode(&n)
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return syntaxError(name, text, err)
		}
		if len(n.Content) == 0 || isNull(n.Content[0]) {
			continue
		}
		if documents++; documents > 1 {
			return fmt.Errorf("%s:%d: a second document starts here: remove the --- line", name, n.Line)
		}
		root.root, root.lines[""] = n.Content[0], n.Content[0].Line
		root.decode(n.Content[0], reflect.ValueOf(target).Elem())
	}
	if len(root.faults) == 0 {
		complete(root)
	}
	return errors.Join(root.faults...)
}

func syntaxError(name string, text []byte, err error) error {
	var e *yaml.LoadError
	if !errors.As(err, &e) {
		return fmt.Errorf("%s: %w", name, err)
	}
	line, fix := e.Mark.Line, "check the indentation, colons and quotes"
	switch {
	case e.Stage == yaml.ReaderStage:
		valid := len(text) - len(bytes.TrimLeftFunc(text, func(r rune) bool { return r != '\uFFFD' && r != 0 }))
		line, fix = 1+bytes.Count(text[:valid], []byte("\n")), "save the file as UTF-8"
	case bytes.Contains(text, []byte("\n\t")):
		fix = "indent with spaces, not tabs"
	case bytes.ContainsRune(text, '\u00A0'):
		fix = "replace the file's no-break spaces with plain ones"
	case bytes.Contains(text, []byte("```")):
		fix = "remove the ``` lines"
	}
	return fmt.Errorf("%s:%d: %s: %s", name, line, e.Message, fix)
}

func isNull(n *yaml.Node) bool { return n.Kind == yaml.ScalarNode && n.ShortTag() == "!!null" }

func unaliased(n *yaml.Node) *yaml.Node {
	if n.Kind == yaml.AliasNode {
		return n.Alias
	}
	return n
}

// withDefaults is a list element that does not start as its zero value.
type withDefaults interface{ setDefaults() }

func (p place) decode(n *yaml.Node, v reflect.Value) {
	n = unaliased(n)
	if len(p.lines) > p.most {
		p.fault("the file holds over %d values, with its aliases written out: use fewer", p.most)
		return
	}
	switch target := v.Addr().Interface(); {
	case v.Kind() == reflect.Pointer:
		p.postponed[p.path] = n
	case isNull(n):
		// An empty section keeps its defaults. An empty value is a slip.
		p.require(!isScalar(v) && !strings.HasSuffix(p.path, "]"), "there is no value: write one, or remove the line")
	case p.decodeComposite(n, target):
	case isScalar(v):
		if n.Kind != yaml.ScalarNode {
			p.fault("write a single value here")
		} else if err := setScalar(v, strings.TrimSpace(n.Value)); err != nil {
			p.fault("%v", err)
		}
	case v.Kind() == reflect.Slice:
		p.decodeList(n, v)
	default:
		p.decodeMapping(n, v)
	}
}

func (p place) decodeList(n *yaml.Node, v reflect.Value) {
	if n.Kind != yaml.SequenceNode {
		p.fault("write a list here: [a, b], or a line starting with - for each entry")
		return
	}
	v.Set(reflect.MakeSlice(v.Type(), len(n.Content), len(n.Content)))
	for i, element := range n.Content {
		if d, ok := v.Index(i).Addr().Interface().(withDefaults); ok {
			d.setDefaults()
		}
		p.lines[p.index(i).path] = element.Line
		p.index(i).decode(element, v.Index(i))
	}
}

func (p place) decodeMapping(n *yaml.Node, v reflect.Value) {
	keys, fields := p.layouts.of(v.Type())
	if n.Kind != yaml.MappingNode {
		p.fault("write keys and values here: the keys are %s", list(keys))
		return
	}
	for pair := range slices.Chunk(n.Content, 2) {
		key, here := pair[0].Value, p.at(pair[0].Value)
		first := p.lines[here.path]
		p.lines[here.path] = pair[0].Line
		switch i := slices.Index(keys, key); {
		case i < 0:
			here.fault("unknown key: write %s", list(nearest(key, keys)))
		case first != 0:
			here.fault("also set on line %d: remove one", first)
		case pair[1].Tag == unsetTag:
			if pair[1].Kind == yaml.MappingNode {
				here.decode(pair[1], v.FieldByIndex(fields[i])) // its keys may be wrong
			}
			delete(p.lines, here.path)
		default:
			here.decode(pair[1], v.FieldByIndex(fields[i]))
		}
	}
}

// layouts remembers what keysOf has found.
type layouts map[reflect.Type]struct {
	keys   []string
	fields [][]int
}

func (known layouts) of(t reflect.Type) (keys []string, fields [][]int) {
	l, ok := known[t]
	if !ok {
		l.keys, l.fields = keysOf(t)
		known[t] = l
	}
	return l.keys, l.fields
}

var wordStart = regexp.MustCompile(`([a-z0-9])([A-Z])|([A-Z])([A-Z][a-z]{2})`)

// keysOf lists a struct's keys with their fields' indexes. A key is its
// field's yaml tag, or else its name in snake case.
func keysOf(t reflect.Type) (keys []string, fields [][]int) {
	for _, f := range reflect.VisibleFields(t) {
		key := f.Tag.Get("yaml")
		if f.Anonymous || !f.IsExported() || key == "-" {
			continue
		}
		if key == "" {
			key = strings.ToLower(wordStart.ReplaceAllString(f.Name, "${1}${3}_${2}${4}"))
		}
		keys, fields = append(keys, key), append(fields, f.Index)
	}
	return keys, fields
}

// nearest returns the key that differs only in case and separators, or all.
func nearest(typed string, keys []string) []string {
	bare := strings.NewReplacer("_", "", "-", "", " ", "")
	for _, key := range keys {
		if strings.EqualFold(bare.Replace(key), bare.Replace(typed)) {
			return []string{key}
		}
	}
	return keys
}
