package ladder

import (
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/reveille5g/reveille/internal/journal"
)

func sample() Ladder {
	zero := time.Unix(1000, 0)
	at := func(microseconds time.Duration) time.Time { return zero.Add(microseconds * time.Microsecond) }
	return Ladder{Zero: zero, Entries: []journal.Entry{
		{What: "A story."},
		{Time: at(-1500), NF: journal.AMF, From: journal.AMF, To: journal.UDM, Clause: "4.2.2.2.2 step 14", What: "Nudm_SDM"},
		{Time: at(250), NF: journal.AMF, From: journal.AMF, To: journal.UE, Clause: "4.2.3.3 step 4b", What: "Paging", Why: "attempt 1"},
		{What: "Later."},
		{Time: at(2000), NF: journal.UPF, Clause: "4.2.6", What: "idle"},
		{Time: at(6e6), NF: journal.AMF, What: "no answer", Why: strings.Repeat("again and ", 8) + "again", Failed: true},
	}}
}

func TestDraw(t *testing.T) {
	const want = `A story.

      ms  UE   AMF  UPF  UDM  TS 23.502 step
   -1.50   │    ├────────►│   4.2.2.2.2 14    Nudm_SDM
    0.25   │◄───┤    │    │   4.2.3.3   4b    Paging  attempt 1

Later.

      ms  UE   AMF  UPF  UDM  TS 23.502 step
    2.00   │    │    ●    │   4.2.6           idle
 6000.00   │    ×    │    │                   no answer
           │    │    │    │                     again and again and again and again and again and again and
           │    │    │    │                     again and again and again
`
	if got := sample().Draw(false); got != want {
		t.Errorf("got\n%s\nwant\n%s", got, want)
	}
	coloured := sample().Draw(true)
	if got := regexp.MustCompile("\x1b\\[[0-9]+m").ReplaceAllString(coloured, ""); got != want || got == coloured {
		t.Errorf("colour is missing, or changes the layout:\n%s", coloured)
	}
}

func TestNoLineIsTooWide(t *testing.T) {
	l, long := sample(), strings.Repeat("é", 3*Width)
	l.Entries = append(l.Entries, journal.Entry{What: long}, journal.Entry{
		Time: l.Zero, From: journal.DN, To: journal.RAN, Clause: "TS 24.501 5.4.5.2.5", What: long, Why: long,
	})
	drawn := l.Draw(false)
	for line := range strings.SplitSeq(drawn, "\n") {
		if length(line) > Width {
			t.Errorf("%d columns: %s", length(line), line)
		}
	}
	if got := strings.Count(drawn, "é"); got != 3*length(long) {
		t.Errorf("%d of %d letters are there", got, 3*length(long))
	}
}

func TestALiveLadderGrowsLanesAndStartsAfreshAfterAPause(t *testing.T) {
	live, entries := NewLive(false), sample().Entries
	got := live.Draw(entries[2:3]) + live.Draw(entries[1:2]) + live.Draw(entries[4:6])
	want := `^\n19.+\n.+UPF  TS.+\n +0.00 .+Paging.+\n.+UPF  UDM  TS.+\n +-1.75 .+Nudm_SDM\n +1.75 .+idle\n\n19.+\n.+UPF  TS.+\n +0.00 .+no answer`
	if !regexp.MustCompile(want).MatchString(got) {
		t.Errorf("got\n%s", got)
	}
}

func TestInstancesHaveLanesOfTheirOwn(t *testing.T) {
	const west, east, relay journal.Party = "gNB/away", "gNB/gnb-in-the-east", "UPF/edge"
	entries := []journal.Entry{
		{NF: journal.AMF, From: journal.AMF, To: journal.RAN, What: "Paging"},
		{NF: journal.AMF, From: west, To: journal.AMF, What: "Answer"},
		{NF: journal.UPF, From: journal.UPF, To: relay, Clause: "4.2.3.2 steps 9 and 10", What: "Data"},
		{NF: journal.AMF, From: east, To: journal.AMF, What: "Switch"},
		{NF: relay, From: relay, To: journal.RAN, What: "Data"},
	}
	for n, want := range map[int]string{2: `
      ms  gNB  AMF  TS 23.502 step
    0.00   │◄───┤                   Paging
    0.00   ├───►│                   Answer
`, 5: `
      ms  gNB  gNB  gNB     AMF  UPF  UPF  TS 23.502 step
          many away …e-east      edge
    0.00   │◄────────────────┤    │    │                       Paging
    0.00   │    ├───────────►│    │    │                       Answer
    0.00   │    │    │       │    │◄───┤   4.2.3.2   9 and 10  Data
    0.00   │    │    ├──────►│    │    │                       Switch
    0.00   │    │    │◄───────────┤    │                       Data
`} {
		if got := (Ladder{Entries: entries[:n]}).Draw(false); got != want[1:] {
			t.Errorf("got\n%s\nwant%s", got, want)
		}
	}
}

func TestALongNameIsBrokenBetweenItsParts(t *testing.T) {
	if got := strings.Join(Wrap("a Namf_Communication_N1N2MessageTransfer b", 30), "|"); got != "a|Namf_Communication_|N1N2MessageTransfer b" {
		t.Error(got)
	}
}
