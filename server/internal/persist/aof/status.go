package aof

import (
	"errors"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/base/info"
)

// Status is the log's state at one moment.
type Status struct {
	On, Following bool
	// Claimed is true while the log holds all that the server acknowledges, and says so on the disk.
	Claimed bool
	// Holding is true while a primary's writes wait or fail because of the log.
	Holding bool
	Slow    bool
	// Damage, Failure and Cramped are sentences, or "". Each changes only with its cause.
	Damage, Failure, Cramped string
	Size, Rewrites           int64
}

// Status does not block.
func (s *Service) Status() Status {
	s.mu.Lock()
	defer s.mu.Unlock()
	status := Status{On: s.wanted(), Following: s.following(), Size: s.size(), Rewrites: s.rewrites.count}
	if s.damage != nil && !s.Snapshots.Whole() {
		status.Damage = s.damage.Error()
	}
	if !status.On {
		return status
	}
	if err := s.failure(); err != nil {
		status.Failure = "the append-only log in " + s.folder.path + " cannot be written: " + causeOf(err)
	}
	status.Slow = !s.lag.slowAt.IsZero() && time.Since(s.lag.slowAt) < slowLinger
	status.Holding = s.promised && (status.Failure != "" || !status.Following || s.lag.holding)
	switch err := s.rewrites.lastErr; {
	case s.sizes.cramped() || errors.Is(err, errCramped):
		status.Cramped = "the volume of " + s.folder.path + " has less room left than a rewrite of the append-only log needs"
	case err != nil:
		status.Cramped = "the append-only log in " + s.folder.path + " cannot be rewritten: " + causeOf(err)
	}
	if s.appender != nil {
		_, status.Claimed = s.appender.tap.Claims()
	}
	return status
}

// Describe writes the log's part of INFO's Persistence section, under Redis's names. It does not block.
func (s *Service) Describe(f *info.Fields) {
	status := s.Status()
	s.mu.Lock()
	defer s.mu.Unlock()
	r, last, current := &s.rewrites, int64(-1), int64(-1)
	if r.count > 0 {
		last = int64(r.lastTook.Seconds())
	}
	if !r.startedAt.IsZero() {
		current = int64(time.Since(r.startedAt).Seconds())
	}
	f.Add("aof_enabled", status.On)
	f.Add("aof_rewrite_in_progress", s.rewriting())
	f.Add("aof_rewrite_scheduled", !s.rewriting() && status.On && !status.Following)
	f.Add("aof_last_rewrite_time_sec", last)
	f.Add("aof_current_rewrite_time_sec", current)
	f.Add("aof_last_bgrewrite_status", okOrErr(r.lastErr == nil))
	f.Add("aof_rewrites", r.count)
	f.Add("aof_rewrites_consecutive_failures", r.failures)
	f.Add("aof_last_write_status", okOrErr(status.Failure == ""))
	f.Add("aof_last_cow_size", 0)
	if !status.On {
		return
	}
	var unwritten int64
	var syncing bool
	if a := s.appender; a != nil {
		unwritten = a.tap.Unread()
		a.update(func() { syncing = !a.beingSynced.IsZero() })
	}
	f.Add("aof_current_size", status.Size)
	f.Add("aof_base_size", s.sizes.afterRewrite)
	f.Add("aof_pending_rewrite", r.requested)
	f.Add("aof_buffer_length", unwritten)
	f.Add("aof_pending_bio_fsync", syncing)
	f.Add("aof_delayed_fsync", s.lag.holds)
	f.Add("aof_rewrite_fits", !s.sizes.cramped() && !errors.Is(r.lastErr, errCramped))
}

func okOrErr(ok bool) string {
	if ok {
		return "ok"
	}
	return "err"
}
