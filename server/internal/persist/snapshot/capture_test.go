package snapshot

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"math/rand/v2"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/base/config"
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
		elements = append(elements, addElement(&b, w.serial, name))
	}
	w.model[at] = entry{elements: elements}
}

// addElement returns the element as elementsOf shows it.
func addElement(b *builder, serial uint64, name []byte) (shown string) {
	switch shown = string(name); b.value.Type() {
	case object.Hash:
		_, shown = b.Field(name, []byte("x")), shown+"x"
	case object.SortedSet:
		_, shown = b.Scored(name, float64(serial%7)), fmt.Sprint(shown, float64(serial%7))
	case object.Stream:
		_, shown = b.StreamEntry(rdb.StreamID{Ms: serial}, [][]byte{name, name}), fmt.Sprint(shown, shown, serial)
	default:
		_ = b.Element(name)
	}
	return shown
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
			at := place{kind % testDatabases, fmt.Sprint(w.types.Of(collectionTypes[kind]).Name, " ", 1000)}
			if _, d, hash := w.locate(at.db, at.key); i < 30 { // a writer that is waiting for one of them
				w.awaitSaved(at)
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

// awaitSaved is a writer that waits for a value, while others write between its pieces.
func (w *workload) awaitSaved(at place) {
	for readiness := keyspace.MorePieces; readiness != keyspace.Ready; w.step() {
		_, d, hash := w.locate(at.db, at.key)
		readiness = d.SaveAhead(hash, []byte(at.key), true)
	}
}

// begin starts a capture whose writer has not begun, as if its destination had stopped.
func (s *store) begin(t *testing.T) *Capture {
	capture, err := s.Begin(t.Context(), time.Hour, func() {})
	if err != nil {
		t.Fatal(err)
	}
	return capture
}

// finish writes and closes a capture, and checks what it holds.
func finish(t *testing.T, capture *Capture, want map[place]entry) {
	t.Helper()
	defer capture.Close()
	var file bytes.Buffer
	loaded := newStore(t, 3, keyspace.Hasher{})
	if err := errors.Join(capture.Write(&file, nil), loaded.replace(t, file.Bytes(), false)); err != nil {
		t.Fatal(err)
	}
	requireContents(t, want, loaded.contents())
}

func (c *Capture) held() (bytes int) {
	c.queue.update(func() { bytes = c.queue.held })
	return bytes
}

func (s *store) withoutTemporaryFiles(t *testing.T) {
	settings := *s.config.Current()
	settings.Dir = filepath.Join(t.TempDir(), "missing")
	s.config = config.NewStore(&settings)
	t.Setenv("TMPDIR", settings.Dir)
}

// saveAhead is one turn of a writer that waits for a key.
func (s *store) saveAhead(key string) (readiness keyspace.Readiness) {
	s.OnShard(0, func(*keyspace.Shard) {
		_, d, hash := s.locate(0, key)
		readiness = d.SaveAhead(hash, []byte(key), true)
	})
	return readiness
}

func storeWithAHugeList(t *testing.T) *store {
	s := newStore(t, 1, keyspace.Hasher{})
	l := list.Open(s.open(0, "huge", object.List))
	for i := range 15_000 {
		l.Push(list.Back, fmt.Appendf(nil, "%01000d", i))
	}
	return s
}

func TestHugeCollectionIsNeverHeldWhole(t *testing.T) {
	s := storeWithAHugeList(t)
	want, capture, most := s.contents(), s.begin(t), 0
	s.mu.Lock()
	s.between = func() { // writes to its neighbours must not force it out
		s.set(0, fmt.Sprint(rand.Int()), "v", 0)
		most = max(most, capture.held())
	}
	s.mu.Unlock()
	finish(t, capture, want)
	if most > 2*walkAhead*chunkBytes || capture.spillFile.size > 0 {
		t.Errorf("%d bytes were in memory, and %d in the spill file", most, capture.spillFile.size)
	}
}

func TestHugeCollectionThatAWriterWaitsForGoesToDisk(t *testing.T) {
	s := storeWithAHugeList(t)
	want, capture := s.contents(), s.begin(t)
	for s.saveAhead("huge") != keyspace.Ready {
		if held := capture.held(); held > capture.queue.limit {
			t.Fatalf("the queue holds %d bytes", held)
		}
	}
	s.OnShard(0, func(*keyspace.Shard) { list.Open(s.open(0, "huge", object.List)).Drop(list.Front, 10_000) })
	finish(t, capture, want)
}

func TestWithNoTemporaryFileAWriterWaitsForTheDestination(t *testing.T) {
	s := storeWithAHugeList(t)
	s.withoutTemporaryFiles(t)
	want, capture := s.contents(), s.begin(t)
	readiness := keyspace.MorePieces
	for readiness == keyspace.MorePieces {
		readiness = s.saveAhead("huge")
	}
	if held := capture.held(); readiness != keyspace.NoRoom || held > capture.queue.limit+chunkBytes {
		t.Fatalf("got %d with %d bytes in the queue", readiness, held)
	}
	if !capture.queue.stuck(0) || capture.queue.stuck(time.Hour) {
		t.Error("the queue does not know how long it has been full")
	}
	var writer sync.WaitGroup
	defer writer.Wait()
	writer.Go(func() {
		for ; readiness != keyspace.Ready; readiness = s.saveAhead("huge") {
			if readiness == keyspace.NoRoom {
				<-s.tidied
			}
		}
	})
	finish(t, capture, want)
}

func TestAWriteSavesOnlyItsOwnKeyAndOtherWorkSavesNone(t *testing.T) {
	for _, policy := range []keyspace.Policy{keyspace.Dash, keyspace.DashClassic} {
		s := newStore(t, 1, keyspace.Hasher{})
		s.budget.Configure(1<<30, policy)
		for i := range 5000 {
			s.set(0, fmt.Sprint(i), "v", 1<<50)
		}
		shard, saver := s.shard(0), new(keyCounter)
		shard.StartSnapshot(saver)
		for i := range 5000 {
			_, d, hash := s.locate(0, fmt.Sprint(i))
			d.Read(hash, fmt.Append(nil, i))
			s.set(0, fmt.Sprint("new", i), "v", 0)
			s.set(0, fmt.Sprint(i%100), "changed", 0)
			shard.Tidy(true)
		}
		forced := saver.keys
		for !shard.SnapshotStep() {
		}
		if forced != 100 || saver.keys != 5000 {
			t.Errorf("%v: writes to 100 keys saved %d, and the walk brought that to %d", policy, forced, saver.keys)
		}
	}
}

func TestWhatASaveAllocatesDoesNotGrowWithTheKeysWritten(t *testing.T) {
	const keys = 100_000
	s, value := newStore(t, 2, keyspace.Hasher{}), strings.Repeat("v", 1024)
	names := make([][]byte, keys)
	for i := range names {
		names[i] = fmt.Append(nil, i)
		s.set(0, string(names[i]), value, 0)
	}
	next := 0
	s.between = func() { // a little faster than the walks
		for end := min(next+200, keys); next < end; next++ {
			hash := s.hasher.Hash(names[next])
			s.shard(keyspace.ShardOf(hash, 2)).DB(0).Put(hash, names[next], object.String, len(value), 0)
		}
	}
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	capture := s.begin(t)
	defer capture.Close()
	if err := capture.Write(io.Discard, nil); err != nil {
		t.Fatal(err)
	}
	runtime.ReadMemStats(&after)
	buffers := len(capture.queue.buffers.spare) * chunkBytes
	if other := int(after.TotalAlloc-before.TotalAlloc) - buffers; other > 10*keys || next < keys/2 {
		t.Errorf("%d writes: it allocated %d bytes beside %d of buffers", next, other, buffers)
	}
}

type keyCounter struct {
	keyspace.Saver
	keys int
}

func (k *keyCounter) Save(int, *object.Value) { k.keys++ }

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
	if err := loaded.replace(t, file.Bytes()[:file.Len()-100_000], false); !errors.Is(err, rdb.ErrCorrupt) {
		t.Errorf("a file cut off in a string gives %v", err)
	}
}

// Such are eviction, and a command that cannot yield.
func TestWritesThatCannotWaitGoToDiskOrElseEndTheSnapshot(t *testing.T) {
	s := newStore(t, 1, keyspace.Hasher{})
	overwrite := func(value string, after func()) {
		for i := range 600 {
			s.set(0, fmt.Sprint(i), strings.Repeat(value, 32<<10), 0)
			after()
		}
	}
	overflow := func() (*Capture, map[place]entry) {
		overwrite("a", func() {})
		want, capture := s.contents(), s.begin(t)
		s.OnShard(0, func(*keyspace.Shard) {
			overwrite("b", func() {
				if held := capture.held(); held > capture.queue.ceiling {
					t.Errorf("the queue holds %d bytes", held)
				}
			})
		})
		return capture, want
	}
	capture, want := overflow()
	finish(t, capture, want)

	s.withoutTemporaryFiles(t)
	capture, _ = overflow()
	if err := capture.Write(io.Discard, nil); !errors.Is(err, ErrOverflow) {
		t.Errorf("got %v", err)
	}
	capture.Close()
	want = s.contents()
	finish(t, s.begin(t), want)
}

func TestSpillTakesWhatASlowDestinationCannot(t *testing.T) {
	s := filledStore(t, 60_000)
	want, capture := s.contents(), s.begin(t)
	capture.Spill()
	for i := range 60_000 {
		s.OnShard(0, func(*keyspace.Shard) { s.set(0, fmt.Sprint(i), "new", 0) })
		q := capture.queue
		q.mu.Lock()
		q.await(func() bool { return q.held < q.limit/2 }) // where the throttle would begin
		q.mu.Unlock()
	}
	finish(t, capture, want)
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
