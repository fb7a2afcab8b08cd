package replication

import (
	"context"
	"io"
	"math"
	"slices"
	"sync"

	"github.com/dragonflycache/dragonflycache/server/internal/base/spool"
)

const (
	// minSpoolLimit is how much of the stream may wait on disk for a snapshot, unless the data is larger.
	minSpoolLimit = 256 << 20
	// After the snapshot, the spool may grow by catchUpSlack, and must shrink by 1/catchUpShare of what is sent.
	// So writes keep the rest of the link's rate, and the replica catches up however fast they come.
	catchUpSlack = 16 << 20
	catchUpShare = 5
	spoolPiece   = 64 << 10
	// spoolMemory is how much a spool holds before it needs a file. Its buffer may grow to twice that.
	spoolMemory = 1 << 20
	spoolCharge = 2 * spoolMemory
)

// streamSpool takes a replica's stream off the backlog from the start of its full sync until it has caught up. The link is
// then busy with the snapshot, and the backlog has room for only a moment's writes. A spool that is at its limit, or
// has no file, leaves the stream in the backlog, where it slows writes.
type streamSpool struct {
	ctx     context.Context
	emptied chan struct{} // nearly, so that the backlog can take over
	piece   []byte        // the sender's

	mu         sync.Mutex
	changed    sync.Cond
	spool      spool.Spool
	limit      int64
	catchingUp bool
	ended      bool // the rest of the stream is in the backlog
}

func newStreamSpool(ctx context.Context, empty spool.Spool, limit int64) *streamSpool {
	s := &streamSpool{ctx: ctx, emptied: make(chan struct{}, 1), piece: make([]byte, spoolPiece), spool: empty, limit: limit}
	s.changed.L = &s.mu
	context.AfterFunc(ctx, func() { s.update(func() {}) })
	return s
}

// startSpool has the stream spooled until catchUp returns or stop is called.
func (d *downstream) startSpool(limit int64) (s *streamSpool, stop func()) {
	ctx, cancel := context.WithCancel(d.ctx)
	s = newStreamSpool(ctx, d.node.newSpool(), limit)
	charge := d.node.Snapshots.Charge(spoolCharge)
	var filling sync.WaitGroup
	filling.Go(func() {
		if err := s.fill(d); err != nil && ctx.Err() == nil {
			d.cancel(err)
		}
		s.update(func() { s.ended = true })
	})
	return s, func() {
		cancel()
		filling.Wait()
		s.spool.Reset()
		charge.Release()
	}
}

func (s *streamSpool) update(change func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	change()
	s.changed.Broadcast()
}

func (s *streamSpool) fill(d *downstream) error {
	add := func(data []byte) (int, error) {
		for piece := range slices.Chunk(data, spoolPiece) {
			if err := s.add(piece); err != nil {
				d.node.Log.Warn("a full sync cannot keep the stream in a temporary file, and delays writes instead", "error", err)
			}
		}
		return len(data), s.ctx.Err()
	}
	for {
		if err := d.flush(math.MaxInt64, add); err != nil {
			return err
		}
		select {
		case <-d.wake:
		case <-s.emptied:
			return nil
		case <-s.ctx.Done():
			return nil
		}
	}
}

// add waits for room. An error only tells why the spool has given up its file.
func (s *streamSpool) add(piece []byte) (fileErr error) {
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

// flush passes on what the spool holds now, up to about limit bytes.
func (s *streamSpool) flush(limit int64, send func([]byte) (int, error)) error {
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

func (s *streamSpool) take() (n int, err error) {
	s.update(func() {
		if s.spool.Len() > 0 {
			n, err = s.spool.Read(s.piece)
		}
		if s.catchingUp {
			s.limit -= int64(n / catchUpShare)
		}
	})
	return n, err
}

// catchUp sends the stream until the spool has run out.
func (s *streamSpool) catchUp(to io.Writer) error {
	s.update(func() { s.catchingUp, s.limit = true, min(s.limit, s.spool.Len()+catchUpSlack) })
	for s.awaitMore() {
		if err := s.flush(spoolPiece, to.Write); err != nil {
			return err
		}
	}
	return context.Cause(s.ctx)
}

func (s *streamSpool) awaitMore() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.spool.Len() <= spoolPiece {
		signal(s.emptied)
	}
	for s.spool.Len() == 0 && !s.ended {
		s.changed.Wait()
	}
	return s.spool.Len() > 0
}
