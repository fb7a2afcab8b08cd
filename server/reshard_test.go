package server_test

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/dragonflycache/dragonflycache/controllers/slotplan"
	"github.com/dragonflycache/dragonflycache/server/control"
	"github.com/dragonflycache/dragonflycache/server/internal/dev/servertest"
	"github.com/dragonflycache/dragonflycache/server/internal/operate/resharding"
)

func makeDir(t *testing.T, parts ...string) string {
	path := filepath.Join(parts...)
	if err := os.MkdirAll(path, 0o755); err != nil {
		t.Fatal(err)
	}
	return path
}

// countUp increments counters, by command and by script, until stop is called. Each reply must be one more than the last.
func (c *shardedCache) countUp(name string) (stop func()) {
	client := c.client()
	return repeat(c.t, func(round int64) {
		for i := range 40 {
			key := fmt.Sprint(name, i)
			command := []any{"INCR", key}
			if i%4 == 0 {
				command = []any{"EVAL", "return redis.call('INCR', KEYS[1])", 1, key}
			}
			if reply := client.do(key, command...); reply.Int != round {
				c.t.Errorf("%s of %s in round %d: %v", command[0], key, round, reply)
				return
			}
		}
	})
}

func TestReshardingUnderWritesLosesNothingAndGivesNoError(t *testing.T) {
	t.Run("in memory", func(t *testing.T) { reshardUnderWrites(t, startShardedCache(t, 2)) })
	t.Run("with a log and a synchronous replica", func(t *testing.T) {
		reshardUnderWrites(t, startShardedCache(t, 2, withVolumes, func(c *shardedCache) { c.settings, c.synchronous = loggingAlways(), true }))
	})
}

func reshardUnderWrites(t *testing.T, c *shardedCache) {
	c.fill("1")
	first := c.dial(0)
	first.Run("SET a 1 EX 100000")
	first.Do("EVAL", "for i = 1, 50000 do redis.call('HSET', KEYS[1], i, i) end", 1, "{a}hash")
	blocked := c.client()
	popped := make(chan string, 1)
	go func() { popped <- blocked.do("{a}list", "BLPOP", "{a}list", 0).String() }()
	servertest.Eventually(t, "the client waits", func() bool { return first.Blocked() == 1 })

	for round, shards := range []int{3, 2, 1} {
		stop := c.countUp(fmt.Sprint("counter", round, "-"))
		if shards < len(c.shards) { // as a client does when a node goes, it ends before the shard
			c.startMove(shards)
			c.runUntil("the last shard has no slots", func() bool { return len(c.owners()[shards]) == 0 })
			stop()
		}
		c.reshard(shards)
		stop()
		c.expectKeys(everywhere("1"))
		client := c.client()
		if fields, ttl := client.do("a", "HLEN", "{a}hash"), client.do("a", "TTL", "a"); fields.Int != 50000 || ttl.Int < 90000 {
			t.Errorf("with %d shards, the hash has %v fields and the TTL is %v", shards, fields, ttl)
		}
		if round == 0 {
			client.do("a", "RPUSH", "{a}list", "item")
			if got := <-popped; !strings.Contains(got, "item") {
				t.Errorf("the blocked client got %s", got)
			}
		}
	}
	if failed := c.failures(); len(failed) > 0 || c.lost != "" {
		t.Errorf("failures: %v; lost: %s", failed, c.lost)
	}
	if slotplan.Sharded(c.stored) || c.primary(0).status().Slots.Record.Revision != 0 {
		t.Errorf("the cache is not as an unsharded one: %+v, %+v", c.stored, c.primary(0).status().Slots)
	}
	c.failOver(0) // and needs no order
	c.expectKeys(everywhere("1"))
}

