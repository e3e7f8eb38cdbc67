package console

import (
	"bytes"
	"context"
	"fmt"
	"net/netip"
	"regexp"
	"slices"
	"strings"

	"github.com/reveille5g/reveille/lab/sim"
	"github.com/reveille5g/reveille/pkg/sctp"
	"github.com/reveille5g/reveille/test/e2e/rig"
)

func testEmptyCore(b tab) {
	b.see(`[aria-label="Network functions"]`, "AMF ready 127.0.0.5")
	b.see(`[aria-label="gNBs"]`, "No gNB is connected", "127.0.0.5:38412", "PLMN 999/70", "reveille sim")
	b.press("UEs")
	b.see("main", "No UE is registered")

	b.visit("#/ues/%2B15550100001")
	b.see("h1", phone, "not registered")
	b.see(".why", "it is a subscriber, but is not registered")
	b.see(`button[aria-disabled="true"]`, "Ping")
	b.visit("#/ues/" + strings.ReplaceAll(markup, " ", "%20"))
	b.see("main", markup, "names no UE")
	b.visit("#/nowhere")
	b.see("main", "no such page")
}

// renaming puts markup in place of a gNB's name on the wire, since the simulator sends only what NGAP allows.
type renaming struct{ sctp.Transport }

type renamingConn struct{ sctp.Conn }

func standIn() string { return strings.Repeat("x", len(markup)) }

func (r renaming) Dial(ctx context.Context, local netip.Addr, remote netip.AddrPort) (sctp.Conn, error) {
	c, err := r.Transport.Dial(ctx, local, remote)
	return renamingConn{c}, err
}

func (c renamingConn) Write(message []byte, stream uint16) error {
	return c.Conn.Write(bytes.Replace(message, []byte(standIn()), []byte(markup), 1), stream)
}

func testOverview(b tab) {
	b.press("Overview")
	b.see(".tiles", "Registered UEs 1", "Connected 1", "PDU sessions 1")

	radio := sim.NewRadio(sim.Config{N2: renaming{sctp.Auto()}})
	defer radio.Close()
	gnb, err := radio.AddGNB(sim.GNBConfig{ID: 7, Name: standIn(), Address: netip.MustParseAddr("127.0.0.77"), AMF: netip.MustParseAddrPort("127.0.0.5:38412")})
	rig.Must(b, err)
	rig.Must(b, gnb.Connect(b.Context()))
	b.see(`[aria-label="gNBs"]`, "gNB 1", "gNB 7", markup, "127.0.0.77")

	const stranger = "imsi-999709999999999"
	fmt.Fprintln(startSim(b.T, "--gnb-id", "8", "--address", "127.0.0.78", "--supi", stranger).commands, "register")
	b.see(`[aria-label="Recent failures"] tr`, stranger, "unknown subscriber", "check the setup", "with reveille subscriber add,")
	b.press(stranger)
	b.see(".why", "it is not a subscriber")
	b.see(".rung.kind-failure", "unknown subscriber", "check the setup")
}

func (b tab) release() {
	b.Helper()
	b.press("Release")
	b.see(".results", "The UE is released")
	b.see("h1", "idle")
}

func testButtons(b tab, radio simulator) {
	b.press("UEs")
	b.see("tbody tr", phone, "connected", "gNB 1, TAC 1", "10.45.0.2")
	b.press(phone)
	b.see(".ladder", "Registration Request")
	b.release()
	b.see(".why", "It can be reached now, by paging", "TS 23.502 4.2.3.3")

	b.press("Clear")
	b.press("Ping")
	b.see(".results", "Reply from 10.45.0.2 in")
	b.see("h1", "connected")
	b.see(".ladder", "Downlink data", "Paging", "Service Request", "Buffered downlink data")
	b.see(".rung", "Paging", "4.2.3.3 step 4b")
	b.wantTheLadderDrawn()

	b.release()
	b.press("Page")
	b.see(".results", "The UE is connected")
	b.see("h1", "connected")

	b.press("Text")
	b.fill("text", markup)
	b.press("Send")
	b.see(".results", "The message was delivered")
	radio.await(b, 0, "onerror")
	b.see(`[aria-label="Messages"]`, "delivered", markup)
}

