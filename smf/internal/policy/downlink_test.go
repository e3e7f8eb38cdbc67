package policy

import (
	"errors"
	"net/http"
	"testing"
	"time"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/api/namf"
	"github.com/reveille5g/reveille/internal/api/nudm"
	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/ngap"
	"github.com/reveille5g/reveille/pkg/pfcp"
	"github.com/reveille5g/reveille/pkg/qos"
	"github.com/reveille5g/reveille/pkg/sbi"
)

func downlink(t *testing.T, yaml string) *config.Downlink {
	t.Helper()
	var f config.File
	if err := f.Parse("test", []byte("network: {dnns: [{name: a, ipv4: 10.0.0.0/8, downlink: {"+yaml+"}}]}")); err != nil {
		t.Fatal(err)
	}
	return &f.Network.DNNs[0].Downlink
}

func arp(level uint8) qos.ARP { return qos.ARP{Priority: level} }

func demand(level uint8, ppi ...uint8) Demand {
	d := Demand{Flow: Flow{Profile: qos.Profile{ARP: arp(level)}}}
	for _, p := range ppi {
		d.PPI = pfcp.Some(p)
	}
	return d
}

func TestDSCPGivesThePagingPolicyIndicator(t *testing.T) {
	d := downlink(t, "paging_policy: [{dscp: [46, 40], ppi: 3}, {dscp: [8], ppi: 0}]")
	for dscp, want := range map[uint8]PPI{40: pfcp.Some[uint8](3), 8: pfcp.Some[uint8](0), 0: {}} {
		if got := PagingPolicy(d, dscp); got != want {
			t.Errorf("DSCP %d: got %v", dscp, got)
		}
	}
}

func voice(level uint8) Demand {
	d := demand(level)
	d.Flow.Profile.FiveQI = 1
	return d
}

func TestMoreDataBringsAnotherTransfer(t *testing.T) {
	earlier := Demands{}.With(demand(9, 1)).With(demand(8, 2))
	for name, c := range map[string]struct {
		next, want Demand
		again      bool
	}{
		"for a higher priority":                  {demand(2), demand(2), true},
		"for another PPI":                        {demand(8, 3), demand(8, 3), true},
		"for another PPI, at the priority asked": {demand(12, 3), demand(8, 3), true},
		"for another 5QI":                        {voice(12), voice(12), true},
		"not for the same":                       {demand(8, 2), demand(8, 2), false},
		"not for a PPI that was given before":    {demand(9, 1), demand(9, 1), false},
		"not for a lower priority":               {demand(12), demand(12), false},
	} {
		if got, again := Again(earlier, c.next); again != c.again || got.ARP() != c.want.ARP() || got.Kind() != c.want.Kind() {
			t.Errorf("%s: got %+v, %t", name, got, again)
		}
	}
}

func TestWhenTheSMFContactsTheAMF(t *testing.T) {
	backOff, congested := Pause{Reason: NoResponse, ARP: arp(8)}, Pause{Reason: Congestion, ARP: arp(8)}
	for name, c := range map[string]struct {
		Situation
		level      uint8
		regulatory bool
		want       Reason
	}{
		"as a rule":                             {Situation{}, 8, false, ""},
		"not outside the LADN":                  {Situation{InLADN: api.OutOfArea}, 1, true, OutOfLADN},
		"if presence in the LADN is unknown":    {Situation{InLADN: api.PresenceUnknown}, 8, false, ""},
		"not if the UE is unreachable":          {Situation{Reachability: namf.Unreachable}, 1, true, Unreachable},
		"not if only regulatory data may go":    {Situation{Reachability: namf.RegulatoryOnly}, 8, false, RegulatoryOnly},
		"but for regulatory data":               {Situation{Reachability: namf.RegulatoryOnly}, 8, true, ""},
		"not during a back-off":                 {Situation{Pause: backOff}, 8, false, NoResponse},
		"but for a higher priority":             {Situation{Pause: backOff}, 7, false, ""},
		"or a priority service":                 {Situation{Pause: backOff}, 8, true, ""},
		"which waits if the AMF has refused it": {Situation{Pause: congested}, 8, true, Congestion},
	} {
		if got := c.Obstacle(demand(c.level), c.regulatory); got != c.want {
			t.Errorf("%s: got %q", name, got)
		}
	}
}

