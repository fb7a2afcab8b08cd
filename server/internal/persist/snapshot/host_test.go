package snapshot

import (
	"bufio"
	"bytes"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/base/config"
	"github.com/dragonflycache/dragonflycache/server/internal/base/ledger"
	"github.com/dragonflycache/dragonflycache/server/internal/base/throttle"
	"github.com/dragonflycache/dragonflycache/server/internal/store/keyspace"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/types/datatype"
	"github.com/dragonflycache/dragonflycache/server/internal/types/hash"
	"github.com/dragonflycache/dragonflycache/server/internal/types/list"
	"github.com/dragonflycache/dragonflycache/server/internal/types/set"
	"github.com/dragonflycache/dragonflycache/server/internal/types/stream"
	"github.com/dragonflycache/dragonflycache/server/internal/types/zset"
)

const testDatabases = 3

// store is real shards behind one lock, as a Host that lets a test write between any two tasks.
type store struct {
	*Service
	mu      sync.Mutex
	shards  []*keyspace.Shard
	hasher  keyspace.Hasher
	budget  keyspace.Budget
	between func()
	tidied  chan struct{}
	removed func(db int, key string)
}

func newStore(t *testing.T, shards int, hasher keyspace.Hasher) *store {
	s := &store{hasher: hasher, between: func() {}, tidied: make(chan struct{}, 1), removed: func(int, string) {}}
	types := new(datatype.Registry)
	for _, d := range []*datatype.Definition{datatype.String, list.Definition, set.Definition, zset.Definition, hash.Definition, stream.Definition} {
		if err := types.Add(d); err != nil {
			t.Fatal(err)
		}
	}
	kinds := types.Kinds()
	for i := range shards {
		shard, err := keyspace.NewShard(keyspace.Options{Index: i, Databases: testDatabases, Reserve: 1 << 30, Hasher: hasher, Kinds: &kinds, Budget: &s.budget})
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _ = shard.Close() })
		s.shards = append(s.shards, shard)
	}
	settings := config.Defaults()
	settings.Databases, settings.Dir = testDatabases, t.TempDir()
	s.Service = New(s, types, config.NewStore(settings), throttle.New(func() func() { return func() {} }), ledger.New(new(keyspace.Budget)), slog.New(slog.DiscardHandler))
	s.Functions = new(libraries)
	t.Cleanup(s.Close)
	return s
}

// libraries keeps any function library.
type libraries []string

func (l *libraries) Sources() []string { return *l }
func (l *libraries) Clear()            { *l = nil }

func (l *libraries) Add(source []byte) error {
	*l = append(*l, string(source))
	return nil
}

func (s *store) Shards() int           { return len(s.shards) }
func (s *store) SetLoading(bool)       {}
func (s *store) Changes() int64        { return 0 }
func (s *store) Removable(uint64) bool { return true }

func (s *store) Tidy() {
	select {
	case s.tidied <- struct{}{}:
	default:
	}
}

func (s *store) Removed(db int, _ uint64, key []byte, _ keyspace.Removal) { s.removed(db, string(key)) }

func (s *store) shard(index int) *keyspace.Shard {
	shard := s.shards[index]
	shard.Host, shard.Expiry = s, keyspace.DeleteExpired
	return shard
}

func (s *store) OnShard(index int, task func(*keyspace.Shard)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.between()
	task(s.shard(index))
}

func (s *store) Barrier(each func(*keyspace.Shard), atMoment func(int)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for i := range s.shards {
		each(s.shard(i))
	}
	atMoment(-1)
}

func (s *store) Flush() {
	for _, shard := range s.shards {
		for db := range testDatabases {
			shard.Flush(db, false)
		}
	}
}

func (s *store) locate(db int, key string) (*keyspace.Shard, *keyspace.DB, uint64) {
	hash := s.hasher.Hash([]byte(key))
	shard := s.shard(keyspace.ShardOf(hash, len(s.shards)))
	return shard, shard.DB(db), hash
}

