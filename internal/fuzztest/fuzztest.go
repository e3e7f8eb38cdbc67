// Package fuzztest holds what the fuzz targets of parsers share.
package fuzztest

import (
	"encoding/json"
	"reflect"
	"runtime/metrics"
	"testing"
)

// A parser may allocate this much, and this much more for each octet that it is given.
const (
	allowance = 4 << 20
	perOctet  = 2 << 10
)

// Frugal fails the test if, from now until its end, it allocates out of proportion to
// its input, as a parser does that believes a length before it has seen the octets.
func Frugal[T string | []byte](t testing.TB, input T) {
	before := allocated()
	t.Cleanup(func() {
		if used := allocated() - before; used > allowance+perOctet*uint64(len(input)) {
			t.Errorf("%d octets of input allocated %d", len(input), used)
		}
	})
}

// allocated, unlike runtime.ReadMemStats, does not stop the world.
func allocated() uint64 {
	sample := []metrics.Sample{{Name: "/gc/heap/allocs:bytes"}}
	metrics.Read(sample)
	return sample[0].Value.Uint64()
}

// RoundTrip checks that, if the input can be read, what is written of it reads the same.
func RoundTrip[T string | []byte, V any](t testing.TB, input T, read func(T) (V, error), write func(V) T) {
	t.Helper()
	v, err := read(input)
	if err != nil {
		return
	}
	if again, err := read(write(v)); err != nil || !reflect.DeepEqual(again, v) {
		t.Errorf("the %T %+v came back as %+v, %v", v, v, again, err)
	}
}

// JSON is RoundTrip for the JSON of a V.
func JSON[V any](t testing.TB, text string) {
	t.Helper()
	read := func(b []byte) (v V, err error) {
		err = json.Unmarshal(b, &v)
		return v, err
	}
	RoundTrip(t, []byte(text), read, func(v V) []byte {
		b, err := json.Marshal(v)
		if err != nil {
			t.Error(err)
		}
		return b
	})
}
