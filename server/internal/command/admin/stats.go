package admin

import (
	"context"
	"crypto/rand"
	"encoding/hex"
	"fmt"
	"runtime/debug"
	"sync"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/engine/stats"
)

const sampleInterval = time.Second

// serverStats is what INFO needs beyond the engine's counters.
type serverStats struct {
	runID, revision string
	started         time.Time

	mu       sync.Mutex
	baseline stats.Totals // at CONFIG RESETSTAT; the engine's own counters never go back
	peak     int64
	rates    rates
}

// rates are per second.
type rates struct{ commands, input, output float64 }

func (s *serverStats) start() {
	var id [20]byte
	_, _ = rand.Read(id[:]) // it never fails
	s.runID, s.revision, s.started = hex.EncodeToString(id[:]), "00000000", time.Now()
	if build, ok := debug.ReadBuildInfo(); ok {
		for _, setting := range build.Settings {
			if setting.Key == "vcs.revision" {
				s.revision = fmt.Sprintf("%.8s", setting.Value)
			}
		}
	}
}

func (s *serverStats) notePeak(used int64) int64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.peak = max(s.peak, used)
	return s.peak
}

func (s *serverStats) currentRates() rates {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.rates
}

// SampleStats keeps the rates and the peak of memory up to date until ctx ends. The engine must be running.
func (s *Service) SampleStats(ctx context.Context) {
	ticker := time.NewTicker(sampleInterval)
	defer ticker.Stop()
	before, then := stats.Totals{}, time.Now()
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		stats, now := s.server.Traffic(), time.Now()
		rate := func(count int64) float64 { return float64(count) / now.Sub(then).Seconds() }
		s.stats.notePeak(s.server.KeyspaceStats().Used + s.server.Budget.Overhead())
		s.stats.mu.Lock()
		s.stats.rates = rates{
			rate(stats.Commands - before.Commands), rate(stats.InputBytes - before.InputBytes), rate(stats.OutputBytes - before.OutputBytes),
		}
		s.stats.mu.Unlock()
		before, then = stats, now
	}
}

func (s *Service) resetStats() {
	s.options.Refusals.ResetTotals()
	s.options.Clients.OutputLimitKills.Store(0)
	s.stats.mu.Lock()
	defer s.stats.mu.Unlock()
	s.stats.baseline, s.stats.peak = s.server.Stats(), 0
}

// StatsSinceReset returns the counters since the last CONFIG RESETSTAT.
func (s *Service) StatsSinceReset() stats.Totals {
	s.stats.mu.Lock()
	base := s.stats.baseline
	s.stats.mu.Unlock()
	stats := s.server.Stats()
	stats.Hits -= base.Hits
	stats.Misses -= base.Misses
	stats.GhostHits -= base.GhostHits
	stats.Expired -= base.Expired
	stats.ExpiredFields -= base.ExpiredFields
	stats.Evicted -= base.Evicted
	stats.Connections -= base.Connections
	stats.RejectedConnections -= base.RejectedConnections
	stats.InputBytes -= base.InputBytes
	stats.OutputBytes -= base.OutputBytes
	stats.Commands -= base.Commands
	for id, old := range base.ByCommand {
		command := &stats.ByCommand[id]
		command.Calls -= old.Calls
		command.Failed -= old.Failed
		command.Rejected -= old.Rejected
		command.Time -= old.Time
		for bucket, calls := range old.Latency {
			command.Latency[bucket] -= calls
		}
	}
	for code, count := range base.Errors {
		stats.Errors[code] -= count
		if stats.Errors[code] == 0 {
			delete(stats.Errors, code)
		}
	}
	return stats
}
