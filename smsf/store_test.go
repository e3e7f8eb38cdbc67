package smsf_test

import (
	"context"
	"fmt"
	"net"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/reveille5g/reveille/internal/store"
	"github.com/reveille5g/reveille/internal/store/storetest"
	"github.com/reveille5g/reveille/pkg/sms"
)

// post sends the UE a text by REST, and returns the status.
func (r *rig) post(key, text string) int {
	url := fmt.Sprintf("http://%s:%d/sms/v1/messages", r.config.SMSF.Address, r.config.SMSF.APIPort)
	request := must(http.NewRequest(http.MethodPost, url, strings.NewReader(fmt.Sprintf(`{"to": %q, "text": %q}`, msisdn, text))))
	request.Header = http.Header{"Authorization": {"Bearer web-token"}, "Idempotency-Key": {key}}
	dial := func(ctx context.Context, _, address string) (net.Conn, error) { return r.host.Dial(ctx, address) }
	response := must((&http.Transport{DialContext: dial, DisableKeepAlives: true}).RoundTrip(request))
	defer response.Body.Close()
	return response.StatusCode
}

func (r *rig) wantText(want string) {
	r.Helper()
	text, _ := r.receive().(sms.Deliver).UserData.Text()
	r.want("text", text, want)
}

func TestRESTRefusesOnAFullDiskAndRecovers(t *testing.T) {
	scripted(t, "", func(r *rig) {
		r.disk.Full.Store(true)
		r.want("status", r.post("key", "one"), http.StatusInternalServerError)
		r.restart()
		pass(time.Minute)
		r.wantDown()
		r.wantMetric("messages_pending", "", 0)
		r.want("few writes are tried", r.disk.Failed.Load() < 20, true)
		r.disk.Full.Store(false)
		r.want("status", r.post("key", "one"), http.StatusAccepted)
		r.wantText("one")
	})
}

func TestUnansweredCommitsNeitherLoseNorRepeatAPart(t *testing.T) {
	scripted(t, "", func(r *rig) {
		text := strings.Repeat("a", 153) + strings.Repeat("b", 153) + "c"
		r.disk.Unanswered.Store(true)
		r.want("status", r.post("key", text), http.StatusInternalServerError)
		r.want("the sender's repeat", r.post("key", text), http.StatusAccepted)
		for _, part := range []string{text[:153], text[153:306], "c"} {
			r.wantText(part)
		}
		pass(time.Minute)
		r.wantMetric("messages_ended_total", "delivered", 1)
		r.wantMetric("sms_attempts_total", "", 3)
	})
}

func TestRestoredStoreRepeatsNoID(t *testing.T) {
	scripted(t, "", func(r *rig) {
		r.send(submit(1, nil))
		pass(time.Second)
		backup := storetest.Dump(r, r.disk)
		r.send(submit(2, nil))
		pass(time.Second)
		r.stop()
		r.must(r.disk.Update(r.Context(), func(tx store.Tx) error { return tx.Put("counters", "messages", backup["counters"]["messages"]) }))
		r.start()
		r.send(submit(3, nil))
		pass(time.Second)
		r.want("messages", len(storetest.Dump(r, r.disk)["messages"]), 3)
	})
}

func TestStoreOfFormat1(t *testing.T) {
	scripted(t, "", func(r *rig) {
		r.stop()
		storetest.Load(r, r.disk, "testdata/format1.json")
		r.start()
		r.wantMetric("ue_contexts", "", 1)
		r.wantMetric("messages_pending", "", 2)
		r.wantMetric("messages_kept", "", 1)
		r.wantText("waiting")
		r.want("its key again", r.post("first", "another"), http.StatusUnprocessableEntity)

		pass(r.config.SMSF.Validity.Default + 10*time.Second)
		report := r.receive().(sms.StatusReport)
		r.want("status report", []any{report.Reference, report.Status}, []any{2, sms.ValidityExpired})
	})
}
