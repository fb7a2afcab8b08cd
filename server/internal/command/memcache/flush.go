package memcache

import (
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
)

// pausedRetry is how soon a delayed flush tries again when writes are paused.
const pausedRetry = 100 * time.Millisecond

// flush empties database 0 now, or at an exptime. Either cancels an earlier delayed flush.
func (s *Service) flush(c *exec.Call, exptime int64) {
	delay := time.Duration(exptime) * time.Second
	if exptime > maxRelativeTime {
		delay -= time.Duration(c.Now()) * time.Millisecond
	}
	s.ScheduleFlush(delay)
	if delay <= 0 {
		flushNow(c)
	}
}

func flushNow(c *exec.Call) {
	c.Flush(0, false)
	c.Journal([]byte("FLUSHDB"))
}

// ScheduleFlush replaces the delayed flush, with none unless delay is above 0.
func (s *Service) ScheduleFlush(delay time.Duration) {
	s.flushMu.Lock()
	defer s.flushMu.Unlock()
	s.cancelFlush()
	if delay > 0 {
		s.flushAt = time.Now().Add(delay)
		s.flushTimer = time.AfterFunc(delay, s.delayedFlush)
	}
}

// TakeFlush cancels the delayed flush and returns its delay for the next primary, or 0 if there is none.
func (s *Service) TakeFlush() time.Duration {
	s.flushMu.Lock()
	defer s.flushMu.Unlock()
	if s.flushTimer == nil {
		return 0
	}
	s.cancelFlush()
	return max(time.Until(s.flushAt), 1)
}

// cancelFlush needs flushMu.
func (s *Service) cancelFlush() {
	if s.flushTimer != nil {
		s.flushTimer.Stop()
		s.flushTimer = nil
	}
}

func (s *Service) delayedFlush() {
	_ = s.engine.Barrier(func(c *exec.Call) { // fails only once the server has stopped
		s.flushMu.Lock()
		defer s.flushMu.Unlock()
		switch {
		case s.flushTimer == nil || time.Now().Before(s.flushAt): // taken or replaced since the timer fired
		case c.OnReplica():
			s.cancelFlush()
			s.server.Logger.Warn("dropped a delayed flush_all, as this server is no longer the primary")
		case c.Frozen():
			s.flushTimer.Reset(pausedRetry)
		default:
			s.cancelFlush()
			flushNow(c)
		}
	})
}