func (s *store) set(db int, key, value string, expireAt int64) {
	shard, d, hash := s.locate(db, key)
	used := shard.Arena.Used()
	ref, _ := d.Put(hash, []byte(key), object.String, len(value), expireAt)
	copy(object.At(shard.Arena, ref).Bytes(), value)
	shard.AfterWrite(db, hash, used, true)
}

// open returns a key's value for writing, creating it if need be.
func (s *store) open(db int, key string, kind object.Type) *object.Value {
	shard, d, hash := s.locate(db, key)
	ref := d.Write(hash, []byte(key))
	if ref == 0 {
		ref, _ = d.Put(hash, []byte(key), kind, 0, 0)
	}
	return &object.Value{Arena: shard.Arena, Ref: ref, Home: d, Hash: hash}
}

type place struct {
	db  int
	key string
}

// entry is a value as a plain list of elements, sorted if the type has no order.
type entry struct {
	expireAt int64
	elements []string
}

func (s *store) contents() map[place]entry {
	all := map[place]entry{}
	for _, shard := range s.shards {
		shard.Expiry = keyspace.KeepExpired
		for db := range testDatabases {
			for cursor, more := uint64(0), true; more; more = cursor != 0 {
				var keys []string
				cursor = shard.DB(db).Scan(cursor, func(e object.Entry) { keys = append(keys, string(e.Key())) })
				for _, key := range keys {
					v := &object.Value{Arena: shard.Arena, Ref: shard.DB(db).Peek(s.hasher.Hash([]byte(key)), []byte(key))}
					all[place{db, key}] = entry{v.ExpireAt(), elementsOf(v)}
				}
			}
		}
	}
	return all
}

func elementsOf(v *object.Value) (all []string) {
	switch v.Type() {
	case object.String:
		return []string{string(v.Bytes())}
	case object.List:
		for element := range list.Open(v).Forward(0) {
			all = append(all, string(element))
		}
		return all
	case object.Set:
		for member := range set.Open(v).All {
			all = append(all, string(member))
		}
	case object.Hash:
		for field, value := range hash.Open(v).All {
			all = append(all, string(field)+string(value))
		}
	case object.SortedSet:
		for member, score := range zset.Open(v).All {
			all = append(all, fmt.Sprint(string(member), score))
		}
	case object.Stream:
		for e := range stream.Open(v).Range(stream.ID{}, stream.MaxID()) {
			for name, value := range e.Fields() {
				all = append(all, fmt.Sprint(string(name), string(value), e.ID.Ms))
			}
		}
	}
	slices.Sort(all)
	return all
}

func (s *store) capture(t *testing.T, atMoment func()) []byte {
	t.Helper()
	capture, err := s.Begin(t.Context(), time.Hour, atMoment)
	if err != nil {
		t.Fatal(err)
	}
	defer capture.Close()
	var file bytes.Buffer
	if err := capture.Write(&file, nil); err != nil {
		t.Fatal(err)
	}
	return file.Bytes()
}

func (s *store) replace(t *testing.T, file []byte, bounded bool) error {
	return s.Replace(t.Context(), Source{In: bufio.NewReader(bytes.NewReader(file)), Bounded: bounded, Loaded: func(Notes) {}})
}

func requireContents(t *testing.T, want, got map[place]entry) {
	t.Helper()
	for at, e := range want {
		if g := got[at]; g.expireAt != e.expireAt || !slices.Equal(g.elements, e.elements) {
			t.Fatalf("%v: got %d elements expiring at %d, want %d at %d", at, len(g.elements), g.expireAt, len(e.elements), e.expireAt)
		}
	}
	if len(got) != len(want) {
		t.Fatalf("got %d keys, want %d", len(got), len(want))
	}
}

func (s *store) FieldsExpired(int, uint64, []byte, [][]byte, bool) {}
