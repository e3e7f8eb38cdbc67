package policy

import (
	"errors"
	"fmt"
	"net/netip"
	"testing"
	"time"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/api/nudm"
	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/sbi"
)

func TestUnstructuredSessionType(t *testing.T) {
	const v4, unstructured = identity.IPv4, identity.Unstructured
	type types = []identity.PDUSessionType
	plain, nidd := &config.DNN{IPv4: netip.MustParsePrefix("10.0.0.0/8")}, &config.DNN{NIDD: true}
	tunnel := &config.DNN{IPv4: plain.IPv4, Unstructured: config.Unstructured{Server: netip.MustParseAddrPort("10.0.0.1:9")}}
	for _, c := range []struct {
		asked      identity.PDUSessionType
		subscribed types // the default first
		dnn        *config.DNN
		want       identity.PDUSessionType
		cause      nas.SMCause
	}{
		{unstructured, types{v4, unstructured}, tunnel, unstructured, 0},
		{v4, types{unstructured, v4}, tunnel, v4, 0},
		{"", types{unstructured, v4}, tunnel, unstructured, 0},
		{"", types{v4, unstructured}, nidd, unstructured, 0},
		{v4, types{unstructured}, tunnel, "", nas.SMUnstructuredOnlyAllowed},
		{v4, types{v4, unstructured}, nidd, "", nas.SMUnstructuredOnlyAllowed},
		{unstructured, types{v4}, tunnel, "", nas.SMUnknownPDUSessionType},
		{unstructured, types{unstructured}, plain, "", nas.SMUnknownPDUSessionType},
	} {
		got, cause := SessionType(c.asked, nudm.SessionTypes{Default: c.subscribed[0], Allowed: c.subscribed[1:]}, c.dnn)
		if got != c.want || cause != c.cause {
			t.Errorf("%q of %v: got %q, %s", c.asked, c.subscribed, got, cause)
		}
	}
}

func TestAFailedRequestForReachability(t *testing.T) {
	for _, c := range []struct {
		err  error
		want Failure
		gone bool
	}{
		{&sbi.Problem{Status: 504, Cause: "UE_NOT_REACHABLE", MaxWait: 60}, Failure{Reason: Unreachable, MaxWait: time.Minute}, true},
		{&sbi.Problem{Status: 403, Cause: "UE_IN_NON_ALLOWED_AREA"}, Failure{Reason: RegulatoryOnly}, true},
		{&sbi.Problem{Status: 504, Cause: "UE_NOT_RESPONDING"}, Failure{Reason: NoResponse}, true},
		{&sbi.Problem{Status: 409, Cause: "REJECTION_DUE_TO_PAGING_RESTRICTION"}, Failure{Reason: PagingRestricted}, true},
		{&sbi.Problem{Status: 504, Cause: sbi.TimedOutRequest}, Failure{Reason: AMFSilent}, false},
		{&sbi.Problem{Status: 503}, Failure{Reason: Congestion, Away: true}, false},
		{errors.New("connection refused"), Failure{Reason: AMFSilent}, false},
	} {
		if got := NotEnabled(c.err); got != c.want || HasGone(got) != c.gone {
			t.Errorf("%v: got %+v, and gone %t", c.err, got, HasGone(got))
		}
	}
}

func TestWhatTheNEFIsToldOfAFailure(t *testing.T) {
	d := &config.Downlink{ExtendedBuffering: config.ExtendedBuffering{Margin: time.Minute, Max: time.Hour}}
	asleep := func(wait time.Duration) Failure { return Failure{Reason: Unreachable, MaxWait: wait} }
	for _, c := range []struct {
		failure   Failure
		canExtend bool
		want      string
	}{
		{asleep(time.Minute), true, "504 UE_NOT_REACHABLE 120"},
		{asleep(time.Minute), false, "504 UE_NOT_REACHABLE 0"},
		{asleep(2 * time.Hour), true, "504 UE_NOT_REACHABLE 0"},
		{Failure{Reason: NoResponse}, true, "504 UE_NOT_REACHABLE 0"},
		{Failure{Reason: OutOfLADN}, true, "403 OUT_OF_LADN_SERVICE_AREA 0"},
		{Failure{Reason: RegulatoryOnly}, true, "403 UE_IN_NON_ALLOWED_AREA 0"},
		{Failure{Reason: PagingRejected}, true, "409 REJECTION_DUE_TO_PAGING_RESTRICTION 0"},
		{Failure{Reason: AMFSilent}, true, "503 PEER_NOT_RESPONDING 0"},
		{Failure{Reason: Congestion}, true, "503 NETWORK_FAILURE 0"},
	} {
		if p := Undelivered(d, c.failure, c.canExtend); fmt.Sprint(p.Status, " ", p.Cause, " ", p.MaxWait) != c.want {
			t.Errorf("%+v: got %+v, want %s", c.failure, p, c.want)
		}
	}
}

func TestWhatTheUEIsToldOfItsRate(t *testing.T) {
	now := time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)
	left := &api.SmallDataRateStatus{Uplink: new(1), Validity: now.Add(1500 * time.Millisecond)}
	limited, until := config.SmallDataRate{Per: "hour", Uplink: 5, ExceptionUplink: 2}, now.Add(2*time.Second)
	fresh := nas.SmallDataRateControl{
		Rate: nas.UplinkRate{Packets: 5, Unit: time.Hour}, ExceptionReports: true, ExceptionRate: nas.UplinkRate{Packets: 2, Unit: time.Hour},
	}
	resumed := fresh
	resumed.Rate.Initial, resumed.Rate.InitialUntil, resumed.ExceptionRate.Initial, resumed.ExceptionRate.InitialUntil = 1, until, 2, until
	for name, c := range map[string]struct {
		rate    config.SmallDataRate
		earlier *api.SmallDataRateStatus
		at      time.Time
		want    nas.SmallDataRateControl
	}{
		"a first session":   {limited, nil, now, fresh},
		"a valid status":    {limited, left, now, resumed},
		"an expired status": {limited, left, until, fresh},
		"only downlink":     {config.SmallDataRate{Per: "day", Downlink: 1}, left, now, nas.SmallDataRateControl{}},
	} {
		if got := UplinkRateControl(SmallDataRate(c.rate), c.earlier, c.at); got != c.want {
			t.Errorf("%s: got %+v", name, got)
		}
	}
}
