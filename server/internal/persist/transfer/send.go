package transfer

import (
	"context"
	"errors"
	"fmt"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/dragonflycache/dragonflycache/server/control"
	"github.com/dragonflycache/dragonflycache/server/internal/base/spool"
	"github.com/dragonflycache/dragonflycache/server/internal/persist/catchup"
	"github.com/dragonflycache/dragonflycache/server/internal/persist/snapshot"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

const (
	// writerPatience is how long writes are slowed for a target that takes nothing.
	writerPatience = 5 * time.Second
	// lowLag is what may be left to send when the slots are held. Once the spool is empty, writes wait at half of it.
	lowLag = 1 << 20
	// leastSpool is how much of the stream may wait on disk for the keys, unless the data is larger.
	leastSpool  = 256 << 20
	spoolMemory = 1 << 20
	// bufferBytes covers the spool's memory, and the buffers of the filter and the copy.
	bufferBytes = 2*spoolMemory + 1<<20
)

var errSent = errors.New("the end mark has been sent")

// Progress is how far a Sender has come.
type Progress struct {
	Keys  int64 // of those that there were at its start
	Bytes int64
	// Copied is true once all those keys have been sent, and Lag is then the bytes of later writes that have not.
	Copied bool
	Lag    int64
}

// Sender is the source's side of one move. It is safe for concurrent use.
type Sender struct {
	service  *Service
	slots    control.Slots
	ctx      context.Context
	fail     context.CancelCauseFunc
	out      window
	keys     atomic.Int64
	tail     atomic.Pointer[tail] // set once the keys have been sent
	caughtUp chan struct{}
	marking  atomic.Bool   // the target may now close the link
	marked   chan struct{} // the end mark has been sent
	done     chan struct{}
}

// Send starts sending the keys of some slots, and all later writes to them, to another shard's Receive. It closes conn
// in the end, and does not block.
func (s *Service) Send(ctx context.Context, conn net.Conn, slots control.Slots) *Sender {
	x := &Sender{service: s, slots: slots, caughtUp: make(chan struct{}), marked: make(chan struct{}), done: make(chan struct{})}
	x.ctx, x.fail = context.WithCancelCause(ctx)
	x.out = window{ctx: x.ctx, conn: conn, size: wideWindow, moved: make(chan struct{}, 1)}
	go func() {
		defer close(x.done)
		var workers sync.WaitGroup
		defer workers.Wait()
		// Closing with acknowledgements unread would reset the connection, and could lose the end mark.
		workers.Go(func() {
			err := x.out.listen()
			if x.marking.Load() {
				x.fail(errSent)
			}
			x.fail(fmt.Errorf("the target's link ended: %w", err))
		})
		context.AfterFunc(x.ctx, func() { _ = conn.Close() })
		if err := x.run(); err != nil {
			x.fail(err)
		}
	}()
	return x
}

// CaughtUp is closed once little is left to send, and writes are slowed to keep it so.
func (x *Sender) CaughtUp() <-chan struct{} { return x.caughtUp }

// Done is closed once the sender has failed, or the target has closed the link after the end mark.
func (x *Sender) Done() <-chan struct{} { return x.done }

// Err is why the sender has failed, or nil.
func (x *Sender) Err() error {
	select {
	case <-x.marked:
		return nil
	default:
	}
	if err := context.Cause(x.ctx); !errors.Is(err, errSent) {
		return err
	}
	return nil
}

// Progress does not block.
func (x *Sender) Progress() Progress {
	p := Progress{Keys: x.keys.Load(), Bytes: x.out.sent.Load()}
	if t := x.tail.Load(); t != nil {
		p.Copied, p.Lag = true, t.stream.Behind()+t.spool.Len()+x.out.unread()
	}
	return p
}

// End sends the rest of the writes and the end mark. It follows CaughtUp, once nothing can write to the slots. Only
// the target can say whether the mark has arrived.
func (x *Sender) End() error {
	t := x.tail.Load()
	if t == nil {
		return errors.Join(errors.New("the move has not caught up"), x.Err())
	}
	x.service.Host.Settle()
	t.stream.EndHere()
	select {
	case <-x.marked:
	case <-x.ctx.Done():
	}
	return x.Err()
}

func (x *Sender) run() error {
	s, t := x.service, new(tail)
	if s.Host.IsReplica() {
		return ErrNotPrimary
	}
	s.Node.StartJournal()
	charge := s.Snapshots.Charge(bufferBytes)
	defer charge.Release()
	capture, err := s.Snapshots.BeginExport(x.ctx, (*exporter)(x), writerPatience, func() { t.stream = s.Node.NewReader(x.ctx, writerPatience) })
	if err != nil {
		return err
	}
	if t.stream == nil { // the engine has closed
		capture.Close()
		return ErrNotPrimary
	}
	defer t.stream.Close()
	context.AfterFunc(t.stream.Context(), func() {
		if why := context.Cause(t.stream.Context()); !errors.Is(why, context.Canceled) {
			x.fail(fmt.Errorf("the move lost its place among the writes: %w", why))
		}
	})
	x.out.progress = t.progress
	t.spool = catchup.New(x.ctx, spool.Spool{Dir: s.dir(), Memory: spoolMemory}, max(capture.DataBytes, leastSpool))
	defer t.spool.Reset()
	t.tight = s.Throttle.Gauge(lowLag, writerPatience)
	defer t.tight.Close()

	var workers sync.WaitGroup
	defer workers.Wait()
	workers.Go(func() {
		defer t.spool.End()
		if err := x.filter(t); err != nil {
			x.fail(err)
		}
	})
	if err := x.copyKeys(capture); err != nil {
		x.fail(err)
		return err
	}
	x.out.size = narrowWindow
	x.tail.Store(t)
	workers.Go(func() { x.watchLag(t) })
	if err := x.finish(t); err != nil {
		x.fail(err)
		return err
	}
	return nil
}

func (x *Sender) finish(t *tail) error {
	if err := t.spool.CatchUp(&x.out); err != nil {
		return err
	}
	if err := x.out.awaitRoom(); err != nil {
		return err
	}
	x.marking.Store(true)
	_, err := x.out.Write(resp.AppendCommandStrings(nil, endCommand))
	if err == nil {
		close(x.marked)
	}
	return err
}

// watchLag closes caughtUp.
func (x *Sender) watchLag(t *tail) {
	select {
	case <-t.spool.Emptied:
	case <-x.ctx.Done():
		return
	}
	t.near.Store(true)
	for x.Progress().Lag > lowLag {
		if pause(x.ctx) != nil {
			return
		}
	}
	close(x.caughtUp)
}

func (s *Service) dir() string { return s.Host.Config.Current().Dir }

func (s *Service) newLongString(charge *snapshot.Charge) *spool.Mapped {
	return &spool.Mapped{Dir: s.dir(), OnHeap: charge.Add}
}
