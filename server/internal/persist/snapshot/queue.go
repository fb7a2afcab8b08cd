package snapshot

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/base/throttle"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/rdb"
)

const (
	chunkBytes = rdb.BufferBytes
	// walkAhead is how many chunks the walks run ahead of the writer. The rest of the buffer is kept for
	// what writes force out.
	walkAhead = 8
)

// A record is whole keys, starting with their database. Records may enter the file in any order, but each unbroken.
type record struct {
	huge    bool      // it is one value, whose chunks may come over a long time
	payload *Exported // set if it is that of DUMP

	// Guarded by queue.mu.
	chunks                []*chunk // not yet taken
	begun, ended, spilled bool
}

// A chunk is part of a record, in memory or else in the spill file.
type chunk struct {
	record   *record
	data     []byte
	spilling bool
	at       int64
	size     int
}

// queue carries records from the shards to a capture's writer, within a limit on memory. At the limit, work that can
// wait does. It is safe for concurrent use.
type queue struct {
	ctx   context.Context
	fail  context.CancelCauseFunc
	gauge *throttle.Gauge
	retry func() // has the shards ask again for the room that they were refused
	limit int
	// ceiling is for work that cannot wait, such as eviction. It blocks its thread there.
	ceiling int
	full    atomic.Bool

	mu          sync.Mutex
	changed     sync.Cond
	buffers     buffers
	ready       []*record // ended, and in memory
	spilled     []*record // ended, and left for when none is ready
	open        []*record
	current     *record  // its start is in the file
	inMemory    []*chunk // not yet taken, oldest first
	held        int      // bytes of the chunks in memory, taken or not
	progress    time.Time
	refused     bool
	walks       int // shards with more than huge values left
	shards      int // with anything left
	stepping    int // walks that are about to add a chunk
	spillAbove  int
	cannotSpill bool
}

func newQueue(c *Capture, limit int64, patience time.Duration) *queue {
	shards := len(c.parts)
	q := &queue{
		ctx: c.ctx, fail: c.cancel, gauge: c.service.throttle.Gauge(limit, patience), retry: c.service.host.Tidy,
		limit: int(limit), ceiling: int(limit) + (walkAhead+3*shards)*chunkBytes, spillAbove: int(limit) * 7 / 8,
		walks: shards, shards: shards,
	}
	q.changed.L, q.buffers = &q.mu, buffers{keep: q.limit, charge: c.service.Charge(0)}
	context.AfterFunc(q.ctx, func() { q.update(func() {}) })
	return q
}

func (q *queue) update(change func()) {
	q.mu.Lock()
	defer q.mu.Unlock()
	change()
	q.announce()
}

func (q *queue) announce() {
	q.changed.Broadcast()
	q.full.Store(q.held >= q.limit && q.ctx.Err() == nil)
	// Each retry goes through all the writes that wait, so it is put off until several may fit.
	if q.refused && (q.held <= q.limit-walkAhead*chunkBytes || q.starves(q.current) || q.ctx.Err() != nil) {
		q.refused = false
		q.retry()
	}
}

// await reports false if the capture has ended before the condition was met.
func (q *queue) await(met func() bool) bool {
	for q.ctx.Err() == nil && !met() {
		q.changed.Wait()
	}
	return q.ctx.Err() == nil
}

// starves reports whether the writer is about to run out of r, and so could make no room if r had to wait for that.
func (q *queue) starves(r *record) bool {
	return r != nil && r == q.current && !r.ended && len(r.chunks) < walkAhead/2
}

// refuses reports whether more of r, or of a new record if that is nil, should wait for a retry.
func (q *queue) refuses(r *record) bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	refused := q.full.Load() && !q.starves(r)
	q.refused = q.refused || refused
	return refused
}

// stuck reports whether the queue is full, and nothing has left it for so long.
func (q *queue) stuck(patience time.Duration) bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	return q.full.Load() && time.Since(q.progress) > patience
}

func (q *queue) newBuffer() []byte {
	q.mu.Lock()
	defer q.mu.Unlock()
	return q.buffers.take()
}

func (q *queue) recycleUnused(buffer []byte) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.buffers.recycle(buffer)
}

// put adds a chunk to a record, and perhaps ends that. data began as a newBuffer.
func (q *queue) put(r *record, data []byte, last bool) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if !q.awaitCeiling(r) {
		q.buffers.recycle(data)
		return
	}
	if !q.full.Load() {
		q.progress = time.Now()
	}
	c := &chunk{record: r, data: data, size: len(data)}
	r.chunks, q.inMemory = append(r.chunks, c), append(q.inMemory, c)
	q.held += chunkBytes
	q.gauge.Add(chunkBytes)
	switch r.ended = last; {
	case r == q.current:
	case last:
		q.open, q.ready = without(q.open, r), append(q.ready, r)
	case !r.begun:
		q.open = append(q.open, r)
	}
	r.begun = true
	q.announce()
}