func TestWhichPausesLetAnotherKindPass(t *testing.T) {
	for reason, want := range map[Reason]Reason{PagingRestricted: "", PagingRejected: "", HigherPriority: "", NoResponse: NoResponse, Congestion: Congestion} {
		s := Situation{Pause: Pause{}.After(Failure{Reason: reason}, Demands{demand(8)})}
		if same, other := s.Obstacle(demand(8), false), s.Obstacle(voice(8), false); same != reason || other != want {
			t.Errorf("%s: got %q and %q", reason, same, other)
		}
		s.Pause = s.Pause.After(Failure{Reason: reason}, Demands{voice(8)})
		if s.Obstacle(demand(8), false) != reason || s.Obstacle(voice(8), false) != reason {
			t.Errorf("%s: both have failed, and one does not wait", reason)
		}
	}
}

func TestEachAnswerOfTheAMFIsUnderstood(t *testing.T) {
	refused := func(status int, cause sbi.Cause, info namf.TransferErrorInfo) Failure {
		return Refusal(&namf.TransferError{Details: *sbi.Errorf(status, cause, "no"), Info: info})
	}
	conflict := func(cause sbi.Cause) Failure { return refused(http.StatusConflict, cause, namf.TransferErrorInfo{}) }
	for i, c := range [][2]Failure{
		{refused(409, namf.HigherPriorityOngoing, namf.TransferErrorInfo{RetryAfter: 3, HighestARP: arp(2)}), {Reason: HigherPriority, RetryAfter: 3 * time.Second, HighestARP: arp(2)}},
		{refused(504, namf.UENotReachable, namf.TransferErrorInfo{MaxWait: 60}), {Reason: Unreachable, MaxWait: time.Minute}},
		{refused(504, namf.UENotReachable, namf.TransferErrorInfo{MaxWait: -1}), {Reason: Unreachable}},
		{Refusal(sbi.Errorf(403, namf.UEInNonAllowedArea, "no")), {Reason: RegulatoryOnly}},
		{conflict(namf.PagingRestricted), {Reason: PagingRestricted}},
		{conflict(namf.RegistrationOngoing), {Reason: TemporarilyRejected}},
		{conflict(namf.HandoverOngoing), {Reason: TemporarilyRejected}},
		{conflict(namf.UEInCMIdle), {Reason: OtherFailure}},
		{Refusal(sbi.Errorf(503, sbi.NFCongestion, "no")), {Reason: Congestion}},
		{Refusal(&sbi.Problem{Status: 503, Cause: sbi.NFCongestion, RetryAfter: time.Second}), {Reason: Congestion, RetryAfter: time.Second}},
		{Refusal(sbi.Errorf(503, "", "not loaded")), {Reason: Congestion, Away: true}},
		{Refusal(errors.New("connection reset")), {Reason: AMFSilent}},
		{Notified(namf.UENotResponding), {Reason: NoResponse}},
		{Notified(namf.PagingRejected), {Reason: PagingRejected}},
		{Notified(namf.Superseded), {Reason: TemporarilyRejected}},
		{Notified(namf.UENotReachableForSession), {Reason: NotForSession}},
		{Notified(namf.ANNotResponding), {Reason: OtherFailure}},
	} {
		if c[0] != c[1] {
			t.Errorf("row %d: got %+v, want %+v", i, c[0], c[1])
		}
	}
}

