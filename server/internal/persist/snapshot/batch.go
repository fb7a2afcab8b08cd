package snapshot

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"sync/atomic"

	"github.com/dragonflycache/dragonflycache/server/internal/store/keyspace"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/types/datatype"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/rdb"
)

const (
	// prefetchAhead is how many keys ahead of its insertion a key's bucket is loaded.
	prefetchAhead = 8
	// A load may pass maxmemory by 1/graceShare. A full server is a little over its limit, and must
	// get back all that it saved.
	graceShare = 20
)

// ErrTooLarge refuses a file that does not fit in maxmemory when nothing may be evicted.
var ErrTooLarge = errors.New("the data does not fit in maxmemory; raise it, or set cache_mode to keep what fits")

// ErrOverfull is ErrTooLarge for a copy of another server, from which nothing may be evicted.
var ErrOverfull = errors.New("its data does not fit in maxmemory; raise that, and the copy goes on")

var errDuplicateKey = fmt.Errorf("%w: the key appears twice", rdb.ErrCorrupt)

// batch carries decoded keys to their shard. A long value is spread over several batches.
type batch struct {
	keys []batchKey
	data []byte // for each key its name, then the parts of its value
}

type batchKey struct {
	db         int
	definition *datatype.Definition
	hash       uint64
	expireAt   int64
	end        int  // of its bytes in data
	last       bool // no later batch has more of it
	inPieces   bool // a long string
	extra      *batchExtra
}

// batchExtra is what few keys have.
type batchExtra struct {
	memcached []byte
	stream    *rdb.StreamState
	// large adds a part that follows those in the batch, and was too large to copy there. The decoder waits meanwhile.
	large func(*builder) error
}

func (b *batch) addNumber(n uint64) { b.data = binary.AppendUvarint(b.data, n) }
func (b *batch) addBytes(s []byte) {
	b.data = append(binary.AppendUvarint(b.data, uint64(len(s))), s...)
}

// parts reads back what addNumber and addBytes wrote.
type parts []byte

func (p *parts) number() uint64 {
	n, size := binary.Uvarint(*p)
	*p = (*p)[size:]
	return n
}

func (p *parts) bytes() []byte {
	n := p.number()
	s := (*p)[:n]
	*p = (*p)[n:]
	return s
}

// inserter puts one shard's batches into it. Only the shard's present owner uses it.
type inserter struct {
	builder
	bounded bool // maxmemory applies
	mustFit bool
	evicted *atomic.Int64
	open    object.Value // in no table until whole, so that nothing evicts or moves half a value
	fields  [][]byte
}

// Removable implements keyspace.Host: no command can be using a key during a load.
func (in *inserter) Removable(uint64) bool { return true }

// Removed implements keyspace.Host.
func (in *inserter) Removed(int, uint64, []byte, keyspace.Removal) { in.evicted.Add(1) }

// FieldsExpired implements keyspace.Host. Nothing expires during a load.
func (in *inserter) FieldsExpired(int, uint64, []byte, [][]byte, bool) {}

func (in *inserter) insert(s *keyspace.Shard, b *batch) error {
	s.Host, s.Expiry = in, keyspace.KeepExpired
	start, evict := 0, in.evicted.Load() > 0 || in.pastGrace(s.Budget)
	for i := range b.keys {
		if ahead := i + prefetchAhead; ahead < len(b.keys) {
			s.DB(b.keys[ahead].db).PrefetchBucket(b.keys[ahead].hash)
		}
		key, used := &b.keys[i], s.Arena.Used()
		data := parts(b.data[start:key.end])
		name := data.bytes()
		if err := in.insertKey(s, key, name, data); err != nil {
			return fmt.Errorf("key %.200q in database %d: %w", name, key.db, err)
		}
		s.AfterWrite(key.db, key.hash, used, evict)
		start = key.end
	}
	s.Publish()
	if in.pastGrace(s.Budget) && s.Budget.Refuses() {
		return ErrTooLarge
	}
	if in.mustFit && overfull(s.Budget) {
		return ErrOverfull
	}
	return nil
}

func (in *inserter) pastGrace(budget *keyspace.Budget) bool {
	return in.bounded && overfull(budget)
}

func overfull(budget *keyspace.Budget) bool {
	limit := budget.Limit()
	return limit > 0 && budget.Staying()-limit > limit/graceShare
}

// Overfull reports whether the data has grown past what a load would accept.
func (s *Service) Overfull() (over bool) {
	s.host.OnShard(0, func(shard *keyspace.Shard) { over = overfull(shard.Budget) })
	return over
}

func (in *inserter) insertKey(s *keyspace.Shard, key *batchKey, name []byte, data parts) error {
	if key.definition.Type == object.String && key.extra == nil && !key.inPieces {
		value := data.bytes()
		ref, old := s.DB(key.db).Put(key.hash, name, object.String, len(value), key.expireAt)
		copy(object.At(s.Arena, ref).Bytes(), value)
		if old != 0 {
			return errDuplicateKey
		}
		return nil
	}
	if in.open.Ref == 0 {
		in.open = s.NewValue(key.definition.Type, name)
		in.value, in.load = &in.open, &key.definition.Load
	}
	for len(data) > 0 {
		if err := in.addPart(key, &data); err != nil {
			return err
		}
	}
	switch {
	case key.last:
		return in.install(s, key)
	case key.extra != nil && key.extra.large != nil:
		return key.extra.large(&in.builder)
	}
	return nil
}

func (in *inserter) addPart(key *batchKey, data *parts) error {
	if key.inPieces {
		return in.StringPiece(data.number(), data.number(), data.bytes())
	}
	switch key.definition.Format.Kind {
	case rdb.Hash:
		return in.Field(data.bytes(), data.bytes())
	case rdb.TimedHash:
		return in.TimedField(data.bytes(), data.bytes(), int64(data.number()))
	case rdb.SortedSet:
		return in.Scored(data.bytes(), math.Float64frombits(data.number()))
	case rdb.Stream:
		return in.addStreamPart(data)
	default:
		return in.Element(data.bytes())
	}
}

func (in *inserter) install(s *keyspace.Shard, key *batchKey) error {
	if key.extra != nil && key.extra.stream != nil {
		if err := in.StreamState(key.extra.stream); err != nil {
			return err
		}
	}
	if err := in.finish(); err != nil || in.empty() {
		in.abandon(s)
		return err
	}
	if key.extra != nil && key.extra.memcached != nil {
		in.open.SetFields(in.open.Entry().Fields() | object.Memcached)
		copy(in.open.Entry().Field(object.Memcached), key.extra.memcached)
	}
	if key.expireAt != 0 {
		in.open.SetExpireAt(key.expireAt)
	}
	ref := in.open.Ref
	in.open = object.Value{}
	if s.DB(key.db).Install(key.hash, ref) != 0 {
		return errDuplicateKey
	}
	return nil
}

// abandon frees an unfinished value.
func (in *inserter) abandon(s *keyspace.Shard) {
	if in.open.Ref != 0 {
		s.Discard(in.open.Ref)
		in.open = object.Value{}
	}
}
