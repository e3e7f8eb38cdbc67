package postgres

import (
	"bytes"
	"net"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/reveille5g/reveille/internal/store/postgres/pgtest"
)

// fate is what a link does to what the client sends.
type fate int

const (
	pass         fate = iota
	hang              // nothing more gets through, and the server is not told
	cut               // the connection ends before it arrives
	cutAfterward      // it arrives, and the answer does not
)

// link is a way to the test's server that can fail.
type link struct {
	url     string
	sent    atomic.Int64 // writes of the client
	refuses atomic.Bool  // new connections
	commit  atomic.Pointer[func() fate]
}

// atCommit decides the fate of the next COMMIT.
func (l *link) atCommit(decide func() fate) { l.commit.Store(&decide) }

func newLink(t *testing.T, server *pgtest.Server, url string) *link {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	database, _, _ := strings.Cut(url[strings.Index(url, "@/")+2:], "?")
	l := &link{url: "postgres://reveille@" + listener.Addr().String() + "/" + database + "?sslmode=disable"}
	var running sync.WaitGroup
	t.Cleanup(func() { listener.Close(); running.Wait() })
	running.Go(func() {
		for {
			client, err := listener.Accept()
			if err != nil {
				return
			}
			backend, err := net.Dial("unix", server.Socket())
			if err != nil {
				client.Close()
				continue
			}
			var mute atomic.Bool
			running.Go(func() { l.up(client, backend, &mute) })
			running.Go(func() { down(client, backend, &mute) })
			running.Go(func() { <-t.Context().Done(); client.Close(); backend.Close() })
		}
	})
	return l
}

func (l *link) up(client, backend net.Conn, mute *atomic.Bool) {
	buffer := make([]byte, 1<<20)
	for f := map[bool]fate{true: cut}[l.refuses.Load()]; f != cut; {
		n, err := client.Read(buffer)
		if err != nil {
			break
		}
		if l.sent.Add(1); bytes.Contains(buffer[:n], []byte("COMMIT\x00")) {
			if decide := l.commit.Swap(nil); decide != nil {
				f = (*decide)()
			}
		}
		if mute.Store(f != pass); f == pass || f == cutAfterward {
			backend.Write(buffer[:n])
		}
		if f == hang {
			return
		}
	}
	client.Close()
	backend.Close()
}

// down ends a muted connection at the server's answer to a commit.
func down(client, backend net.Conn, mute *atomic.Bool) {
	buffer := make([]byte, 1<<16)
	for {
		n, err := backend.Read(buffer)
		switch {
		case mute.Load() && !bytes.Contains(buffer[:n], []byte("COMMIT")):
			return
		case mute.Load() || err != nil:
			client.Close()
			return
		}
		client.Write(buffer[:n])
	}
}
