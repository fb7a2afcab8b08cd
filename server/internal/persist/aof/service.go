package aof

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"sync"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/base/config"
	"github.com/dragonflycache/dragonflycache/server/internal/persist/replication"
	"github.com/dragonflycache/dragonflycache/server/internal/persist/snapshot"
)

const tick = 100 * time.Millisecond

// Host is the engine, as the log needs it.
type Host interface {
	// Apply is as in replication.Host.
	Apply(conn net.Conn, db int) (streamDB int, err error)
	// Progress returns the last batch that has been sequenced, and the last that the stream has. It does not block.
	Progress() (sequenced, delivered uint64)
	// DataBytes is the memory that the data takes. It does not block.
	DataBytes() int64
}

// Options is what a Service is made of.
type Options struct {
	Host      Host
	Disk      Disk
	Node      *replication.Node
	Snapshots *snapshot.Service
	Config    *config.Store
	Log       *slog.Logger
	// Managed means that an operator's settings come after the load (see Decide), and that damage is for it to deal with.
	Managed bool
	// Fits, if set, reports whether a load may go on.
	Fits func() bool
}

// Service is one server's log. It is safe for concurrent use.
type Service struct {
	Options
	folder     *folder
	ctx        context.Context
	stop       context.CancelFunc
	workers    sync.WaitGroup
	wakeKeeper chan struct{}
	wakeWatch  chan struct{}

	mu       sync.Mutex // never held while waiting
	running  bool
	decided  bool      // the settings are those that the server is to run with
	promised bool      // writes must not run without the log: it was on from the start, or has been complete
	owned    bool      // the files are ours, or have been loaded
	appender *appender // of the log that the manifest lists
	lost     error     // why there is no log although it is on, if the disk is to blame
	serial   int64
	rewrites rewrites
	sizes    sizes
	lag      lag

	damage      *Damage
	damagedCopy string
}

// New returns a service that is to call Load.
func New(options Options) *Service {
	s := &Service{
		Options: options, folder: newFolder(options.Disk, options.Config.Current()),
		wakeKeeper: make(chan struct{}, 1), wakeWatch: make(chan struct{}, 1),
	}
	s.ctx, s.stop = context.WithCancel(context.Background())
	s.Snapshots.Annotate(s.annotate)
	s.Snapshots.OnLoad(s.noteSerialOf)
	s.Snapshots.Saved = s.saved
	s.Config.Subscribe(func(old, next *config.Settings) {
		if old.AppendLog != next.AppendLog {
			s.applySettings()
		}
	})
	return s
}

func (s *Service) update(change func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	change()
}

func (s *Service) start() {
	s.update(func() { s.running = true })
	if !s.Managed {
		s.Decide()
	}
	s.workers.Go(func() { s.repeat(s.wakeKeeper, s.keep) })
	s.workers.Go(func() { s.repeat(s.wakeWatch, s.watch) })
}

// Decide says that the settings are in. Until then a log that was loaded is kept as it is. It does not block.
func (s *Service) Decide() {
	s.update(func() {
		if !s.decided {
			s.decided, s.promised = true, s.Config.Current().AppendLog.On
		}
	})
	s.applySettings()
}

func (s *Service) applySettings() {
	s.update(func() {
		if s.decided && !s.wanted() {
			s.promised, s.lost = false, nil
			s.rewrites.cancelAutomatic()
		}
		// Nobody waits for a first base if no client is at work yet, or if the log has not had time to stop.
		s.promised = s.promised || s.wanted() && (!s.Snapshots.Whole() || s.following())
		s.rewrites.retryAt = time.Time{}
	})
	s.applyDemands()
	s.wake()
}

// wanted reports whether the log is on. s.mu is held.
func (s *Service) wanted() bool { return s.decided && s.Config.Current().AppendLog.On }

// following reports whether the files have the data, up to its last moments. s.mu is held.
func (s *Service) following() bool {
	if s.appender == nil {
		return false
	}
	err := s.appender.tap.Err()
	return err == nil || errors.Is(err, errClosed) && s.ctx.Err() != nil
}

func (s *Service) wake() {
	for _, wake := range []chan struct{}{s.wakeKeeper, s.wakeWatch} {
		select {
		case wake <- struct{}{}:
		default:
		}
	}
}

// repeat calls work at every tick and wake. While the log is off it sleeps.
func (s *Service) repeat(wake <-chan struct{}, work func()) {
	for s.ctx.Err() == nil {
		work()
		var next <-chan time.Time
		s.update(func() {
			if s.wanted() || s.decided && (s.appender != nil || s.Node.Claimed()) || s.damage != nil {
				next = time.After(tick)
			}
		})
		select {
		case <-s.ctx.Done():
		case <-wake:
		case <-next:
		}
	}
}

// Close completes the log. Writes must have stopped and be in the stream, and the node must not yet be closed.
func (s *Service) Close() error {
	s.stop()
	s.workers.Wait()
	s.dropLostAppender()
	var a *appender
	var incomplete bool
	s.update(func() {
		// A smaller container could not replay a log from the time when the data was larger.
		incomplete = s.running && s.wanted() && (s.appender == nil || s.outgrown())
	})
	var err error
	if incomplete && s.Snapshots.Whole() {
		err = s.rewrite(context.Background())
	}
	s.update(func() { a = s.appender })
	if a == nil {
		return err
	}
	a.settle()
	a.tap.Seal()
	if failure := a.finish(); failure != nil {
		err = errors.Join(err, fmt.Errorf("the append-only log lacks the last writes: %w", failure))
	}
	return err
}
