package snapshot

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/base/pagecache"
)

const (
	// diskPatience is long because a disk that pauses nearly always comes back.
	diskPatience = 10 * time.Second
)

// ErrSaving refuses a save while another runs.
var ErrSaving = errors.New("Background save already in progress") //nolint:staticcheck // Redis's text, which clients match.

var (
	errStopping  = errors.New("the server is shutting down")
	errCancelled = errors.New("it was cancelled")
)

// saves is the record of saves to the file.
type saves struct {
	running     bool
	scheduled   bool                    // another follows the running one
	cancel      context.CancelCauseFunc // of the running one
	startedAt   time.Time
	lastGood    time.Time
	lastChanges int64 // Host.Changes when the last good one began
	lastTook    time.Duration
	lastErr     error
	count       int64
}

func (s *Service) path() string {
	settings := s.config.Current()
	return filepath.Join(settings.Dir, settings.DBFilename)
}

func (s *Service) tempPrefix() string { return "temp-" + s.config.Current().DBFilename + "-" }

// StartSave begins writing the snapshot file, and returns where the outcome will be sent. While
// another save runs it fails with ErrSaving, and if schedule is set has one follow. It does not block.
func (s *Service) StartSave(schedule bool) (<-chan error, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case s.ctx.Err() != nil:
		return nil, errStopping
	case !s.whole.Load():
		return nil, ErrIncomplete
	case s.saves.running:
		s.saves.scheduled = s.saves.scheduled || schedule
		return nil, ErrSaving
	}
	s.saves.running, s.saves.scheduled, s.saves.startedAt = true, false, time.Now()
	outcome := make(chan error, 1)
	ctx, cancel := context.WithCancelCause(s.ctx)
	s.saves.cancel = cancel
	s.background.Go(func() {
		defer cancel(nil)
		outcome <- s.save(ctx)
	})
	return outcome, nil
}

// CancelSave gives up the running save and the scheduled one, and reports which there were. It does not block.
func (s *Service) CancelSave() (running, scheduled bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	running, scheduled = s.saves.running, s.saves.scheduled
	s.saves.scheduled = false
	if running {
		s.saves.cancel(errCancelled)
	}
	return running, scheduled
}

// SaveAtExit writes the snapshot file in place of any snapshot that is under way, unless the data
// is not whole or the file is yet to be loaded. It may follow Close.
func (s *Service) SaveAtExit() error {
	s.interrupt(errStopping)
	if s.Loading() || !s.Whole() {
		s.log.Warn("not saving a snapshot, since the data is incomplete")
		return nil
	}
	return s.save(context.Background())
}

func (s *Service) save(ctx context.Context) error {
	started, changes := time.Now(), s.host.Changes()
	size, err := s.replaceFile(ctx)
	took := time.Since(started)
	cancelled := err != nil && errors.Is(context.Cause(ctx), errCancelled)
	switch {
	case cancelled:
		s.log.Info("the save was cancelled, and the last good file is untouched")
	case err != nil:
		err = fmt.Errorf("saving %s: %w", s.path(), err)
		s.log.Error("the snapshot was not saved, and the last good file is untouched", "error", err)
	default:
		s.log.Info("saved the snapshot", "file", s.path(), "bytes", size, "took", took.Round(time.Millisecond))
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.saves.running = false
	if cancelled {
		return errCancelled
	}
	s.saves.lastTook, s.saves.lastErr = took, err
	if err == nil {
		s.saves.lastGood, s.saves.lastChanges = time.Now(), changes
		s.saves.count++
	}
	return err
}

// replaceFile puts a new snapshot in the old one's place only once all of it is on the disk.
func (s *Service) replaceFile(ctx context.Context) (size int64, err error) {
	capture, err := s.Begin(ctx, diskPatience, func() {})
	if err != nil {
		return 0, err
	}
	defer capture.Close() // after the rename, or this file could replace a later save's
	dir := filepath.Dir(s.path())
	file, err := os.CreateTemp(dir, s.tempPrefix()+"*")
	if err != nil {
		return 0, err
	}
	out := &pagecache.Writer{File: file}
	err = capture.Write(out, nil)
	if err == nil {
		err = file.Sync()
	}
	err = errors.Join(err, file.Close())
	if err == nil {
		err = os.Rename(file.Name(), s.path())
	}
	if err != nil {
		return 0, errors.Join(err, os.Remove(file.Name()))
	}
	if err := pagecache.SyncDir(dir); err != nil {
		return 0, err
	}
	if s.Saved != nil {
		s.Saved(capture.notes)
	}
	return out.Size, nil
}