// moveSteps stop a move from the only shard to a new one.
var moveSteps = map[string]func(*shardedCache){
	"copied": func(c *shardedCache) { c.stopAt(control.StepReceiving) },
	"taken":  func(c *shardedCache) { c.stopAt(control.StepTaken) },
	"given":  func(c *shardedCache) { c.stopAt(control.StepGiven) },
	"served": func(c *shardedCache) {
		c.startMove(2)
		c.primary(1).await("serves", func(s control.Status) bool { return s.Slots.Record.Step == control.StepServing })
		for _, s := range c.shards {
			offset := s.pods[0].status().Offset
			s.pods[1].await("has every write", func(s control.Status) bool { return s.Offset >= offset })
		}
	},
}

func (c *shardedCache) stopAt(step control.MoveStep) {
	c.stallAt(step)
	c.startMove(2)
	c.awaitStall()
}

func TestAMoveEndsWithOneOwnerWhicheverPrimaryGoesAtWhicheverStep(t *testing.T) {
	changes := map[string]func(*shardedCache, int){"failover": (*shardedCache).failOver, "handover": (*shardedCache).handOver}
	for step, reach := range moveSteps {
		for change, replace := range changes {
			for shard, side := range []string{"source", "target"} {
				t.Run(fmt.Sprint(step, "/", side, "/", change), func(t *testing.T) {
					t.Parallel()
					c := startShardedCache(t, 2)
					c.fill("1")
					reach(c)
					replace(c, shard)
					c.stall.Store(nil)
					c.runUntil("the move is settled", func() bool { return len(c.stored.Moves) == 0 })
					c.expectKeys(everywhere("1"))
					if committed := len(c.owners()[1]) > 0; step == "served" && !committed {
						t.Errorf("a move that the target had served was undone: %v", c.events)
					}
					c.skew = time.Minute
					c.reshard(2)
					c.expectKeys(everywhere("1"))
					if c.lost != "" {
						t.Error(c.lost)
					}
				})
			}
		}
	}
}

func TestAMoveNeedsNoOperatorOnceItIsOrdered(t *testing.T) {
	c := startShardedCache(t, 2)
	c.fill("1")
	c.stopAt(control.StepTaken)
	source, held := c.dial(0), c.dial(0)
	held.Send("SET", "a", "held")
	source.Expect("OK", "SET", "b", "other slots do not wait")
	c.stall.Store(nil)
	if reply := held.Receive(); reply.Str != fmt.Sprint("MOVED ", slotOfA, " ", c.primary(1).clusterAddr()) {
		t.Fatalf("the held command got %v", reply)
	}
	c.dial(1).Expect("OK", "SET", "a", "1")
	c.fill("2")
	c.reshard(2)
	c.expectKeys(everywhere("2"))
}

func TestASourceThatHasSentTheMarkHoldsUntilTheAbortIsStored(t *testing.T) {
	c := startShardedCache(t, 2)
	c.stopAt(control.StepTaken)
	c.failOver(1)
	c.primary(0).await("has failed", func(s control.Status) bool { return s.Slots.Move.Phase == control.MoveFailed })
	source, held := c.dial(0), c.dial(0)
	held.Send("INCR", "a")
	source.Expect("OK", "SET", "b", "1")
	source.Expect("1", "DBSIZE")
	c.pass()
	held.Receives("1")
}

func TestAFlushOnEitherSideAbortsAMove(t *testing.T) {
	for shard, side := range []string{"source", "target"} {
		t.Run(side, func(t *testing.T) {
			c := startShardedCache(t, 2)
			c.fill("1")
			c.stopAt(control.StepReceiving)
			c.dial(shard).Run("FLUSHALL")
			c.runUntil("the move is aborted", func() bool { return len(c.failures()) > 0 })
			if why := c.failures()[0]; !strings.Contains(why, "flushed") || c.plan.Waiting.Reason != slotplan.ReasonMoveFailed {
				t.Errorf("the failure is %q, and the wait %+v", why, c.plan.Waiting)
			}
			c.stall.Store(nil)
			c.skew = time.Minute
			c.reshard(2)
			c.expectKeys(everywhere([]string{"", "1"}[shard]))
		})
	}
}

