package server_test

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"sort"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/dev/servertest"
)

// ackLog is when each value of a counter was acknowledged.
type ackLog struct {
	mu    sync.Mutex
	times []time.Time
}

// keepCounting has a client increment a key until stop is called.
func (a *ackLog) keepCounting(c *servertest.Client, key string, pause time.Duration) (stop func()) {
	var stopped atomic.Bool
	var running sync.WaitGroup
	running.Go(func() {
		for ; !stopped.Load(); time.Sleep(pause) {
			if c.Do("INCR", key).Err() == nil {
				a.mu.Lock()
				a.times = append(a.times, time.Now())
				a.mu.Unlock()
			}
		}
	})
	return func() {
		stopped.Store(true)
		running.Wait()
	}
}

// owed is the value that a crash must leave if it may lose the last span of the writes.
func (a *ackLog) owed(span time.Duration) int {
	a.mu.Lock()
	defer a.mu.Unlock()
	if len(a.times) == 0 {
		return 0
	}
	limit := a.times[len(a.times)-1].Add(-span)
	return sort.Search(len(a.times), func(i int) bool { return a.times[i].After(limit) })
}

// crashes takes images of a disk, each with what its counters owe at that moment.
type crashes struct {
	disk     *crashDisk
	span     time.Duration
	random   *rand.Rand
	counters [3]ackLog
	images   []map[string][]byte
	owed     [][3]int
}

func (c *crashes) take() {
	var owed [3]int
	for i := range owed {
		owed[i] = c.counters[i].owed(c.span)
	}
	c.images, c.owed = append(c.images, c.disk.image(c.random)), append(c.owed, owed)
}

func (c *crashes) count() (n int) {
	c.disk.set(func() { n = len(c.images) })
	return n
}

func (c *crashes) check(t *testing.T) {
	for i, image := range c.images {
		dir := t.TempDir()
		writeFiles(t, filepath.Join(dir, logFolder), image)
		restarted := startLogged(t, dir, "proactor_threads", "1", "appendfsync", "no")
		for key, owed := range c.owed[i] {
			if got := restarted.Do("INCRBY", key, 0).Int; got < int64(owed) {
				t.Errorf("crash %d left %d of %d acknowledged writes", i, got, owed)
			}
		}
		restarted.stop()
	}
	if slices.Min(c.owed[len(c.owed)-1][:]) == 0 {
		t.Error("nothing was at stake")
	}
}

func TestALossOfPowerLosesNothingUnderAlways(t *testing.T) {
	c := &crashes{disk: newCrashDisk(), random: rand.New(rand.NewPCG(1, 2))}
	c.disk.before = func() {
		// Changes of names are rare, and where most could go wrong.
		if len(c.images) < 120 && c.random.IntN(100) < 2+30*min(len(c.disk.pending), 1) {
			c.take()
		}
	}
	s := startOnDisk(t, c.disk, t.TempDir(), "appendfsync", "always")
	var stops []func()
	for key := range c.counters {
		stops = append(stops, c.counters[key].keepCounting(s.dial(), strconv.Itoa(key), 0))
	}
	for c.count() < 120 {
		s.rewrite()
	}
	for _, stop := range stops {
		stop()
	}
	s.Run("MSET x 1")
	c.disk.set(c.take)
	s.stop()
	c.check(t)
}

func TestALossOfPowerLosesTwoSecondsAtMostUnderEverysec(t *testing.T) {
	t.Parallel()
	for name, hinder := range map[string]func(*crashes, *logged) (end func()){
		"a stalled disk": func(c *crashes, _ *logged) func() {
			c.disk.set(func() { c.disk.stalled = true })
			return func() { c.disk.set(func() { c.disk.stalled = false }) }
		},
		"a long script": func(_ *crashes, s *logged) func() {
			s.dial().Send("EVAL", "#!lua\nwhile true do end", 1, "other")
			return func() { s.Run("SCRIPT KILL") }
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			c := &crashes{disk: newCrashDisk(), span: 2 * time.Second, random: rand.New(rand.NewPCG(3, 4))}
			s := startOnDisk(t, c.disk, t.TempDir(), "busy-reply-threshold", "60000")
			for key := range c.counters {
				defer c.counters[key].keepCounting(s.dial(), strconv.Itoa(key), time.Millisecond)()
			}
			crashFor := func(span time.Duration) {
				for start := time.Now(); time.Since(start) < span; time.Sleep(300 * time.Millisecond) {
					c.disk.set(c.take)
				}
			}
			crashFor(time.Second)
			end := hinder(c, s)
			crashFor(3500 * time.Millisecond)
			s.Expect("nil", "GET", "unrelated")
			end()
			crashFor(2500 * time.Millisecond)
			c.check(t)
		})
	}
}

