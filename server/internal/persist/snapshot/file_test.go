package snapshot

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/base/config"
	"github.com/dragonflycache/dragonflycache/server/internal/store/keyspace"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/rdb"
)

func filledStore(t *testing.T, keys int) *store {
	s := newStore(t, 2, keyspace.Hasher{})
	for i := range keys {
		s.set(0, fmt.Sprint(i), strings.Repeat("v", 500), 0)
	}
	return s
}

func (s *store) saveNow(t *testing.T) error {
	outcome, err := s.StartSave(false)
	if err != nil {
		t.Fatal(err)
	}
	return <-outcome
}

func TestFailedSaveLeavesTheLastGoodFile(t *testing.T) {
	s := filledStore(t, 5000)
	if err := s.saveNow(t); err != nil {
		t.Fatal(err)
	}
	good, _ := os.ReadFile(s.path())
	s.set(0, "new", "v", 0)
	tasks := 0
	s.between = func() {
		tasks++
		if tasks == 5 {
			s.invalidate()
		}
	}
	err := s.saveNow(t)
	now, _ := os.ReadFile(s.path())
	files, _ := os.ReadDir(filepath.Dir(s.path()))
	if err == nil || !bytes.Equal(good, now) || len(files) != 1 {
		t.Errorf("error %v, %d files, last good one intact: %v", err, len(files), bytes.Equal(good, now))
	}
	if _, err := s.StartSave(false); !errors.Is(err, ErrIncomplete) {
		t.Errorf("a save of incomplete data: %v", err)
	}
}

func TestNextSnapshotBeginsOnlyOnceTheFileIsInPlace(t *testing.T) {
	s := filledStore(t, 100)
	begun := make(chan struct{})
	s.between = sync.OnceFunc(func() { close(begun) })
	if _, err := s.StartSave(false); err != nil {
		t.Fatal(err)
	}
	<-begun
	s.capture(t, func() {
		if _, err := os.Stat(s.path()); err != nil {
			t.Error(err)
		}
	})
}

func TestExitBeforeTheLoadSavesNothing(t *testing.T) {
	s := filledStore(t, 0)
	err := s.SaveAtExit()
	if files, _ := os.ReadDir(filepath.Dir(s.path())); err != nil || len(files) > 0 {
		t.Errorf("it wrote %v (%v)", files, err)
	}
}

func TestLoadRemovesOnlyWhatAKilledSaveLeft(t *testing.T) {
	s := filledStore(t, 0)
	dir := filepath.Dir(s.path())
	for _, name := range []string{"temp-dump.rdb-123", "temp-dump.rdb-mine", "temp-other.rdb-123"} {
		if err := os.WriteFile(filepath.Join(dir, name), nil, 0o600); err != nil {
			t.Fatal(err)
		}
	}
	err := s.LoadFile(t.Context(), func(Notes) { t.Error("there is nothing to load") })
	if files, _ := os.ReadDir(dir); err != nil || len(files) != 2 || files[0].Name() != "temp-dump.rdb-mine" {
		t.Errorf("left %v (%v)", files, err)
	}
}

// The operator would take a server that is neither loading nor whole for one with an empty volume.
func TestAServerWhoseFileFailsToLoadStaysLoading(t *testing.T) {
	s := filledStore(t, 100)
	file := s.capture(t, func() {})
	for size, fails := range map[int]bool{len(file): false, len(file) / 2: true} {
		if err := os.WriteFile(s.path(), file[:size], 0o600); err != nil {
			t.Fatal(err)
		}
		if err := s.LoadFile(t.Context(), func(Notes) {}); (err != nil) != fails {
			t.Errorf("with %d of %d bytes: Loading is %t after %v", size, len(file), s.Loading(), err)
		}
	}
}

func TestFileLargerThanMaxMemory(t *testing.T) {
	const limit = 2 << 20
	file := filledStore(t, 20000).capture(t, func() {})
	s := newStore(t, 2, keyspace.Hasher{})
	s.budget.Configure(limit, keyspace.NoEviction)
	if err := s.replace(t, file, true); !errors.Is(err, ErrTooLarge) || s.Whole() || len(s.contents()) > 0 {
		t.Errorf("without eviction: %v, with %d keys left", err, len(s.contents()))
	}
	s.budget.Configure(limit, keyspace.Dash)
	if err := s.replace(t, file, true); err != nil || len(s.contents()) < 2000 || s.budget.Used() > limit*11/10 {
		t.Errorf("in cache mode: %v, with %d keys in %d bytes", err, len(s.contents()), s.budget.Used())
	}
	if err := s.replace(t, file, false); err != nil || len(s.contents()) != 20000 {
		t.Errorf("on a replica: %v, with %d keys", err, len(s.contents()))
	}
}

