package aof

import (
	"context"
	"errors"

	"github.com/dragonflycache/dragonflycache/server/internal/persist/replication"
	"github.com/dragonflycache/dragonflycache/server/internal/persist/snapshot"
)

// keep does whatever the settings call for next. It may wait for the disk for long.
func (s *Service) keep() {
	s.settleDamage()
	s.dropLostAppender()
	var a *appender
	var decided, wanted bool
	s.update(func() {
		a, decided, wanted = s.appender, s.decided, s.wanted()
		if decided && !wanted {
			s.appender = nil
		}
	})
	if decided && !wanted {
		s.turnOff(a)
	}
	if wanted {
		s.measure()
		s.leaveFailingLog(a)
	}
	if ctx, due := s.beginRewrite(); due {
		s.endRewrite(s.rewrite(ctx))
	}
}

func (s *Service) dropLostAppender() {
	var a *appender
	s.update(func() { a = s.appender })
	if a == nil || a.tap.Err() == nil {
		return
	}
	why := a.tap.Err()
	if !errors.Is(why, replication.ErrDataReplaced) {
		s.Log.Error("the append-only log has stopped, and needs a new base", "error", why)
	}
	<-a.done
	s.update(func() { s.appender, s.lost = nil, diskFault(why) })
}

// leaveFailingLog gives up files that take no more writes, if a new base has room. That frees theirs.
func (s *Service) leaveFailingLog(a *appender) {
	var fits bool
	s.update(func() { fits = !s.sizes.cramped() })
	if a == nil || !fits {
		return
	}
	if err := a.writeError(); err != nil {
		a.tap.Close(err)
		s.dropLostAppender()
	}
}

// diskFault is nil for an end that says nothing against the disk.
func diskFault(err error) error {
	for _, harmless := range []error{replication.ErrDataReplaced, replication.ErrLogBehind, snapshot.ErrIncomplete, snapshot.ErrReplaced, context.Canceled, errClosed} {
		if errors.Is(err, harmless) {
			return nil
		}
	}
	return err
}

// turnOff leaves the files, which are the newest on the disk until the next snapshot.
func (s *Service) turnOff(a *appender) {
	if a != nil {
		if err := a.finish(); err != nil {
			s.Log.Warn("the append-only log was turned off, and lacks its last writes", "error", err)
		}
	}
	if s.Node.Claimed() { // they would pass for complete
		s.removeLog()
	}
}

// adopt makes an appender's files count, once the manifest lists them.
func (s *Service) adopt(a *appender) {
	base, all := s.folder.sizes()
	used := s.Host.DataBytes()
	s.update(func() {
		s.appender, s.owned, s.lost = a, true, nil
		s.promised = s.promised || s.wanted()
		s.sizes.start(base, all, a.appended.Load(), used)
	})
	a.update(func() {
		a.listed = true
		a.report()
	})
	s.applyDemands()
	s.wake()
}
