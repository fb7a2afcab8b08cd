package snapshot

import (
	"bufio"
	"bytes"
	"context"
	"fmt"
	"math"
	"sync"
	"sync/atomic"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/base/spool"
	"github.com/dragonflycache/dragonflycache/server/internal/store/keyspace"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/rdb"
)

const (
	batchBytes      = 64 << 10
	batchesPerShard = 3
	maxNotes        = 256
)

// Source describes a snapshot to load.
type Source struct {
	In *bufio.Reader // nil for an empty one
	// Bounded applies maxmemory. A replica must hold all that its primary has.
	Bounded bool
	// MustFit fails a load that is not Bounded with ErrOverfull, rather than let it pass maxmemory.
	MustFit bool
	// Record, if set, sees each AUX record first, and reports whether it has taken it.
	Record func(name, value []byte) (taken bool, err error)
	// Check, if set, runs after the last key and can still fail the load.
	Check func() error
	// Loaded gets the notes of a snapshot that has loaded, before anyone can use the data. It may change them.
	Loaded func(Notes)

	// atStart means that the server ends if the load fails. Until then it must not pass for an empty one.
	atStart bool
}

// Replace drops all data and loads a snapshot, refusing clients meanwhile. It first ends any
// running capture. After an error the server is empty, and its data is not Whole.
func (s *Service) Replace(ctx context.Context, from Source) error {
	s.invalidate()
	if err := s.takeTurn(ctx); err != nil {
		return err
	}
	defer s.endTurn()
	s.setLoading(true)
	if !from.atStart {
		defer s.setLoading(false)
	}
	s.clear()
	notes, err := s.load(ctx, from)
	if err == nil && from.Check != nil {
		err = from.Check()
	}
	if err != nil {
		s.clear()
		return err
	}
	from.Loaded(notes)
	for _, observe := range s.observers {
		observe(notes)
	}
	s.SetWhole(true)
	return nil
}

// clear empties every database, and frees the memory in slices before anything replaces it.
func (s *Service) clear() {
	s.host.Flush()
	s.Functions.Clear()
	_ = s.loadPlacement("") // which is always valid
	for i := range s.host.Shards() {
		for more := true; more; {
			s.host.OnShard(i, func(shard *keyspace.Shard) { more = shard.Tidy(false) })
		}
	}
}

// loader is the rdb.Sink that deals keys out to the shards, which insert them side by side.
type loader struct {
	Source
	service  *Service
	ctx      context.Context
	charge   *Charge
	hasher   keyspace.Hasher
	lanes    []lane
	notes    Notes
	skipped  map[rdb.Format]skippedKeys
	stripped skippedKeys // of their metadata
	now      int64
	evicted  atomic.Int64

	keepExpired bool
	memcached   []byte // for the next key
	lane        *lane  // of the current key; nil if that is skipped
	key         batchKey
	name        []byte
}

type lane struct {
	filling    *batch
	full, free chan *batch
}

func (s *Service) load(ctx context.Context, from Source) (Notes, error) {
	if from.In == nil {
		return Notes{}, nil
	}
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	l := &loader{
		Source: from, service: s, ctx: ctx, lanes: make([]lane, s.host.Shards()),
		notes: Notes{}, now: time.Now().UnixMilli(), keepExpired: !from.Bounded,
	}
	l.charge = s.Charge(int64(from.In.Size() + len(l.lanes)*batchesPerShard*2*batchBytes))
	defer s.ledger.CollectGarbage() // or keys that have just been loaded would be evicted for it
	defer l.charge.Release()
	s.host.OnShard(0, func(shard *keyspace.Shard) { l.hasher = shard.Hasher })
	var inserting sync.WaitGroup
	for i := range l.lanes {
		l.lanes[i] = lane{filling: new(batch), full: make(chan *batch, batchesPerShard), free: make(chan *batch, batchesPerShard)}
		for range batchesPerShard - 1 {
			l.lanes[i].free <- new(batch)
		}
		inserting.Go(func() { l.insertAll(i, cancel) })
	}
	if err := rdb.Decode(from.In, l); err != nil {
		cancel(err)
	}
	for i := range l.lanes {
		l.lanes[i].full <- l.lanes[i].filling
		close(l.lanes[i].full)
	}
	inserting.Wait()
	l.logSkipped()
	if evicted := l.evicted.Load(); evicted > 0 {
		s.log.Warn("the snapshot is larger than maxmemory, so keys were evicted", "evicted", evicted)
		delete(l.notes, NoteHistory) // the data is no longer what that history produced
	}
	return l.notes, context.Cause(ctx)
}

func (l *loader) insertAll(shard int, fail func(error)) {
	s, lane := l.service, &l.lanes[shard]
	in := inserter{builder: builder{settings: s.config.Current()}, bounded: l.Bounded, mustFit: l.MustFit, evicted: &l.evicted}
	for b := range lane.full {
		if l.ctx.Err() == nil {
			s.host.OnShard(shard, func(shard *keyspace.Shard) {
				if err := in.insert(shard, b); err != nil {
					fail(err)
				}
			})
		}
		b.keys, b.data = b.keys[:0], b.data[:0]
		if cap(b.data) > 4*batchBytes {
			b.data = nil
		}
		lane.free <- b
	}
	s.host.OnShard(shard, in.abandon)
}

// ReserveScratch implements rdb.ScratchSink.
func (l *loader) ReserveScratch(bytes int64) error {
	l.charge.Add(bytes)
	return nil
}

// NewLongString implements rdb.LongSink. A full cache has no room to hold an element both here and in its value.
func (l *loader) NewLongString() rdb.LongString {
	return &spool.Mapped{Dir: l.service.config.Current().Dir, OnHeap: l.charge.Add}
}

