package simulation

import (
	"fmt"
	"hash/fnv"
	"net/netip"
	"sync"
	"time"

	"github.com/reveille5g/reveille/internal/memnet"
	"github.com/reveille5g/reveille/lab/sim"
	"github.com/reveille5g/reveille/pkg/gtpu"
	"github.com/reveille5g/reveille/pkg/ngap"
	"github.com/reveille5g/reveille/pkg/pfcp"
)

const (
	sbiPort = 7777
	// maxPFCPLosses leaves one of a request's four transmissions to get through.
	// A peer that stays silent is a failure of the node, not of a link.
	maxPFCPLosses = 3
	// stall is the most that a message is held up beyond its link's usual delay.
	stall = 300 * time.Millisecond
	// endMarkerWait outlasts two links that stall: from the anchor to the old I-UPF, and on to the new.
	endMarkerWait = 3 * stall
)

// weather is how bad a seed's links are.
type weather struct {
	// The most that a message usually takes.
	SBI, N2, N4, GTPU time.Duration
	// Of a thousand messages. A loss on the SBI resets the connection.
	Stalls, SBILoss, N4Loss, GTPULoss, NASLoss, PagingLoss int
}

func newWeather(d dice) weather {
	delay := func() time.Duration { return oneOf(d, 0, time.Millisecond, 5*time.Millisecond, 20*time.Millisecond) }
	return weather{
		SBI: delay(), N2: delay(), N4: delay(), GTPU: delay(), Stalls: oneOf(d, 0, 20),
		SBILoss: oneOf(d, 0, 0, 5), N4Loss: oneOf(d, 0, 0, 80), GTPULoss: oneOf(d, 0, 0, 20), NASLoss: oneOf(d, 0, 0, 50), PagingLoss: oneOf(d, 0, 200),
	}
}

// links delays and loses messages during the storm.
//
// PFCP is reordered. GTP-U keeps its order on each path, so that any disorder is the
// core's. N2 loses nothing, as SCTP does not: NAS messages and pages are lost on the air.
type links struct {
	w       *world
	weather weather

	mu         sync.Mutex
	stormy     bool
	paths      map[string]*path
	pfcpLosses map[transaction]int
	resets     map[connection]time.Time
	leftCore   map[int]time.Time // when each packet first set out for the RAN
	hops       []hop             // only in a seed with crashes
	infirmary
}

// path has its own dice, so that one path's traffic does not change another's fate.
type path struct {
	dice
	lastDue time.Time
}

// connection is a client and its server.
type connection [2]netip.AddrPort

func newLinks(w *world) *links {
	return &links{
		w: w, weather: newWeather(w.dice), infirmary: newInfirmary(), leftCore: map[int]time.Time{},
		paths: map[string]*path{}, pfcpLosses: map[transaction]int{}, resets: map[connection]time.Time{},
	}
}

func (l *links) impair() {
	l.setStormy(true)
	l.w.net.SetFault(l.fate)
	for _, u := range l.w.ues {
		for _, a := range u.accesses() {
			a.SetHook(func(e sim.NASEvent) sim.Verdict {
				u.stakes.see(a, e)
				lost := l.lostOnAir(string(u.supi), l.weather.NASLoss)
				if lost {
					l.w.story.tell(u.supi, "lost: "+e.String())
				} else if u.strays(e) {
					l.w.packets.lost.add(undelivered, -1)
				}
				return sim.Verdict(lost)
			})
		}
	}
	for _, g := range l.w.sites {
		g.SetHook(func(e sim.NGAPEvent) sim.Verdict {
			_, paging := e.Message.(*ngap.Paging)
			lost := paging && l.lostOnAir(g.name, l.weather.PagingLoss)
			if lost {
				l.w.story.tell("", "lost: a page at "+g.name)
			}
			return sim.Verdict(lost)
		})
	}
}

func (l *links) mend() { l.setStormy(false) }

func (l *links) setStormy(stormy bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.stormy = stormy
}

func (l *links) path(name string) *path {
	if l.paths[name] == nil {
		stream := fnv.New64()
		stream.Write([]byte(name))
		l.paths[name] = &path{dice: newDice(l.w.seed, stream.Sum64())}
	}
	return l.paths[name]
}

func (l *links) loses(p *path, perThousand int) bool { return l.stormy && p.IntN(1000) < perThousand }

