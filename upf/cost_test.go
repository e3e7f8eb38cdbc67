package upf_test

import (
	"net"
	"net/netip"
	"runtime"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/reveille5g/reveille/internal/env"
	"github.com/reveille5g/reveille/internal/memnet"
	"github.com/reveille5g/reveille/pkg/gtpu"
	"github.com/reveille5g/reveille/pkg/pfcp"
	"github.com/reveille5g/reveille/pkg/qos"
)

// pump stands in for both N3 and N6, and allocates nothing. Each packet given to
// it comes in as a whole batch.
type pump struct {
	env.Network
	env.PacketConn
	uplink, downlink chan []byte
	sent             chan int
	closed           chan struct{}
	close            func()
}

const pumpBatch = 32

func (p *pump) ListenPacket(at netip.AddrPort) (env.PacketConn, error) {
	if at == upfN3 {
		return p, nil
	}
	return p.Network.ListenPacket(at)
}

func (p *pump) fill(from chan []byte, put func(i int, packet []byte)) (int, error) {
	select {
	case packet := <-from:
		for i := range pumpBatch {
			put(i, packet)
		}
		return pumpBatch, nil
	case <-p.closed:
		return 0, net.ErrClosed
	}
}

func (p *pump) ReadBatch(batch []env.Datagram) (int, error) {
	return p.fill(p.uplink, func(i int, packet []byte) { batch[i].Data = append(batch[i].Data[:0], packet...) })
}

func (p *pump) Read(buffers [][]byte, sizes []int, offset int) (int, error) {
	return p.fill(p.downlink, func(i int, packet []byte) { sizes[i] = copy(buffers[i][offset:], packet) })
}

func (p *pump) WriteBatch(batch []env.Datagram) (int, error) {
	p.sent <- len(batch)
	return len(batch), nil
}
func (p *pump) Write(buffers [][]byte, _ int) (int, error) { p.sent <- len(buffers); return 0, nil }
func (p *pump) BatchSize() int                             { return pumpBatch }
func (p *pump) Close() error                               { p.close(); return nil }

// pumped starts a UPF with a session that has filters, an MBR and a URR, and
// returns functions that forward one batch each way.
func pumped(t testing.TB, started func()) map[string]func() {
	p := &pump{
		Network: memnet.New().Env(upfN4.Addr()).Net,
		uplink:  make(chan []byte), downlink: make(chan []byte), sent: make(chan int, 1), closed: make(chan struct{}),
	}
	p.close = sync.OnceFunc(func() { close(p.closed) })
	r := start(t, "", env.Env{Net: p, N6: func(env.N6) (env.Device, error) { return p, nil }}, started)
	s := r.smf.establish(ue, withVoice, dualStack,
		measured(pfcp.URR{Method: pfcp.MeasureVolume | pfcp.MeasureDuration, Triggers: pfcp.TriggerVolumeThreshold, VolumeThreshold: packets(1 << 40)}),
		func(r *pfcp.Rules) { r.QERs[0].MBR = qos.Rates{Uplink: qos.Tbps, Downlink: qos.Tbps} })
	unstructured := r.smf.unstructured(tunnelledTo(server), viaSMF, func(r *pfcp.Rules) {
		r.QERs[0].PacketRate = pfcp.PacketRate{Uplink: hourly(1<<16 - 1), Downlink: hourly(1<<16 - 1)}
	})
	relay := r.smf.establish(ue2, relaying(toAnchor))
	redundant := r.smf.establish(netip.MustParseAddrPort("10.45.0.99:1"), duplicating(secondToGNB), eliminating)
	forward := func(in chan []byte, packet []byte) func() {
		return func() {
			if in <- packet; <-p.sent%pumpBatch != 0 {
				t.Fatal("the batch did not leave as one")
			}
		}
	}
	first := numberedUplink(1, numbered(redundant.ue, server, 0))
	first.TEID = redundant.teid(up)
	return map[string]func(){
		"uplink":        forward(p.uplink, uplinkPDU(s.teid(up), 1, numbered(ue, server, 0))),
		"downlink":      forward(p.downlink, numbered(server, ue, 0)),
		"IPv6 downlink": forward(p.downlink, numbered(server6, ue6, 0)),
		"N9":            forward(p.uplink, uplinkPDU(relay.teid(up), 1, numbered(ue2, server, 0))),
		"duplicated":    forward(p.downlink, numbered(server, redundant.ue, 0)),
		"eliminating":   forward(p.uplink, gtpu.Marshal(first.Header, first.payload)),

		"Unstructured uplink":   forward(p.uplink, uplinkPDU(unstructured.teid(up), 1, []byte("reading"))),
		"Unstructured downlink": forward(p.downlink, numbered(server, sensor, 0)),
	}
}

func TestForwardingAllocatesNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		for name, forward := range pumped(t, synctest.Wait) {
			synctest.Wait()
			equal(t, "allocations for a batch of "+name, testing.AllocsPerRun(100, forward), 0)
		}
	})
}

func BenchmarkForwarding(b *testing.B) {
	for name, forward := range pumped(b, func() {}) { // retransmission covers the start
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				forward()
			}
			b.ReportMetric(float64(b.Elapsed())/float64(b.N*pumpBatch), "ns/packet")
		})
	}
}

func TestAnIdleSessionCostsNoGoroutineAndLittleMemory(t *testing.T) {
	inVirtualTime(t, "", func(r *rig) {
		const sessions = 2000
		measure := func() (bytes, goroutines int) {
			settle(time.Minute)
			r.smf.associate() // lets the cached responses go
			runtime.GC()
			var m runtime.MemStats
			runtime.ReadMemStats(&m)
			return int(m.HeapAlloc), runtime.NumGoroutine()
		}
		other := r.newSMF(otherAt)
		other.associate()
		bytesBefore, goroutinesBefore := measure()
		for i := range sessions {
			other.establish(netip.AddrPortFrom(netip.AddrFrom4([4]byte{10, 45, byte(1 + i>>8), byte(i)}), 1), idle)
		}
		bytes, goroutines := measure()
		r.sessions("", sessions)
		each := (bytes - bytesBefore) / sessions
		t.Logf("%d bytes a session", each)
		if each > 3<<10 || goroutines > goroutinesBefore+10 {
			t.Errorf("%d bytes a session, and %d more goroutines", each, goroutines-goroutinesBefore)
		}
	})
}
