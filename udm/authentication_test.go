package udm_test

import (
	"context"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/api/nausf"
	"github.com/reveille5g/reveille/internal/api/nnrf"
	"github.com/reveille5g/reveille/internal/api/nudm"
	"github.com/reveille5g/reveille/pkg/aka"
	"github.com/reveille5g/reveille/pkg/sbi"
)

const (
	servingNetwork  = "5G:mnc070.mcc999.3gppnetwork.org"
	authentications = "/nausf-auth/v1/ue-authentications"
	nullSUCI        = "suci-0-999-70-0000-0-0-0000000001"
)

// usim has the keys of every subscriber in these tests.
func usim() aka.Credentials {
	key, _ := aka.ParseSecret(k)
	operator, _ := aka.ParseSecret(opc)
	return aka.Credentials{K: key, OPc: operator}
}

// challenge asks the AUSF as an AMF does, and lets the USIM answer.
func challenge(ctx context.Context, ausf api.Peer, identity string, r *nausf.Resynchronisation) (nausf.Context, aka.Response, error) {
	c, err := nausf.Authenticate(ctx, ausf, nausf.Request{SUPIOrSUCI: identity, ServingNetwork: servingNetwork, Resynchronisation: r})
	if err != nil {
		return c, aka.Response{}, err
	}
	answer, err := usim().Respond(servingNetwork, c.Challenge.RAND.Value, c.Challenge.AUTN.Value)
	return c, answer, err
}

func (l *lab) challenge() (nausf.Context, aka.Response) {
	l.Helper()
	c, answer, err := challenge(l.Context(), l, nullSUCI, nil)
	l.must(err)
	return c, answer
}

func (l *lab) nextSQN() aka.SQN {
	l.Helper()
	_, answer := l.challenge()
	return answer.SQN
}

// resynchronise answers a challenge with the AUTS of a card at an SQN.
func (l *lab) resynchronise(card aka.Credentials, at aka.SQN) (nausf.Context, aka.Response, error) {
	c, _ := l.challenge()
	auts := api.Hex[aka.AUTS]{Value: card.AUTS(c.Challenge.RAND.Value, at)}
	return challenge(l.Context(), l, nullSUCI, &nausf.Resynchronisation{RAND: c.Challenge.RAND, AUTS: auts})
}

func (l *lab) expectSuccess(c nausf.Context, answer aka.Response, supi string) {
	l.Helper()
	result, err := nausf.Confirm(l.Context(), l, c, answer.RESStar)
	if err != nil || answer.RESStar.Hash(c.Challenge.RAND.Value) != c.Challenge.HXRESStar.Value ||
		result.Outcome != nausf.Success || string(result.SUPI) != supi || result.KSEAF.Value != answer.KAUSF.KSEAF(servingNetwork) {
		l.Errorf("the confirmation gave %+v: %v", result, err)
	}
}

func link(c nausf.Context) string { return c.Links[nausf.AKALink].Href }

func resStar(r aka.RESStar) string { return fmt.Sprintf(`{"resStar":"%x"}`, r) }

func TestRegistersAsTwoFunctions(t *testing.T) {
	run(t, "", func(l *lab) {
		got := map[nnrf.NFType]string{}
		for _, text := range l.heard("NRF") {
			p := decode[nnrf.Profile](l, []byte(text))
			for _, id := range slices.Sorted(maps.Keys(p.ServiceMap)) {
				got[p.Type] += " " + p.ServiceMap[id].Name
			}
		}
		if fmt.Sprint(got) != "map[AUSF: nausf-auth UDM: nudm-ee nudm-niddau nudm-sdm nudm-ueau nudm-uecm]" {
			l.Errorf("registered %v", got)
		}
	})
}

func TestChallengeIsConfirmedOnce(t *testing.T) {
	run(t, file(subscriber(1)), func(l *lab) {
		c, answer := l.challenge()
		l.expectMetric("authentications_pending", "", 1)
		l.call("PUT", link(c), `{"resStar":"00"}`, "400 MANDATORY_IE_INCORRECT")
		l.call("PUT", link(c), `{}`, "400 MANDATORY_IE_MISSING")
		l.expectSuccess(c, answer, supi)
		l.call("PUT", link(c), resStar(answer.RESStar), "404 CONTEXT_NOT_FOUND")
		l.expectMetric("authentications_total", "success", 1)

		// The AMF removes the result when the UE deregisters, however much later.
		l.restart(file(subscriber(1)))
		l.call("DELETE", link(c), "", "204")
		l.call("DELETE", link(c), "", "404 CONTEXT_NOT_FOUND")
	})
}

