package snapshot

import (
	"context"
	"sync"

	"github.com/dragonflycache/dragonflycache/server/internal/base/throttle"
)

const (
	// walkAhead is how far the walks run ahead of the writer. The rest of the buffer is kept for
	// what writes force out.
	walkAhead = 1 << 20
	// Chunks are reused up to this capacity, and up to spareBytes in all.
	largestSpare = 2 << 20
	spareBytes   = 2 << 20
)

// queue carries chunks from the shards to a capture's writer.
type queue struct {
	gauge *throttle.Gauge

	mu      sync.Mutex
	changed sync.Cond
	chunks  [][]byte
	bytes   int
	walks   int // still running
	spare   [][]byte
	spared  int
}

func newQueue(ctx context.Context, gauge *throttle.Gauge, walks int) *queue {
	q := &queue{gauge: gauge, walks: walks}
	q.changed.L = &q.mu
	context.AfterFunc(ctx, func() { q.update(func() {}) })
	return q
}

func (q *queue) update(change func()) {
	q.mu.Lock()
	defer q.mu.Unlock()
	change()
	q.changed.Broadcast()
}

func (q *queue) newChunk() []byte {
	q.mu.Lock()
	defer q.mu.Unlock()
	n := len(q.spare)
	if n == 0 {
		return make([]byte, 0, chunkBytes+chunkBytes/8)
	}
	chunk := q.spare[n-1]
	q.spare, q.spared = q.spare[:n-1], q.spared-cap(chunk)
	return chunk[:0]
}

// put adds a chunk without waiting.
func (q *queue) put(chunk []byte) {
	q.gauge.Add(len(chunk))
	q.update(func() { q.chunks, q.bytes = append(q.chunks, chunk), q.bytes+len(chunk) })
}

// take returns the oldest chunk, or nil once the walks have ended and none is left, or ctx has ended.
func (q *queue) take(ctx context.Context) []byte {
	q.mu.Lock()
	defer q.mu.Unlock()
	for len(q.chunks) == 0 && q.walks > 0 && ctx.Err() == nil {
		q.changed.Wait()
	}
	if len(q.chunks) == 0 || ctx.Err() != nil {
		return nil
	}
	return q.pop()
}

// takeExcess waits for a chunk that the writer is far from reaching, and returns nil once ctx has ended.
func (q *queue) takeExcess(ctx context.Context) []byte {
	defer context.AfterFunc(ctx, func() { q.update(func() {}) })()
	q.mu.Lock()
	defer q.mu.Unlock()
	for (q.bytes < 2*walkAhead || len(q.chunks) == 0) && ctx.Err() == nil {
		q.changed.Wait()
	}
	if ctx.Err() != nil {
		return nil
	}
	return q.pop()
}

func (q *queue) pop() []byte {
	chunk := q.chunks[0]
	q.chunks[0] = nil
	q.chunks = q.chunks[1:]
	return chunk
}

// giveBack undoes takeExcess.
func (q *queue) giveBack(chunk []byte) { q.update(func() { q.chunks = append(q.chunks, chunk) }) }

// written releases a chunk from take.
func (q *queue) written(chunk []byte) {
	q.gauge.Remove(len(chunk))
	q.update(func() {
		q.bytes -= len(chunk)
		if cap(chunk) <= largestSpare && q.spared < spareBytes {
			q.spare, q.spared = append(q.spare, chunk), q.spared+cap(chunk)
		}
	})
}

// awaitRoom waits until a walk may go on, and reports false if ctx has ended instead.
func (q *queue) awaitRoom(ctx context.Context) bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	for q.bytes >= walkAhead && ctx.Err() == nil {
		q.changed.Wait()
	}
	return ctx.Err() == nil
}

func (q *queue) walkEnded() { q.update(func() { q.walks-- }) }
