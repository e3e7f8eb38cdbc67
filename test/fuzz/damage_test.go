package fuzz

import (
	"bytes"
	"encoding/json"
	"maps"
	"math"
	"math/rand/v2"
	"net/netip"
	"reflect"
	"slices"
	"strings"
	"sync"
	"time"
)

// maxDamaged is the most messages of one step, which ends any exchange of errors for errors.
const maxDamaged = 60

// damage makes wrong messages of right ones. Most are wrong in a value and right in form,
// since those get past the parsers, which have targets of their own.
type damage struct {
	mu     sync.Mutex
	random *rand.Rand
	left   int
	// What earlier messages had, to be put into later ones.
	values     map[reflect.Type]reflect.Value
	attributes map[string]string
}

func newDamage(random *rand.Rand) *damage {
	return &damage{random: random, values: map[reflect.Type]reflect.Value{}, attributes: map[string]string{}}
}

func (d *damage) allow(allowed bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.left = 0; allowed {
		d.left = maxDamaged
	}
}

func (d *damage) oneIn(n int) bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.random.IntN(n) == 0
}

// some returns up to most results of damaged, one time in n, and none while damage is not
// allowed. Only damaged may call the functions below.
func some[T any](d *damage, n, most int, damaged func() T) (all []T) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.left > 0 && d.random.IntN(n) == 0 {
		for range min(d.left, 1+d.random.IntN(most)) {
			all = append(all, damaged())
		}
	}
	d.left -= len(all)
	return all
}

func pick[T any](d *damage, from ...T) T { return from[d.random.IntN(len(from))] }

func (d *damage) number(near uint64) uint64 {
	power := uint64(1) << d.random.IntN(64)
	return pick(d, 0, 1, 2, near+1, near-1, d.random.Uint64N(16), d.random.Uint64N(256), power, power-1, math.MaxUint64, d.random.Uint64())
}

func (d *damage) octets(b []byte) []byte {
	b = bytes.Clone(b)
	for range 1 + d.random.IntN(3) {
		i := d.random.IntN(len(b) + 1)
		j := min(len(b), i+1+d.random.IntN(8))
		switch kind := d.random.IntN(8); {
		case i == len(b) || kind == 0:
			b = slices.Insert(b, i, byte(d.number(0)))
		case kind == 1:
			b = b[:i]
		case kind == 2:
			b = slices.Delete(b, i, j)
		case kind == 3:
			b = slices.Insert(b, i, bytes.Repeat(b[i:j], pick(d, 1, 2, 40, 1200))...)
		case kind == 4:
			b[i] ^= 1 << d.random.IntN(8)
		default:
			b[i] = byte(d.number(uint64(b[i])))
		}
	}
	return b
}

func (d *damage) text(s string) string {
	return pick(d, "", "*", "0", "internet", "nidd", "NON_3GPP_ACCESS", "http://[::1", "http://127.0.0.99:1/", "\x00\n%",
		"0001-01-01T00:00:00Z", "2000-01-01T00:00:01Z", "9999-12-31T23:59:59Z", strings.Repeat(s, 300), string(d.octets([]byte(s))), string(d.octets([]byte(s))))
}

// recode damages the values of a message, or else its octets.
func recode[M any](d *damage, b []byte, parse func([]byte) (M, error), marshal func(M) ([]byte, error)) []byte {
	for tries := pick(d, 0, 8, 8, 8, 8); tries > 0; tries-- {
		m, err := parse(bytes.Clone(b))
		if err != nil {
			break
		}
		all := d.partsOf(nil, reflect.ValueOf(&m).Elem())
		for n := pick(d, 1, 1, 2, 4); n > 0 && len(all) > 0; n-- {
			d.change(pick(d, all...))
		}
		if damaged := attempt(marshal, m); damaged != nil {
			return damaged
		}
	}
	return d.octets(b)
}

// attempt returns nil if m cannot be written. An encoder may panic at a value that no parser gives.
func attempt[M any](marshal func(M) ([]byte, error), m M) (b []byte) {
	defer func() { _ = recover() }()
	if b, err := marshal(m); err == nil {
		return b
	}
	return nil
}

// partsOf appends what can be changed within v.
func (d *damage) partsOf(all []reflect.Value, v reflect.Value) []reflect.Value {
	if v.CanSet() && v.Kind() != reflect.Interface {
		if all = append(all, v); !v.IsZero() && (v.Kind() == reflect.Struct || v.Kind() == reflect.String) {
			d.values[v.Type()] = reflect.ValueOf(v.Interface())
		}
	}
	switch v.Kind() {
	case reflect.Pointer, reflect.Interface:
		if !v.IsNil() {
			return d.partsOf(all, v.Elem())
		}
	case reflect.Struct:
		for field, value := range v.Fields() {
			if field.IsExported() {
				all = d.partsOf(all, value)
			}
		}
	case reflect.Slice:
		for i := 0; i < min(v.Len(), 4) && v.Type().Elem().Kind() != reflect.Uint8; i++ {
			all = d.partsOf(all, v.Index(i))
		}
	}
	return all
}

