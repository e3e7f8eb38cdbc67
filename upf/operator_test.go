package upf_test

import (
	"fmt"
	"net/http"
	"net/netip"
	"testing"

	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/pkg/pfcp"
	"github.com/reveille5g/reveille/pkg/sbi"
)

// waiting asks the UPF how many packets it holds for an address.
func (r *rig) waiting(a netip.Addr) int {
	settle(0)
	client := sbi.NewClient(r.env.Net.Dial, "test")
	defer client.Close()
	var packets map[netip.Addr]int
	_, err := client.Do(r.Context(), sbi.Request{Method: http.MethodGet, URI: fmt.Sprintf("http://%s:9090/admin/buffers?address=%s", r.n4.Addr(), a), Result: &packets})
	r.must(err)
	return packets[a]
}

func TestTheOperatorSeesWhatWaitsBehindN9(t *testing.T) {
	inVirtualTime(t, "", func(r *rig) {
		anchor := r.smf.establish(ue, dualStack)
		old := r.intermediate(8).smf.establish(ue, relaying(anchor.tunnel(up)), idle)
		anchor.modify(towards(old.tunnel(down), pfcp.N9))
		anchor.downlink(server, 0, 2)
		r.network.SendDownlink(numbered(server6, ue6, 2))
		prefix := netip.PrefixFrom(ue6.Addr(), 64).Masked().Addr()
		equal(r, "at the intermediate UPF", []int{old.waiting(ue.Addr()), old.waiting(prefix), old.waiting(ue2.Addr())}, []int{3, 3, 0})
		equal(r, "at the anchor", anchor.waiting(ue.Addr()), 0)

		anchor.modify(holding, receiving)
		old.modify(towards(anchor.tunnel(forwarded), pfcp.N9Forwarding))
		equal(r, "once forwarded", []int{old.waiting(ue.Addr()), anchor.waiting(ue.Addr())}, []int{0, 3})
	})
}

func TestTheJournalNamesTheOtherUPF(t *testing.T) {
	inVirtualTime(t, "", func(r *rig) {
		s := r.smf.establish(ue, relaying(toAnchor), holding)
		r.gnb.sendInto(s.tunnel(down), downlinkPDU(0, 1, numbered(server, ue, 0)))
		settle(0)
		s.modify(towards(toAnchor, pfcp.N9Forwarding))
		var arrows [][2]journal.Party
		for _, e := range r.env.Journal.Entries(supi, 0) {
			arrows = append(arrows, [2]journal.Party{e.From, e.To})
		}
		edge := journal.UPF.Named("edge")
		equal(r, "from and to", arrows, [][2]journal.Party{{edge, journal.UPF}, {journal.UPF, edge}})
	})
}
