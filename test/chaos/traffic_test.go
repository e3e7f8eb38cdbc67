package chaos

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/reveille5g/reveille/internal/ippacket"
	"github.com/reveille5g/reveille/lab/sim"
	"github.com/reveille5g/reveille/test/e2e/rig"
)

const (
	token   = "chaos-token"
	webhook = "127.0.2.1:9000"
	// churnID is the session that UEs establish and release beside their own.
	churnID = 9
)

// ledger sends traffic, and records what becomes of it. Everything sent has a text of its own.
type ledger struct {
	*fleet
	withIP, withNIDD []*ue
	configurations   map[*ue]string // their URIs at the NEF
	churning         sync.Map       // of UEs

	mu                 sync.Mutex
	items              map[string]*item
	established, stuck int
}

type item struct {
	kind     string
	to       *ue
	accepted bool
	uri      string // where its state can be read
	arrivals int
}

func newLedger(f *fleet) *ledger {
	l := &ledger{fleet: f, items: map[string]*item{}, configurations: map[*ue]string{}}
	listener, err := net.Listen("tcp", webhook)
	rig.Must(f, err)
	server := &http.Server{Handler: http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusNoContent) })}
	go server.Serve(listener)
	f.Cleanup(func() { server.Close() })

	for _, u := range f.ues {
		if u.nidd {
			l.withNIDD = append(l.withNIDD, u)
			l.configurations[u], err = call(http.MethodPost, f.config.NEF.NorthboundRoot()+"/3gpp-nidd/v1/chaos/configurations",
				map[string]string{"msisdn": u.number(), "notificationDestination": "http://" + webhook}, nil)
			rig.Must(f, err)
		} else {
			l.withIP = append(l.withIP, u)
		}
		go func() {
			for p, err := u.Receive(f.Context()); err == nil; p, err = u.Receive(f.Context()) {
				if parsed, err := ippacket.Parse(p.Data); err == nil && !u.nidd {
					datagram, _ := parsed.UDP()
					p.Data = datagram.Payload
				}
				l.arrived(u, string(p.Data))
			}
		}()
		go func() {
			for m, err := u.ReceiveSMS(f.Context()); err == nil; m, err = u.ReceiveSMS(f.Context()) {
				l.arrived(u, m.Text)
			}
		}()
	}
	return l
}

func (l *ledger) arrived(at *ue, text string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if it := l.items[text]; it == nil || it.to != at {
		l.Errorf("%q has arrived at %s, for which it was not meant", text, at)
	} else {
		it.arrivals++
	}
}

// enter records an item, and has send send it.
func (l *ledger) enter(kind string, to *ue, send func(text string) (uri string, err error)) *item {
	l.mu.Lock()
	text, it := fmt.Sprint(kind, " ", len(l.items)), &item{kind: kind, to: to}
	l.items[text] = it
	l.mu.Unlock()
	uri, err := send(text)
	l.mu.Lock()
	defer l.mu.Unlock()
	it.accepted, it.uri = err == nil, uri
	return it
}

// drive sends until ctx ends. For each 1,000 UEs and second there are 20 packets, 4 SMS,
// 1 NIDD packet and 2 new sessions, and a small fleet gets as much as one of 250.
func (l *ledger) drive(ctx context.Context, seed uint64) (wait func()) {
	var group sync.WaitGroup
	for i, stream := range []struct {
		perSecond float64
		among     []*ue
		do        func(*ue)
	}{
		{20, l.withIP, func(u *ue) { l.packet("packet", u) }}, {4, l.ues, l.text},
		{1, l.withNIDD, func(u *ue) { l.nonIP("NIDD", u) }}, {2, l.withIP, l.churn},
	} {
		dice := rand.New(rand.NewPCG(seed, uint64(i+1)))
		pace(ctx, &group, stream.perSecond*float64(max(len(l.ues), 250))/1000, func() func() {
			u := stream.among[dice.IntN(len(stream.among))]
			return func() { stream.do(u) }
		})
	}
	return group.Wait
}

func (l *ledger) packet(kind string, u *ue) *item {
	return l.enter(kind, u, func(text string) (string, error) { return "", l.send(u, ordinaryPort, text) })
}

func (l *ledger) text(u *ue) {
	l.enter("SMS", u, func(text string) (string, error) {
		return call(http.MethodPost, fmt.Sprintf("http://%s:%d/sms/v1/messages", l.config.SMSF.Address, l.config.SMSF.APIPort),
			map[string]string{"to": u.number(), "text": text}, nil)
	})
}

func (l *ledger) nonIP(kind string, u *ue) *item {
	return l.enter(kind, u, func(text string) (string, error) {
		var answer struct{ Self string }
		_, err := call(http.MethodPost, l.configurations[u]+"/downlink-data-deliveries",
			map[string]any{"msisdn": u.number(), "data": []byte(text), "maximumLatency": 86400}, &answer)
		return answer.Self, err
	})
}

// churn replaces a UE's second session, so that addresses are given and freed during the faults.
func (l *ledger) churn(u *ue) {
	if _, busy := l.churning.LoadOrStore(u, true); busy {
		return
	}
	defer l.churning.Delete(u)
	ctx, cancel := context.WithTimeout(l.Context(), 30*time.Second)
	defer cancel()
	if _, has := u.State().Session(churnID); has && u.ReleaseSession(ctx, churnID) != nil {
		return
	}
	_, err := u.EstablishSession(ctx, sim.SessionRequest{ID: churnID})
	if err == nil {
		l.checkAddresses()
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if err == nil {
		l.established++
	} else {
		l.stuck++
	}
}

// checkAddresses sees that no two UEs believe that they have the same one.
func (l *ledger) checkAddresses() {
	holders := map[netip.Addr]*ue{}
	for _, u := range l.withIP {
		for _, s := range u.State().Sessions {
			has := func(held sim.Session) bool { return held.IPv4 == s.IPv4 }
			if other := holders[s.IPv4]; other != nil && s.IPv4.IsValid() && slices.ContainsFunc(other.State().Sessions, has) {
				l.Errorf("%s and %s both have %s", other, u, s.IPv4)
			}
			holders[s.IPv4] = u
		}
	}
}

var application = http.Client{Timeout: 20 * time.Second, Transport: &http.Transport{DisableKeepAlives: true}}

// call makes a request as the application, and returns its Location.
func call(method, url string, body, result any) (string, error) {
	var text []byte
	if body != nil {
		text, _ = json.Marshal(body)
	}
	request, err := http.NewRequest(method, url, bytes.NewReader(text))
	if err != nil {
		return "", err
	}
	request.Header = http.Header{"Authorization": {"Bearer " + token}, "Content-Type": {"application/json"}}
	response, err := application.Do(request)
	if err != nil {
		return "", err
	}
	defer response.Body.Close()
	if text, err = io.ReadAll(response.Body); err != nil || response.StatusCode >= http.StatusMultipleChoices {
		return "", fmt.Errorf("%s: %s (%v)", response.Status, text, err)
	}
	if result != nil {
		err = json.Unmarshal(text, result)
	}
	if location, absent := response.Location(); absent == nil {
		return location.String(), err
	}
	return "", err
}
