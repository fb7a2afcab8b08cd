package cluster

import (
	"bufio"
	"context"
	"errors"
	"io"
	"net"
	"time"
)

const (
	writeBytes = 64 << 10
	// maxWait is how long a message waits for a shard that cannot be reached, and a write for one that does not read.
	// It covers a failover.
	maxWait       = 15 * time.Second
	retryInterval = 100 * time.Millisecond
	// A link's address is compared with the map's this often, and one that has been idle for long is closed.
	checkInterval = 250 * time.Millisecond
	maxIdle       = time.Minute
	// farewell is how long such a link has to deliver what is on it.
	farewell = time.Second
)

var (
	errClosedByPeer = errors.New("the other shard closed the link")
	errMoved        = errors.New("the shard has another primary")
	errUnsafe       = errors.New("a write before the message could not be made safe")
)

// sender empties one queue. It has a link only while there is something to send.
type sender struct {
	links  *Links
	shard  int
	queue  *queue
	warned time.Time
}

func (s *sender) run() {
	l := s.links
	for l.ctx.Err() == nil {
		if !l.expire(s.queue, maxWait) {
			select {
			case <-l.ctx.Done():
			case <-s.queue.wake:
			}
			continue
		}
		err := s.connect()
		if err == nil || l.ctx.Err() != nil {
			continue
		}
		if time.Since(s.warned) > time.Minute {
			s.warned = time.Now()
			l.engine.Logger.Warn("cannot send published messages to a shard; trying again", "shard", s.shard, "error", err)
		}
		sleep(l.ctx, retryInterval)
	}
}

func sleep(ctx context.Context, d time.Duration) {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
}

// connect opens a link and sends over it, until that fails, or the link is idle or out of date.
func (s *sender) connect() error {
	socket, addr, err := s.links.peers.Open(s.links.ctx, s.shard, LinkPath, linkProtocol)
	if err != nil {
		return err
	}
	ctx, end := context.WithCancelCause(s.links.ctx)
	defer end(nil)
	context.AfterFunc(ctx, func() { _ = socket.Close() })
	go func() {
		_, _ = io.Copy(io.Discard, socket)
		end(errClosedByPeer)
	}()
	outdated := func() bool { return s.links.peers.addrOf(s.shard) != addr }
	go func() { // a write to a primary that has been cut off would hold up the messages for the next
		for ctx.Err() == nil && !outdated() {
			sleep(ctx, checkInterval)
		}
		sleep(ctx, farewell)
		end(errMoved)
	}()
	if err := s.pump(ctx, socket, outdated); err != nil {
		return err
	}
	// The other side closes once it has delivered everything, so the next link's messages overtake none.
	if half, ok := socket.(interface{ CloseWrite() error }); ok && half.CloseWrite() == nil {
		sleep(ctx, farewell)
	}
	return nil
}

func (s *sender) pump(ctx context.Context, socket net.Conn, outdated func() bool) error {
	w, check := bufio.NewWriterSize(linkWriter{socket}, writeBytes/4), time.NewTicker(checkInterval)
	defer check.Stop()
	for used := time.Now(); time.Since(used) < maxIdle && !outdated(); {
		if ctx.Err() != nil {
			return context.Cause(ctx)
		}
		batch := s.links.take(s.queue)
		if len(batch) == 0 {
			select {
			case <-ctx.Done():
			case <-s.queue.wake:
			case <-check.C:
			}
			continue
		}
		err := s.send(ctx, w, batch)
		s.links.finish(batch, err == nil)
		if err != nil {
			return err
		}
		used = time.Now()
	}
	return nil
}

func (s *sender) send(ctx context.Context, w *bufio.Writer, batch []*message) error {
	if err := s.awaitSafety(ctx); err != nil {
		return err
	}
	for _, m := range batch {
		_, _ = w.Write(m.frame) // Flush reports it
	}
	return w.Flush()
}

// awaitSafety holds messages until the writes before them are safe, as they are held for this shard's own subscribers.
func (s *sender) awaitSafety(ctx context.Context) error {
	const poll = 200 * time.Microsecond
	e := s.links.engine
	for seq := e.Sequenced(); e.Mode().Guarding() && e.Guard().Safe() < seq; {
		sleep(ctx, poll)
		switch {
		case ctx.Err() != nil:
			return context.Cause(ctx)
		case e.IsReplica() && e.Guard().Lacks(seq):
			return errUnsafe
		}
	}
	return nil
}

// linkWriter gives up on a write that makes no progress.
type linkWriter struct{ socket net.Conn }

func (w linkWriter) Write(p []byte) (written int, err error) {
	for written < len(p) && err == nil {
		var count int
		_ = w.socket.SetWriteDeadline(time.Now().Add(maxWait))
		count, err = w.socket.Write(p[written:min(len(p), written+writeBytes)])
		written += count
	}
	return written, err
}
