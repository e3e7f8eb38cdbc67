package udm_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/reveille5g/reveille/internal/store"
)

// listed returns every subscriber as "supi source", reading pages of a size.
func (l *lab) listed(size int) (all []string) {
	l.Helper()
	for after := ""; ; {
		page := decode[struct {
			Subscribers []struct{ SUPI, Source string }
			Next        string
		}](l, l.admin("GET", fmt.Sprintf("?limit=%d&after=%s", size, after), "", http.StatusOK))
		for _, s := range page.Subscribers {
			all = append(all, s.SUPI+" "+s.Source)
		}
		if after = page.Next; len(page.Subscribers) > size {
			l.Fatalf("a page has %d", len(page.Subscribers))
		} else if after == "" {
			return all
		}
	}
}

func TestFileOwnsOnlyItsOwnSubscribers(t *testing.T) {
	run(t, file(subscriber(1), subscriber(2)), func(l *lab) {
		l.admin("PUT", "/999700000000003", subscriber(3), http.StatusCreated)
		l.provision("msisdn: 12345") // an edit does not change where it came from
		l.call("PUT", amfAccess, amf(1), "201")
		l.restart(file(subscriber(2), subscriber(4)))

		if got, want := l.listed(10), []string{"imsi-999700000000002 file", "imsi-999700000000003 admin", "imsi-999700000000004 file"}; !slices.Equal(got, want) {
			l.Errorf("got %q, want %q", got, want)
		}
		l.expectHeard("amf1", deregistration("SUBSCRIPTION_WITHDRAWN"))
		l.expectMetric("subscribers", "", 3)
	})
}

func TestRemovalWithdrawsTheSubscriptionAndLeavesNothing(t *testing.T) {
	run(t, file(richSubscriber()), func(l *lab) {
		l.call("PUT", amfAccess, amf(1), "201")
		l.monitor(1, "a", amData)
		c, answer := l.challenge()
		l.expectSuccess(c, answer, supi)

		l.admin("DELETE", "/"+supi, "", http.StatusNoContent)
		l.expectHeard("amf1", deregistration("SUBSCRIPTION_WITHDRAWN"))
		l.expectHeard("a")
		l.admin("DELETE", "/"+supi, "", http.StatusNotFound)
		l.admin("GET", "/"+supi, "", http.StatusNotFound)
		l.call("GET", amData, "", "404 USER_NOT_FOUND")
		l.expectJSON(l.dump(), `{"sequences/`+supi+`":{"seq":1,"issued":[{"first":1,"last":1}]}}`)
	})
}

func TestAddressesAndNumbersHaveOneOwner(t *testing.T) {
	const address, prefix, number = "dnns: [{name: internet, ipv4: 10.45.0.9}]", `dnns: [{name: internet, ipv6: "2001:db8:0:9::/64"}]`, "msisdn: 15550100001"
	run(t, file(richSubscriber()), func(l *lab) {
		for _, taken := range []string{address, prefix, number} {
			if answer := l.admin("PUT", "/999700000000002", subscriber(2, taken), http.StatusConflict); !strings.Contains(string(answer), supi) {
				l.Errorf("the refusal does not name the owner: %s", answer)
			}
		}
		l.call("POST", authentications, fmt.Sprintf(`{"supiOrSuci":"imsi-999700000000002","servingNetworkName":%q}`, servingNetwork), "404 USER_NOT_FOUND")
		l.provision(address)
		l.admin("PUT", "/999700000000002", subscriber(2, number), http.StatusCreated)

		l.restart(file(subscriber(1, address), subscriber(3, prefix)))
		l.restart(file(subscriber(1, prefix), subscriber(3, address)))

		before := l.dump()
		l.restart(file(subscriber(4, number)))
		if err := l.stop(); err == nil || !strings.Contains(err.Error(), "udm.subscribers") || !strings.Contains(err.Error(), "imsi-999700000000002") {
			l.Errorf("a file that takes another's MSISDN: %v", err)
		}
		l.expectJSON(l.dump(), string(before))
		l.start(file())
	})
}

func TestBadSubscriberIsExplainedWithoutItsKeys(t *testing.T) {
	run(t, file(), func(l *lab) {
		for body, want := range map[string]string{
			subscriber(2):                          "differs from the one in the path",
			subscriber(1, "dnns: [{name: x}]"):     "network.dnns",
			subscriber(1, "op: "+opc):              "exactly one of op and opc",
			subscriber(1, "sqn: "+k):               "[secret]",
			"{imsi: 999700000000001, k:" + k + "}": "unknown key",
			"k: " + k + "0":                        "32 hexadecimal digits",
			"k: *" + k:                             "body:1",
			"":                                     "IMSI",
		} {
			if answer := l.admin("PUT", "/"+supi, body, http.StatusBadRequest); !strings.Contains(string(answer), want) {
				l.Errorf("%s: got %s, want %s", body, answer, want)
			}
		}
		l.admin("PUT", "/someone", subscriber(1), http.StatusBadRequest)
		l.admin("GET", "?limit=1001", "", http.StatusBadRequest)
		l.admin("GET", "?after=someone", "", http.StatusBadRequest)
		l.expectJSON(l.admin("GET", "", "", http.StatusOK), `{"subscribers":[],"total":0}`)
	})
}

