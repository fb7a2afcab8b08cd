package replication

import (
	"cmp"

	"github.com/dragonflycache/dragonflycache/server/internal/base/config"
	"github.com/dragonflycache/dragonflycache/server/internal/base/throttle"
)

// mostLent stands for maxmemory in fallBehind where there is none.
const mostLent = 1 << 30

// lag measures what a reader of the backlog has yet to take.
type lag struct {
	gauge *throttle.Gauge
	lent  int64 // of that; the node's mutex guards it
}

// streamLimit is how far a reader may fall behind. All readers share that memory with the backlog.
func streamLimit(s *config.Settings) int64 {
	limit := cmp.Or(s.OutputLimits.Replica.Hard, 1<<40)
	if s.MaxMemory > 0 {
		limit = min(limit, max(s.MaxMemory/25, 8<<20))
	}
	return max(limit, s.ReplBacklogSize)
}

// fallBehind counts new bytes of the stream, some of which are lent, and reports whether the reader may stay.
// Several large values can be on their way before writes are held, and their memory is counted where it is.
func (l *lag) fallBehind(n *Node, size, lent int) bool {
	l.lent += int64(lent)
	if l.lent == 0 {
		return l.gauge.Add(size)
	}
	return l.gauge.AddExcusing(size, min(l.lent, cmp.Or(n.Config.Current().MaxMemory, mostLent)/4*3))
}
