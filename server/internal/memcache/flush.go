package memcache

import (
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/engine"
)

// pausedRetry is how soon a delayed flush tries again when writes are paused.
const pausedRetry = 100 * time.Millisecond

// flush empties database 0 now, or at an exptime. Either cancels an earlier delayed flush.
func (s *Service) flush(c *engine.Call, exptime int64) {
	delay := time.Duration(exptime) * time.Second
	if exptime > maxRelativeTime {
		delay -= time.Duration(c.Now()) * time.Millisecond
	}
	if s.scheduleFlush(delay); delay <= 0 {
		flushNow(c)
	}
}

func flushNow(c *engine.Call) {
	c.Flush(0, false)
	c.Journal([]byte("FLUSHDB"))
}

func (s *Service) scheduleFlush(delay time.Duration) {
	s.flushMu.Lock()
	defer s.flushMu.Unlock()
	if s.flushTimer != nil {
		s.flushTimer.Stop()
	}
	if delay > 0 {
		s.flushTimer = time.AfterFunc(delay, s.delayedFlush)
	}
}

func (s *Service) delayedFlush() {
	_ = s.engine.Barrier(func(c *engine.Call) { // fails only once the server has stopped
		switch {
		case c.OnReplica():
			s.engine.Logger.Warn("dropped a delayed flush_all, as this server is no longer the primary")
		case c.Frozen():
			s.scheduleFlush(pausedRetry)
		default:
			flushNow(c)
		}
	})
}
