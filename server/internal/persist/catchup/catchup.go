// Package catchup holds the writes that follow a snapshot while that is being sent, and then paces them so that
// the receiver catches up. It touches only its temporary files.
package catchup

import (
	"context"
	"io"
	"sync"

	"github.com/dragonflycache/dragonflycache/server/internal/base/spool"
)

const (
	// PieceBytes is the most that Add takes.
	PieceBytes = 64 << 10
	// After the snapshot, the spool may grow by slack, and must shrink by 1/share of what is sent.
	// So writes keep the rest of the link's rate, and the receiver catches up however fast they come.
	slack = 16 << 20
	share = 5
)

// Spool takes a stream off the backlog from the start of a snapshot until its receiver has caught up. The link is
// then busy with the snapshot, and the backlog has room for only a moment's writes. A spool that is at its limit, or
// has no file, leaves the stream in the backlog, where it slows writes.
type Spool struct {
	ctx context.Context
	// Emptied has a token once CatchUp has nearly run out, so that the backlog can take over.
	Emptied chan struct{}
	piece   []byte // the sender's

	mu         sync.Mutex
	changed    sync.Cond
	spool      spool.Spool
	limit      int64
	catchingUp bool
	ended      bool // the rest of the stream is in the backlog
}

// New returns a spool that holds up to limit bytes, and waits for nothing once ctx has ended.
func New(ctx context.Context, empty spool.Spool, limit int64) *Spool {
	s := &Spool{ctx: ctx, Emptied: make(chan struct{}, 1), piece: make([]byte, PieceBytes), spool: empty, limit: limit}
	s.changed.L = &s.mu
	context.AfterFunc(ctx, func() { s.update(func() {}) })
	return s
}

func (s *Spool) update(change func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	change()
	s.changed.Broadcast()
}

// End says that nothing more will be added.
func (s *Spool) End() { s.update(func() { s.ended = true }) }

// Len is the number of bytes that it holds.
func (s *Spool) Len() int64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.spool.Len()
}

// Reset drops those, and the files.
func (s *Spool) Reset() { s.update(s.spool.Reset) }

// Add waits for room. An error only tells why the spool has given up its file.
func (s *Spool) Add(piece []byte) (fileErr error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	defer s.changed.Broadcast()
	for s.ctx.Err() == nil {
		if held := s.spool.Len(); held > 0 && held+int64(len(piece)) > s.limit {
			s.changed.Wait()
			continue
		}
		_, err := s.spool.Write(piece)
		if err == nil {
			break
		}
		fileErr, s.limit = err, 0 // an empty spool takes a piece into memory
	}
	return fileErr
}

// Flush passes on what the spool holds now, up to about limit bytes.
func (s *Spool) Flush(limit int64, send func([]byte) (int, error)) error {
	for limit > 0 {
		n, err := s.take()
		if n > 0 && err == nil {
			_, err = send(s.piece[:n])
		}
		if n == 0 || err != nil {
			return err
		}
		limit -= int64(n)
	}
	return nil
}

func (s *Spool) take() (n int, err error) {
	s.update(func() {
		if s.spool.Len() > 0 {
			n, err = s.spool.Read(s.piece)
		}
		if s.catchingUp {
			s.limit -= int64(n / share)
		}
	})
	return n, err
}

// CatchUp sends the stream until the spool has run out.
func (s *Spool) CatchUp(to io.Writer) error {
	s.update(func() { s.catchingUp, s.limit = true, min(s.limit, s.spool.Len()+slack) })
	for s.awaitMore() {
		if err := s.Flush(PieceBytes, to.Write); err != nil {
			return err
		}
	}
	return context.Cause(s.ctx)
}

func (s *Spool) awaitMore() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.spool.Len() <= PieceBytes {
		select {
		case s.Emptied <- struct{}{}:
		default:
		}
	}
	for s.spool.Len() == 0 && !s.ended {
		s.changed.Wait()
	}
	return s.spool.Len() > 0
}
