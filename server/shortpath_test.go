package server_test

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/dragonflycache/dragonflycache/server"
	"github.com/dragonflycache/dragonflycache/server/internal/dev/servertest"
	"github.com/dragonflycache/dragonflycache/server/internal/engine"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// oneKeyTemplates make long streaks, with errors among them, and what else may end one.
var oneKeyTemplates = []string{
	"GET s", "get k", "SET s v", "Set s n", "SET s v EX 100", "SET s v NX GET", "SET s v BAD", "SETEX s 0 v", "GETEX s PX 5000", "INCR s",
	"INCRBYFLOAT s n", "STRLEN k", "DEL k", "EXISTS k", "MGET k", "TYPE k", "PTTL k", "EXPIRE k 50", "MOVE k 1", "GET", "GET s s",
	"LPUSH l v", "RPOP l", "LLEN k", "HSET h n v", "HGET h n", "HSET h n v n v n v n v n v n v n v n v", "SADD t n", "SISMEMBER t n", "SREM t n",
	"ZADD z n v", "ZINCRBY z n v", "ZRANGE z 0 -1", "XADD x * f v", "XLEN x", "PFADD k v",
}

// counted picks out of INFO the figures that do not depend on timing.
var counted = regexp.MustCompile(`(?m)^(cmdstat_\S+:calls=\d+|errorstat_\S+|keyspace_\S+|rdb_changes\S+|total_(commands|error)\S+|db\d+:keys=\d+,expires=\d+)|(failed|rejected)_calls=\d+`)

type outcome struct{ replies, stream, statistics, data []string }

func runOnOnePath(t *testing.T, threads string, short bool, stream []byte, commands int) (o outcome) {
	s := startTunedWith(t, threads, func(options *engine.Options) {
		options.NoShortPath, options.Hasher.Seed = !short, 1
		options.Clock = func() time.Time { return time.Unix(2e9, 0) }
	})
	var mu sync.Mutex
	var journal []byte
	err := server.EngineOf(s).Barrier(func(c *exec.Call) {
		c.StartJournal(func(data []byte, _ []resp.Loan) {
			mu.Lock()
			defer mu.Unlock()
			journal = append(journal, data...)
		})
	})
	if err != nil {
		t.Fatal(err)
	}
	c := servertest.Dial(t, s.Addr())
	blocked := []*servertest.Client{c.Block("BLPOP", "l1", 0), c.Block("BZPOPMIN", "z2", 0)}
	c.Expect("OK", "CONFIG", "RESETSTAT")
	o.replies = replay(c, stream, commands, 1<<20)
	for _, client := range blocked {
		o.replies = append(o.replies, client.Receive().String())
	}
	o.statistics = counted.FindAllString(c.Do("INFO", "everything").Str, -1)
	o.data = contents(c)
	mu.Lock()
	defer mu.Unlock()
	o.stream = strings.Split(string(journal), "*")
	return o
}

func TestTheShortPathChangesNothing(t *testing.T) {
	const commands = 6000
	mixed := slices.Concat(workloadTemplates, oneKeyTemplates, oneKeyTemplates, oneKeyTemplates, []string{"WATCH k", "SELECT 0", "SELECT 1"})
	for name, templates := range map[string][]string{"one key": oneKeyTemplates, "mixed": mixed} {
		for seed, threads := range []string{"1", "2", "5"} {
			t.Run(fmt.Sprintf("%s, seed %d, %s threads", name, seed, threads), func(t *testing.T) {
				stream := workload(templates, uint64(seed), commands)
				got, want := runOnOnePath(t, threads, true, stream, commands), runOnOnePath(t, threads, false, stream, commands)
				expectSame(t, "replies", got.replies, want.replies)
				expectSame(t, "the replication stream", got.stream, want.stream)
				expectSame(t, "statistics", got.statistics, want.statistics)
				expectSame(t, "data", got.data, want.data)
			})
		}
	}
}
