package snapshot

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"time"
)

const (
	// diskPatience is long because a disk that pauses nearly always comes back.
	diskPatience = 10 * time.Second
	readBuffer   = 256 << 10
	logEvery     = 2 * time.Second
	// cacheWindow is how much of the file is written or read between hints to the page cache.
	cacheWindow = 4 << 20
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
	out := &fileWriter{file: file}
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
	return out.written, syncDir(dir)
}

// fileWriter has the system write back as it goes. Cached pages count against a container's
// memory, and dirty ones would all be waited for at the end.
type fileWriter struct {
	file             *os.File
	written, flushed int64
}

func (w *fileWriter) Write(data []byte) (int, error) {
	n, err := w.file.Write(data)
	w.written += int64(n)
	if w.written-w.flushed >= cacheWindow {
		startWriteback(w.file, w.flushed, w.written-w.flushed)
		dropCached(w.file, w.flushed)
		w.flushed = w.written
	}
	return n, err
}

// fileReader keeps the disk busy ahead of the load, and leaves nothing cached behind it.
type fileReader struct {
	file          *os.File
	read, dropped int64
}

func (r *fileReader) Read(dst []byte) (int, error) {
	n, err := r.file.Read(dst)
	r.read += int64(n)
	if r.read-r.dropped >= cacheWindow {
		dropCached(r.file, r.read)
		startReading(r.file, r.read, 4*cacheWindow)
		r.dropped = r.read
	}
	return n, err
}

func syncDir(path string) error {
	dir, err := os.Open(path)
	if err != nil {
		return err
	}
	return errors.Join(dir.Sync(), dir.Close())
}

// LoadFile loads the snapshot file, if there is one, and then calls loaded as Source describes.
// After an error the server stays Loading.
func (s *Service) LoadFile(ctx context.Context, loaded func(Notes)) error {
	if err := s.loadFile(ctx, loaded); err != nil {
		return err
	}
	s.setLoading(false)
	return nil
}

func (s *Service) loadFile(ctx context.Context, loaded func(Notes)) error {
	if err := s.tidyDir(); err != nil {
		return err
	}
	file, err := os.Open(s.path())
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err != nil {
		s.SetWhole(false)
		return err
	}
	defer file.Close()
	if info, err := file.Stat(); err == nil {
		s.progress.totalBytes.Store(info.Size())
	}
	started := time.Now()
	s.log.Info("loading the snapshot", "file", s.path(), "bytes", s.progress.totalBytes.Load())
	in := bufio.NewReaderSize(&progressReader{ctx: ctx, from: &fileReader{file: file}, service: s, logged: started}, readBuffer)
	if err := s.Replace(ctx, Source{In: in, Bounded: true, Loaded: loaded, atStart: true}); err != nil {
		return fmt.Errorf("loading %s, which is left as it is: %w", s.path(), err)
	}
	s.log.Info("loaded the snapshot", "keys", s.progress.keys.Load(), "took", time.Since(started).Round(time.Millisecond))
	return nil
}

// tidyDir checks that the directory is there, and removes what a killed save left in it.
func (s *Service) tidyDir() error {
	dir := filepath.Dir(s.path())
	entries, err := os.ReadDir(dir)
	if err != nil && (dir != "." || s.config.Current().SavesAtExit()) {
		return fmt.Errorf("dir: %w", err)
	}
	for _, entry := range entries {
		if suffix, ok := strings.CutPrefix(entry.Name(), s.tempPrefix()); ok && strings.Trim(suffix, "0123456789") == "" {
			s.log.Warn("removing an unfinished snapshot", "file", entry.Name(), "error", os.Remove(filepath.Join(dir, entry.Name())))
		}
	}
	return nil
}

// progressReader reports a load's progress, and ends it with ctx.
type progressReader struct {
	ctx     context.Context
	from    io.Reader
	service *Service
	logged  time.Time
}

func (r *progressReader) Read(dst []byte) (int, error) {
	if wait := r.service.BeforeRead; wait != nil {
		wait(r.ctx)
	}
	if err := context.Cause(r.ctx); err != nil {
		return 0, err
	}
	n, err := r.from.Read(dst)
	p := &r.service.progress
	if read := p.bytes.Add(int64(n)); time.Since(r.logged) >= logEvery {
		r.logged = time.Now()
		r.service.log.Info("loading the snapshot", "percent", 100*read/max(p.totalBytes.Load(), 1), "keys", p.keys.Load())
	}
	return n, err
}
