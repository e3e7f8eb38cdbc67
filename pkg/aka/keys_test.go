package aka

import (
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"github.com/reveille5g/reveille/internal/need"
	"github.com/reveille5g/reveille/pkg/identity"
)

// Open5GS sent its vector and KSEAF as JSON, and each KgNB in NGAP. The NAS
// keys are checked against the same capture in package nas.
func TestKeysAgainstOpen5GS(t *testing.T) {
	path := need.Reference(t, "captures/open5gs-ueransim-wake.pcapng")
	need.Programs(t, "tshark")
	capture := sized(os.ReadFile(path))
	sent := func(name string) []byte {
		m := regexp.MustCompile(`"` + name + `":"([0-9a-f]+)"`).FindSubmatch(capture)
		if m == nil {
			t.Fatalf("the capture has no %s", name)
		}
		return unhex(string(m[1]))
	}
	c := Credentials{sized(ParseSecret("465B5CE8B199B49FAA5F0A2EE238A6BC")), sized(ParseSecret("E8ED289DEBA952E4283B54E88E6183CA"))}
	want := Vector{RAND(sent("rand")), AUTN(sent("autn")), RESStar(sent("xresStar")), KAUSF(sent("kausf"))}

	r, err := c.Respond(network, want.RAND, want.AUTN)
	if err != nil || r.RESStar != RESStar(sent("resStar")) || r.KAUSF != want.KAUSF {
		t.Fatalf("response %x, %v", r, err)
	}
	if v, err := c.Vector(network, want.RAND, r.SQN, SeparationBit); err != nil || v != want {
		t.Errorf("vector %x, %v; want %x", v, err, want)
	}
	if got := want.XRESStar.Hash(want.RAND); got != HRESStar(sent("hxresStar")) {
		t.Errorf("HXRES* %x", got)
	}
	kseaf := want.KAUSF.KSEAF(network)
	if kseaf != KSEAF(sent("kseaf")) {
		t.Errorf("KSEAF %x", kseaf)
	}

	out, err := exec.Command("tshark", "-r", path, "-Y", "ngap.SecurityKey", "-T", "fields", "-e", "ngap.SecurityKey").Output()
	keys := strings.Fields(string(out))
	if err != nil || len(keys) != 2 {
		t.Fatalf("tshark: %v: %s", err, out)
	}
	kamf := kseaf.KAMF("imsi-999700000000001", []byte{0, 0})
	for i, count := range []uint32{0, 3} { // Security Mode Complete, then Service Request
		if got := kamf.KgNB(count, identity.Access3GPP); got != KgNB(unhex(keys[i])) {
			t.Errorf("KgNB at COUNT %d is %x, want %s", count, got, keys[i])
		}
		if kamf.KgNB(count, identity.AccessNon3GPP) == KgNB(unhex(keys[i])) {
			t.Error("both access types have the same key")
		}
	}
}

// No vectors are published for A.10 and A.11. These are Python's HMAC-SHA-256 of
// the input strings that those clauses give.
func TestHandoverKeys(t *testing.T) {
	kamf := KAMF{1}
	first := kamf.NextHop(KgNB{2})
	second := kamf.NextHop(first)
	for want, got := range map[string]KgNB{
		"c4376ab81823d1b07169abea6d0a43e51775067f6eb9b91393ec25db21d509dd": first,
		"df89ba465c39bc73fb02a221689b5b569908cade59d93ed71d7e5027e4ccb96f": second,
	} {
		if got != KgNB(unhex(want)) {
			t.Errorf("got %x, want %s", got, want)
		}
	}
}
