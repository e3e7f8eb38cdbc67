package manage

import (
	"fmt"
	"net/http"
	"net/netip"
	"testing"
	"time"

	"github.com/reveille5g/reveille/internal/admin"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/lab/sim"
	"github.com/reveille5g/reveille/pkg/identity"
)

const twoAMFs = `
network: {areas: [{tacs: [1]}, {tacs: [2]}]}
instances: [{name: second, amf: {address: 127.0.0.6, id: {pointer: 1}}}]`

// node connects a further RAN node, with one area, to the nth AMF.
func (l *lab) node(name string, tac identity.TAC, amf int) *sim.GNB {
	l.Helper()
	g, err := l.radio.AddGNB(sim.GNBConfig{
		ID: 8, Name: name, N3IWF: name == "wifi", Address: netip.MustParseAddr("127.0.1.2"), AMF: l.config.AMFs()[amf].N2.AddrPort(), Areas: []sim.TrackingArea{{TAC: tac}},
	})
	l.must(err)
	l.must(g.Connect(l.Context()))
	return g
}

func TestAUEIsFoundAtWhicheverAMFHasIt(t *testing.T) {
	run(t, twoAMFs, func(l *lab) {
		far, second := l.node("far", 2, 1), journal.AMF.Named("second")
		stayed, left := l.idle(sim.UEConfig{}), l.idle(sim.UEConfig{})
		l.must(left.MoveTo(l.Context(), far, 2))
		pass(time.Minute)

		s := get[Status](l, "/status")
		n2, _ := s.Endpoints()
		equal(l, "status", fmt.Sprint(s.Ready, s.Counts.Registered, s.Counts.Sessions, n2, s.GNBs[1].AMF), "true 2 2 [127.0.0.5:38412 127.0.0.6:38412]AMF/second")
		equal(l, "their AMFs", []string{get[UE](l, stayed.path).AMF, get[UE](l, left.path).AMF}, []string{"AMF", "AMF/second"})
		l.wantWhy(left.path, true, `AMF "second" took it over from another AMF 1 min ago`)
		l.must(l.post(left.path+"/page", nil, nil))
		l.wantWhy(left.path, true, "connected through gNB 8", `in AMF "second": paging answered`)
		l.must(l.post(left.path+"/release", nil, nil))
		equal(l, "released", get[UE](l, left.path).State, admin.Idle)
		l.refused(l.Get(l.Context(), "/ues/999700000000009", nil), http.StatusNotFound, "is not registered")
		l.refused(l.Get(l.Context(), "/ues?limit=0", nil), http.StatusBadRequest, "limit")

		l.must(l.core.Stop(second))
		page := get[UEs](l, "/ues")
		equal(l, "UEs and gaps without it", []int{len(page.UEs.UEs), len(page.Gaps)}, []int{1, 1})
		l.refused(l.Get(l.Context(), left.path, nil), http.StatusBadGateway, "the AMF/second does not answer")
		l.wantWhy(left.path, false, "only the AMF could say", "the AMF/second does not answer")
		l.must(l.post(stayed.path+"/page", nil, nil))
	})
}

