package nat

import (
	"errors"
	"net"
	"syscall"
	"time"
)

const (
	// turnName is an abstract socket's. Like the tables it belongs to a network
	// namespace, and it is free again when its holder is killed.
	turnName = "@reveille-nat"
	// Any user can bind that name, so it is waited for only so long.
	turnPatience, turnPoll = 2 * time.Second, 5 * time.Millisecond
)

// takeTurn keeps UPFs that start or stop together from handing each other their
// records while the other is removing its own.
func takeTurn() (done func()) {
	for deadline := time.Now().Add(turnPatience); ; time.Sleep(turnPoll) {
		held, err := net.ListenPacket("unixgram", turnName)
		if err == nil {
			return func() { held.Close() }
		}
		if !errors.Is(err, syscall.EADDRINUSE) || time.Now().After(deadline) {
			return func() {}
		}
	}
}