func (l *links) delay(p *path, usual time.Duration) time.Duration {
	switch {
	case !l.stormy:
		return 0
	case p.IntN(1000) < l.weather.Stalls:
		return p.upTo(stall)
	}
	return p.upTo(usual)
}

func (l *links) lostOnAir(name string, perThousand int) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.loses(l.path(name), perThousand)
}

func (l *links) fate(m memnet.Packet) memnet.Fate {
	on := func(port uint16) bool { return m.From.Port() == port || m.To.Port() == port }
	l.mu.Lock()
	defer l.mu.Unlock()
	path := func(link string) *path { return l.path(link + m.From.Addr().String() + m.To.Addr().String()) }
	switch {
	case m.Protocol == memnet.SCTP:
		return memnet.Fate{Delay: l.delay(path("N2"), l.weather.N2)}
	case m.Protocol == memnet.TCP && on(sbiPort):
		return l.sbiFate(path("SBI"), m)
	case m.Protocol == memnet.UDP && on(pfcp.Port):
		return l.pfcpFate(path("N4"), m)
	case m.Protocol == memnet.UDP && on(gtpu.Port):
		return l.gtpuFate(path("GTP-U"), m)
	}
	return memnet.Fate{}
}

func (l *links) sbiFate(p *path, m memnet.Packet) memnet.Fate {
	if !l.loses(p, l.weather.SBILoss) {
		return memnet.Fate{Delay: l.delay(p, l.weather.SBI)}
	}
	c := connection{m.From, m.To}
	if m.From.Port() == sbiPort {
		c = connection{m.To, m.From}
	}
	if _, already := l.resets[c]; !already {
		l.resets[c] = time.Now()
		l.w.story.tell("", fmt.Sprintf("lost: the SBI connection from %s to %s", l.w.party(c[0].Addr()), l.w.party(c[1].Addr())))
	}
	return memnet.Fate{Drop: true}
}

func (l *links) pfcpFate(p *path, m memnet.Packet) memnet.Fate {
	switch t, kind, _ := transactionOf(m); {
	case l.silences(m, t):
	case l.loses(p, l.weather.N4Loss) && l.pfcpLosses[t] < maxPFCPLosses:
		l.pfcpLosses[t]++
		l.w.story.tell("", "lost: "+kind.String())
	case l.refuses(m, t):
	default:
		delay := l.delay(p, l.weather.N4)
		if kind == new(pfcp.SessionModificationRequest).Type() {
			l.w.copies.noteModification(m.To.Addr(), time.Now().Add(delay))
		}
		return memnet.Fate{Delay: delay}
	}
	return memnet.Fate{Drop: true}
}

func (l *links) gtpuFate(p *path, m memnet.Packet) (fate memnet.Fate) {
	if fate.Drop = l.cutsOff(m) || l.loses(p, l.weather.GTPULoss); !fate.Drop {
		// The delay stays behind that of the packet before, even once the storm is over.
		fate.Delay = max(l.delay(p, l.weather.GTPU), time.Until(p.lastDue))
		p.lastDue = time.Now().Add(fate.Delay)
	}
	h, payload, _ := gtpu.Parse(m.Data)
	if h.Type == gtpu.TypeGPDU {
		i := indexOf(payload)
		if l.w.copies.see(m, h, i, fate); ran.Contains(m.To.Addr()) && l.leftCore[i].IsZero() {
			l.leftCore[i] = time.Now()
		}
		if l.w.Crashes && !fate.Drop && !ran.Contains(m.To.Addr()) {
			l.hops = append(l.hops, hop{flight{m.To.Addr(), time.Now(), time.Now().Add(fate.Delay)}, i})
		}
	}
	if fate.Drop {
		what := fmt.Sprint("GTP-U message ", h.Type)
		if h.Type == gtpu.TypeGPDU {
			what = fmt.Sprint("packet ", indexOf(payload))
			l.w.packets.lost.add("lost on a link", 1)
		}
		l.w.story.tell("", fmt.Sprintf("lost: %s from %s to %s", what, l.w.party(m.From.Addr()), l.w.party(m.To.Addr())))
	}
	return fate
}

func (l *links) leftCoreAt(packet int) time.Time {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.leftCore[packet]
}

// resetAt returns when the storm reset a connection, if it did.
func (l *links) resetAt(c connection) (time.Time, bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	at, reset := l.resets[c]
	return at, reset
}