func (l *loader) Aux(name, value []byte) error {
	if l.Record != nil {
		if taken, err := l.Record(name, value); taken || err != nil {
			return err
		}
	}
	if string(name) == notePlacement {
		return l.service.loadPlacement(string(value))
	}
	if string(name) == AuxMemcached {
		l.memcached = bytes.Clone(value)
	} else if len(l.notes) < maxNotes {
		l.notes[string(name)] = string(value)
		// Replicas that resume from this file hold its expired keys, and must be sent their deletes.
		l.keepExpired = l.keepExpired || string(name) == NoteHistory
	}
	return nil
}

func (l *loader) Function(source []byte) error {
	if err := l.service.Functions.Add(source); err != nil {
		shebang, _, _ := bytes.Cut(source, []byte("\n"))
		return &rdb.UnsupportedError{Feature: fmt.Sprintf("the function library %.200q (%v)", shebang, err)}
	}
	return nil
}

func (l *loader) ModuleData(module string) error {
	l.service.log.Warn("the snapshot has a module's own data, such as index definitions, which is not loaded", "module", module)
	return nil
}

func (l *loader) BeginKey(key rdb.Key) error {
	if databases := l.service.config.Current().Databases; key.DB >= databases {
		return &rdb.UnsupportedError{Feature: fmt.Sprintf("database %d (databases is %d)", key.DB, databases)}
	}
	definition, err := l.service.types.Reading(key.Format)
	if err != nil {
		return l.skipOrRefuse(key, err)
	}
	if key.Metadata != "" {
		if err := l.dropMetadata(key); err != nil {
			return err
		}
	}
	l.key, l.name, l.lane = batchKey{db: key.DB, definition: definition}, key.Name, nil
	if l.memcached != nil {
		l.key.extra, l.memcached = &batchExtra{memcached: l.memcached}, nil
	}
	if key.ExpireAt != rdb.NoExpiry {
		l.key.expireAt = max(key.ExpireAt, 1)
		if key.ExpireAt < l.now && !l.keepExpired {
			l.service.progress.expired.Add(1)
			return nil
		}
	}
	l.key.hash = l.hasher.Hash(key.Name)
	l.lane = &l.lanes[keyspace.ShardOf(l.key.hash, len(l.lanes))]
	l.lane.filling.addBytes(key.Name)
	return nil
}

func (l *loader) EndKey() error {
	if l.lane == nil {
		return nil
	}
	l.key.last = true
	l.service.progress.keys.Add(1)
	return l.closeKey()
}

// closeKey ends the current key's share of its batch, and sends the batch off if it is full.
func (l *loader) closeKey() error {
	b := l.lane.filling
	l.key.end = len(b.data)
	b.keys = append(b.keys, l.key)
	if len(b.data) < batchBytes {
		return nil
	}
	l.lane.full <- b
	l.lane.filling = <-l.lane.free
	return context.Cause(l.ctx)
}

// part adds one part of the current value to its batch.
func (l *loader) part(add func(b *batch)) error {
	if l.lane == nil {
		return nil
	}
	add(l.lane.filling)
	if len(l.lane.filling.data) < batchBytes || l.key.definition.Type == object.String && !l.key.inPieces {
		return nil
	}
	err := l.closeKey()
	l.lane.filling.addBytes(l.name)
	return err
}

// largePart has the shard take a part from the decoder's own buffer, and waits for that.
func (l *loader) largePart(add func(*builder) error) error {
	if l.lane == nil {
		return nil
	}
	key, b := l.key, l.lane.filling
	key.extra, key.end = &batchExtra{large: add}, len(b.data)
	b.keys = append(b.keys, key)
	l.lane.full <- b
	var others [batchesPerShard - 1]*batch // they come back before it
	for i := range others {
		others[i] = <-l.lane.free
	}
	<-l.lane.free
	for _, other := range others {
		l.lane.free <- other
	}
	b.addBytes(l.name)
	return context.Cause(l.ctx)
}

func (l *loader) Element(data []byte) error {
	if len(data) > batchBytes && l.key.definition.Type != object.String {
		return l.largePart(func(b *builder) error { return b.Element(data) })
	}
	return l.part(func(b *batch) { b.addBytes(data) })
}

// StringPiece implements rdb.PieceSink.
func (l *loader) StringPiece(size, offset uint64, data []byte) error {
	l.key.inPieces = true
	return l.part(func(b *batch) {
		b.addNumber(size)
		b.addNumber(offset)
		b.addBytes(data)
	})
}

func (l *loader) Field(name, value []byte) error {
	if len(name)+len(value) > batchBytes {
		return l.largePart(func(b *builder) error { return b.Field(name, value) })
	}
	return l.part(func(b *batch) {
		b.addBytes(name)
		b.addBytes(value)
	})
}

func (l *loader) TimedField(name, value []byte, expireAt int64) error {
	if len(name)+len(value) > batchBytes {
		return l.largePart(func(b *builder) error { return b.TimedField(name, value, expireAt) })
	}
	return l.part(func(b *batch) {
		b.addBytes(name)
		b.addBytes(value)
		b.addNumber(uint64(expireAt))
	})
}

func (l *loader) Scored(member []byte, score float64) error {
	if len(member) > batchBytes {
		return l.largePart(func(b *builder) error { return b.Scored(member, score) })
	}
	return l.part(func(b *batch) {
		b.addBytes(member)
		b.addNumber(math.Float64bits(score))
	})
}

func (l *loader) StreamState(state *rdb.StreamState) error {
	if state.Long() {
		return l.largePart(func(b *builder) error { return b.StreamState(state) })
	}
	l.key.extra = &batchExtra{stream: state}
	return nil
}
