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

// overflowPatience is how long writes may wait for a full buffer that nothing leaves.
const overflowPatience = 10 * time.Second

// ErrReplaced ends a snapshot of data that a full sync is about to drop.
var ErrReplaced = errors.New("the data is being replaced by a full sync")

// Capture is a snapshot that has begun. Until it is closed, no other can begin.
type Capture struct {
	service *Service
	ctx     context.Context
	cancel  context.CancelCauseFunc
	notes   Notes
	dialect rdb.Dialect // if the data needs one
	export  Exporter    // nil for a snapshot of everything
	// Functions is the source of each function library.
	Functions []string
	// DataBytes is the memory that the data took.
	DataBytes int64
	parts     []part
	queue     *queue
	workers   sync.WaitGroup
	spillFile spillFile
}

// Begin waits for its turn, then takes the moment that the snapshot will show. atMoment runs at
// that moment's place in the journal, and must not block. The destination counts as stopped after
// patience without progress.
func (s *Service) Begin(ctx context.Context, patience time.Duration, atMoment func()) (*Capture, error) {
	return s.BeginIn(ctx, rdb.Redis, patience, atMoment)
}

// BeginIn is Begin with a choice of dialect, which applies only if a hash field has a TTL. With a stream that needs
// Redis 8.8, the file is valid only in the dialect Redis.
func (s *Service) BeginIn(ctx context.Context, dialect rdb.Dialect, patience time.Duration, atMoment func()) (*Capture, error) {
	return s.begin(ctx, dialect, nil, patience, func(Notes) { atMoment() })
}

// BeginBase is Begin for the base of an append-only log.
func (s *Service) BeginBase(ctx context.Context, atMoment func(Notes)) (*Capture, error) {
	return s.begin(ctx, rdb.Redis, nil, diskPatience, func(notes Notes) {
		notes[NoteLogBase] = "1"
		atMoment(notes)
	})
}

func (s *Service) begin(ctx context.Context, dialect rdb.Dialect, export Exporter, patience time.Duration, atMoment func(Notes)) (*Capture, error) {
	if err := s.takeTurn(ctx); err != nil {
		return nil, err
	}
	c := &Capture{service: s, dialect: dialect, export: export, notes: s.standardNotes(), parts: make([]part, s.host.Shards())}
	c.ctx, c.cancel = context.WithCancelCause(ctx)
	if !s.admit(c) {
		c.cancel(nil)
		s.endTurn()
		return nil, ErrIncomplete
	}
	c.spillFile.dir = s.config.Current().Dir
	s.host.OnShard(0, func(shard *keyspace.Shard) { c.DataBytes = shard.Budget.Used() })
	c.queue = newQueue(c, bufferLimit(c.DataBytes), patience)
	// Writes may fill the queue while the journal has yet to reach the moment.
	c.workers.Go(c.spill)
	c.workers.Go(c.watch)
	barrier := s.host.Barrier
	if export != nil {
		barrier = export.Barrier
	}
	barrier(func(shard *keyspace.Shard) {
		p := &c.parts[shard.Index]
		p.capture, p.huge = c, map[hugeName]*recorder{}
		p.keys = p.newRecorder()
		if shard.Index == 0 {
			c.Functions = s.Functions.Sources()
			s.notePlacement(c.notes)
		}
		p.newer.look(shard)
		shard.StartSnapshot(p)
	}, func(streamDB int) {
		for _, annotate := range s.annotators {
			annotate(c.notes, streamDB)
		}
		atMoment(c.notes)
	})
	for i := range c.parts {
		c.workers.Go(func() { c.walk(i) })
	}
	return c, nil
}

// bufferLimit is the most that a snapshot queues for a slow destination.
func bufferLimit(used int64) int64 { return min(max(used/100, 8<<20), 64<<20) }

func (c *Capture) walk(shard int) {
	p, host := &c.parts[shard], c.service.host
	c.queue.walk(func() (done bool) {
		host.OnShard(shard, func(s *keyspace.Shard) { done = p.walk(s) })
		return done
	})
	c.queue.walkHuge(func() (begun *record, done bool) {
		host.OnShard(shard, func(s *keyspace.Shard) { begun, done = p.walkHuge(s) })
		return begun, done
	})
}

// watch gives the capture up if writes would wait for it for ever.
func (c *Capture) watch() {
	ticker := time.NewTicker(overflowPatience / 10)
	defer ticker.Stop()
	for !c.queue.stuck(overflowPatience) {
		select {
		case <-ticker.C:
		case <-c.ctx.Done():
			return
		}
	}
	c.cancel(ErrOverflow)
}

// Spill lets the capture use its temporary file before writes are delayed rather than after. That helps when the
// destination is slower than the disk.
func (c *Capture) Spill() { c.queue.update(func() { c.queue.spillAbove = 0 }) }

// Close ends the capture, written or not.
func (c *Capture) Close() {
	c.cancel(nil)
	c.workers.Wait()
	for i := range c.parts {
		c.service.host.OnShard(i, (*keyspace.Shard).StopSnapshot)
	}
	c.spillFile.close()
	c.queue.gauge.Close()
	c.queue.update(c.queue.dropChunks)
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
	head := c.NewerKeys().dialect(c.dialect).AppendHeader(nil)
	for _, name := range slices.Sorted(maps.Keys(c.notes)) {
		head = rdb.AppendAux(head, name, []byte(c.notes[name]))
	}
	out.write(rdb.AppendFunctions(head, c.Functions))
	for c.queue.nextRecord() {
		c.writeRecord(out)
		out.betweenKeys()
	}
	out.write(rdb.AppendFooter(nil, out.sum))
	return context.Cause(c.ctx)
}

func (c *Capture) writeRecord(out *output) {
	for chunk := c.queue.nextChunk(); chunk != nil; chunk = c.queue.nextChunk() {
		data, err := c.spillFile.bytesOf(chunk)
		if err != nil {
			c.cancel(err)
		}
		out.write(data)
		c.queue.written(chunk)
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
