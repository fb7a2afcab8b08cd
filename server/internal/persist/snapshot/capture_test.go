package snapshot

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/store/keyspace"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/types/list"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/rdb"
)

// workload makes random writes to a store and to a plain map.
type workload struct {
	*store
	random *rand.Rand
	model  map[place]entry
	keys   int
	serial uint64
	now    int64
}

var collectionTypes = []object.Type{object.List, object.Set, object.Hash, object.SortedSet, object.Stream}

func (w *workload) step() {
	db, n := w.random.IntN(testDatabases), w.random.IntN(w.keys)
	key := fmt.Sprint("s", n)
	shard, d, hash := w.locate(db, key)
	switch roll := w.random.IntN(1000); {
	case roll < 550:
		w.setString(db, key)
	case roll < 650:
		d.Delete(hash, []byte(key))
		delete(w.model, place{db, key})
	case roll < 850: // a hit moves the key between buckets
		d.Read(hash, []byte(key))
	case roll < 990:
		w.grow(db, collectionTypes[n%len(collectionTypes)], n%200, 1+w.random.IntN(20))
	default:
		w.now++
		for _, shard := range w.shards {
			shard.Now = w.now
		}
		shard.Tidy(true)
	}
}

func (w *workload) setString(db int, key string) {
	w.serial++
	e := entry{elements: []string{fmt.Sprint(w.serial, strings.Repeat("v", []int{0, 30, 30, 200, 200, 2000}[w.random.IntN(6)]))}}
	if w.random.IntN(4) == 0 {
		e.expireAt = w.now + 1 + w.random.Int64N(100)
	}
	_, d, hash := w.locate(db, key)
	d.Peek(hash, []byte(key)) // so that its expiry is reported before the model has the new value
	w.model[place{db, key}] = e
	w.set(db, key, e.elements[0], e.expireAt)
}

// grow adds elements to a collection through the builder, and to the model as elementsOf shows them.
func (w *workload) grow(db int, kind object.Type, number, count int) {
	at := place{db, fmt.Sprint(w.types.Of(kind).Name, " ", number)}
	b := builder{value: w.open(db, at.key, kind), load: &w.types.Of(kind).Load, settings: w.config.Current()}
	elements := w.model[at].elements
	for range count {
		w.serial++
		name := fmt.Appendf(nil, "%040d", w.serial) // in ascending order, as elementsOf sorts them
		switch shown := string(name); kind {
		case object.Hash:
			_, elements = b.Field(name, []byte("x")), append(elements, shown+"x")
		case object.SortedSet:
			_, elements = b.Scored(name, float64(w.serial%7)), append(elements, fmt.Sprint(shown, float64(w.serial%7)))
		case object.Stream:
			_, elements = b.StreamEntry(rdb.StreamID{Ms: w.serial}, [][]byte{name, name}), append(elements, fmt.Sprint(shown, shown, w.serial))
		default:
			_, elements = b.Element(name), append(elements, shown)
		}
	}
	w.model[at] = entry{elements: elements}
}

// upheave flushes or swaps databases.
func (w *workload) upheave() {
	flush, old := w.random.IntN(2) == 0, w.model
	for _, shard := range w.shards {
		if flush {
			shard.Flush(1, false)
		} else {
			shard.Swap(0, 1)
		}
	}
	w.model = map[place]entry{}
	for at, e := range old {
		if !flush && at.db < 2 {
			at.db = 1 - at.db
		}
		if !flush || at.db != 1 {
			w.model[at] = e
		}
	}
}

func TestSnapshotUnderWritesShowsOneMoment(t *testing.T) {
	for seed, c := range []struct {
		name         string
		shards, keys int
		blind        uint64
		limit        int64
	}{
		{"one shard", 1, 6000, 0, 0},
		{"four shards", 4, 6000, 0, 0},
		{"evicting", 2, 12000, 0, 12 << 20},
		{"colliding hash", 2, 1500, ^uint64(0xff<<56 | 0x8000), 0},
		{"constant hash", 1, 400, ^uint64(0), 0},
	} {
		t.Run(c.name, func(t *testing.T) {
			w := &workload{
				store:  newStore(t, c.shards, keyspace.Hasher{Seed: 7, Blind: c.blind}),
				random: rand.New(rand.NewPCG(uint64(seed), 1)), model: map[place]entry{}, keys: c.keys, now: 1,
			}
			w.budget.Configure(c.limit, keyspace.Dash)
			w.removed = func(db int, key string) { delete(w.model, place{db, key}) }
			w.checkOneSnapshot(t)
			for round := 0; round < 2 && !testing.Short(); round++ {
				w.checkOneSnapshot(t)
			}
		})
	}
}

