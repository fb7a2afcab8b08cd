package snapshot

import (
	"context"
	"errors"
	"io"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/store/keyspace"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/rdb"
)

// ErrOverflow ends a snapshot whose destination could not keep up, when no temporary file could take the excess.
var ErrOverflow = errors.New("the snapshot's buffer overflowed: its destination is too slow, and no temporary file in dir takes the excess")

// ErrIncomplete refuses a snapshot of data that a load or a full sync left unfinished.
var ErrIncomplete = errors.New("the data is incomplete until a full sync has finished")

var errReplaced = errors.New("the data is being replaced by a full sync")

// Capture is a snapshot that has begun. Until it is closed, no other can begin.
type Capture struct {
	service *Service
	ctx     context.Context
	cancel  context.CancelCauseFunc
	notes   Notes
	// Functions is the source of each function library.
	Functions []string
	parts     []part
	queue     *queue
	walks     sync.WaitGroup
	spill     spill
	spillFile spillFile
}

// Begin waits for its turn, then takes the moment that the snapshot will show. atMoment runs at
// that moment's place in the journal, and must not block. The destination counts as stopped after
// patience without progress.
func (s *Service) Begin(ctx context.Context, patience time.Duration, atMoment func()) (*Capture, error) {
	if err := s.takeTurn(ctx); err != nil {
		return nil, err
	}
	c := &Capture{service: s, notes: s.standardNotes(), parts: make([]part, s.host.Shards())}
	c.ctx, c.cancel = context.WithCancelCause(ctx)
	if !s.admit(c) {
		c.cancel(nil)
		s.endTurn()
		return nil, ErrIncomplete
	}
	c.spillFile.dir, c.spillFile.log = s.config.Current().Dir, s.log
	var used int64
	s.host.OnShard(0, func(shard *keyspace.Shard) { used = shard.Budget.Used() })
	c.queue = newQueue(c.ctx, s.throttle.Gauge(bufferLimit(used), patience), len(c.parts))
	s.host.Barrier(func(shard *keyspace.Shard) {
		p := &c.parts[shard.Index]
		p.capture, p.values.types = c, s.types
		if shard.Index == 0 {
			c.Functions = s.Functions.Sources()
		}
		shard.StartSnapshot(p)
	}, func(streamDB int) {
		for _, annotate := range s.annotators {
			annotate(c.notes, streamDB)
		}
		atMoment()
	})
	for i := range c.parts {
		c.walks.Go(func() { c.walk(i) })
	}
	return c, nil
}

// bufferLimit is the most that a snapshot queues for a slow destination.
func bufferLimit(used int64) int64 { return min(max(used/50, 8<<20), 64<<20) }

func (c *Capture) walk(shard int) {
	defer c.queue.walkEnded()
	for done := false; !done && c.queue.awaitRoom(c.ctx); {
		c.service.host.OnShard(shard, func(s *keyspace.Shard) { done = c.parts[shard].walk(s) })
	}
}

// Close ends the capture, written or not.
func (c *Capture) Close() {
	c.cancel(nil)
	c.walks.Wait()
	c.spill.finish()
	c.spill.file.Reset()
	for i := range c.parts {
		c.service.host.OnShard(i, (*keyspace.Shard).StopSnapshot)
	}
	c.spillFile.close()
	c.queue.gauge.Close()
	c.service.admit(nil)
	c.service.endTurn()
}

// OnFailure calls failed if the capture is given up before stop is called, so that a blocked write
// can be broken off.
func (c *Capture) OnFailure(failed func(why error)) (stop func() bool) {
	return context.AfterFunc(c.ctx, func() { failed(context.Cause(c.ctx)) })
}

// An Interleaver may write whole records of its own between keys. keyBytes is how much of the
// snapshot has been written since it was last called.
type Interleaver func(out io.Writer, keyBytes int64) error

// Write writes the RDB file to w. records may be nil.
func (c *Capture) Write(w io.Writer, records Interleaver) error {
	out := &output{to: w, capture: c, records: records}
	head := rdb.AppendHeader(nil)
	for _, name := range slices.Sorted(maps.Keys(c.notes)) {
		head = rdb.AppendAux(head, name, []byte(c.notes[name]))
	}
	out.write(rdb.AppendFunctions(head, c.Functions))
	c.drain(out)
	for i := range c.parts {
		c.writeHuge(i, out)
	}
	c.spill.finish()
	c.drain(out)
	c.writeSpilled(out)
	out.write(rdb.AppendFooter(nil, out.sum))
	return context.Cause(c.ctx)
}

func (c *Capture) drain(out *output) {
	for chunk := c.queue.take(c.ctx); chunk != nil; chunk = c.queue.take(c.ctx) {
		out.write(chunk)
		c.queue.written(chunk)
		out.betweenKeys()
	}
}

// output sums what it writes. Its first failure cancels the capture.
type output struct {
	to      io.Writer
	capture *Capture
	records Interleaver
	sum     uint64
	recent  int64 // bytes since records was last called
}

func (o *output) Write(data []byte) (int, error) {
	o.write(data)
	return len(data), context.Cause(o.capture.ctx)
}

func (o *output) write(data []byte) {
	for part := range slices.Chunk(data, 2*chunkBytes) {
		if o.capture.ctx.Err() != nil {
			return
		}
		o.sum, o.recent = rdb.Checksum(o.sum, part), o.recent+int64(len(part))
		if _, err := o.to.Write(part); err != nil {
			o.capture.cancel(err)
		}
		o.capture.queue.gauge.Remove(0)
	}
}

func (o *output) betweenKeys() {
	if o.records != nil {
		if err := o.records(o, o.recent); err != nil {
			o.capture.cancel(err)
		}
		o.recent = 0
	}
}
