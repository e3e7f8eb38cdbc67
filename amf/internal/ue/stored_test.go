package ue

import (
	"bytes"
	"encoding/json"
	"fmt"
	"log/slog"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/internal/keep"
	"github.com/reveille5g/reveille/internal/mailbox"
	"github.com/reveille5g/reveille/pkg/identity"
)

// The record in testdata is one that users have on disk. Add to it, and change nothing in it.
func golden(t *testing.T) (text []byte, stored *storedUE) {
	t.Helper()
	text, err := os.ReadFile("testdata/ue.json")
	if err != nil {
		t.Fatal(err)
	}
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(&stored); err != nil {
		t.Fatal(err)
	}
	return text, stored
}

// revive builds all that a record stands for, as catchUp would, but tells no peer.
func revive(t *testing.T, s *storedUE) *UE {
	t.Helper()
	log, c := slog.New(slog.DiscardHandler), new(config.File)
	if err := c.Parse("test", nil); err != nil {
		t.Fatal(err)
	}
	mailboxes := mailbox.NewGroup(log, promauto.With(nil))
	mailboxes.Close() // so no call is made
	r := &Registry{config: c, journal: journal.New(journal.AMF, log), metrics: newMetrics(promauto.With(nil))}
	own, _ := r.newShare(&keep.Share{Name: "0"})
	u := r.newUE(own, s.SUPI, &keep.Record{Box: mailboxes.New()})
	t.Cleanup(own.forget)
	u.restore(s)
	for _, events := range s.Events {
		u.restoreEvents(events)
	}
	for _, transfer := range s.Cellular.Transfers {
		u.cellular.restoreTransfer(transfer)
	}
	u.cellular.change = &change{owed: s.Cellular.Change.Parts, request: new(request)}
	u.cellular.change.need.Priority = 3
	u.on(identity.AccessNon3GPP).link = new(link)
	u.non3GPP.IdleSince = s.Non3GPP.IdleSince.time()
	u.finishCalls(&s.Unfinished)
	u.smsOwed.Store(s.Unfinished.SMS)
	return u
}

func TestAStoredUEComesBackAndIsWrittenTheSame(t *testing.T) {
	text, stored := golden(t)
	u := revive(t, stored)
	got, _ := json.Marshal(u.Stored())
	var want bytes.Buffer
	if err := json.Compact(&want, text); err != nil || !bytes.Equal(got, want.Bytes()) {
		t.Errorf("got\n%s\nwant\n%s", got, &want)
	}
	if nas := u.cellular.Security.NAS; nas.Downlink != 140 || nas.Uplink != 17 || nas.IntegrityKey != u.cellular.Security.KAMF.NASIntegrityKey(2) {
		t.Errorf("the security context has %s, or the wrong key", nas)
	}
}

// unset lists the fields of this package's types below v that are zero in every
// value of their type. It does not go below a field that is passed over.
func unset(v reflect.Value, passedOver []string) (fields []string) {
	set, visited := map[string]bool{}, map[uintptr]bool{}
	var walk func(reflect.Value)
	walk = func(v reflect.Value) {
		switch v.Kind() {
		case reflect.Pointer:
			if !v.IsNil() && !visited[v.Pointer()] {
				visited[v.Pointer()] = true
				walk(v.Elem())
			}
		case reflect.Slice:
			for i := range v.Len() {
				walk(v.Index(i))
			}
		case reflect.Struct:
			path := v.Type().PkgPath()
			if !strings.Contains(path, "/amf/") && !strings.HasSuffix(path, "/ngap") && !strings.HasSuffix(path, "/nas") {
				return
			}
			for i := range v.NumField() {
				if name := fmt.Sprint(v.Type().Name(), ".", v.Type().Field(i).Name); !slices.Contains(passedOver, name) {
					set[name] = set[name] || !v.Field(i).IsZero()
					walk(v.Field(i))
				}
			}
		}
	}
	walk(v)
	for name, is := range set {
		if !is {
			fields = append(fields, name)
		}
	}
	slices.Sort(fields)
	return fields
}

func TestTheGoldenRecordHasEveryField(t *testing.T) {
	_, stored := golden(t)
	if missing := unset(reflect.ValueOf(stored), nil); missing != nil {
		t.Errorf("testdata/ue.json lacks %v", missing)
	}
}

// transient is what a UE need not have after a restart.
var transient = strings.Fields(`
	UE.amf UE.share UE.kept UE.box UE.backlog UE.retired UE.gone UE.spokeOver UE.formerTMSI UE.former UE.unstoredTMSI
	UE.smsRetry UE.smsfCalls UE.udm UE.smsf UE.consumers UE.smf offer.awaited
	access.link access.suspended access.idle access.sleep access.paging access.tryOldTMSI access.onTheAir access.followed
	access.probation access.renegotiated access.refusals
	counts.raising SecurityContext.Side DeregistrationRequestToUE.T3346 change.held change.sent change.request
	request.need request.refusedOn request.returnedOn request.dormant setup.validIn setup.fail
	session.up session.tunnel session.crossed session.suspended session.moving session.leaving session.moves session.claiming
	session.freed session.deactivation session.request session.accepted session.repeats session.behind session.fresh session.early
	eventSubscription.line eventSubscription.expiry eventSubscription.period AreaOfInterest.Cells`)

func TestEveryFieldOfAUEIsStoredOrKnownToBeTransient(t *testing.T) {
	_, stored := golden(t)
	u := revive(t, stored)
	if lost := unset(reflect.ValueOf(u), transient); lost != nil {
		t.Errorf("a restart loses %v: add each to stored.go and testdata/ue.json, or to transient", lost)
	}
}
