package snapshot

import (
	"time"

	"github.com/robfig/cron/v3"

	"github.com/dragonflycache/dragonflycache/server/internal/base/config"
)

const (
	scheduleTick = 250 * time.Millisecond
	// retryAfter spaces out saves that fail, which the save points would otherwise repeat at once.
	retryAfter = 5 * time.Second
)

// StartSchedule saves in the background as snapshot_cron, save and BGSAVE SCHEDULE ask, until Close.
func (s *Service) StartSchedule() {
	s.background.Go(func() {
		ticker := time.NewTicker(scheduleTick)
		defer ticker.Stop()
		var schedule schedule
		for {
			select {
			case <-s.ctx.Done():
				return
			case now := <-ticker.C:
				s.mu.Lock()
				record := s.saves
				s.mu.Unlock()
				if schedule.due(now, s.config.Current(), record, s.host.Changes()) {
					_, _ = s.StartSave(true) // a save logs its own outcome, and data that is not whole has none due
				}
			}
		}
	})
}

// schedule decides when to save. It reads no clock.
type schedule struct {
	text string
	cron cron.Schedule
	next time.Time
}

func (s *schedule) due(now time.Time, settings *config.Settings, record saves, changes int64) bool {
	if s.cronDue(now, settings.SnapshotCron) {
		return true
	}
	if record.running || record.lastErr != nil && now.Sub(record.startedAt) < retryAfter {
		return false
	}
	for _, point := range settings.Save {
		if now.Sub(record.lastGood) >= point.After && changes-record.lastChanges >= point.Changes {
			return true
		}
	}
	return record.scheduled
}

func (s *schedule) cronDue(now time.Time, text string) bool {
	if text != s.text {
		*s = schedule{text: text}
		if parsed, err := config.ParseSchedule(text); err == nil { // the settings let only "" fail
			s.cron, s.next = parsed, parsed.Next(now)
		}
	}
	if s.next.IsZero() || now.Before(s.next) {
		return false
	}
	s.next = s.cron.Next(now)
	return true
}