func TestReactionToAFailure(t *testing.T) {
	const second, minute, hour = time.Second, time.Minute, time.Hour
	asleep, missed := Failure{Reason: Unreachable, MaxWait: hour}, Failure{Reason: NoResponse}
	waitForWord := Reaction{Reachability: namf.Unreachable, Believe: 10 * minute, PauseCharging: true}
	stillReachable := Reaction{Discard: true, Pause: 5 * second}
	for name, c := range map[string]struct {
		yaml string
		Failure
		History
		want Reaction
	}{
		"3b: another page is under way":    {"", Failure{Reason: HigherPriority, RetryAfter: 7 * second}, History{}, Reaction{Pause: 7 * second}},
		"3b: congestion, the third time":   {"", Failure{Reason: Congestion}, History{Retries: 2}, Reaction{Pause: 8 * second}},
		"3b: no answer":                    {"", Failure{Reason: AMFSilent}, History{}, Reaction{Pause: 100 * time.Millisecond}},
		"3b: paging is restricted":         {"", Failure{Reason: PagingRestricted}, History{}, stillReachable},
		"3b: the guard timer expires":      {"", Failure{Reason: TemporarilyRejected}, History{}, Reaction{Reachability: namf.Unreachable, Believe: 5 * second, PauseCharging: true}},
		"3c: extended buffering":           {"", asleep, History{CanExtend: true}, Reaction{Reachability: namf.Unreachable, Believe: hour, Extend: hour + minute}},
		"3c: not if it was not offered":    {"", asleep, History{}, waitForWord},
		"3c: not without a wait":           {"", Failure{Reason: Unreachable}, History{CanExtend: true}, waitForWord},
		"3c: not beyond the longest wait":  {"extended_buffering: {max: 2h}", asleep, History{CanExtend: true, Waited: 61 * minute}, waitForWord},
		"3c: a non-allowed area":           {"pause_charging: false", Failure{Reason: RegulatoryOnly}, History{}, Reaction{Reachability: namf.RegulatoryOnly, Believe: 10 * minute}},
		"3c: even for regulatory data":     {"", Failure{Reason: RegulatoryOnly}, History{Regulatory: true}, stillReachable},
		"5: a page goes unanswered":        {"", missed, History{}, Reaction{Discard: true, Pause: 5 * second, PauseCharging: true}},
		"5: the third in a row":            {"", missed, History{Misses: 2}, Reaction{Discard: true, Pause: 20 * second, PauseCharging: true}},
		"5: the thousandth":                {"", missed, History{Misses: 999}, Reaction{Discard: true, Pause: 50 * second, PauseCharging: true}},
		"5: the UE has fallen asleep":      {"", Failure{Reason: NotForSession}, History{}, Reaction{}},
		"6: not on 3GPP access":            {"", Failure{Reason: NotForSession}, History{Non3GPP: true}, Reaction{Pause: 50 * second, PauseCharging: true}},
		"5: and the AMF keeps saying so":   {"", Failure{Reason: NotForSession}, History{Inquiries: 3}, stillReachable},
		"6a: the UE rejects the page, too": {"", Failure{Reason: PagingRejected}, History{Misses: 3}, stillReachable},
	} {
		if got := React(downlink(t, c.yaml), c.Failure, c.History); got != c.want {
			t.Errorf("%s: got %+v", name, got)
		}
	}
}

func TestWhatTheUPFIsToldWhileIdle(t *testing.T) {
	gone, restricted := Situation{Reachability: namf.Unreachable}, Situation{Reachability: namf.RegulatoryOnly}
	for i, c := range []struct {
		yaml string
		Situation
		extended, regulatory bool
		want                 Handling
	}{
		{yaml: "unreachable: discard", want: BufferAndNotify},
		{yaml: "buffer: smf", want: ForwardToSMF},
		{Situation: Situation{InLADN: api.OutOfArea}, want: Drop},
		{yaml: "unreachable: stop_notifications", Situation: gone, want: BufferSilently},
		{yaml: "unreachable: discard", Situation: gone, want: DiscardAndNotify},
		{yaml: "unreachable: discard_silently", Situation: gone, want: Drop},
		{yaml: "unreachable: refrain", Situation: gone, want: BufferAndNotify},
		{yaml: "unreachable: discard, buffer: smf", Situation: gone, want: Drop},
		{yaml: "unreachable: discard_silently", Situation: gone, extended: true, want: BufferAndNotify},
		{yaml: "unreachable: discard_silently", Situation: restricted, want: Drop},
		{yaml: "unreachable: discard_silently", Situation: restricted, regulatory: true, want: BufferAndNotify},
	} {
		if got := WhileIdle(downlink(t, c.yaml), c.Situation, c.extended, c.regulatory); got != c.want {
			t.Errorf("row %d: got %q, want %q", i, got, c.want)
		}
	}
}

func TestHowManyPacketsAreBuffered(t *testing.T) {
	slice := identity.SNSSAI{SST: 1}
	data := nudm.SMData{{Slice: slice, SuggestedPackets: map[identity.DNN]nudm.SuggestedPackets{"a": {Count: 7}}}}
	d := downlink(t, "packets: 20, extended_buffering: {packets: 300}")
	got := [...]uint16{
		PacketLimit(d, SuggestedPackets(data, slice, "b"), false), PacketLimit(d, SuggestedPackets(data, identity.SNSSAI{SST: 2}, "a"), true),
		PacketLimit(d, SuggestedPackets(data, slice, "a"), false), PacketLimit(d, SuggestedPackets(data, slice, "a"), true),
	}
	if got != [...]uint16{20, 300, 7, 7} {
		t.Errorf("got %v", got)
	}
}

func TestWhichReleasesPreserveGBRFlows(t *testing.T) {
	for cause, want := range map[ngap.Cause]bool{
		ngap.CauseUserInactivity: true, ngap.CauseRedirection: true, ngap.CauseReleaseDueToCNDetectedMobility: true, ngap.CauseNormalRelease: true,
		ngap.CauseRadioConnectionWithUELost: false, ngap.CauseTransportResourceUnavailable: false,
	} {
		if PreservesGBR(&config.Downlink{KeepGBR: true}, cause) != want {
			t.Errorf("%s: want %t", cause, want)
		}
	}
}
