package rds

import (
	"encoding/hex"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"
)

func TestFrames(t *testing.T) {
	ports := Ports{Used: true, Source: 2, Destination: 13}
	for octets, f := range map[string]Frame{
		"25636869":   {Format: I, Number: 5, Expected: 3, AckRequest: true, Information: []byte("hi")},
		"0f172d6869": {Format: I, Ports: ports, Number: 7, Bitmap: 0b101, Information: []byte("hi")},
		"6023":       {Format: S, Expected: 1},
		"6ce32d":     {Format: S, Ports: ports, Expected: 7, AckRequest: true},
		"466869":     {Format: UI, Number: 6, Information: []byte("hi")},
		"482d":       {Format: UI, Ports: ports},
		"7407":       {Format: U, Function: SetAckMode, CR: true},
		"78062d":     {Format: U, Ports: ports, Function: Accept},
	} {
		if got := hex.EncodeToString(f.Marshal()); got != octets {
			t.Errorf("%+v is written %s, want %s", f, got, octets)
		}
		b, _ := hex.DecodeString(octets)
		if got, err := Parse(b); err != nil || !reflect.DeepEqual(got, f) {
			t.Errorf("%s is read as %+v, %v", octets, got, err)
		}
	}
	for _, octets := range []string{"", "c068", "20", "2803", "48", "60", "7807"} {
		b, _ := hex.DecodeString(octets)
		if f, err := Parse(b); err == nil {
			t.Errorf("%q is read as %+v", octets, f)
		}
	}
}

func TestAcknowledgedDataArrivesOnceAndInOrderDespiteLoss(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	lost := func() bool { return random.IntN(3) == 0 }
	network, ue := Link{Network: true}, Link{}
	var sent, received []byte
	for n := range byte(50) {
		sent = append(sent, n)
		for tries, done := 0, false; !done; tries++ {
			if tries == 100 {
				t.Fatalf("packet %d is never acknowledged", n)
			}
			f := network.Acknowledged([]byte{n})
			if lost() {
				continue
			}
			r := ue.Receive(f)
			if r.Deliver {
				received = append(received, f.Information...)
			}
			done = !lost() && network.Receive(*r.Reply).Acknowledged
		}
	}
	if !slices.Equal(received, sent) {
		t.Errorf("received %v", received)
	}
}

func TestLinkIsEstablishedAgain(t *testing.T) {
	network, ue := Link{Network: true}, Link{}
	exchange := func(data string) (atUE, atNetwork Result) {
		atUE = ue.Receive(network.Acknowledged([]byte(data)))
		return atUE, network.Receive(*atUE.Reply)
	}
	deliver := func(data string) {
		t.Helper()
		if _, r := exchange(data); !r.Ready {
			t.Fatalf("%s: not established: %+v", data, r)
		}
		if atUE, r := exchange(data); !atUE.Deliver || !r.Acknowledged {
			t.Fatalf("%s: %+v, %+v", data, atUE, r)
		}
	}
	deliver("first")
	ue.Receive(network.Acknowledged([]byte("its acknowledgement is lost")))
	network.Abandon()
	deliver("not taken for a repeat")
	ue = Link{}
	if atUE, r := exchange("to a peer that has forgotten"); atUE.Deliver || !r.Refused {
		t.Fatalf("%+v, %+v", atUE, r)
	}
	deliver("to a peer that has forgotten")
	if r := network.Receive(Frame{Format: U, Function: ManagePort}); r.Reply == nil || r.Reply.Function != Error {
		t.Errorf("a command that is not supported gets %+v", r)
	}
}

func TestRepeatedUnacknowledgedFrameIsDropped(t *testing.T) {
	network, ue := Link{Network: true}, Link{}
	for n := range 20 {
		f := ue.Unacknowledged([]byte{1})
		if first, second := network.Receive(f), network.Receive(f); first != (Result{Deliver: true}) || second != (Result{}) {
			t.Errorf("frame %d: %+v, then %+v", n, first, second)
		}
	}
}