var dataToRAN = regexp.MustCompile(`^UPF\S* to gNB/`)

// drawnAsSaid allows that a page to all gNBs is drawn to the only one.
func drawnAsSaid(drawn, said string) bool {
	said = strings.TrimSuffix(said, ", failed")
	return drawn == said || strings.HasSuffix(said, " to gNB") && strings.HasPrefix(drawn, said+"/")
}

// wantTheLadderDrawn checks that each arrow spans its parties' lanes, and that times rise from zero in each burst.
func (b tab) wantTheLadderDrawn() {
	b.Helper()
	type rung struct {
		Said, Drawn string
		MS          float64
		First       bool
	}
	rungs := eval[[]rung](b, `[...document.querySelectorAll('.rung:not(.titles)')].map(rung => {
		const lane = x => [...document.querySelectorAll('.titles b')].find(b => (({left, right}) => left < x && x < right)(b.getBoundingClientRect()))?.title;
		const shape = rung.querySelector('i'), {left, right} = shape.getBoundingClientRect();
		const ends = shape.matches('.mark') ? [left] : shape.matches('.right') ? [left, right] : [right, left];
		return {Said: rung.querySelector('.lanes').title, Drawn: ends.map(lane).join(' to '), MS: Number(rung.querySelector('.ms').textContent), First: rung.previousSibling.matches('.burst')};
	})`)
	for i, r := range rungs {
		if !drawnAsSaid(r.Drawn, r.Said) || r.First && r.MS != 0 || !r.First && r.MS < rungs[i-1].MS {
			b.Errorf("step %d is wrong: %+v", i, rungs)
		}
	}
	if !slices.ContainsFunc(rungs, func(r rung) bool { return dataToRAN.MatchString(r.Drawn) }) || !slices.ContainsFunc(rungs, func(r rung) bool { return r.MS > 0 }) {
		b.Errorf("the data or the times are missing: %+v", rungs)
	}
}

func testBufferedData(b tab, radio simulator) {
	b.release()
	radio.do(b, "coverage off\nstatus", "out of coverage")
	b.press("Ping")
	b.see(`[aria-label="Sessions"]`, "inactive", "Buffered 1 packet")
	b.see("h1", "idle", "paging", "1 packet buffered")
	b.see(".why", "The UPF holds 1 packet")

	// The list changes under a user who has typed, selected some text, and moved on to a link.
	b.press("UEs")
	b.fill("q", "99970")
	b.await(`location.hash === '#/ues?q=99970'`)
	b.see("tbody tr", phone, "idle", "paging", "1 packet")
	eval[bool](b, `window.link = document.querySelector('tbody a'), link.focus(), getSelection().selectAllChildren(link), true`)
	fmt.Fprintln(radio.commands, "coverage on\nservice")
	b.see("tbody tr", phone, "connected", "10.45.0.2 –")
	if !eval[bool](b, script(`document.activeElement === link && String(getSelection()) === %s`, phone)) || b.value("q") != "99970" {
		b.Error("the focus, the selection or the search is lost")
	}
}

// testUncountedData alters what the page is told, in place of running another core's UPF.
func testUncountedData(b tab) {
	eval[bool](b, `window.plainFetch = fetch, window.fetch = async (...request) => {
		const response = await plainFetch(...request);
		if (!response.ok || !/\/ues(\?|\/[^/]+$)/.test(request[0])) return response;
		return Response.json(JSON.parse(await response.text(), (key, value) => key === 'sessions' ? value.map(s => ({...s, buffered: window.buffered})) : value));
	}, window.buffered = {in_upf: 0, in_smf: 0, uncounted: true}, true`)
	b.see("tbody tr", phone, "not known")
	b.press(phone)
	b.see(`[aria-label="Sessions"]`, "Buffered not known")
	eval[bool](b, `buffered.since = new Date().toISOString(), true`)
	b.see(`[aria-label="Sessions"]`, "Buffered some packets")
	b.see("h1", "some packets buffered")
	eval[bool](b, `window.fetch = plainFetch, true`)
	b.visit("#/ues")
}

const ladderIsAtItsEnd = `(l => l.scrollTop > 0 && l.scrollHeight - l.scrollTop - l.clientHeight < 2)(document.querySelector('.ladder'))`