func TestFailedChallengeGivesNothingAwayAndEnds(t *testing.T) {
	const failure = `{"authResult":"AUTHENTICATION_FAILURE"}`
	run(t, file(subscriber(1)), func(l *lab) {
		for body, why := range map[string]string{resStar(aka.RESStar{}): "MCC and MNC", `{"resStar":null}`: "the same K"} {
			c, answer := l.challenge()
			got, _ := l.call("PUT", link(c), body, "200")
			l.expectJSON(got, failure)
			l.expectJournal("authentication failed", why)
			l.call("PUT", link(c), resStar(answer.RESStar), "404 CONTEXT_NOT_FOUND")
		}

		c, answer := l.challenge()
		l.call("DELETE", link(c), "", "204")
		l.call("PUT", link(c), resStar(answer.RESStar), "404 CONTEXT_NOT_FOUND")

		c, answer = l.challenge()
		time.Sleep(3 * time.Minute)
		l.call("PUT", link(c), resStar(answer.RESStar), "404 CONTEXT_NOT_FOUND")
		l.expectMetric("authentications_total", "expired", 1)

		c, answer = l.challenge()
		l.admin("DELETE", "/"+supi, "", http.StatusNoContent)
		got, _ := l.call("PUT", link(c), resStar(answer.RESStar), "200")
		l.expectJSON(got, failure)
		l.expectMetric("authentications_total", "failure", 3)
	})
}

// The keys and the scheme outputs are those of TS 33.501 C.4.3 and C.4.4.
func TestIdentities(t *testing.T) {
	const (
		concealed = "imsi-99970001002086"
		profileA  = "b2e92f836055a255837debf850b528997ce0201cb82adfe4be1f587d07d8457dcb02352410cddd9e730ef3fa87"
		profileB  = "039aab8376597021e855679a9778ea0b67396e68c66df32c0f41e9acca2da9b9d146a33fc2716ac7dae96aa30a4d"
	)
	configuration := file(subscriber(1), fmt.Sprintf("{imsi: %s, k: %s, opc: %s}", concealed, k, opc)) + `
  home_network_keys:
    - {id: 1, profile: A, private: c53c22208b61860b06c62e5406a7b330c2b577aa5558981510d128247d38bd1d}
    - {id: 2, profile: B, private: f1ab1074477ebcc7f554ea1c5fc368b1616730155e0041ac447d6301975fecda}`
	run(t, configuration, func(l *lab) {
		for identity, want := range map[string]string{
			supi: supi, nullSUCI: supi, "suci-0-999-70-0-1-1-" + profileA: concealed, "suci-0-999-70-0-2-2-" + profileB: concealed,
		} {
			c, answer, err := challenge(l.Context(), l, identity, nil)
			l.must(err)
			l.expectSuccess(c, answer, want)
		}
		for identity, want := range map[string]string{
			"imsi-999700000000002":                        "404 USER_NOT_FOUND",
			"suci-0-999-71-0-1-1-" + profileA:             "404 USER_NOT_FOUND",
			"nai-someone@example.org":                     "404 USER_NOT_FOUND",
			"suci-0-999-70-0-1-2-" + profileA:             "403 INVALID_HN_PUBLIC_KEY_IDENTIFIER",
			"suci-0-999-70-0-1-1-" + profileA[:88] + "00": "403 INVALID_SCHEME_OUTPUT",
			"suci-0-999-70-0-c-1-" + profileA:             "501 UNSUPPORTED_PROTECTION_SCHEME",
			"suci-0-999-70-0-0-0":                         "400 MANDATORY_IE_INCORRECT",
		} {
			_, _, err := challenge(l.Context(), l, identity, nil)
			if got := outcome(sbi.ProblemOf(err).Status, err); got != want || strings.Contains(err.Error(), "001002086") {
				l.Errorf("%s: got %v, want %s", identity, err, want)
			}
		}
		l.expectJournal("unknown subscriber", "udm.subscribers")
		l.expectJournal("authentication refused", "udm.home_network_keys")
		l.expectMetric("vectors_total", "user_not_found", 3)
		l.expectMetric("vectors_total", "issued", 4)
	})
}

func TestServingNetworkName(t *testing.T) {
	run(t, file(subscriber(1)), func(l *lab) {
		for name, want := range map[string]string{
			"5G:mnc001.mcc001.3gppnetwork.org": "201",
			servingNetwork + ":000007ED9D5":    "201",
			"5G:mnc70.mcc999.3gppnetwork.org":  "400 MANDATORY_IE_INCORRECT",
			servingNetwork + ".example":        "400 MANDATORY_IE_INCORRECT",
			"":                                 "400 MANDATORY_IE_MISSING",
			"5G:NSWO":                          "403 SERVING_NETWORK_NOT_AUTHORIZED",
		} {
			l.call("POST", authentications, fmt.Sprintf(`{"supiOrSuci":%q,"servingNetworkName":%q}`, supi, name), want)
		}
	})
}