// restartAll replaces every process. Each volume is left as a crash would leave it.
func (c *shardedCache) restartAll() {
	if c.dir != "" {
		crashed := c.t.TempDir()
		if err := os.CopyFS(crashed, os.DirFS(c.dir)); err != nil {
			c.t.Fatal(err)
		}
		c.dir = crashed
	}
	for shard, s := range c.shards {
		for i, p := range s.pods {
			c.stop(p)
			s.pods[i] = c.startPod(shard, p.Pod)
		}
		s.pods[0], s.pods[len(s.pods)-1] = s.pods[len(s.pods)-1], s.pods[0] // a replica's volume must do
	}
	for shard := range c.shards {
		c.elect(shard)
	}
}

func TestARestartOfEverythingJustAfterAMoveKeepsIt(t *testing.T) {
	for name, options := range map[string][]func(*shardedCache){
		"snapshots": {withVolumes},
		"log":       {withVolumes, withSetting("appendonly", "yes")},
	} {
		for _, keepsMap := range []bool{true, false} {
			t.Run(fmt.Sprint(name, "/map=", keepsMap), func(t *testing.T) {
				t.Parallel()
				c := startShardedCache(t, 2, options...)
				c.fill("1")
				c.startMove(2)
				c.primary(1).await("serves", func(s control.Status) bool { return s.Slots.Record.Step == control.StepServing })
				if !keepsMap {
					c.stored = nil
				}
				c.restartAll()
				c.reshard(2)
				c.expectKeys(everywhere("1"))
				if started := strings.Count(fmt.Sprint(c.events), "MoveStarted"); started != 1 || c.lost != "" {
					t.Errorf("events: %v; lost: %s", c.events, c.lost)
				}
			})
		}
	}
}

func TestARestartOfEverythingWithNoVolumesKeepsTheMap(t *testing.T) {
	c := startShardedCache(t, 1)
	c.fill("1")
	c.reshard(2)
	before := fmt.Sprint(c.owners())
	c.restartAll()
	c.reshard(2)
	c.expectKeys(everywhere(""))
	if now := fmt.Sprint(c.owners()); now != before || c.lost == "" {
		t.Errorf("the map went from %s to %s, and the loss is %q", before, now, c.lost)
	}
}

func TestAnOldVolumeNeverBringsBackAnOlderCopy(t *testing.T) {
	c := startShardedCache(t, 1, withVolumes)
	c.reshard(2)
	c.fill("old")
	c.dial(1).Run("SAVE")
	old := t.TempDir()
	if err := os.CopyFS(old, os.DirFS(c.dir)); err != nil {
		t.Fatal(err)
	}
	c.reshard(1)
	c.fill("new")
	c.reshard(2)
	c.dir = old
	c.failOver(1)
	c.reshard(2)
	c.expectKeys(func(shard int) string { return []string{"new", ""}[shard] })
	if !strings.Contains(c.lost, "shard 1 starts 8192 slots empty") {
		t.Errorf("the loss is %q", c.lost)
	}
}

// fillShards gives each shard so many megabytes.
func (c *shardedCache) fillShards(megabytes int) {
	client, value := c.client(), strings.Repeat("v", 16<<10)
	for i := range megabytes * 64 * len(c.shards) {
		if reply := client.do(strconv.Itoa(i), "SET", i, value); reply.Str != "OK" {
			c.t.Fatalf("SET %d: %v", i, reply)
		}
	}
}

func TestAShrinkThatCannotFitWaitsUntilItCan(t *testing.T) {
	c := startShardedCache(t, 1, withSetting("maxmemory", "48mb"))
	c.reshard(2)
	c.fill("1")
	c.fillShards(26)
	c.want = 1
	c.runUntil("the shrink stalls", func() bool { return c.plan.Stalled })
	if c.plan.Waiting.Reason != slotplan.ReasonNoRoom || len(c.shards) != 2 {
		t.Fatalf("%d shards, waiting for %+v", len(c.shards), c.plan.Waiting)
	}
	c.settings[0].Value, c.skew = "96mb", time.Hour
	c.reshard(1)
	c.expectKeys(everywhere("1"))
	c.dial(0).Expect(strconv.Itoa(testKeys+2*26*64), "DBSIZE")
}

