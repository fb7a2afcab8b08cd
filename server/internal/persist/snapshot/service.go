// Package snapshot writes the keyspace as an RDB file at one moment, without a fork, and loads one.
//
// A capture begins at a barrier across all shards. Each shard then encodes its own keys, in short
// slices or just before a write changes them, into chunks that one goroutine writes out. Loading
// is the mirror image: one goroutine decodes, and the shards insert side by side. The package also
// turns single values into DUMP payloads and back, and keeps the snapshot file and its schedule.
//
// It reaches shards only through its Host, and touches the files in the configured directory.
// Unless they say otherwise, its methods block, and must not be called on an event loop.
package snapshot

import (
	"context"
	"log/slog"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/base/config"
	"github.com/dragonflycache/dragonflycache/server/internal/base/ledger"
	"github.com/dragonflycache/dragonflycache/server/internal/base/throttle"
	"github.com/dragonflycache/dragonflycache/server/internal/store/keyspace"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/types/datatype"
)

// Host is the engine, as snapshots need it. Unless it says otherwise, each method returns when its work is done.
type Host interface {
	Shards() int
	// OnShard runs a short task as the owner of a shard.
	OnShard(index int, task func(*keyspace.Shard))
	// Barrier runs each on every shard at one place in the order of commands, and atMoment at that
	// place in the journal, with the database that the journal has selected there.
	Barrier(each func(*keyspace.Shard), atMoment func(streamDB int))
	// Tidy has every shard do its background work soon, and retry the writes that wait for a snapshot. It does not block.
	Tidy()
	// Flush empties every database, and journals nothing.
	Flush()
	// SetLoading makes clients' commands fail with LOADING, or lets them run again.
	SetLoading(loading bool)
	// Changes counts the writes since the start.
	Changes() int64
}

// Functions is the function libraries, which are saved and loaded with the keys.
type Functions interface {
	Sources() []string
	Add(source []byte) error
	Clear()
}

// Placement says which slots the data is for. It is empty unless the cache is or has been sharded.
type Placement interface {
	// Text does not block.
	Text() string
	// Load comes before the first key, and with "" once the data has been dropped.
	Load(text string) error
}

// Notes are the named records at the head of a snapshot.
type Notes map[string]string

// The notes that place a snapshot in a replication stream, under Redis's names.
const (
	NoteHistory  = "repl-id"
	NoteOffset   = "repl-offset"
	NoteStreamDB = "repl-stream-db"
)

// More notes.
const (
	NoteSavedAt   = "ctime"              // Unix seconds
	NoteEpoch     = "dfcache-data-epoch" // under an operator
	notePlacement = "dfcache-slots"
	NoteLogBase   = "aof-base" // "1" in the base of an append-only log
)

// Int returns a note that holds a number of 0 or more.
func (n Notes) Int(name string) (int64, bool) {
	value, err := strconv.ParseInt(n[name], 10, 64)
	return value, err == nil && value >= 0
}

// Service is one server's snapshots. It is safe for concurrent use.
type Service struct {
	// Functions must be set before the server starts.
	Functions Functions
	// BeforeRead, if set before the server starts, may hold up each read of the snapshot file.
	BeforeRead func(context.Context)
	// Saved, if set before the server starts, gets the notes of each new snapshot file before another snapshot can begin.
	Saved func(Notes)
	// Placement, if set before the server starts, is saved and loaded with the keys.
	Placement Placement

	host       Host
	types      *datatype.Registry
	config     *config.Store
	throttle   *throttle.Throttle
	ledger     *ledger.Ledger
	log        *slog.Logger
	annotators []func(notes Notes, streamDB int)
	observers  []func(Notes)

	turn       chan struct{} // holds a token during a capture or a load
	ctx        context.Context
	stop       context.CancelFunc
	background sync.WaitGroup
	progress   progress

	mu      sync.Mutex
	whole   atomic.Bool // changed under mu; commands read it without
	loading bool
	capture *Capture
	saves   saves
}

// progress is how far the running or last load has come.
type progress struct {
	startedAt, bytes, totalBytes, keys, expired, skipped atomic.Int64
}

