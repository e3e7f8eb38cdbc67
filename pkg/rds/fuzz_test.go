package rds

import (
	"bytes"
	"testing"

	"github.com/reveille5g/reveille/internal/fuzztest"
)

// FuzzLink gives a link any frames, and then wants data to be acknowledged over it again.
func FuzzLink(f *testing.F) {
	separator := []byte{0xff}
	var ue Link
	f.Add(ue.Unacknowledged([]byte{1}).Marshal())
	f.Add(bytes.Join([][]byte{
		ue.Acknowledged(nil).Marshal(),
		Frame{Format: I, Ports: Ports{true, 2, 13}, AckRequest: true, Information: []byte{1}}.Marshal(),
		Frame{Format: S, Expected: 1}.Marshal(),
		Frame{Format: U, Function: Disconnect}.Marshal(),
	}, separator))
	f.Fuzz(func(t *testing.T, frames []byte) {
		fuzztest.Frugal(t, frames)
		network, ue := Link{Network: true}, Link{}
		for b := range bytes.SplitSeq(frames, separator) {
			fuzztest.RoundTrip(t, b, Parse, Frame.Marshal)
			if frame, err := Parse(b); err == nil {
				network.Receive(frame)
				network.Acknowledged(nil)
			}
		}
		network.Abandon()

		delivered := 0
		for range 3 { // to be refused, to establish and to send
			got := ue.Receive(network.Acknowledged([]byte{1}))
			if got.Deliver {
				delivered++
			}
			if got.Reply != nil && network.Receive(*got.Reply).Acknowledged && delivered == 1 {
				return
			}
		}
		t.Errorf("delivered %d times between %+v and %+v", delivered, network, ue)
	})
}