func TestAShrinkOfAFullCacheEvictsOnBothSides(t *testing.T) {
	c := startShardedCache(t, 1, withSetting("maxmemory", "48mb"), func(c *shardedCache) { c.evicts = true })
	c.reshard(2)
	c.fillShards(50)
	moved := c.owners()[1].Slots()
	c.reshard(1)
	var own, arrived int
	for _, key := range c.dial(0).Do("KEYS", "*").Elems {
		if moved.Has(control.SlotOf([]byte(key.Str))) {
			arrived++
		} else {
			own++
		}
	}
	if min(own, arrived) < 8*64 || len(c.failures()) > 0 {
		t.Errorf("%d of its own keys and %d others are left; failures: %v", own, arrived, c.failures())
	}
}

func TestATargetTakesOnlyTheLinkOfItsOwnMove(t *testing.T) {
	c := startShardedCache(t, 2)
	c.stopAt(control.StepReceiving)
	target, stranger := c.primary(1), startPod(t, "other", "other-0")
	right := fmt.Sprint("?part=data&boot=", target.BootID, "&move=", c.stored.Moves[0].ID)
	for _, test := range []struct {
		to           *pod
		query, token string
		want         int
	}{
		{stranger, right, "between-shards", http.StatusServiceUnavailable},
		{c.primary(0), right, "between-shards", http.StatusMisdirectedRequest},
		{c.shards[1].pods[1], right, "between-shards", http.StatusConflict},
		{target, right, "token", http.StatusUnauthorized},
		{target, right + "0", "between-shards", http.StatusConflict},
		{target, strings.Replace(right, target.BootID, stranger.BootID, 1), "between-shards", http.StatusConflict},
	} {
		request, _ := http.NewRequestWithContext(t.Context(), http.MethodPost, "http://"+test.to.ControlAddr+resharding.Path+test.query, nil)
		request.Header = http.Header{"Dfcache-Cluster": {"shop"}, "Dfcache-Shard": {"1"}, "Authorization": {"Bearer " + test.token}}
		response, err := control.NewTransport().RoundTrip(request)
		if err != nil || response.Body.Close() != nil || response.StatusCode != test.want {
			t.Errorf("%s answers %v, %v to %s; want %d", test.to.Pod, response, err, test.query, test.want)
		}
	}
}

func TestANewShardHasWhatClientsLoaded(t *testing.T) {
	c := startShardedCache(t, 2)
	source := c.dial(0)
	source.Run("SET a 1", "ACL SETUSER reader on >secret ~* +get")
	sha := source.Do("SCRIPT", "LOAD", "return redis.call('GET', KEYS[1])").Str
	source.Do("FUNCTION", "LOAD", "#!lua name=lib\nredis.register_function('one', function() return 1 end)")
	c.reshard(2)
	target := c.dial(1)
	target.Expect(`"1"`, "EVALSHA", sha, 1, "a")
	target.Expect("1", "FCALL", "one", 1, "a")
	target.Run("AUTH reader secret", "GET a")
}

func TestAClusterClientKeepsItsModeThroughAHandover(t *testing.T) {
	c := startShardedCache(t, 2)
	c.reshard(2)
	replica := c.shards[0].pods[1]
	direct, forwarded := c.dial(0), replica.dial(replica.clusterAddr())
	direct.Run("READONLY", "SET b 1")
	id := direct.Do("CLUSTER", "MYID").Str
	for range 2 {
		c.handOver(0) // with no order from the operator
		for _, client := range []*servertest.Client{direct, forwarded} {
			client.Run("INCR b")
			client.Refuses(fmt.Sprint("MOVED ", slotOfA, " ", c.primary(1).clusterAddr()), "GET a")
			client.Refuses("CROSSSLOT", "MGET b c")
			client.Expect(strconv.Quote(id), "CLUSTER", "MYID")
		}
		if info := direct.Do("CLIENT", "INFO").Str; !strings.Contains(info, "flags=r ") {
			t.Errorf("READONLY is lost: %s", info)
		}
	}
}
