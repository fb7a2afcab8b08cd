package aof

import (
	"context"
	"errors"
	"io"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/persist/snapshot"
)

const (
	firstRetry = 200 * time.Millisecond
	// Without a log writes fail, so its base is tried for far more eagerly than a smaller one.
	lastRetryForBase    = 10 * time.Second
	lastRetryForRewrite = 10 * time.Minute
)

// ErrRewriting refuses a rewrite while another runs.
var ErrRewriting = errors.New("Background append only file rewriting already in progress") //nolint:staticcheck // Redis's text, which clients match.

var errCramped = errors.New("the volume has no room for a new base")

// rewrites is the record of rewrites.
type rewrites struct {
	requested bool
	startedAt time.Time          // zero while none runs
	cancel    context.CancelFunc // of one that nobody asked for
	lastTook  time.Duration
	lastErr   error
	count     int64
	failures  int // in a row
	retryAt   time.Time
	freeThen  int64 // when the last one failed
}

func (r *rewrites) cancelAutomatic() {
	if r.cancel != nil {
		r.cancel()
	}
}

// StartRewrite has the log rewritten, or written once if it is off. It does not block.
func (s *Service) StartRewrite() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case !s.Snapshots.Whole():
		return snapshot.ErrIncomplete
	case s.rewriting():
		return ErrRewriting
	}
	s.rewrites.requested = true
	s.wake()
	return nil
}

// rewriting includes one that is about to start. s.mu is held.
func (s *Service) rewriting() bool {
	r := &s.rewrites
	return r.requested || !r.startedAt.IsZero() || s.wanted() && s.appender == nil && r.retryAt.IsZero() && s.Snapshots.Whole()
}

// AwaitFirstBase returns once a log that is on has a base, or has failed to get one.
func (s *Service) AwaitFirstBase(ctx context.Context) (err error) {
	for waiting := true; ctx.Err() == nil; time.Sleep(gatherFor) {
		s.update(func() { waiting, err = s.appender == nil && s.rewriting(), s.lost })
		if !waiting {
			return err
		}
	}
	return nil
}

func (s *Service) beginRewrite() (ctx context.Context, due bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	r := &s.rewrites
	mayTry := time.Now().After(r.retryAt) || s.sizes.free > r.freeThen+reservedRoom+s.sizes.nextBase()/4
	if !r.requested && (!s.wanted() || !mayTry || !s.Snapshots.Whole() || s.appender != nil && !s.rewriteDue()) {
		return nil, false
	}
	ctx = s.ctx
	if !r.requested {
		ctx, r.cancel = context.WithCancel(ctx)
	}
	r.requested, r.startedAt = false, time.Now()
	return ctx, true
}

func (s *Service) endRewrite(err error) {
	free := s.free()
	s.update(func() {
		r := &s.rewrites
		r.cancelAutomatic()
		took := time.Since(r.startedAt)
		r.startedAt, r.cancel = time.Time{}, nil
		switch {
		case err == nil:
			r.lastTook, r.lastErr, r.failures, r.retryAt = took, nil, 0, time.Time{}
			r.count++
			s.Log.Info("rewrote the append-only log", "bytes", s.sizes.base, "took", took.Round(time.Millisecond))
		case diskFault(err) != nil:
			s.noteFailedRewrite(err, free)
		}
	})
	s.applyDemands()
}

// noteFailedRewrite is called with s.mu held.
func (s *Service) noteFailedRewrite(err error, free int64) {
	r, longest := &s.rewrites, lastRetryForRewrite
	if s.appender == nil && s.wanted() {
		s.lost, longest = err, lastRetryForBase
	}
	if r.lastErr == nil || causeOf(r.lastErr) != causeOf(err) {
		s.Log.Error("could not rewrite the append-only log; trying again", "error", err)
	}
	r.lastErr, r.freeThen, r.retryAt = err, free, time.Now().Add(min(firstRetry<<min(r.failures, 20), longest))
	r.failures++
}

// rewrite replaces the log with a snapshot and, if it is on, an increment that starts at the same moment.
func (s *Service) rewrite(ctx context.Context) error {
	if err := s.folder.create(); err != nil {
		return err
	}
	if s.free() < reservedRoom {
		return errCramped
	}
	var a *appender
	var wanted bool
	s.update(func() { a, wanted = s.appender, s.wanted() })
	if a != nil && a.writeError() != nil {
		return a.writeError()
	}
	c := &cut{listed: a != nil, done: make(chan error, 1)}
	if c.listed || wanted {
		c.entry = s.folder.next(typeIncrement)
		s.Node.StartJournal()
	}
	capture, err := s.Snapshots.BeginBase(ctx, func(notes snapshot.Notes) {
		c.db, _ = notes.Int(snapshot.NoteStreamDB)
		if c.listed {
			_ = a.tap.Cut(c) // the appender ends if it has lost its tap
		} else if wanted {
			a = s.startAppender(s.Node.Tap(c), nil, 0, 0)
		}
	})
	if err != nil {
		return err
	}
	defer capture.Close() // not before, or a snapshot could count as newer than a log that follows the data
	ctx, giveUp := context.WithCancelCause(ctx)
	defer giveUp(nil)
	defer capture.OnFailure(giveUp)()
	err = s.commitBase(ctx, capture, a, c)
	if err != nil {
		s.abandonRewrite(a, c, err)
	}
	return err
}

func (s *Service) commitBase(ctx context.Context, capture *snapshot.Capture, a *appender, c *cut) error {
	err := s.writeBase(capture)
	if err == nil && !s.Snapshots.Whole() { // a script was broken off just before the moment
		err = snapshot.ErrIncomplete
	}
	if a == nil {
		if err == nil {
			err = s.folder.replace()
		}
		s.update(func() { s.owned = s.owned || err == nil })
		return err
	}
	if err == nil {
		err = a.awaitCut(ctx, c)
	}
	if err != nil {
		return err
	}
	if err := a.sync(); err != nil { // or the new log could end before an older snapshot does
		return err
	}
	if err := s.folder.replace(c.entry); err != nil {
		return err
	}
	s.adopt(a)
	return nil
}

func (s *Service) abandonRewrite(a *appender, c *cut, why error) {
	s.folder.discardTempBase()
	if a == nil {
		return
	}
	if !c.listed {
		a.tap.Close(why)
		<-a.done
		s.folder.discard(c.entry)
	}
}

func (s *Service) writeBase(capture *snapshot.Capture) error {
	file, err := s.Disk.Append(s.folder.tempBase(), 0)
	if err != nil {
		return err
	}
	err = capture.Write(&sparingWriter{to: file, free: s.free}, nil)
	if err == nil {
		err = file.Sync()
	}
	return errors.Join(err, file.Close())
}

// sparingWriter gives up before the volume is full, which would stop the increment too.
type sparingWriter struct {
	to        io.Writer
	free      func() int64
	unchecked int
}

func (w *sparingWriter) Write(data []byte) (int, error) {
	w.unchecked += len(data)
	if w.unchecked >= reservedRoom/4 {
		w.unchecked = 0
		if w.free() < reservedRoom {
			return 0, errCramped
		}
	}
	return w.to.Write(data)
}
