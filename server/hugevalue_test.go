package server_test

import (
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/dragonflycache/dragonflycache/server"
	"github.com/dragonflycache/dragonflycache/server/internal/dev/servertest"
	"github.com/dragonflycache/dragonflycache/server/internal/engine"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/types/list"
)

const hugeLength = 5000

func pushHuge(c *servertest.Client, key string) {
	request := []any{"RPUSH", key}
	for range hugeLength {
		request = append(request, strings.Repeat("x", 100))
	}
	c.Do(request...)
}

// slowSaver takes pieces of a huge list until it is released.
type slowSaver struct {
	released, full                atomic.Bool
	pieces, savedLength, refusals atomic.Int64
}

func (s *slowSaver) SavePiece(_ int, v *object.Value) bool {
	s.pieces.Add(1)
	s.savedLength.Store(int64(list.Open(v).Len()))
	return s.released.Load()
}

func (s *slowSaver) Full(int, *object.Value) bool {
	full := s.full.Load()
	if full {
		s.refusals.Add(1)
	}
	return full
}

func (*slowSaver) Save(int, *object.Value) {}
func (*slowSaver) Borrow(int64) bool       { return true }

func startSlowSnapshot(s *server.Server) *slowSaver {
	saver := new(slowSaver)
	_ = server.EngineOf(s).Barrier(func(c *exec.Call) {
		for i := range c.Shards() {
			c.Shard(i).StopSnapshot()
			c.Shard(i).StartSnapshot(saver)
		}
	})
	return saver
}

func (s *slowSaver) awaitPiece(t *testing.T, what any) {
	t.Helper()
	servertest.Eventually(t, fmt.Sprint(what, " has the list saved"), func() bool { return s.pieces.Load() > 0 })
}

func writeOtherKeys(c *servertest.Client) {
	for key := range 20 {
		c.Expect("OK", "SET", key, "v")
	}
}

func TestAWriteThatWaitsForASnapshotDelaysNoOtherKey(t *testing.T) {
	writes := [][][]any{
		{{"RPUSH", "huge", "x"}},
		{{"MSET", "a", 1, "huge", 2, "b", 3}},
		{{"MOVE", "huge", 1}},
		{{"SET", "huge", "x"}},
		{{"BLMOVE", "huge", "elsewhere", "LEFT", "LEFT", 0}},
		{{"MULTI"}, {"SET", "a", 1}, {"LPOP", "huge"}, {"EXEC"}},
		{{"EVAL", "return redis.call('LPOP', KEYS[1])", 1, "huge"}},
	}
	for _, threads := range []string{"1", "4"} {
		s := servertest.Start(t, "proactor_threads", threads)
		writer, other := servertest.Dial(t, s.Addr()), servertest.Dial(t, s.Addr())
		for _, requests := range writes {
			writer.Expect("OK", "FLUSHALL")
			pushHuge(writer, "huge")
			saver := startSlowSnapshot(s)
			for _, request := range requests {
				writer.Send(request...)
			}
			saver.awaitPiece(t, requests)
			writeOtherKeys(other)
			saver.released.Store(true)
			for range requests {
				if reply := writer.Receive().String(); strings.HasPrefix(reply, "-") {
					t.Fatalf("%v: %s", requests, reply)
				}
			}
			if saved := saver.savedLength.Load(); saved != hugeLength || other.Do("LLEN", "huge").Int == hugeLength {
				t.Errorf("%s threads, %v: the snapshot got %d elements, or the write was lost", threads, requests, saved)
			}
		}
	}
}

func TestWritesThatWaitForRoomInASnapshotAreLeftAlone(t *testing.T) {
	writes := [][][]any{
		{{"SET", "k", "x"}},
		{{"DEL", "a", "k", "b"}},
		{{"RENAME", "k", "other"}},
		{{"MULTI"}, {"APPEND", "k", "x"}, {"EXEC"}},
		{{"EVAL", "return redis.call('DEL', KEYS[1])", 1, "k"}},
	}
	for _, threads := range []string{"1", "4"} {
		s := servertest.Start(t, "proactor_threads", threads)
		writer, reader := servertest.Dial(t, s.Addr()), servertest.Dial(t, s.Addr())
		for _, requests := range writes {
			writer.Expect("OK", "MSET", "k", "old", "unrelated", "v")
			saver := startSlowSnapshot(s)
			saver.full.Store(true)
			for _, request := range requests {
				writer.Send(request...)
			}
			servertest.Eventually(t, "the write is refused room", func() bool { return saver.refusals.Load() > 0 })
			for range 200 { // each is a turn of the loop
				reader.Expect(`"v"`, "GET", "unrelated")
			}
			if asked := saver.refusals.Load(); asked > 20 {
				t.Errorf("%s threads, %v: asked for room %d times", threads, requests, asked)
			}
			saver.full.Store(false)
			server.EngineOf(s).Tidy()
			for range requests {
				writer.Receive()
			}
			if got := reader.Do("GET", "k").Str; got == "old" {
				t.Errorf("%s threads, %v: the write was lost", threads, requests)
			}
		}
	}
}