func testScrolling(b tab, radio simulator) {
	b.press(phone)
	b.await(ladderIsAtItsEnd)
	eval[bool](b, `document.querySelector('.ladder').scrollTop = 100, true`)
	b.see("button", "Follow the latest")
	before := b.count(".rung")
	fmt.Fprintln(radio.commands, "idle")
	b.await(script(`document.querySelectorAll('.rung').length > %s`, before))
	if at := eval[float64](b, `document.querySelector('.ladder').scrollTop`); at != 100 {
		b.Errorf("new steps have scrolled the ladder to %v", at)
	}
	b.press("Follow the latest")
	b.await(ladderIsAtItsEnd)

	// The ladder shrinks to make room for the result, which is no scrolling.
	b.see("h1", "idle")
	b.press("Page")
	b.see(".results", "The UE is connected")
	b.see(".ladder .rung:nth-last-child(-n+12)", "paging answered")
	b.await(ladderIsAtItsEnd)

	radio.do(b, strings.Repeat("idle\nservice\n", 50)+"sms +15550100001 Done\nwait sms\nstatus", "is registered as")
	b.see(".ladder .rung:nth-last-child(-n+12)", "SMS", "delivered")
	b.await(ladderIsAtItsEnd)
	if steps := b.count(".rung:not(.titles)"); steps != 500 {
		b.Errorf("the ladder holds %d steps", steps)
	}
}

func testHiddenTab(b tab, radio simulator) {
	// A headless tab is never hidden, so the page is only told that it is.
	hide := func(hidden bool) {
		eval[bool](b, script(`Object.defineProperty(document, 'hidden', {value: %s, configurable: true}), document.dispatchEvent(new Event('visibilitychange'))`, hidden))
	}
	b.press("Clear")
	hide(true)
	rig.Eventually(b, func() error {
		for _, q := range b.sent() {
			if !q.ended && strings.Contains(q.url, "/journal") && strings.Contains(q.url, phone) {
				return fmt.Errorf("%s is still open", q.url)
			}
		}
		return nil
	})
	before := len(b.sent())
	radio.do(b, "idle\nsleep 1600ms\nstatus", "is registered as") // longer than the pause between two readings
	if since := b.sent()[before:]; len(since) > 0 {
		b.Errorf("the hidden tab asked for %+v", since)
	}

	hide(false)
	b.see("h1", "idle")
	b.see(".ladder", "UE Context Release")
	if eval[bool](b, `document.querySelector('.ladder').innerText.includes('Service Request')`) {
		b.Error("the ladder has repeated the past")
	}
}

func testSleepingUE(b tab) {
	radio := startSim(b.T, "--gnb-id", "2", "--address", "127.0.0.72", "--supi", sleeper, "--mico")
	radio.do(b, "register\nsession\nidle", "established session 1")
	b.press("UEs")
	b.see("tbody tr", sleeper, "asleep", "wakes in", "MICO")
	first := eval[string](b, `document.querySelector('tbody tr:last-child .state').innerText`)
	b.await(script(`document.querySelector('tbody tr:last-child .state').innerText !== %s`, first))

	b.press(sleeper)
	b.see(`[aria-label="Why"]`, "not reachable", "it is in MICO mode", "TS 23.501 5.4.1.3")
	b.press("Page")
	b.see(".results .bad", "Page")
	b.press("Text")
	b.fill("text", "Wake up")
	b.press("Send")
	b.see("dialog .faults", "give the subscriber an MSISDN")
	if b.value("text") != "Wake up" {
		b.Error("the refusal has lost the text")
	}
	b.press("Cancel")
}

func testMessages(b tab) {
	b.press("Messages")
	b.see("tbody tr", "15550100001", markup, "delivered")
	b.press("Send a text")
	b.fill("to", "15550109999")
	b.fill("from", "<b>x</b>")
	b.fill("text", "Anyone there?")
	b.press("Send")
	b.see("tbody tr", "<b>x</b>", "15550109999", "Anyone there?", "failed")

	b.visit("#/messages?state=delivered")
	b.see(".pager", "2 messages")
	b.see("tbody", "Done", markup)
}
