package session

import (
	"context"
	"encoding/json"
	"log/slog"
	"net/netip"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/internal/keep"
	"github.com/reveille5g/reveille/internal/memnet"
	"github.com/reveille5g/reveille/internal/nf"
	"github.com/reveille5g/reveille/internal/store/memory"
	"github.com/reveille5g/reveille/smf/internal/n4"
	"github.com/reveille5g/reveille/smf/internal/pool"
)

const network = `network:
  dnns:
    - {name: internet, ipv4: 10.45.0.0/16, ipv6: "2001:db8::/48", ladn: [1], downlink: {buffer: smf}}
    - {name: relayed, ipv4: 10.46.0.0/16}
    - {name: meters, nidd: true}
instances: [{name: east, upf: {address: 127.0.0.8, intermediate: true}}]`

// idle holds a share, and runs nothing of it.
type idle struct{}

func (idle) Adopt(context.Context, *keep.Share) error { return nil }
func (idle) Evict(*keep.Share)                        {}

// withGolden loads the records of the golden file, which no release may stop reading.
func withGolden(t *testing.T, test func(t *testing.T, golden []json.RawMessage, loaded []*Session)) {
	text, err := os.ReadFile("testdata/sessions.json")
	var golden []json.RawMessage
	var c config.File
	for _, err := range []error{err, json.Unmarshal(text, &golden), c.Parse("test", []byte(network))} {
		if err != nil {
			t.Fatal(err)
		}
	}
	synctest.Test(t, func(t *testing.T) {
		e := memnet.New().Env(netip.MustParseAddr("127.0.0.4"))
		e.Log = slog.New(slog.DiscardHandler)
		in := nf.New(journal.SMF, c.SMF.Host, &c, e)
		keeper, r := keep.New(in, memory.New(), keep.Member{Set: "smf", Name: FirstMember}), NewRegistry(in, &c, n4.NewUPFs(in, &c.SMF, ""), nil, nil)
		in.Go(func(ctx context.Context) error { return keeper.Run(ctx, idle{}) })
		go func() { _ = in.Run(t.Context()) }()
		<-keeper.Started()
		sh := &share{Share: keeper.Own(), ledger: pool.NewLedger(FirstMember, nil)}
		var loaded []*Session
		for _, record := range golden {
			var v stored
			decoder := json.NewDecoder(strings.NewReader(string(record)))
			if decoder.DisallowUnknownFields(); decoder.Decode(&v) != nil || !v.isSound(0) {
				t.Fatalf("cannot read %s", record)
			}
			loaded = append(loaded, r.load(sh, sh.NewRecord(v.Ref.String()), &v))
		}
		test(t, golden, loaded)
	})
}

func TestASessionIsStoredAsItWasLoaded(t *testing.T) {
	withGolden(t, func(t *testing.T, golden []json.RawMessage, loaded []*Session) {
		for i, s := range loaded {
			s.lastSerial -= serialGap
			text, _ := json.Marshal(s.Stored())
			var got, want any
			if json.Unmarshal(text, &got) != nil || json.Unmarshal(golden[i], &want) != nil || !reflect.DeepEqual(got, want) {
				t.Errorf("record %d has become %s", i, text)
			}
		}
	})
}

// noteFields says of each field of this package's structs whether it has been seen with a value.
func noteFields(v reflect.Value, set map[string]bool, skip func(name string) bool) {
	switch v.Kind() {
	case reflect.Pointer:
		if !v.IsNil() {
			noteFields(v.Elem(), set, skip)
		}
	case reflect.Slice:
		for i := range v.Len() {
			noteFields(v.Index(i), set, skip)
		}
	case reflect.Struct:
		if v.Type().PkgPath() != reflect.TypeFor[Session]().PkgPath() {
			return
		}
		for i := range v.NumField() {
			if name := v.Type().Name() + "." + v.Type().Field(i).Name; !skip(name) {
				set[name] = set[name] || !v.Field(i).IsZero()
				noteFields(v.Field(i), set, skip)
			}
		}
	}
}

func TestTheGoldenFileHasEveryFieldOfTheFormat(t *testing.T) {
	withGolden(t, func(t *testing.T, _ []json.RawMessage, loaded []*Session) {
		set := map[string]bool{}
		for _, s := range loaded {
			noteFields(reflect.ValueOf(s.Stored()), set, func(string) bool { return false })
		}
		for name, seen := range set {
			if !seen {
				t.Errorf("no record has %s", name)
			}
		}
	})
}

// unstored are the fields that a restart may lose: timers, calls and procedures that it
// repeats or undoes, and what follows from the rest.
var unstored = strings.Fields(`
	record.Tunnel Session.smf Session.share Session.kept Session.box Session.left Session.storing Session.unsaved
	udmState.retry udmState.pause udmState.reads udmState.unchecked Session.amf Session.udm Session.rateState Session.transfers Session.postponed Session.atAMF Session.handing Session.settling Session.relay
	Session.activation Session.modification Session.ranChange Session.ranAnswer Session.advertising
	Session.move Session.suspect Session.handedOver Session.deferred Session.successors Session.predecessor
	n4State.busy n4State.waiting n4State.served n4State.clause n4State.why n4State.dropBuffered n4State.muted n4State.draining
	n4State.deleting n4State.deletion n4State.outage n4State.reports
	hop.Onward hop.busy hop.deleting hop.inflowTimer hop.leftover hop.releaseClause
	nefState.line nefState.closing nefState.delivery presumed.patience replacement.lifetime acceptance.reply acceptance.replaces
	release.timer release.awaitRAN release.retry release.failures reachState.recheck reachState.pauseEnds ladnState.recheck watch.notified watch.retry
	waitingData.suspended waitingData.expiry waitingData.renewal waitingData.reminder waitingData.obstacle waitingData.noWake
	waitingData.request waitingData.activations waitingData.retries waitingData.inquiries`)

func TestEveryFieldOfASessionIsStoredOrKnownNotToBe(t *testing.T) {
	withGolden(t, func(t *testing.T, _ []json.RawMessage, loaded []*Session) {
		set := map[string]bool{}
		for _, s := range loaded {
			noteFields(reflect.ValueOf(s), set, func(name string) bool { return slices.Contains(unstored, name) })
		}
		for name, seen := range set {
			if !seen {
				t.Errorf("%s does not come back from the store: store it and add it to the golden file, or list it as unstored", name)
			}
		}
	})
}
