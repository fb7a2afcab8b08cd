package replication

import (
	"context"
	"io"
	"math"
	"slices"
	"time"
)

// A Reader follows the stream as a replica would, and counts as none. It slows writes when it is far behind.
type Reader struct {
	d   downstream
	end int64 // guarded by node.mu
}

// NewReader starts at the end of the stream, and does not block. The reader is given up when ctx ends, when this
// server's data or history changes, and if it makes no progress for so long while writes go on. Close must follow.
func (n *Node) NewReader(ctx context.Context, patience time.Duration) *Reader {
	n.mu.Lock()
	defer n.mu.Unlock()
	r := &Reader{end: math.MaxInt64, d: downstream{node: n, sent: n.backlog.End, wake: make(chan struct{}, 1)}}
	r.d.gauge = n.Throttle.Gauge(streamLimit(n.Config.Current()), patience)
	r.d.ctx, r.d.cancel = context.WithCancelCause(ctx)
	if n.ctx.Err() != nil {
		r.d.cancel(n.ctx.Err())
	}
	n.readers = append(n.readers, r)
	return r
}

// extended is called with node.mu held.
func (r *Reader) extended(size, lent int) {
	if r.d.ctx.Err() == nil && !r.d.fallBehind(r.d.node, size, lent) {
		r.d.cancel(errTooFarBehind)
	}
	signal(r.d.wake)
}

// Context ends when the reader is given up.
func (r *Reader) Context() context.Context { return r.d.ctx }

// Behind is how much is left to read.
func (r *Reader) Behind() int64 {
	r.d.node.mu.Lock()
	defer r.d.node.mu.Unlock()
	return min(r.d.node.backlog.End, r.end) - r.d.sent
}

// Progress says that whoever reads is at work on something else.
func (r *Reader) Progress() { r.d.gauge.Remove(0) }

// EndHere makes the present end of the stream that of the reader.
func (r *Reader) EndHere() {
	r.d.node.mu.Lock()
	defer r.d.node.mu.Unlock()
	r.end = min(r.end, r.d.node.backlog.End)
	signal(r.d.wake)
}

// Read waits for more of the stream.
func (r *Reader) Read(dst []byte) (count int, err error) {
	n := r.d.node
	for {
		n.mu.Lock()
		at, end, final := r.d.sent, min(n.backlog.End, r.end), r.end
		n.mu.Unlock()
		switch {
		case r.d.ctx.Err() != nil:
			return 0, context.Cause(r.d.ctx)
		case at == final:
			return 0, io.EOF
		case at < end:
			return r.take(dst[:min(int64(len(dst)), end-at)])
		}
		_ = r.d.sleep() // the next turn sees why
	}
}

func (r *Reader) take(dst []byte) (count int, err error) {
	n := r.d.node
	n.mu.Lock()
	s, at := n.backlog.At(r.d.sent), r.d.sent
	n.mu.Unlock()
	if dst = dst[:min(int64(len(dst)), s.End()-at)]; s.File == nil {
		count = copy(dst, s.Data[at-s.Start:])
	} else {
		count, err = s.File.ReadAt(dst, at-s.Start)
	}
	r.d.gauge.Remove(count)
	n.mu.Lock()
	defer n.mu.Unlock()
	r.d.sent += int64(count)
	if s.Lender != nil {
		r.d.lent = max(r.d.lent-int64(count), 0)
		n.trimBacklog()
	}
	return count, err
}

// Close must not overlap a Read.
func (r *Reader) Close() {
	n := r.d.node
	r.d.cancel(nil)
	r.d.gauge.Close()
	n.mu.Lock()
	defer n.mu.Unlock()
	n.readers = slices.DeleteFunc(n.readers, func(other *Reader) bool { return other == r })
	n.trimBacklog()
	n.announce()
}