func (w *workload) checkOneSnapshot(t *testing.T) {
	for i, kind := range collectionTypes {
		w.grow(i%testDatabases, kind, 1000, 7000) // huge, and so written in pieces
	}
	for range 3 * w.keys {
		w.step()
	}
	w.between = func() {
		for range w.random.IntN(w.keys / 20) {
			w.step()
		}
		switch i := w.random.IntN(60); {
		case i == 59:
			w.upheave()
		case i < len(collectionTypes):
			w.grow(i%testDatabases, collectionTypes[i], 1000, 1)
		case i < 36:
			kind := i % len(collectionTypes)
			at := place{kind % testDatabases, fmt.Sprint(collectionTypes[kind], 1000)}
			if _, d, hash := w.locate(at.db, at.key); i < 30 { // a writer that is waiting for one of them
				d.SavePieceOf(hash, []byte(at.key))
			} else {
				d.Delete(hash, []byte(at.key))
				delete(w.model, at)
			}
		}
	}
	var want map[place]entry
	file := w.capture(t, func() { want = maps.Clone(w.model) })
	w.between = func() {}

	loaded := newStore(t, 3, keyspace.Hasher{Seed: 8})
	if err := loaded.replace(t, file, false); err != nil {
		t.Fatal(err)
	}
	requireContents(t, want, loaded.contents())
	requireContents(t, w.model, w.contents())
}

// meter is a destination that only counts.
type meter struct {
	total int
}

func (m *meter) Write(data []byte) (int, error) {
	m.total += len(data)
	return len(data), nil
}

func TestHugeCollectionIsNeverHeldWhole(t *testing.T) {
	s := newStore(t, 1, keyspace.Hasher{})
	l := list.Open(s.open(0, "huge", object.List))
	for range 100_000 {
		l.Push(list.Back, []byte(strings.Repeat("x", 100)))
	}
	capture, err := s.Begin(t.Context(), time.Hour, func() {})
	if err != nil {
		t.Fatal(err)
	}
	defer capture.Close()
	out, last, largest := &meter{}, 0, 0
	s.mu.Lock()
	s.between = func() { // writes to its neighbours must not force it out
		s.set(0, fmt.Sprint(out.total), "v", 0)
		largest, last = max(largest, out.total-last), out.total
	}
	s.mu.Unlock()
	capture.walks.Wait()
	if err := capture.Write(out, nil); err != nil || out.total < 10_000_000 || largest > 2*chunkBytes {
		t.Errorf("wrote %d bytes, %d of them from one task (%v)", out.total, largest, err)
	}
}

func TestHugeCollectionThatAWriterWaitsForGoesToDiskOrElseStaysInMemory(t *testing.T) {
	for _, writable := range []bool{true, false} {
		s, loaded := newStore(t, 1, keyspace.Hasher{}), newStore(t, 1, keyspace.Hasher{})
		l := list.Open(s.open(0, "huge", object.List))
		for i := range 30_000 {
			l.Push(list.Back, fmt.Appendf(nil, "%0100d", i))
		}
		want := s.contents()
		capture, err := s.Begin(t.Context(), time.Hour, func() {})
		if err != nil {
			t.Fatal(err)
		}
		capture.walks.Wait()
		if !writable {
			capture.spillFile.dir = filepath.Join(t.TempDir(), "missing")
			t.Setenv("TMPDIR", capture.spillFile.dir)
		}
		_, d, hash := s.locate(0, "huge")
		for d.SavePieceOf(hash, []byte("huge")) {
		}
		list.Open(s.open(0, "huge", object.List)).Drop(list.Front, 20_000)
		capture.spillFile.writers.Wait()
		pieces := capture.parts[0].finished[0].pieces
		if inMemory := slices.ContainsFunc(pieces, func(p *piece) bool { return p.data != nil }); inMemory == writable || len(pieces) < 20 {
			t.Errorf("writable %v: %d pieces, some in memory: %v", writable, len(pieces), inMemory)
		}
		var file bytes.Buffer
		if err := errors.Join(capture.Write(&file, nil), loaded.replace(t, file.Bytes(), false)); err != nil {
			t.Fatal(err)
		}
		capture.Close()
		requireContents(t, want, loaded.contents())
	}
}