// expectSilence checks that nothing has reached a client by the time that the server has answered another many times.
func expectSilence(t *testing.T, other *servertest.Client, silent ...*servertest.Client) {
	t.Helper()
	for range 50 {
		other.Run("EXISTS unrelated")
	}
	for i, c := range silent {
		_ = c.SetReadDeadline(time.Now().Add(20 * time.Millisecond))
		if data, err := c.Reader.Peek(1); !errors.Is(err, os.ErrDeadlineExceeded) {
			t.Fatalf("client %d got %q: %v", i, data, err)
		}
	}
}

const readingLibrary = `#!lua name=lib
	redis.register_function{function_name = 'get', flags = {'no-writes'}, callback = function(keys) return redis.call('GET', keys[1]) end}`

// Each case is a write, and what must not be seen before it is safe.
func TestNothingShowsAWriteBeforeItIsSafe(t *testing.T) {
	type observer struct{ before, after, want string }
	for _, c := range []struct {
		write     []any
		observers []observer
	}{
		{[]any{"SET", "k", "1"}, []observer{
			{after: "GET k", want: `"1"`}, {after: "MGET a b k", want: `[nil nil "1"]`}, {after: "SETNX k 2", want: "0"}, {after: "DBSIZE", want: "2"},
			{after: `EVAL "return redis.call('GET', KEYS[1])" 1 k`, want: `"1"`},
			{after: "FCALL_RO get 1 k", want: `"1"`}, {after: `EVAL "return redis.call('GET', 'k')" 0`, want: `"1"`},
			{before: "SUBSCRIBE __keyspace@0__:k", want: `["message" "__keyspace@0__:k" "set"]`},
		}},
		{[]any{"MSET", "a", "1", "b", "2", "c", "3"}, []observer{{after: "GET a", want: `"1"`}, {after: "GET c", want: `"3"`}}},
		{[]any{"RENAME", "old", "new"}, []observer{{after: "EXISTS old", want: "0"}, {after: "GET new", want: `"v"`}}},
		{[]any{"EVAL", "return redis.call('INCR', 'undeclared')", 0}, []observer{{after: "GET undeclared", want: `"1"`}}},
		{[]any{"RPUSH", "queue", "job"}, []observer{
			{before: "BLMOVE queue taken LEFT LEFT 0", want: `"job"`}, {after: "LLEN taken", want: "1"},
		}},
		{[]any{"XADD", "s", "1-1", "f", "v"}, []observer{{before: "XREAD BLOCK 0 STREAMS s $", want: `[["s" [["1-1" ["f" "v"]]]]]`}}},
		{[]any{"PUBLISH", "news", "m"}, []observer{{before: "SUBSCRIBE news", want: `["message" "news" "m"]`}}},
	} {
		t.Run(c.write[0].(string), func(t *testing.T) {
			disk := newCrashDisk()
			s := startOnDisk(t, disk, t.TempDir(), "appendfsync", "always", "notify-keyspace-events", "K$")
			defer disk.set(func() { disk.stalled = false })
			s.Run("CONFIG SET appendonly no\r\nCONFIG SET appendonly yes") // too quickly for it to stop, most times
			s.Receives("OK")
			s.awaitRewrite()
			s.Run("SETEX old 1000 v")
			s.Expect(`"lib"`, "FUNCTION", "LOAD", readingLibrary)
			writer, clients := s.dial(), make([]*servertest.Client, len(c.observers))
			for i, o := range c.observers {
				clients[i] = s.dial()
				if strings.HasPrefix(o.before, "SUBSCRIBE") {
					clients[i].Run(o.before)
				} else if o.before != "" {
					clients[i].SendRaw([]byte(o.before + "\r\n"))
					s.AwaitInfo("blocked_clients", "1")
				}
			}
			disk.set(func() { disk.stalled = true })
			before := s.InfoField("master_repl_offset")
			writer.Send(c.write...)
			servertest.Eventually(t, "the write has run", func() bool { return s.InfoField("master_repl_offset") != before })
			for i, o := range c.observers {
				if o.after != "" {
					clients[i].SendRaw([]byte(o.after + "\r\n"))
				}
			}
			expectSilence(t, s.Client, append(clients, writer)...)
			disk.set(func() { disk.stalled = false })
			if err := writer.Receive().Err(); err != nil {
				t.Error(err)
			}
			for i, o := range c.observers {
				clients[i].Receives(o.want)
			}
		})
	}
}

