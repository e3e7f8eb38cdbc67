package console

import (
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/reveille5g/reveille/internal/need"
	"github.com/reveille5g/reveille/test/e2e/rig"
)

func TestTheConsoleFollowsAUEAcrossInstances(t *testing.T) {
	need.Programs(t, "chromium")
	if !rig.Isolate(t) {
		return
	}
	rig.UpWithInstances(t)
	radio := startSim(t, "--up-ciot")
	radio.do(t, "gnb tac=2 amf=127.0.0.6\nregister\nsession\nidle\nmove 2\nwait idle\nservice\nsuspend", "suspended")
	openTab(t).run("instances", func(b tab) {
		b.do(chromedp.Navigate(origin))
		b.see(`[aria-label="Network functions"]`, "UPF/edge ready", "AMF/second ready")
		b.see(`[aria-label="gNBs"]`, "gNB 2", "at AMF/second")
		b.press("UEs")
		b.see("tbody tr", phone, "suspended", "gNB 2, TAC 2, AMF/second")
		b.press(phone)
		b.see(`[aria-label="Sessions"]`, "suspended", "Intermediate UPF 127.0.0.8", "Anchor UPF 127.0.0.7")
		b.press("Ping")
		b.see(".results", "Reply from 10.45.0.2 in")
		b.see(".ladder", "taken over from another AMF", "Buffered downlink data")
		b.see(".titles", "gnb-1", "gnb-2", "second", "edge")
		b.wantTheLadderDrawn()

		radio.do(b, "n3iwf tac=2 amf=127.0.0.6\nwifi register", "connected over non-3GPP access")
		b.see("h1", "on non-3GPP")
		b.see(`[aria-label="Registration"]`, "Non-3GPP access connected")
	})
}