// New returns the service of a server whose data is whole and empty, and which is to call LoadFile and EndLoading.
func New(host Host, types *datatype.Registry, store *config.Store, limiter *throttle.Throttle, memory *ledger.Ledger, log *slog.Logger) *Service {
	s := &Service{host: host, types: types, config: store, throttle: limiter, ledger: memory, log: log, turn: make(chan struct{}, 1), loading: true}
	s.whole.Store(true)
	s.ctx, s.stop = context.WithCancel(context.Background())
	s.saves.lastGood = time.Now()
	return s
}

// Close abandons a running save and waits for the service's goroutines.
func (s *Service) Close() {
	s.mu.Lock()
	s.stop()
	s.mu.Unlock()
	s.background.Wait()
}

// Annotate registers a function that adds notes to each snapshot. It runs at the snapshot's place in
// the journal and must not block. Register it before the server starts.
func (s *Service) Annotate(annotate func(notes Notes, streamDB int)) {
	s.annotators = append(s.annotators, annotate)
}

// OnLoad registers a function that gets the notes of each snapshot loaded, from the file or from a
// primary, before the data counts as whole. Register it before the server starts.
func (s *Service) OnLoad(observe func(Notes)) { s.observers = append(s.observers, observe) }

func (s *Service) standardNotes() Notes {
	return Notes{"redis-bits": "64", NoteSavedAt: strconv.FormatInt(time.Now().Unix(), 10)}
}

func (s *Service) notePlacement(notes Notes) {
	if s.Placement != nil && s.Placement.Text() != "" {
		notes[notePlacement] = s.Placement.Text()
	}
}

func (s *Service) loadPlacement(text string) error {
	if s.Placement == nil {
		return nil
	}
	return s.Placement.Load(text)
}

// Whole reports whether the data is a complete copy as of some moment. Only then is it saved or
// given to a replica. It does not block.
func (s *Service) Whole() bool { return s.whole.Load() }

// Loading reports whether a load is running, or the file is yet to be looked for. It does not block.
func (s *Service) Loading() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.loading
}

// SetWhole declares the data whole or not. It does not block.
func (s *Service) SetWhole(whole bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.whole.Store(whole)
}

func (s *Service) invalidate() {
	s.SetWhole(false)
	s.interrupt(ErrReplaced)
}

// interrupt gives up the running capture, if there is one.
func (s *Service) interrupt(why error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.capture != nil {
		s.capture.cancel(why)
	}
}

// admit records the running capture, or with nil its end, and reports whether the data is whole.
func (s *Service) admit(c *Capture) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.capture = nil
	if s.whole.Load() {
		s.capture = c
	}
	return s.whole.Load()
}

func (s *Service) setLoading(loading bool) {
	if loading {
		s.progress.startedAt.Store(time.Now().Unix())
		s.progress.keys.Store(0)
		s.progress.expired.Store(0)
		s.progress.skipped.Store(0)
	} else {
		s.progress.bytes.Store(0)
		s.progress.totalBytes.Store(0)
	}
	s.host.SetLoading(loading)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.loading = loading
}

func (s *Service) takeTurn(ctx context.Context) error {
	select {
	case s.turn <- struct{}{}:
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}

func (s *Service) endTurn() { <-s.turn }

// FindNative returns some key whose type Redis and Valkey do not have. found is nil if there is none.
func (s *Service) FindNative(ctx context.Context) (key string, found *datatype.Native) {
	visit := func(entry object.Entry) {
		if native := s.types.Of(entry.Type()).Native; native != nil {
			key, found = string(entry.Key()), native
		}
	}
	for i := range s.host.Shards() {
		var stats keyspace.Stats
		s.host.OnShard(i, func(shard *keyspace.Shard) { shard.AddStats(&stats) })
		for db, counts := range stats.DBs {
			for cursor, more := uint64(0), counts.Keys > 0; more && found == nil && ctx.Err() == nil; more = cursor != 0 {
				s.host.OnShard(i, func(shard *keyspace.Shard) { cursor = scanSome(shard.DB(db), cursor, visit) })
			}
		}
	}
	return key, found
}

func scanSome(db *keyspace.DB, cursor uint64, visit func(object.Entry)) uint64 {
	for range walkSteps / 4 {
		cursor = db.Scan(cursor, visit)
		if cursor == 0 {
			break
		}
	}
	return cursor
}