func TestWhatIsReadCanBePutBack(t *testing.T) {
	run(t, file(richSubscriber()), func(l *lab) {
		l.nextSQN()
		l.call("PUT", amfAccess, amf(1), "201")
		before, shown := l.dump(), l.admin("GET", "/"+supi, "", http.StatusOK)
		view := decode[map[string]json.RawMessage](l, shown)
		l.expectJSON(view["serving_amf"], amf(1))
		body := fmt.Sprintf(`{"k":%q,"opc":%q,%s`, k, opc, view["subscriber"][1:])
		l.expectJSON(l.admin("PUT", "/"+supi, body, http.StatusOK), string(shown))
		l.expectJSON(l.dump(), string(before))
	})
}

func TestPagesCoverEverySubscriberOnce(t *testing.T) {
	var subscribers, want []string
	for _, imsi := range []string{"001010000000001", "999700", "9997000", "999700000000009", "999700000000010", "999700000000999", "999701", "999999999999999"} {
		subscribers, want = append(subscribers, fmt.Sprintf("{imsi: %s, k: %s, opc: %s}", imsi, k, opc)), append(want, "imsi-"+imsi+" file")
	}
	run(t, file(subscribers...), func(l *lab) {
		for _, size := range []int{1, 3, 8, 1000} {
			if got := l.listed(size); !slices.Equal(got, want) {
				l.Errorf("pages of %d give %q", size, got)
			}
		}
	})
}

// dump returns the store as one JSON object, by "table/key".
func (l *lab) dump() []byte {
	l.Helper()
	records := map[string]json.RawMessage{}
	for _, table := range []string{"subscriptions", "credentials", "sequences", "contexts", "owners"} {
		l.must(l.store.View(l.Context(), func(tx store.Tx) error {
			return tx.Scan(table, "", func(key string, value []byte) error {
				records[table+"/"+key] = value
				return nil
			})
		}))
	}
	text, err := json.Marshal(records)
	l.must(err)
	return text
}

// Users' databases hold this. If it has to change, the change needs a migration.
func TestStoredFormat(t *testing.T) {
	run(t, file(richSubscriber()), func(l *lab) {
		l.call("PUT", amfAccess, amf(1), "201")
		l.call("PUT", otherAccess, amf(1, noVoice), "201")
		l.call("PUT", sessions+"/1", session(2, 1, slice1, "ims"), "201")
		event := fmt.Sprintf(`{"nfInstanceId":%q,"success":true,"timeStamp":"2000-01-01T00:00:00Z","authType":"5G_AKA","servingNetworkName":%q}`, id(3), servingNetwork)
		_, eventURI := l.call("POST", "/nudm-ueau/v1/"+supi+"/auth-events", event, "201")
		monitorURI := l.monitor(1, "a", amData)
		l.nextSQN()

		const gigabit, voice = `"ambr":{"uplink":"1 Gbps","downlink":"1 Gbps"}`, `{"uplink":"64 Kbps","downlink":"64 Kbps"}`
		last := func(uri string) string { return uri[strings.LastIndex(uri, "/")+1:] }
		l.expectJSON(l.dump(), strings.NewReplacer("SUPI", supi, "EVENT", last(eventURI)).Replace(`{
			"subscriptions/SUPI": {"source":"file","mico":true,"msisdn":"15550100001","ambr":{"uplink":"1 Mbps","downlink":"2 Mbps"},
				"slices":[{"sst":1},{"sst":2,"sd":"00000a"}],"dnns":[
				{"name":"internet","slices":[{"sst":1},{"sst":2,"sd":"00000a"}],"type":"IPV4V6","ipv4":"10.45.0.9","ipv6":"2001:db8:0:9::/64",
					`+gigabit+`,"5qi":9,"arp":{"priority":8}},
				{"name":"ims","slices":[{"sst":1}],"type":"IPV4",`+gigabit+`,"5qi":5,"arp":{"priority":1,"may_preempt":true},"flows":[
					{"name":"voice","5qi":1,"arp":{"priority":8},"guaranteed":`+voice+`,"maximum":`+voice+`,"filters":["permit out 17 from any 5060 to assigned"]}]}]},
			"credentials/SUPI": {"k":"`+k+`","opc":"`+opc+`","amf":32768},
			"sequences/SUPI": {"seq":1,"issued":[{"first":1,"last":1}]},
			"owners/MSISDN 15550100001":"SUPI", "owners/address 10.45.0.9":"SUPI", "owners/prefix 2001:db8:0:9::/64":"SUPI",
			"owners/authentication EVENT":"SUPI",
			"contexts/SUPI": {"authentication":{"id":"EVENT","event":`+event+`},"amf_3gpp":`+amf(1)+`,
				"amf_non_3gpp":`+amf(1, noVoice)+`,"non_3gpp_last":true,"sessions":[`+session(2, 1, slice1, "ims")+`],`)+
			`"sdm_subscriptions":[`+monitor(1, "a", amData, `"subscriptionId":"`+last(monitorURI)+`"`)+`]}}`)
	})
}