func TestFileJustOverMaxMemoryLoadsWhole(t *testing.T) {
	file, full := filledStore(t, 10000).capture(t, func() {}), newStore(t, 2, keyspace.Hasher{})
	if err := full.replace(t, file, true); err != nil {
		t.Fatal(err)
	}
	for _, policy := range []keyspace.Policy{keyspace.NoEviction, keyspace.Dash} {
		s := newStore(t, 2, keyspace.Hasher{})
		s.budget.Configure(full.budget.Used()*98/100, policy)
		if err := s.replace(t, file, true); err != nil || len(s.contents()) != 10000 {
			t.Errorf("policy %v: %v, with %d keys", policy, err, len(s.contents()))
		}
	}
}

func fileOf(records ...[]byte) []byte {
	file := append(rdb.AppendHeader(nil), bytes.Join(records, nil)...)
	return rdb.AppendFooter(file, rdb.Checksum(0, file))
}

func stringKey(name string, expireAt int64) []byte {
	return rdb.AppendString(rdb.AppendString(rdb.AppendKeyStart(nil, rdb.String, expireAt), []byte(name)), []byte("v"))
}

func TestRefusedFilesLeaveNothingBehind(t *testing.T) {
	twice := append(rdb.AppendKeyStart(nil, rdb.Set, rdb.NoExpiry), "\x01s\x02\x01a\x01a"...)
	for want, file := range map[string][]byte{
		`key "k" in database 0: corrupt RDB data: the key appears twice`: fileOf(stringKey("k", 1<<60), stringKey("k", 1<<60)),
		`key "s" in database 0: corrupt RDB data: it holds "a" twice`:    fileOf(twice),
		`key "k" in database 7: database 7 (databases is 3)`:             fileOf(rdb.AppendSelectDB(nil, 7), stringKey("k", 1<<60)),
		"it ends early": fileOf(stringKey("k", 1<<60), twice)[:38],
	} {
		s := newStore(t, 2, keyspace.Hasher{})
		err := s.replace(t, file, true)
		if used := s.shards[0].Arena.Used() + s.shards[1].Arena.Used(); err == nil || !strings.Contains(err.Error(), want) || used != 0 {
			t.Errorf("got %v and %d bytes in use, want %s", err, used, want)
		}
	}
}

func TestExpiredKeysAreKeptOnlyForReplication(t *testing.T) {
	history := rdb.AppendAux(nil, NoteHistory, []byte("id"))
	for _, c := range []struct {
		file    []byte
		bounded bool
		want    int
	}{{fileOf(stringKey("k", 5)), true, 0}, {fileOf(stringKey("k", 5)), false, 1}, {fileOf(history, stringKey("k", 5)), true, 1}} {
		s := newStore(t, 1, keyspace.Hasher{})
		if err := s.replace(t, c.file, c.bounded); err != nil || len(s.contents()) != c.want {
			t.Errorf("%q: %d keys, %v", c.file, len(s.contents()), err)
		}
	}
}

func TestMemcachedFlagsSurvive(t *testing.T) {
	s, loaded := filledStore(t, 10), newStore(t, 1, keyspace.Hasher{})
	v := s.open(0, "5", object.String)
	v.SetFields(object.Memcached)
	copy(v.Entry().Field(object.Memcached), "flags")
	if err := loaded.replace(t, s.capture(t, func() {}), true); err != nil {
		t.Fatal(err)
	}
	for i := range 10 {
		if field := loaded.open(0, fmt.Sprint(i), object.String).Entry().Field(object.Memcached); bytes.HasPrefix(field, []byte("flags")) != (i == 5) {
			t.Errorf("key %d has %q", i, field)
		}
	}
}

func TestSchedule(t *testing.T) {
	start := time.Date(2030, 1, 1, 0, 0, 30, 0, time.UTC)
	cron := &config.Settings{SnapshotCron: "*/2 * * * *"}
	points := &config.Settings{Save: []config.SavePoint{{After: time.Minute, Changes: 10}}}
	var s schedule
	for i, step := range []struct {
		seconds  int
		settings *config.Settings
		record   saves
		changes  int64
		want     bool
	}{
		{0, cron, saves{}, 0, false},
		{89, cron, saves{}, 0, false},
		{90, cron, saves{}, 0, true},
		{91, cron, saves{}, 0, false},
		{300, points, saves{lastGood: start}, 9, false},
		{59, points, saves{lastGood: start}, 10, false},
		{60, points, saves{lastGood: start}, 10, true},
		{60, points, saves{lastGood: start, lastChanges: 1}, 10, false},
		{60, points, saves{lastErr: ErrOverflow, startedAt: start.Add(58 * time.Second)}, 10, false},
		{0, points, saves{scheduled: true, running: true}, 0, false},
		{0, points, saves{scheduled: true}, 0, true},
	} {
		if got := s.due(start.Add(time.Duration(step.seconds)*time.Second), step.settings, step.record, step.changes); got != step.want {
			t.Errorf("step %d: due is %v", i, got)
		}
	}
}
