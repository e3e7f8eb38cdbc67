package fuzz

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"net"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/reveille5g/reveille/internal/core"
	"github.com/reveille5g/reveille/internal/env"
	"github.com/reveille5g/reveille/internal/openapitest"
	"github.com/reveille5g/reveille/pkg/sbi"
)

const sbiPort = ":7777"

// FuzzSBI is the services and callbacks of every function. It damages the test's own requests,
// and copies of those that the functions make of each other.
func FuzzSBI(f *testing.F) {
	entry{
		stories:  []string{"attach wake n2 nidd sms triggers", "amf udm nrf monitoring"},
		messages: [][]byte{[]byte(`POST $AMF/namf-loc/v1/$SUPI/provide-loc-info {"req5gsLoc": true}`)},
		open: func(w *world) (func([]byte), func()) {
			send, seen := w.damageRequests(true), len(w.traffic.Exchanges())
			return send, func() {
				var recent history[request]
				exchanges := w.traffic.Exchanges()
				for _, e := range exchanges[seen:] {
					// What a function registers or asks of the NRF is not the device's alone.
					if e.To.Addr() != w.config.NRF.Address && e.From.Addr() != w.config.NRF.Address {
						recent.add(request{e.Method, e.URL.String(), e.Request.Header.Get("Content-Type"), e.Request.Body})
					}
				}
				seen = len(exchanges)
				w.damage.allow(true)
				for _, r := range append(recent.again(w.damage, w.damage.request), recent.again(w.damage, w.damage.request)...) {
					w.do(r)
				}
			}
		},
	}.fuzz(f)
}

// FuzzNorthbound is the APIs of the NEF and the SMSF, and each function's routes for its operator.
func FuzzNorthbound(f *testing.F) {
	entry{
		stories:  []string{"nidd rest triggers monitoring admin"},
		messages: [][]byte{[]byte(`POST $SMS/messages {"to": "meter@lab.example", "text": "hello"}`)},
		open:     func(w *world) (func([]byte), func()) { return w.damageRequests(false), func() {} },
	}.fuzz(f)
}

// damageRequests has damaged copies go ahead of the test's requests, on the SBI or off it.
func (w *world) damageRequests(onSBI bool) (send func(line []byte)) {
	w.rewrite = func(r request) []request {
		if strings.Contains(r.uri, sbiPort) != onSBI {
			return nil
		}
		return some(w.damage, 1, 8, func() request { return w.damage.request(r) })
	}
	return func(line []byte) { w.do(parseRequest(string(line), nil)) }
}

type request struct {
	method, uri, contentType string
	body                     []byte
}

// parseRequest reads a line of a conversation, which is a method, a URI and perhaps a body.
func parseRequest(line string, created []string) request {
	for i, uri := range created {
		line = strings.ReplaceAll(line, fmt.Sprint("$", i+1), uri)
	}
	method, rest, _ := strings.Cut(strings.NewReplacer(names...).Replace(line), " ")
	uri, body, _ := strings.Cut(rest, " ")
	r := request{method, uri, sbi.JSON, []byte(body)}
	if method == http.MethodPatch {
		if r.contentType = sbi.MergePatch; strings.HasPrefix(body, "[") {
			r.contentType = sbi.JSONPatch
		}
	}
	return r
}

func (d *damage) request(r request) request {
	u, err := url.Parse(r.uri)
	switch kind := d.random.IntN(12); {
	case err != nil:
	case kind == 0:
		r.method = pick(d, http.MethodGet, http.MethodPut, http.MethodPost, http.MethodPatch, http.MethodDelete)
	case len(r.body) > 0 && kind > 1:
		root := openapitest.Message{Header: http.Header{"Content-Type": {r.contentType}}, Body: r.body}.JSON()
		if root == nil || len(root) < len(r.body) && kind == 2 {
			r.body = d.octets(r.body)
		} else {
			r.body = bytes.Replace(r.body, root, d.json(root), 1)
		}
	case u.RawQuery != "":
		query := u.Query()
		name := pick(d, slices.Sorted(maps.Keys(query))...)
		query.Set(name, pick(d, d.text(query.Get(name)), string(d.json([]byte(query.Get(name))))))
		u.RawQuery = query.Encode()
		r.uri = u.String()
	default:
		// The segment is replaced whole, since an identifier near the device's may be the bystander's.
		segments := strings.Split(u.Path, "/")
		segments[d.random.IntN(len(segments))] = d.text("x")
		u.Path = strings.Join(segments, "/")
		r.uri = u.String()
	}
	return r
}

// newClient speaks HTTP/1.1, which every port takes, and which keeps its requests out of the recording.
func newClient(network env.Network) http.Client {
	return http.Client{Timeout: time.Minute, Transport: &http.Transport{
		DialContext: func(ctx context.Context, _, address string) (net.Conn, error) { return network.Dial(ctx, address) },
	}}
}

// do makes a request, which must be answered if it can be made at all.
func (w *world) do(r request) (location string, err error) {
	w.log.Info("request", "method", r.method, "uri", fmt.Sprintf("%.300s", r.uri), "body", fmt.Sprintf("%.2000s", r.body))
	request, err := http.NewRequestWithContext(w.ctx, r.method, r.uri, bytes.NewReader(r.body))
	if err != nil {
		return "", err
	}
	request.Header.Set("Content-Type", r.contentType)
	request.Header.Set("User-Agent", "NEF")
	request.Header.Set("Authorization", "Bearer "+core.LabToken)
	response, err := w.client.Do(request)
	if errors.Is(err, context.DeadlineExceeded) && request.URL.Host != "" {
		w.Errorf("no answer: %v", err)
	}
	if err != nil {
		return "", err
	}
	defer synctest.Wait()
	defer response.Body.Close()
	if err := core.Refusal(response); err != nil {
		return "", fmt.Errorf("%s %s: %w", r.method, r.uri, err)
	}
	if created, err := response.Location(); err == nil {
		location = created.String()
	}
	_, err = io.Copy(io.Discard, response.Body)
	return location, err
}

// converse makes the requests of a script, and calls meanwhile at an empty line. A line that
// starts with a tab goes on from the last. $1 is the first Location, and so on.
func (w *world) converse(script string, meanwhile func() error) (faults error) {
	var created []string
	for line := range strings.SplitSeq(strings.ReplaceAll(strings.TrimSpace(script), "\n\t", " "), "\n") {
		if line == "" {
			faults = errors.Join(faults, meanwhile())
			continue
		}
		r := parseRequest(line, created)
		for _, damaged := range w.rewrite(r) {
			w.do(damaged)
		}
		location, err := w.do(r)
		if faults = errors.Join(faults, err); location != "" {
			created = append(created, location)
		}
	}
	return faults
}
