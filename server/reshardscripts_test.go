package server_test

import (
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/dragonflycache/dragonflycache/server"
	"github.com/dragonflycache/dragonflycache/server/control"
	"github.com/dragonflycache/dragonflycache/server/internal/dev/servertest"
)

// In these tests a command that waits for an endless script is never answered, since its own sender would end the script.

// spinner runs endless scripts on one key.
type spinner struct {
	pod     *pod
	control *servertest.Client
	idle    []*servertest.Client
	killed  chan *servertest.Client // the callers of scripts that have ended, in any order
	running int32
}

func (p *pod) spinner() *spinner {
	idle := []*servertest.Client{p.dial(p.Addr()), p.dial(p.Addr())}
	return &spinner{pod: p, control: p.dial(p.Addr()), idle: idle, killed: make(chan *servertest.Client, len(idle))}
}

// start returns once as many scripts have paused as it has running, which must be two at most.
func (s *spinner) start() {
	caller := s.idle[0]
	s.idle = s.idle[1:]
	s.running++
	caller.Send("EVAL_RO", "while true do end", 1, "{b}spin")
	go func() {
		_, _ = caller.TryReceive() // if the connection has failed, so does its next use
		s.killed <- caller
	}()
	servertest.Eventually(s.pod.t, "the script runs", func() bool { return server.EngineOf(s.pod.Server).Suspended.Load() >= s.running })
}

// kill ends the oldest script.
func (s *spinner) kill() {
	servertest.Eventually(s.pod.t, "the script can be killed", func() bool { return s.control.Do("SCRIPT", "KILL").Str == "OK" })
	s.idle = append(s.idle, <-s.killed)
	s.running--
}

// relay keeps a script running until stop is called. Each outlasts a command on another key, and the next one's start.
func (s *spinner) relay(command string) (stop func()) {
	s.start()
	stopRelay := repeat(s.pod.t, func(int64) {
		s.start()
		s.control.Run(command, command)
		s.kill()
	})
	return func() {
		stopRelay()
		s.kill()
	}
}

// serves runs a command often enough for background work to get as far as it can.
func (s *spinner) serves(command string) {
	for range 40 {
		s.control.Run(command)
	}
}

// repeat calls step with 1, 2 and so on, until stop is called or the test has failed.
func repeat(t *testing.T, step func(round int64)) (stop func()) {
	var stopping atomic.Bool
	var running sync.WaitGroup
	running.Go(func() {
		for round := int64(1); !stopping.Load() && !t.Failed(); round++ {
			step(round)
		}
	})
	stop = sync.OnceFunc(func() {
		stopping.Store(true)
		running.Wait()
	})
	t.Cleanup(stop)
	return stop
}

func TestAMoveEndsAndDelaysNoOtherKeyThoughAScriptIsAlwaysRunning(t *testing.T) {
	for _, test := range []struct {
		name           string
		size, from, to int
		command        string
	}{
		{"on a source with no journal yet", 1, 1, 2, "INCR c"},
		{"on the target", 1, 2, 1, "INCR c"},
		{"on a replica", 2, 1, 2, "GET c"},
	} {
		t.Run(test.name, func(t *testing.T) {
			c := startShardedCache(t, test.size)
			c.reshard(test.from)
			c.fill("1")
			stop := c.shards[0].pods[test.size-1].spinner().relay(test.command)
			c.reshard(test.to)
			stop()
			c.expectKeys(everywhere("1"))
			if failed := c.failures(); len(failed) > 0 {
				t.Error(failed)
			}
		})
	}
}

func TestAMoveCutsNoLongScriptOnItsOwnKeysInTwo(t *testing.T) {
	const slowCount = `redis.call('INCR', KEYS[1])
		local started = os.clock()
		while os.clock() - started < ARGV[1] / 1000 do end
		return redis.call('INCR', KEYS[1])`
	c := startShardedCache(t, 1)
	var stops []func()
	var rounds [3]atomic.Int64
	for i := range rounds {
		client, key := c.client(), fmt.Sprint("{a}", i)
		stops = append(stops, repeat(t, func(round int64) {
			if reply := client.do(key, "EVAL", slowCount, 1, key, 5+6*i); reply.Int != 2*round {
				t.Errorf("%s in round %d: %v", key, round, reply)
			}
			rounds[i].Store(round)
		}))
	}
	blocked, popped := c.client(), make(chan string, 1)
	go func() { popped <- blocked.do("{a}list", "BLPOP", "{a}list", 0).String() }()
	c.dial(0).AwaitInfo("blocked_clients", "1")
	stopRelay := c.primary(0).spinner().relay("INCR c") // so that the copy finds no lull
	c.reshard(2)
	stopRelay()
	target := c.dial(1)
	for i, stop := range stops {
		stop()
		target.Expect(fmt.Sprint(2*rounds[i].Load()), "INCRBY", fmt.Sprint("{a}", i), 0)
	}
	target.Run("RPUSH {a}list item")
	if got := <-popped; !strings.Contains(got, "item") {
		t.Errorf("the blocked client got %s", got)
	}
}

func TestAMoveDoesNotBeginItsHoldDuringALongScript(t *testing.T) {
	c := startShardedCache(t, 2)
	s := c.primary(0).spinner()
	c.stopAt(control.StepReceiving)
	s.start()
	c.stall.Store(nil)
	s.serves("INCR a")
	s.kill()
	c.reshard(2)
	c.dial(1).Expect(`"40"`, "GET", "a")
}

func TestAMovesOwnWritesDoNotFillTheJournalBehindAScript(t *testing.T) {
	const keys = 1500
	source, target := startShard(t, "source"), startShard(t, "target")
	onSource, onTarget := source.spinner(), target.spinner()
	onSource.control.Expect("nil", "EVAL", "for i = 1, ARGV[1] do redis.call('SET', '{in}' .. string.rep('k', 4000) .. i, i) end", 0, keys)
	onSource.start() // which keeps the copy from starting
	c := carry(t, source, target)
	onTarget.start()
	onSource.kill()
	servertest.Eventually(t, "the copy has begun", func() bool { return c.sender.Progress().Bytes > 0 })
	onTarget.serves("INCR c")
	onTarget.kill()
	c.end()
	target.record(control.Slots{}, "")
	onTarget.control.Expect(fmt.Sprint(keys+1), "DBSIZE")

	source.record(movingSlots, "")
	onSource.start()
	purged := make(chan error, 1)
	go func() { purged <- server.TransferOf(source.Server).Purge(t.Context(), movingSlots) }()
	onSource.serves("INCR c")
	onSource.kill()
	if err := <-purged; err != nil {
		t.Fatal(err)
	}
	source.record(control.Slots{}, "")
	onSource.control.Expect("1", "DBSIZE")
}

func TestASaveWaitsForALongScriptWhileOtherKeysAreServed(t *testing.T) {
	s := startShard(t, "shop", "dir", t.TempDir()).spinner()
	s.start()
	s.control.Run("BGSAVE")
	s.serves("INCR c")
	s.control.AwaitInfo("rdb_bgsave_in_progress", "1")
	s.kill()
	s.control.AwaitInfo("rdb_saves", "1")
}
