package sbi

import (
	"bytes"
	"compress/gzip"
	"errors"
	"net/http"
	"strings"
	"testing"

	"github.com/reveille5g/reveille/internal/fuzztest"
)

func TestManyZeroStructsCostOneReading(t *testing.T) {
	body := []byte(`[` + strings.Repeat(`{"state":{"active":false}},`, 500) + `{"state":{}}]`)
	fuzztest.Frugal(t, body)
	var reports []struct {
		State struct{ Active bool } `json:"state"`
	}
	if err := decode(JSON, body, &reports); err == nil || !strings.Contains(err.Error(), "/500/state is missing") {
		t.Errorf("got %v", err)
	}
}

// FuzzBody holds that a body is refused with a status of 4xx, or else can be sent on as it came.
func FuzzBody(f *testing.F) {
	for _, v := range []example{{Name: "a", Count: 1}, {Name: "a", Part: NAS([]byte{1, 2})}} {
		body, contentType, err := encode(v, "")
		if err != nil {
			f.Fatal(err)
		}
		var compressed bytes.Buffer
		w := gzip.NewWriter(&compressed)
		w.Write(body)
		w.Close()
		f.Add(contentType, "", body)
		f.Add(contentType, "gzip", compressed.Bytes())
	}
	f.Add(`multipart/related; boundary=b; start="<r>"`, "", []byte("--b\r\nContent-Id: <p>\r\nContent-Transfer-Encoding: base64\r\n\r\nAQI=\r\n"+
		"--b\r\nContent-Id: r\r\n\r\n"+`{"name":"a","part":{"contentId":"p"},"items":[{"id":"x"}]}`+"\r\n--b--\r\n"))
	f.Fuzz(func(t *testing.T, contentType, encoding string, sent []byte) {
		fuzztest.Frugal(t, sent)
		var got, again example
		body, err := readBody(http.Header{"Content-Encoding": {encoding}}, bytes.NewReader(sent))
		if err == nil {
			err = decode(contentType, body, &got)
		}
		if err != nil {
			if p, ok := errors.AsType[*Problem](err); !ok || p.Status/100 != 4 {
				t.Errorf("refused with %v", err)
			}
			return
		}
		if got.Part != nil {
			got.Part = NAS(got.Part.Data) // a function names the parts that it sends
		}
		if body, contentType, err = encode(got, ""); err == nil {
			err = decode(contentType, body, &again)
		}
		if err != nil || again.Name != got.Name || len(again.Items) != len(got.Items) || !bytes.Equal(again.Part.Bytes(), got.Part.Bytes()) {
			t.Errorf("%+v came back as %+v, %v", got, again, err)
		}
	})
}