func (d *damage) change(v reflect.Value) {
	switch earlier, known := d.values[v.Type()]; {
	case !v.IsZero() && d.random.IntN(4) == 0:
		v.SetZero()
	case known && d.random.IntN(2) == 0:
		v.Set(earlier)
	case v.Type() == reflect.TypeFor[netip.Addr]():
		v.Set(reflect.ValueOf(pick(d, netip.IPv4Unspecified(), netip.IPv6Loopback(), tester, netip.MustParseAddr("127.0.0.7"), netip.MustParseAddr("224.0.0.1"))))
	case v.Type() == reflect.TypeFor[time.Duration]():
		v.SetInt(int64(pick(d, 100*time.Millisecond, time.Second, time.Minute, time.Hour, math.MaxInt64)))
	case v.Kind() == reflect.Bool:
		v.SetBool(!v.Bool())
	case v.CanUint():
		v.SetUint(d.number(v.Uint()))
	case v.CanInt():
		v.SetInt(int64(d.number(uint64(v.Int()))))
	case v.Kind() == reflect.String:
		v.SetString(d.text(v.String()))
	case v.Kind() == reflect.Pointer:
		v.Set(reflect.New(v.Type().Elem()))
		d.change(v.Elem())
	case v.Kind() == reflect.Struct:
		for field, value := range v.Fields() {
			if field.IsExported() && d.random.IntN(3) > 0 {
				d.change(value)
			}
		}
	case v.Type() == reflect.TypeFor[[]byte]():
		v.SetBytes(d.octets(v.Bytes()))
	case v.Kind() == reflect.Slice:
		added := reflect.New(v.Type().Elem()).Elem()
		if v.Len() > 0 {
			added.Set(v.Index(0))
		}
		for range pick(d, 1, 1, 1, 2, 20) {
			if added.IsZero() || d.random.IntN(2) == 0 {
				if parts := d.partsOf(nil, added); len(parts) > 0 {
					d.change(pick(d, parts...))
				}
			}
			v.Set(reflect.Append(v.Slice3(0, v.Len(), v.Len()), added))
		}
	}
}

// json damages a value within a JSON text, or else its octets.
func (d *damage) json(text []byte) []byte {
	var v any
	if json.Unmarshal(text, &v) != nil || d.random.IntN(16) == 0 {
		return d.octets(text)
	}
	for range pick(d, 1, 1, 2, 3) {
		v = d.jsonValue(v)
	}
	return must(json.Marshal(v))
}

func (d *damage) jsonValue(v any) any {
	if d.random.IntN(12) == 0 {
		return pick[any](d, nil, nil, map[string]any{}, []any{}, []any{nil}, []any{map[string]any{}}, 1, "")
	}
	switch v := v.(type) {
	case map[string]any:
		for name, value := range v {
			d.attributes[name] = string(must(json.Marshal(value)))
		}
		if len(d.attributes) == 0 {
			return nil
		}
		if kind := d.random.IntN(6); kind == 0 || len(v) == 0 {
			name := pick(d, slices.Sorted(maps.Keys(d.attributes))...)
			v[name] = json.RawMessage(d.attributes[name])
		} else if name := pick(d, slices.Sorted(maps.Keys(v))...); kind == 1 {
			delete(v, name)
		} else {
			v[name] = d.jsonValue(v[name])
		}
		return v
	case []any:
		if len(v) == 0 || d.random.IntN(4) == 0 {
			return slices.Repeat(v, pick(d, 0, 2, 40))
		}
		i := d.random.IntN(len(v))
		v[i] = d.jsonValue(v[i])
		return v
	case string:
		return d.text(v)
	case float64:
		return int64(d.number(uint64(v)))
	case bool:
		return !v
	}
	return pick[any](d, nil, true, 0)
}

// history is the messages that have passed an entry point, to be sent again where they do not belong.
type history[T any] struct {
	mu  sync.Mutex
	all []T
}

func (h *history[T]) add(message T) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.all = append(h.all, message)
}

// again returns damaged copies of some of the messages.
func (h *history[T]) again(d *damage, damaged func(T) T) []T {
	h.mu.Lock()
	all := h.all
	h.mu.Unlock()
	if len(all) == 0 {
		return nil
	}
	return some(d, 1, 24, func() T { return damaged(pick(d, all...)) })
}