func TestAFailingDiskRefusesWritesAndRecovers(t *testing.T) {
	for cause, fail := range map[string]func(d *crashDisk, failing bool){
		"no space left on device": func(d *crashDisk, failing bool) {
			d.capacity = 0
			if failing {
				d.capacity = d.used() + 10
			}
		},
		"input/output error": func(d *crashDisk, failing bool) {
			d.syncErr = nil
			if failing {
				d.syncErr = syscall.EIO
			}
		},
	} {
		c := &crashes{disk: newCrashDisk(), random: rand.New(rand.NewPCG(5, 6))}
		s := startOnDisk(t, c.disk, t.TempDir(), "appendfsync", "always")
		s.Run("SET safe v")
		c.disk.set(func() { fail(c.disk, true) })
		writer := s.dial()
		writer.Send("SET", "unsafe", "v")
		if reply, err := writer.TryReceive(); err == nil || errors.Is(err, os.ErrDeadlineExceeded) {
			t.Fatalf("a write that is not safe got %v, %v", reply, err)
		}
		refusal := "-MISCONF Errors writing to the AOF file: " + cause
		s.Play(fmt.Sprintf("SET k v => %s \n GET unsafe => %[1]s \n PUBLISH c m => %[1]s \n GET safe => \"v\"", refusal))
		s.AwaitInfo("aof_last_write_status", "err")

		c.disk.set(func() { fail(c.disk, false) })
		s.AwaitInfo("aof_last_write_status", "ok")
		s.Play("GET unsafe => \"v\" \n SET k v => OK")
		c.disk.set(c.take)
		dir := t.TempDir()
		writeFiles(t, filepath.Join(dir, logFolder), c.images[0])
		startLogged(t, dir).Expect(`["v" "v" "v"]`, "MGET", "safe", "unsafe", "k")
	}
}

func TestASmallVolumeIsRewrittenInTimeOrNamed(t *testing.T) {
	disk := newCrashDisk()
	disk.capacity = 24 << 20
	s, value := startOnDisk(t, disk, t.TempDir(), "appendfsync", "always"), make([]byte, 256<<10)
	_, _ = rand.NewChaCha8([32]byte{}).Read(value)
	for range 200 { // twice the volume, and less than auto-aof-rewrite-min-size
		s.Expect("OK", "SET", "k", value)
		time.Sleep(5 * time.Millisecond)
		s.awaitRewrite()
	}
	s.rewrite()
	for key := range 52 {
		s.Expect("OK", "SET", key, value)
	}
	s.AwaitInfo("aof_rewrite_fits", "0")
	s.rewrite()
	s.AwaitInfo("aof_last_bgrewrite_status", "err")
	s.Expect("OK", "SET", "k", "a rewrite that failed has left room")
	disk.set(func() { disk.capacity = 0 })
	s.rewrite()
	s.AwaitInfo("aof_rewrite_fits", "1")
}

func TestAReplicaWithAStalledDiskGoesOnAndRebuildsItsLog(t *testing.T) {
	primary, disk := startLogged(t, t.TempDir(), "appendonly", "no", "repl-backlog-size", "64mb"), newCrashDisk()
	replica := startOnDisk(t, disk, t.TempDir(), "replicaof", primary.server.Addr(), "client-output-buffer-limit", "replica 1mb 0 0", "repl-backlog-size", "1mb")
	defer disk.set(func() { disk.stalled = false })
	primary.Run("SET k 0")
	primary.Expect("[0 1]", "WAITAOF", 0, 1, 0)
	disk.set(func() { disk.stalled = true })
	for i := range 1000 {
		primary.Expect("OK", "SET", "k", fmt.Sprint(i, strings.Repeat(" ", 4000)))
	}
	primary.Expect("1", "WAIT", 1, 0)
	if held, _ := strconv.Atoi(replica.InfoField("mem_total_replication_buffers")); held > 3<<20 {
		t.Errorf("the replica holds %d bytes of the stream", held)
	}
	disk.set(func() { disk.stalled = false })
	primary.Expect("[0 1]", "WAITAOF", 0, 1, 0)
	startLogged(t, replica.killed()).Expect(`"999"`, "GETRANGE", "k", 0, 2)
}

func TestALogThatHasFilledItsVolumeIsRewritten(t *testing.T) {
	disk := newCrashDisk()
	s := startOnDisk(t, disk, t.TempDir(), "auto-aof-rewrite-percentage", "0")
	disk.set(func() { disk.capacity = 8 << 20 })
	s.Send("EVAL", "for i = 1, 100 do redis.call('SET', 'k', string.rep(i % 10, 100000)) end", 0)
	s.Receives("nil")
	s.Expect("[1 0]", "WAITAOF", 1, 0, 0)
	startLogged(t, s.killed()).Expect(`"0"`, "GETRANGE", "k", 0, 0)
}

func TestClientsThatGiveUpOnAStalledDiskAreClosed(t *testing.T) {
	t.Parallel()
	disk := newCrashDisk()
	s := startOnDisk(t, disk, t.TempDir(), "appendfsync", "always")
	defer disk.set(func() { disk.stalled = false })
	disk.set(func() { disk.stalled = true })
	for range 2 { // the first has run, and the second is held
		writer := s.dial()
		writer.Run("PING")
		writer.Send("SET", "k", "v")
		s.AwaitInfo("aof_delayed_fsync", "1")
		_ = writer.Close()
	}
	s.AwaitInfo("connected_clients", "1")
}
