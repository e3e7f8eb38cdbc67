package smsf_test

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	e2e "github.com/reveille5g/reveille/test/e2e/rig"
)

func TestMain(m *testing.M) { e2e.Main(m) }

type listedMessage struct{ ID, Text, State string }

// TestAcceptedMessagesSurviveKill kills the real binary in the middle of floods
// of requests. Each sender then repeats the request that went unanswered.
func TestAcceptedMessagesSurviveKill(t *testing.T) {
	const rounds, senders = 5, 8
	start, url := binary(t)
	var mu sync.Mutex
	accepted := map[string]string{} // IDs, by text
	var next [senders]int
	for round := range rounds {
		cmd, left := start(), 20+7*round
		var flood sync.WaitGroup
		for sender := range senders {
			flood.Go(func() {
				for ; ; next[sender]++ {
					var m listedMessage
					text := fmt.Sprint(sender, "/", next[sender])
					if call(http.MethodPost, url, text, fmt.Sprintf(`{"to": "1555010000%d", "text": %q}`, sender, text), &m) != http.StatusAccepted {
						cmd.Process.Kill()
						return
					}
					mu.Lock()
					accepted[text] = m.ID
					if left--; left == 0 {
						cmd.Process.Kill()
					}
					mu.Unlock()
				}
			})
		}
		flood.Wait()
		if cmd.Wait(); left > 0 {
			t.Fatalf("round %d: a request failed before the kill", round)
		}
	}

	cmd := start()
	defer func() { cmd.Process.Kill(); cmd.Wait() }()
	var again listedMessage
	if status := call(http.MethodPost, url, "0/0", `{"to": "15550100000", "text": "another"}`, &again); accepted["0/0"] != "" && status != http.StatusUnprocessableEntity {
		t.Errorf("another message under a used key got %d", status)
	}
	kept := map[string]string{}
	for before := ""; ; {
		var page struct {
			Messages []listedMessage
			Next     string
		}
		call(http.MethodGet, url+"?before="+before, "", "", &page)
		for _, m := range page.Messages {
			if kept[m.Text] != "" || m.State != "pending" {
				t.Errorf("%+v is there twice, or has ended", m)
			}
			kept[m.Text] = m.ID
		}
		if before = page.Next; before == "" {
			break
		}
	}
	for text, id := range accepted {
		if kept[text] != id {
			t.Errorf("%s was accepted as %s, and is now %q", text, id, kept[text])
		}
	}
}

// call returns the status of the response, or zero.
func call(method, url, key, body string, result any) int {
	request := must(http.NewRequest(method, url, strings.NewReader(body)))
	request.Header = http.Header{"Authorization": {"Bearer web-token"}, "Idempotency-Key": {key}}
	response, err := (&http.Transport{DisableKeepAlives: true}).RoundTrip(request)
	if err != nil {
		return 0
	}
	defer response.Body.Close()
	if json.NewDecoder(response.Body).Decode(result) != nil {
		return 0
	}
	return response.StatusCode
}

// binary configures the SMSF, for a loopback address of this test's own. start returns
// once it listens. The test holds the port of an NRF, which never answers.
func binary(t *testing.T) (start func() *exec.Cmd, url string) {
	folder, pid := t.TempDir(), os.Getpid()
	address := netip.AddrFrom4([4]byte{127, 128 | byte(pid>>16), byte(pid >> 8), byte(pid)}).String()
	nrf := must(net.Listen("tcp", address+":7778"))
	t.Cleanup(func() { nrf.Close() })
	file := filepath.Join(folder, "smsf.yaml")
	text := fmt.Sprintf("%sdata: data\nsmsf: {address: %s}\nnrf: {address: %[2]s, sbi_port: 7778, operations_port: 9091}\n", lab, address)
	if err := os.WriteFile(file, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return func() *exec.Cmd {
		cmd := exec.CommandContext(t.Context(), e2e.Binary(t, "smsf"), "--config", file)
		log := must(cmd.StderrPipe())
		if err := cmd.Start(); err != nil {
			t.Fatal(err)
		}
		for lines := bufio.NewScanner(log); lines.Scan(); {
			if strings.Contains(lines.Text(), "interface=API") {
				go io.Copy(io.Discard, log)
				return cmd
			}
		}
		t.Fatalf("the SMSF did not start: %v", cmd.Wait())
		return nil
	}, "http://" + address + ":8080/sms/v1/messages"
}