func TestAWokenWriteThatWaitsForASnapshotDelaysNoOtherKey(t *testing.T) {
	for _, threads := range []string{"1", "4"} {
		for _, c := range []struct {
			db            int // of the list when the snapshot starts
			blocked, wake []any
		}{
			{1, []any{"BLMOVE", "source", "huge", "LEFT", "LEFT", 0}, []any{"RPUSH", "source", "x"}},
			{2, []any{"BLMOVE", "huge", "elsewhere", "LEFT", "LEFT", 0}, []any{"SWAPDB", 1, 2}},
		} {
			s := servertest.Start(t, "proactor_threads", threads)
			waiter, other := servertest.Dial(t, s.Addr()), servertest.Dial(t, s.Addr())
			other.Expect("OK", "SELECT", c.db)
			pushHuge(other, "huge")
			other.Expect("OK", "SELECT", 1)
			waiter.Expect("OK", "SELECT", 1)
			waiter.Send(c.blocked...)
			servertest.Eventually(t, "the client blocks", func() bool { return other.Blocked() == 1 })
			saver := startSlowSnapshot(s)
			other.Do(c.wake...)
			saver.awaitPiece(t, c.wake)
			writeOtherKeys(other)
			saver.released.Store(true)
			if moved := waiter.Receive().Str; !strings.HasPrefix(moved, "x") || saver.savedLength.Load() != hugeLength {
				t.Errorf("%s threads, %v: moved %q, and the snapshot got %d elements", threads, c.wake, moved, saver.savedLength.Load())
			}
		}
	}
}

func TestAHugeValueLeavesDuringASnapshotAndDelaysNothing(t *testing.T) {
	const lifetime = time.Hour
	for _, threads := range []string{"1", "4"} {
		var ahead atomic.Int64
		s := startTunedWith(t, threads, func(o *engine.Options) {
			o.Clock = func() time.Time { return time.Now().Add(time.Duration(ahead.Load())) }
		})
		c := servertest.Dial(t, s.Addr())
		c.Expect("OK", "CONFIG", "SET", "maxmemory-policy", "volatile-ttl")
		for way, leave := range map[string]func(){
			"deleted":      func() { c.Expect("1", "DEL", "a", "huge", "b") },
			"stored over":  func() { c.Expect("1", "SORT", "small", "STORE", "huge") },
			"copied over":  func() { c.Play("SELECT 1 => OK\nSET from v => OK\nCOPY from huge DB 0 REPLACE => 1\nSELECT 0 => OK") },
			"expired":      func() { ahead.Add(int64(2 * lifetime)) },
			"read expired": func() { ahead.Add(int64(2 * lifetime)); c.Expect("0", "LLEN", "huge") },
			"evicted":      func() { c.Expect("OK", "CONFIG", "SET", "maxmemory", "400kb") },
		} {
			c.Expect("OK", "CONFIG", "SET", "maxmemory", 0)
			c.Expect("OK", "FLUSHALL", "SYNC")
			c.Expect("1", "RPUSH", "small", 1)
			pushHuge(c, "huge")
			c.Expect("1", "EXPIRE", "huge", int(lifetime.Seconds()))
			saver := startSlowSnapshot(s)
			c.Expect("1", "SORT", "huge", "ALPHA", "LIMIT", 0, 1, "STORE", "first") // it only reads the list
			leave()
			saver.awaitPiece(t, way)
			writeOtherKeys(c)
			c.Expect("OK", "SET", "huge", "new")
			saver.released.Store(true)
			servertest.Eventually(t, way+": the list is freed", func() bool {
				return server.EngineOf(s).Budget.Used() < hugeLength*100/2
			})
			c.Expect(`"new"`, "GET", "huge")
			if saver.savedLength.Load() != hugeLength {
				t.Errorf("%s threads, %s: the snapshot got %d elements", threads, way, saver.savedLength.Load())
			}
		}
	}
}

func TestHugeListsThatTradeElementsKeepTheirTotalInASnapshotAndOnAReplica(t *testing.T) {
	const lists = 4
	dir := t.TempDir()
	addr := servertest.Start(t, "proactor_threads", "3", "dir", dir).Addr()
	c := servertest.Dial(t, addr)
	for key := range 2 * lists {
		pushHuge(c, fmt.Sprint(key%lists))
	}
	var stop atomic.Bool
	var traders sync.WaitGroup
	defer traders.Wait()
	defer stop.Store(true)
	for from := range lists {
		trader := servertest.Dial(t, addr)
		traders.Go(func() {
			for turn := 0; !stop.Load(); turn++ {
				if to := (from + 1) % lists; turn%2 == 0 {
					trader.Do("LMOVE", from, to, "LEFT", "RIGHT")
				} else {
					trader.Do("EVAL", "return redis.call('LMOVE', ARGV[1], ARGV[2], 'LEFT', 'RIGHT')", 0, to, from)
				}
			}
		})
	}
	expectTotal := func(copied *servertest.Client) {
		copied.Expect(fmt.Sprint(2*lists*hugeLength), "EVAL_RO",
			"local n = 0 for key = 0, ARGV[1] - 1 do n = n + redis.call('LLEN', key) end return n", 0, lists)
	}
	c.Expect("OK", "SAVE")
	expectTotal(servertest.Dial(t, servertest.Start(t, "dir", dir).Addr()))
	replica := servertest.Dial(t, servertest.Start(t, "replicaof", strings.Replace(addr, ":", " ", 1)).Addr())
	servertest.Eventually(t, "the replica is synced", func() bool {
		return strings.Contains(replica.Do("INFO", "replication").Str, "master_link_status:up")
	})
	expectTotal(replica)
}
