package snapshot

import (
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/base/info"
)

// LastSave is when the last good save ended, or else when the server started. It does not block.
func (s *Service) LastSave() time.Time {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.saves.lastGood
}

// Figures is the state of saving and loading.
type Figures struct {
	Loading, Saving, LastFailed bool
	Saves, UnsavedChanges       int64
	SkippedKeys                 int64 // by the last load
	LastSave                    time.Time
}

// Figures does not block.
func (s *Service) Figures() Figures {
	s.mu.Lock()
	saves, loading := s.saves, s.loading
	s.mu.Unlock()
	return Figures{
		Loading: loading, Saving: saves.running, LastFailed: saves.lastErr != nil,
		Saves: saves.count, UnsavedChanges: s.host.Changes() - saves.lastChanges, LastSave: saves.lastGood,
		SkippedKeys: s.progress.skipped.Load(),
	}
}

// Describe writes INFO's Persistence section. It does not block.
func (s *Service) Describe(f *info.Fields) {
	s.mu.Lock()
	saves, loading := s.saves, s.loading
	s.mu.Unlock()
	f.Add("loading", loading)
	f.Add("async_loading", false)
	if loading {
		s.progress.describe(f)
	}
	last, current, status := int64(-1), int64(-1), "ok"
	if saves.lastTook > 0 {
		last = int64(saves.lastTook.Seconds())
	}
	if saves.running {
		current = int64(time.Since(saves.startedAt).Seconds())
	}
	if saves.lastErr != nil {
		status = "err"
		f.Add("rdb_last_bgsave_error", saves.lastErr.Error())
	}
	f.Add("rdb_changes_since_last_save", s.host.Changes()-saves.lastChanges)
	f.Add("rdb_bgsave_in_progress", saves.running)
	f.Add("rdb_last_save_time", saves.lastGood.Unix())
	f.Add("rdb_last_bgsave_status", status)
	f.Add("rdb_last_bgsave_time_sec", last)
	f.Add("rdb_current_bgsave_time_sec", current)
	f.Add("rdb_saves", saves.count)
	f.Add("rdb_last_load_keys_expired", s.progress.expired.Load())
	f.Add("rdb_last_load_keys_loaded", s.progress.keys.Load())
	f.Add("rdb_last_load_keys_skipped", s.progress.skipped.Load())
}

func (p *progress) describe(f *info.Fields) {
	startedAt, done, total := p.startedAt.Load(), p.bytes.Load(), p.totalBytes.Load()
	f.Add("loading_start_time", startedAt)
	f.Add("loading_total_bytes", total)
	f.Add("loading_loaded_bytes", done)
	f.Add("loading_loaded_perc", 100*float64(done)/float64(max(total, 1)))
	f.Add("loading_eta_seconds", (time.Now().Unix()-startedAt)*max(total-done, 0)/max(done, 1))
}
