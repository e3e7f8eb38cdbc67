package session

import (
	"slices"

	"github.com/reveille5g/reveille/internal/bufferbudget"
	"github.com/reveille5g/reveille/upf/internal/stats"
)

// Who gets the room in the buffers when there is too little.

// rank is the priority of a buffered packet, and zero is the highest. PFCP has
// no ARP, so it comes from the PDR's precedence, in bands within which PDRs are
// equals. An SMF that gives a flow an earlier band gives it the room first.
type rank uint8

const (
	ranks          = bufferbudget.Ranks
	precedenceBand = 256
)

func rankOf(d *detector) rank { return rank(min(d.Precedence/precedenceBand, ranks-1)) }

// makeRoom takes a packet's size from the budget, at the cost of the session's
// packets of lower ranks if need be. It returns why it could not, or zero.
func (s *Session) makeRoom(r rank, size int64, limit int) stats.Reason {
	var peers int32 // the packets that this one cannot displace
	for _, n := range s.idle.ranked[:r+1] {
		peers += n
	}
	limit = max(limit, len(s.idle.packets)) // past a limit that has fallen, one packet makes way for one
	for t := s.table; ; {
		refusal := stats.BufferFull
		if len(s.idle.packets) < limit {
			if t.buffered.Add(size) <= bufferbudget.Share(t.config.BufferBudget, uint8(r), int(peers)) {
				return 0
			}
			t.buffered.Add(-size)
			refusal = stats.BufferBudget
		}
		if int(peers) == len(s.idle.packets) {
			return refusal
		}
		s.dropLowest(stats.BufferDisplaced)
	}
}

// trim brings the buffer down to a new limit.
func (s *Session) trim(limit int) {
	over := len(s.idle.packets) - limit
	for range over {
		s.dropLowest(stats.BufferFull)
	}
	s.noteDiscard(over, "they are over the SMF's suggested count")
}

// dropLowest drops the newest packet of the lowest rank. The buffer is not empty.
func (s *Session) dropLowest(reason stats.Reason) {
	idle, lowest := s.idle, rank(ranks-1)
	for idle.ranked[lowest] == 0 {
		lowest--
	}
	i := len(idle.packets) - 1
	for idle.packets[i].rank != lowest {
		i--
	}
	s.table.refund(1, cost(len(idle.packets[i].frame.Packet())))
	s.table.stats.Drop(reason, 1)
	idle.uncount(&idle.packets[i])
	idle.packets = slices.Delete(idle.packets, i, i+1)
}

// refund gives the budget back what packets took of it.
func (t *Table) refund(packets int, size int64) {
	t.buffered.Add(-size)
	t.stats.BufferedPackets.Sub(float64(packets))
	t.stats.BufferedBytes.Sub(float64(size))
}
