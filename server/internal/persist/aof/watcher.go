package aof

import (
	"cmp"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/base/config"
	"github.com/dragonflycache/dragonflycache/server/internal/persist/replication"
)

// slowLinger keeps a disk that stalls again and again from changing the status each time.
const slowLinger = 10 * time.Second

// lag is how far the disk is behind the writes.
type lag struct {
	// A long script keeps later writes out of the stream, although they have been acknowledged.
	probe    uint64
	probedAt time.Time // zero once the stream has reached the probe

	holding bool
	slowAt  time.Time
	holds   int64
}

// watch never waits for the disk.
func (s *Service) watch() {
	var a *appender
	s.update(func() { a = s.appender })
	if a != nil {
		s.probeStream(a)
	}
	if s.applyDemands().Always && a != nil && s.Managed {
		if made, _ := a.tap.Claims(); !made && a.claiming.CompareAndSwap(false, true) {
			s.workers.Go(func() { // it waits for any long script
				defer a.claiming.Store(false)
				a.tap.Claim()
			})
		}
	}
}

func (s *Service) probeStream(a *appender) {
	sequenced, delivered := s.Host.Progress()
	s.mu.Lock()
	defer s.mu.Unlock()
	l := &s.lag
	if !l.probedAt.IsZero() && delivered < l.probe {
		return
	}
	if late := l.probedAt; !late.IsZero() && time.Since(late) > 2*tick {
		a.update(func() { a.unsynced = earliest(a.unsynced, late) })
	}
	l.probe, l.probedAt = sequenced, time.Time{}
	if delivered < sequenced {
		l.probedAt = time.Now().Add(-tick)
	}
}

// applyDemands tells the node what the log's state means for writes. It does not block.
func (s *Service) applyDemands() (demands replication.LogDemands) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.promised && s.wanted() {
		fsync := s.Config.Current().AppendLog.Fsync
		demands = replication.LogDemands{Always: fsync == config.FsyncAlways, Hold: s.appender == nil || s.lagging(fsync) || !s.following()}
		if err := s.failure(); err != nil {
			demands.Refusal = "MISCONF Errors writing to the AOF file: " + causeOf(err)
		}
	}
	s.Node.SetLogDemands(demands)
	return demands
}

// lagging reports whether the appender is so far behind that writes must wait. s.mu is held.
func (s *Service) lagging(fsync config.Fsync) bool {
	a, l := s.appender, &s.lag
	var oldest time.Time
	a.update(func() {
		oldest = a.unwritten
		if fsync != config.FsyncNo {
			oldest = earliest(oldest, a.unsynced, a.beingSynced)
		}
	})
	slow := !oldest.IsZero() && time.Since(oldest) > holdAfter
	if slow && !l.holding {
		l.holds++
	}
	if slow && time.Since(l.slowAt) > slowLinger {
		s.Log.Warn("writes wait, because the disk has not synced the append-only log in time")
	}
	if slow {
		l.slowAt = time.Now()
	}
	l.holding = slow
	return slow || fsync == config.FsyncEverySec && !l.probedAt.IsZero() && time.Since(l.probedAt) > holdAfter
}

// failure is what keeps the log from taking writes, if the disk is to blame. s.mu is held.
func (s *Service) failure() error {
	a := s.appender
	if a == nil {
		return s.lost
	}
	return cmp.Or(diskFault(a.tap.Err()), a.writeError())
}
