package sbi

import (
	"encoding/json"
	"reflect"
	"slices"
	"strconv"
	"strings"
)

// inspection is what a walk through a body's Go value finds.
type inspection struct {
	parts  []*Binary
	blanks []blank
}

// blank is a mandatory attribute whose field is zero.
type blank struct {
	path     []string
	isStruct bool
}

func inspect(body any) (found inspection) {
	found.walk(reflect.ValueOf(body), make([]string, 0, 8))
	return found
}

func (in *inspection) walk(v reflect.Value, path []string) {
	switch v.Kind() {
	case reflect.Pointer:
		if part, ok := reflect.TypeAssert[*Binary](v); ok && part != nil {
			in.parts = append(in.parts, part)
		}
		in.walk(v.Elem(), path)
	case reflect.Slice:
		for i := 0; i < v.Len() && v.Type().Elem().Kind() == reflect.Struct; i++ {
			in.walk(v.Index(i), append(path, strconv.Itoa(i)))
		}
	case reflect.Map:
		for key, element := range v.Seq2() {
			in.walk(element, append(path, key.String()))
		}
	case reflect.Struct:
		if reflect.PointerTo(v.Type()).Implements(reflect.TypeFor[json.Unmarshaler]()) {
			return // it checks itself
		}
		for field, value := range v.Fields() {
			name, options, _ := strings.Cut(field.Tag.Get("json"), ",")
			switch {
			case field.Anonymous && name == "":
				in.walk(value, path)
			case name == "" || name == "-":
			case !value.IsZero():
				in.walk(value, append(path, name))
			case options == "" && value.Kind() > reflect.Array: // zero is a fine number or flag
				in.blanks = append(in.blanks, blank{append(slices.Clone(path), name), value.Kind() == reflect.Struct})
			}
		}
	}
}

// holds reports whether a decoded JSON document has a value at path that is not empty.
func holds(v any, path []string) bool {
	for _, step := range path {
		switch container := v.(type) {
		case map[string]any:
			v = container[step]
		case []any:
			i, err := strconv.Atoi(step)
			if err != nil || i >= len(container) {
				return false
			}
			v = container[i]
		default:
			return false
		}
	}
	object, isObject := v.(map[string]any)
	return v != nil && v != "" && (!isObject || len(object) > 0)
}
