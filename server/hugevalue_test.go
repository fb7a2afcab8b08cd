package server_test

import (
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/dragonflycache/dragonflycache/server"
	"github.com/dragonflycache/dragonflycache/server/internal/engine"
	"github.com/dragonflycache/dragonflycache/server/internal/list"
	"github.com/dragonflycache/dragonflycache/server/internal/object"
	"github.com/dragonflycache/dragonflycache/server/internal/servertest"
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
	released            atomic.Bool
	pieces, savedLength atomic.Int64
}

func (s *slowSaver) SavePiece(_ int, v *object.Value) bool {
	s.pieces.Add(1)
	s.savedLength.Store(int64(list.Open(v).Len()))
	return s.released.Load()
}

func (*slowSaver) Save(int, *object.Value) {}

func TestAWriteThatWaitsForASnapshotDelaysNoOtherKey(t *testing.T) {
	writes := [][][]any{
		{{"RPUSH", "huge", "x"}},
		{{"DEL", "a", "huge", "b"}},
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
			saver := new(slowSaver)
			_ = server.EngineOf(s).Barrier(func(c *engine.Call) {
				for i := range c.Shards() {
					c.Shard(i).StopSnapshot()
					c.Shard(i).StartSnapshot(saver)
				}
			})
			for _, request := range requests {
				writer.Send(request...)
			}
			servertest.Eventually(t, fmt.Sprint(requests, " waits"), func() bool { return saver.pieces.Load() > 0 })
			for key := range 20 {
				other.Expect("OK", "SET", key, "v")
			}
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