func TestResynchronisation(t *testing.T) {
	run(t, file(subscriber(1)), func(l *lab) {
		// Far ahead, and then a simulator that restarts from nothing.
		for _, at := range []aka.SQN{1<<40 + 7, 0} {
			c, answer, err := l.resynchronise(usim(), at)
			if l.must(err); answer.SQN <= at || answer.SQN > at+1000 {
				l.Errorf("a USIM at %d gets %d", at, answer.SQN)
			}
			l.expectSuccess(c, answer, supi)
			l.expectJournal("SQN resynchronised", fmt.Sprint("the USIM is at ", at))
		}
		l.expectMetric("resynchronisations_total", "", 2)

		good := usim()
		for _, c := range []struct {
			card aka.Credentials
			at   aka.SQN
			why  string
		}{
			{aka.Credentials{OPc: good.OPc}, 1 << 44, "another K"},
			{aka.Credentials{K: good.K, OPc: aka.DeriveOPc(good.K, good.OPc)}, 1 << 44, "OPc as its OP"},
			{good, aka.MaxSQN, "used up"},
		} {
			if _, _, err := l.resynchronise(c.card, c.at); outcome(sbi.ProblemOf(err).Status, err) != "403 AUTHENTICATION_REJECTED" {
				l.Errorf("%s: %v", c.why, err)
			}
			l.expectJournal("authentication refused", c.why)
		}
		if s := l.nextSQN(); s > 1000 {
			l.Errorf("a refused AUTS moved the SQN to %d", s)
		}
	})
}

func TestSQNOnlyRises(t *testing.T) {
	run(t, file(subscriber(1, "sqn: 1000")), func(l *lab) {
		last := aka.SQN(1000)
		expectHigher := func(after string) {
			l.Helper()
			s := l.nextSQN()
			if s <= last {
				l.Errorf("after %s, %d follows %d", after, s, last)
			}
			last = s
		}
		expectHigher("the start")
		l.restart(file(subscriber(1, "sqn: 10")))
		expectHigher("a restart")
		l.provision("sqn: 0")
		expectHigher("a replacement")
		l.admin("DELETE", "/"+supi, "", http.StatusNoContent)
		l.admin("PUT", "/"+supi, subscriber(1), http.StatusCreated)
		expectHigher("a removal")
		l.restart(file(subscriber(1)))
		l.restart(file())
		l.restart(file(subscriber(1)))
		expectHigher("a removal from the file")
		l.restart(file(subscriber(1, "sqn: 0x10000000000")))
		last = 1 << 40
		expectHigher("the file raised it")
	})
}

func TestConcurrentChallengesDiffer(t *testing.T) {
	run(t, file(subscriber(1)), func(l *lab) {
		var issued sync.Map
		var calls sync.WaitGroup
		for range 200 {
			calls.Go(func() {
				_, answer, err := challenge(l.Context(), l, supi, nil)
				if _, twice := issued.LoadOrStore(answer.SQN, true); twice || err != nil {
					l.Errorf("SQN %d: %v", answer.SQN, err)
				}
			})
		}
		calls.Wait()
	})
}

func TestForeignAUSF(t *testing.T) {
	const ueau = "/nudm-ueau/v1/"
	// K, OP and OPc are those of TS 35.208 test set 1.
	run(t, file(`{imsi: 999700000000001, k: `+k+`, op: cdc202d5123e20f62b6d676ac72cb318, amf: b9b9}`), func(l *lab) {
		card := usim()
		card.OPc, _ = aka.ParseSecret("cd63cb71954a9f4e48a5994e37a02baf")
		request := fmt.Sprintf(`{"ausfInstanceId":%q,"servingNetworkName":%q}`, id(1), servingNetwork)
		text, _ := l.call("POST", ueau+nullSUCI+"/security-information/generate-auth-data", request, "200")
		r := decode[nudm.VectorResult](l, text)
		answer, err := card.Respond(servingNetwork, r.Vector.RAND.Value, r.Vector.AUTN.Value)
		if err != nil || r.SUPI != supi || answer.RESStar != r.Vector.XRESStar.Value || answer.KAUSF != r.Vector.KAUSF.Value || r.Vector.AUTN.Value[6] != 0xb9 {
			l.Errorf("the vector is %s: %v", text, err)
		}
		l.call("POST", ueau+"imsi-999700000000002/security-information/generate-auth-data", request, "404 USER_NOT_FOUND")

		event := fmt.Sprintf(`{"nfInstanceId":%q,"success":true,"timeStamp":"2000-01-01T00:00:00Z","authType":"5G_AKA","servingNetworkName":%q`, id(1), servingNetwork)
		removal := event + `,"authRemovalInd":true}`
		_, replaced := l.call("POST", ueau+supi+"/auth-events", event+"}", "201")
		got, latest := l.call("POST", ueau+supi+"/auth-events", event+"}", "201")
		l.expectJSON(got, event+"}")
		l.call("POST", ueau+"imsi-999700000000002/auth-events", event+"}", "404 USER_NOT_FOUND")
		l.call("PUT", replaced, removal, "404 DATA_NOT_FOUND")
		l.call("PUT", latest, event+"}", "400 MANDATORY_IE_INCORRECT")
		l.call("PUT", latest, removal, "204")
		l.call("PUT", latest, removal, "404 DATA_NOT_FOUND")
	})
}
