package config

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"

	"go.yaml.in/yaml/v4"
)

// Settings are some of a subscriber's keys, not yet checked. A value is nil for the
// default, a scalar that prints as it would be typed, a []any, or more Settings.
type Settings = map[string]any

// maxSettings bounds what the aliases in one value may expand to.
const maxSettings = 1 << 14

// ParseValue reads JSON or YAML as a value of Settings. Its errors quote nothing.
func ParseValue(text []byte) (v any, err error) {
	if json.Valid(text) {
		d := json.NewDecoder(bytes.NewReader(text))
		d.UseNumber()
		return v, d.Decode(&v)
	}
	var n yaml.Node
	if yaml.Unmarshal(text, &n) != nil {
		return nil, errors.New("this is neither JSON nor YAML: check the brackets, commas and quotes")
	}
	return ValueOf(&n)
}

// ValueOf turns YAML into a value of Settings, with each scalar as it was typed.
func ValueOf(root *yaml.Node) (any, error) {
	var err error
	var walk func(*yaml.Node) any
	budget := maxSettings
	walk = func(n *yaml.Node) any {
		// Before a list is made, since each level of one that holds itself would have all its room.
		if budget -= len(n.Content); budget < 0 {
			err = fmt.Errorf("there are over %d values", maxSettings)
		}
		switch {
		case err != nil || n.Kind == 0 || isNull(n):
			return nil
		case n.Kind == yaml.AliasNode:
			return walk(n.Alias)
		case n.Kind == yaml.DocumentNode && len(n.Content) > 0:
			return walk(n.Content[0])
		case n.Kind == yaml.SequenceNode:
			list := make([]any, len(n.Content))
			for i, element := range n.Content {
				list[i] = walk(element)
			}
			return list
		case n.Kind == yaml.MappingNode:
			s := Settings{}
			for pair := range slices.Chunk(n.Content, 2) {
				if _, twice := s[pair[0].Value]; twice && err == nil {
					err = fmt.Errorf("%q is set twice: remove one", HideKeys(pair[0].Value))
				}
				s[pair[0].Value] = walk(pair[1])
			}
			return s
		}
		return n.Value
	}
	v := walk(root)
	return v, err
}

// SubscriberKeys lists the keys of a subscriber that hold a scalar or a list, with
// dots between the levels.
func SubscriberKeys() []string { return leafKeys(reflect.ValueOf(new(Subscriber)).Elem(), "") }

// SubscribedDNNKeys is SubscriberKeys for an entry of a subscriber's dnns.
func SubscribedDNNKeys() []string { return leafKeys(reflect.ValueOf(new(SubscribedDNN)).Elem(), "") }

func leafKeys(v reflect.Value, prefix string) (leaves []string) {
	keys, fields := keysOf(v.Type())
	for i, key := range keys {
		if f := v.FieldByIndex(fields[i]); isScalar(f) || f.Kind() == reflect.Slice {
			leaves = append(leaves, prefix+key)
		} else {
			leaves = append(leaves, leafKeys(f, prefix+key+".")...)
		}
	}
	return leaves
}

// SetAt sets a key that has dots between its levels.
func SetAt(s Settings, path string, v any) {
	key, rest, nested := strings.Cut(path, ".")
	if !nested {
		s[key] = v
		return
	}
	inner, ok := s[key].(Settings)
	if !ok {
		inner = Settings{}
		s[key] = inner
	}
	SetAt(inner, rest, v)
}

// ValueAt returns the value of such a key, or nil.
func ValueAt(s Settings, path string) any {
	key, rest, nested := strings.Cut(path, ".")
	if !nested {
		return s[key]
	}
	inner, _ := s[key].(Settings)
	return ValueAt(inner, rest)
}

// SubscriberChecker makes subscribers of Settings, many times faster than
// ParseSubscriber would of their text. It is for one goroutine.
type SubscriberChecker struct {
	network  *Network
	document document
}

// SubscriberChecker returns a checker for subscribers of this network.
func (n *Network) SubscriberChecker() *SubscriberChecker {
	return &SubscriberChecker{n, document{most: maxValues, lines: map[string]int{}, layouts: layouts{}}}
}

// Check applies the defaults and checks of an entry of udm.subscribers. Each fault
// starts with its key.
func (c *SubscriberChecker) Check(settings Settings) (s Subscriber, faults []string) {
	clear(c.document.lines)
	c.document.faults = nil
	root := place{document: &c.document}
	s.setDefaults()
	if root.decode(nodeOf(settings), reflect.ValueOf(&s).Elem()); len(root.faults) == 0 {
		s.complete(root, c.network)
	}
	for _, f := range root.faults {
		_, text, _ := strings.Cut(f.Error(), ": ") // there is no file or line to name
		faults = append(faults, HideKeys(text))
	}
	return s, faults
}

// unsetTag marks a value that counts as not given, although its key must be known.
const unsetTag = "!unset"

func nodeOf(v any) *yaml.Node {
	n := &yaml.Node{Kind: yaml.ScalarNode, Tag: "!!str", Line: 1}
	switch v := v.(type) {
	case nil:
		n.Tag = "!!null"
	case string:
		n.Value = v
	case []any:
		n.Kind, n.Content = yaml.SequenceNode, make([]*yaml.Node, len(v))
		for i, element := range v {
			n.Content[i] = nodeOf(element)
		}
	case Settings:
		n.Kind, n.Content = yaml.MappingNode, make([]*yaml.Node, 0, 2*len(v))
		n.Tag = unsetTag
		for _, key := range slices.Sorted(maps.Keys(v)) {
			value := nodeOf(v[key])
			if v[key] == nil {
				value.Tag = unsetTag
			} else if value.Tag != unsetTag {
				n.Tag = "!!map"
			}
			n.Content = append(n.Content, nodeOf(key), value)
		}
	default:
		n.Value = fmt.Sprint(v)
	}
	return n
}
