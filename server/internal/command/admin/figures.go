package admin

import (
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/base/config"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/stats"
)

// Figures is what metrics and the console repeat of INFO. The counters begin at the last CONFIG RESETSTAT.
type Figures struct {
	stats.Totals
	Version string
	Uptime  time.Duration
	Policy  config.Policy
	// HitRatioWithDoubleMemory is 0 under a policy that cannot estimate it.
	HitRatioWithDoubleMemory float64

	// These are bytes.
	UsedMemory, MaxMemory, ResidentMemory         int64
	Dataset, Fragmentation, GoHeap, ClientBuffers int64
	Ledger                                        []MemoryPart
}

// Figures returns the present ones.
func (s *Service) Figures() Figures {
	use, settings := s.memoryUse(), s.server.Config.Current()
	f := Figures{
		Totals:         s.StatsSinceReset(),
		Version:        s.options.Version,
		Uptime:         time.Since(s.stats.started),
		Policy:         settings.MaxMemoryPolicy,
		UsedMemory:     use.used,
		MaxMemory:      settings.MaxMemory,
		ResidentMemory: use.resident,
		Dataset:        use.shards - use.tables,
		Fragmentation:  use.arenas - use.shards,
		GoHeap:         use.heap,
		ClientBuffers:  use.clients,
		Ledger:         use.ledger(),
	}
	if settings.MaxMemoryPolicy == config.Dash {
		f.HitRatioWithDoubleMemory = hitRatioWithDoubleMemory(&f.Totals)
	}
	return f
}

func hitRatioWithDoubleMemory(t *stats.Totals) float64 {
	return ratio(t.Hits+t.GhostHits, t.Hits+t.Misses)
}