func TestHugeStringsAreSavedAndLoadedInPieces(t *testing.T) {
	s, loaded := newStore(t, 2, keyspace.Hasher{}), newStore(t, 3, keyspace.Hasher{})
	random := rand.NewChaCha8([32]byte{})
	for i, size := range []int{1<<20 - 1, 1 << 20, 4 << 20, 5<<20 + 1, 5 << 20} {
		value := make([]byte, size)
		_, _ = random.Read(value)
		s.set(i%2, fmt.Sprint(i), string(value), int64(i%2)<<50)
	}
	want := s.contents()
	capture, err := s.Begin(t.Context(), time.Hour, func() {})
	if err != nil {
		t.Fatal(err)
	}
	defer capture.Close()
	s.OnShard(0, func(*keyspace.Shard) {
		s.set(0, "2", "replaced", 0)
		s.open(0, "4", object.String).Set([]byte("changed with no wait"))
	})
	var file bytes.Buffer
	if err := errors.Join(capture.Write(&file, nil), loaded.replace(t, file.Bytes(), false)); err != nil {
		t.Fatal(err)
	}
	requireContents(t, want, loaded.contents())
	if capture.spillFile.size < 5<<20 {
		t.Errorf("%d bytes went to the spill file", capture.spillFile.size)
	}
	if err := loaded.replace(t, file.Bytes()[:file.Len()-100_000], false); !errors.Is(err, rdb.ErrCorrupt) {
		t.Errorf("a file cut off in a string gives %v", err)
	}
}

func TestWritesThatOverflowTheBufferGoToDiskOrElseEndTheSnapshot(t *testing.T) {
	s, loaded := newStore(t, 1, keyspace.Hasher{}), newStore(t, 1, keyspace.Hasher{})
	overwrite := func(value string) {
		for i := range 600 {
			s.set(0, fmt.Sprint(i), strings.Repeat(value, 32<<10), 0)
		}
	}
	for _, wantErr := range []error{nil, ErrOverflow, nil} {
		overwrite("a")
		want := s.contents()
		capture, err := s.Begin(t.Context(), time.Hour, func() {})
		if err != nil {
			t.Fatal(err)
		}
		capture.spillFile.failed.Store(wantErr != nil)
		s.OnShard(0, func(*keyspace.Shard) { overwrite("b") })
		if held := capture.queue.bytes; held > int(bufferLimit(0))+3*chunkBytes {
			t.Errorf("the queue holds %d bytes", held)
		}
		var file bytes.Buffer
		if err := capture.Write(&file, nil); !errors.Is(err, wantErr) {
			t.Errorf("got %v, want %v", err, wantErr)
		}
		capture.Close()
		if wantErr == nil {
			if err := loaded.replace(t, file.Bytes(), false); err != nil {
				t.Fatal(err)
			}
			requireContents(t, want, loaded.contents())
		}
	}
}

func TestSpillTakesWhatTheBufferCannot(t *testing.T) {
	s, loaded := filledStore(t, 60_000), newStore(t, 1, keyspace.Hasher{})
	want := s.contents()
	capture, err := s.Begin(t.Context(), time.Hour, func() {})
	if err != nil {
		t.Fatal(err)
	}
	defer capture.Close()
	capture.Spill()
	for i := range 60_000 {
		s.OnShard(0, func(*keyspace.Shard) { s.set(0, fmt.Sprint(i), "new", 0) })
		capture.queue.mu.Lock()
		for capture.queue.bytes > 4*walkAhead { // as the throttle would
			capture.queue.changed.Wait()
		}
		capture.queue.mu.Unlock()
	}
	var file bytes.Buffer
	if err := errors.Join(capture.Write(&file, nil), loaded.replace(t, file.Bytes(), false)); err != nil {
		t.Fatal(err)
	}
	requireContents(t, want, loaded.contents())
}

func TestFullSyncEndsARunningCapture(t *testing.T) {
	s := newStore(t, 1, keyspace.Hasher{})
	file := s.capture(t, func() {})
	capture, err := s.Begin(context.Background(), time.Hour, func() {})
	if err != nil {
		t.Fatal(err)
	}
	capture.OnFailure(func(error) { capture.Close() })
	if err := s.replace(t, file, false); err != nil || !s.Whole() {
		t.Errorf("got %v", err)
	}
}