func TestTheAMFsPagesAreMerged(t *testing.T) {
	page := func(amf string, next identity.SUPI, supis ...identity.SUPI) admin.UEs {
		p := admin.UEs{Total: 10, Next: next}
		for _, supi := range supis {
			p.UEs = append(p.UEs, admin.UE{SUPI: supi, AMF: amf, Reach: admin.Reach{IdleSince: time.Unix(int64(len(amf)), 0)}})
		}
		return p
	}
	for want, pages := range map[string][]admin.UEs{
		"1a 2bb 3a, then  of 20":  {page("a", "", "1", "3"), page("bb", "", "2")},
		"1a 2bb 3a, then 3 of 20": {page("a", "", "1", "3"), page("bb", "", "2", "4")},
		"1a, then 2 of 20":        {page("a", "2", "1"), page("bb", "5", "3", "4", "5")},
		"1bb, then  of 19":        {page("a", "", "1"), page("bb", "", "1")},
	} {
		merged, got := mergePages(pages, 3), ""
		for _, u := range merged.UEs {
			got += " " + string(u.SUPI) + u.AMF
		}
		if got = fmt.Sprintf("%s, then %s of %d", got[1:], merged.Next, merged.Total); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func TestASessionIsFollowedThroughItsUPFs(t *testing.T) {
	run(t, `
network: {areas: [{tacs: [1, 2]}], dnns: [{name: internet, ipv4: 10.45.0.0/16}, {name: ims, ipv4: 10.46.0.0/16}]}
upf: {dnns: [ims], tacs: [2]}
instances:
  - {name: anchor, upf: {address: 127.0.0.8, dnns: [internet], tacs: [2]}}
  - {name: edge, upf: {address: 127.0.0.9, dnns: [internet], intermediate: true}}`, func(l *lab) {
		pass(5 * time.Second) // for the SMF to have them all
		u := l.idle(sim.UEConfig{})
		u.SetPagingAnswer(sim.PagingAnswer{Delay: time.Second})
		l.sendDownlink(u, 3)
		s := get[UE](l, u.path).Sessions[0]
		equal(l, "the session", fmt.Sprint(s.Anchor, s.Intermediates, s.Buffered.InUPF), "127.0.0.8 [127.0.0.9] 3")
		equal(l, "counts", get[Status](l, "/status").Counts, Counts{Registered: 1, Paged: 1, Sessions: 1, BufferedPackets: 3})
		l.wantWhy(u.path, true, "The intermediate UPF at 127.0.0.9 holds 3 packets")

		var echo admin.Echo
		l.must(l.post(u.path+"/ping", nil, &echo))
		equal(l, "replied", echo.Replied, true)
		l.wantWhy(u.path, true, `from UPF "edge" to the gNB: Buffered downlink data`)

		l.disown("smf")
		equal(l, "sessions", get[Status](l, "/status").Counts.Sessions, 1)
		l.must(l.post(u.path+"/ping?address="+u.address.String(), nil, &echo))
		equal(l, "replied, with no SMF to name the anchor", echo.Replied, true)
	})
}

func TestWhyOfAUEThatTheRANKeeps(t *testing.T) {
	run(t, "amf: {rrc_reports: true}", func(l *lab) {
		mast, u := l.node("mast", 1, 0), l.idle(sim.UEConfig{CIoT: sim.CIoT{UserPlane: true}})
		l.sendDownlink(u, 1)
		pass(time.Second)
		l.must(u.Handover(l.Context(), mast, 1, sim.Handover{}))
		l.wantWhy(u.path, true, "connected through gNB 8", `Its path was switched to gNB "mast" just now`)
		l.must(u.Handover(l.Context(), l.gnb, 1, sim.Handover{N2: true}))
		l.wantWhy(u.path, true, `It was handed over to gNB "roof" through the AMF`)

		l.must(u.GoInactive(l.Context()))
		pass(0)
		l.wantWhy(u.path, true, "by RAN paging: it is in RRC Inactive, and gNB 7")
		l.must(u.Resume(l.Context()))
		l.must(u.Suspend(l.Context()))
		l.wantWhy(u.path, true, "by paging", "Its connection is suspended")
		got := get[UE](l, u.path)
		equal(l, "suspended", []bool{got.Suspended, got.Sessions[0].Suspended}, []bool{true, true})
	})
}

func TestWhyOfAUEOnNon3GPPAccess(t *testing.T) {
	run(t, "", func(l *lab) {
		u := l.idle(sim.UEConfig{MICO: true})
		wifi, err := u.AddAccess(l.node("wifi", 1, 0))
		l.must(err)
		l.must(wifi.Register(l.Context()))
		_, err = wifi.EstablishSession(l.Context(), sim.SessionRequest{})
		l.must(err)
		l.wantWhy(u.path, true, "It can be reached over non-3GPP access, where it is connected through N3IWF", "in MICO mode")
		equal(l, "access", get[UE](l, u.path).Sessions[1].Access, "non-3gpp")

		l.must(u.Deregister(l.Context()))
		l.wantWhy(u.path, true, "it is connected over non-3GPP access", "That access has no paging")
		wifi.SetCoverage(false)
		pass(time.Second)
		l.wantWhy(u.path, false, "over non-3GPP access only, which has no paging, and went idle there 1 s ago")
	})
	run(t, "", func(l *lab) {
		u := l.idle(sim.UEConfig{})
		wifi, err := u.AddAccess(l.node("wifi", 1, 0))
		l.must(err)
		l.must(wifi.Register(l.Context()))
		l.wantWhy(u.path, true, "a NAS Notification there in place of a page")
		wifi.SetCoverage(false)
		pass(time.Second)
		l.wantWhy(u.path, true, "idle on non-3GPP access too")
		l.must(l.post(u.path+"/page", nil, nil))
		l.wantWhy(u.path, true, "Data for a session there brings it a NAS Notification")
	})
}
