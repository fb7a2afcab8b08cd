package transfer

import (
	"context"
	"encoding/binary"
	"errors"
	"io"
	"net"
	"slices"
	"sync/atomic"
	"time"
)

const (
	// What the sockets hold has yet to be applied when the slots are held, so less is let into them towards the end.
	wideWindow   = 4 << 20
	narrowWindow = 256 << 10
	// targetPatience is how long the target may take nothing.
	targetPatience = 30 * time.Second
)

var errTargetStalled = errors.New("the target has stopped taking keys")

// window writes to the target, and stays only a little ahead of what that has read.
type window struct {
	ctx      context.Context
	conn     net.Conn
	progress func()
	size     int64
	sent     atomic.Int64
	acked    atomic.Int64
	moved    chan struct{}
}

func (w *window) Write(data []byte) (int, error) {
	for piece := range slices.Chunk(data, narrowWindow/2) {
		if err := w.awaitRoom(); err != nil {
			return 0, err
		}
		_ = w.conn.SetWriteDeadline(time.Now().Add(targetPatience)) // the write reports a connection that is closed
		if _, err := w.conn.Write(piece); err != nil {
			return 0, err
		}
		w.sent.Add(int64(len(piece)))
		w.progress()
	}
	return len(data), nil
}

func (w *window) unread() int64 { return w.sent.Load() - w.acked.Load() }

func (w *window) awaitRoom() error {
	for w.unread() > w.size {
		select {
		case <-w.moved:
		case <-time.After(targetPatience):
			return errTargetStalled
		case <-w.ctx.Done():
			return context.Cause(w.ctx)
		}
	}
	return nil
}

// listen reads acknowledgements until the connection ends.
func (w *window) listen() error {
	var total [8]byte
	for {
		if _, err := io.ReadFull(w.conn, total[:]); err != nil {
			return err
		}
		w.acked.Store(int64(binary.BigEndian.Uint64(total[:])))
		select {
		case w.moved <- struct{}{}:
		default:
		}
	}
}