// awaitCeiling holds a shard's thread only for a disk. The destination may be a replica that has stopped, or be
// waiting for this very thread.
func (q *queue) awaitCeiling(r *record) bool {
	fits := func() bool { return q.held < q.ceiling || q.starves(r) }
	if q.await(func() bool { return fits() || q.cannotSpill }) && !fits() {
		q.fail(ErrOverflow)
	}
	return q.ctx.Err() == nil
}

// walk runs step until that reports done or the capture ends, staying only a little ahead of the writer.
func (q *queue) walk(step func() (done bool)) {
	mayStep := func() bool {
		ahead := q.stepping
		for _, r := range q.ready[:min(len(q.ready), walkAhead)] {
			ahead += len(r.chunks)
		}
		return ahead < walkAhead && !q.full.Load()
	}
	q.pace(mayStep, step)
	q.update(func() { q.walks-- })
}

// walkHuge is walk for huge values, whose step also returns the record that it added to. They come after all other
// keys, when writes can force out nothing else to wait behind them.
func (q *queue) walkHuge(step func() (begun *record, done bool)) {
	var begun *record
	mayStep := func() bool { return q.walks == 0 && (q.held/chunkBytes+q.stepping < walkAhead || q.starves(begun)) }
	q.pace(mayStep, func() (done bool) {
		begun, done = step()
		return done
	})
	q.update(func() { q.shards-- })
}

func (q *queue) pace(mayStep func() bool, step func() (done bool)) {
	q.mu.Lock()
	defer q.mu.Unlock()
	for done := false; !done && q.await(mayStep); {
		q.stepping++
		q.mu.Unlock()
		done = step()
		q.mu.Lock()
		q.stepping--
		q.changed.Broadcast()
	}
}

// nextRecord chooses the record to write, and reports false once none is left or the capture has ended.
func (q *queue) nextRecord() bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	defer q.announce()
	return q.await(func() bool {
		q.current = q.choose()
		return q.current != nil || q.shards == 0
	}) && q.current != nil
}

func (q *queue) choose() *record {
	for len(q.ready) > 0 {
		r := shift(&q.ready)
		if !r.spilled {
			return r
		}
		q.spilled = append(q.spilled, r)
		q.announce() // to the walks
	}
	switch {
	case len(q.spilled) > 0:
		return shift(&q.spilled)
	case len(q.open) > 0 && (q.walks == 0 || q.cannotSpill):
		return shift(&q.open)
	}
	return nil
}

// nextChunk returns the next chunk of the chosen record, or nil after its last. The chunk must be given to written.
func (q *queue) nextChunk() *chunk {
	q.mu.Lock()
	defer q.mu.Unlock()
	r := q.current
	if !q.await(func() bool { return len(r.chunks) > 0 && !r.chunks[0].spilling || len(r.chunks) == 0 && r.ended }) || len(r.chunks) == 0 {
		return nil
	}
	c := shift(&r.chunks)
	q.inMemory = without(q.inMemory, c)
	return c
}

func (q *queue) written(c *chunk) { q.update(func() { q.free(c) }) }

// free takes a chunk out of memory, if it is there.
func (q *queue) free(c *chunk) {
	freed := 0
	if c.data != nil {
		q.buffers.recycle(c.data)
		c.data, freed = nil, chunkBytes
	}
	q.held, q.progress = q.held-freed, time.Now()
	q.gauge.Remove(freed)
}

// nextExcess waits for a chunk that the writer is far from reaching. The chunk must be given to spilledTo.
// It returns nil once the capture has ended.
func (q *queue) nextExcess() (c *chunk) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if !q.await(func() bool { c = q.excess(); return c != nil }) {
		return nil
	}
	c.spilling, c.record.spilled = true, true
	return c
}

func (q *queue) excess() *chunk {
	if q.held <= 2*walkAhead*chunkBytes {
		return nil
	}
	for _, c := range slices.Backward(q.inMemory) {
		if r := c.record; q.held > q.spillAbove || r != q.current && (r.spilled || r.huge && !r.ended) {
			return c
		}
	}
	return nil
}

// spilledTo records where a chunk is in the spill file, or that the file has failed.
func (q *queue) spilledTo(c *chunk, at int64, err error) {
	q.update(func() {
		c.spilling, q.cannotSpill = false, err != nil
		if err == nil {
			c.at, q.inMemory = at, without(q.inMemory, c)
			q.free(c)
		}
	})
}

// dropChunks follows the capture's end. A replica's link may refer to the capture for long after that.
func (q *queue) dropChunks() {
	q.ready, q.spilled, q.open, q.current, q.inMemory, q.buffers.spare = nil, nil, nil, nil, nil, nil
	q.buffers.charge.Release()
}

func shift[T any](list *[]*T) *T {
	first := (*list)[0]
	(*list)[0], *list = nil, (*list)[1:]
	return first
}

func without[T comparable](list []T, item T) []T {
	if i := slices.Index(list, item); i >= 0 {
		return slices.Delete(list, i, i+1)
	}
	return list
}
