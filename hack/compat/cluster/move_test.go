//go:build compat

package cluster

import (
	"maps"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/dragonflycache/dragonflycache/hack/internal/client"
	"github.com/dragonflycache/dragonflycache/hack/internal/servers"
	"github.com/dragonflycache/dragonflycache/server/control"
)

// Valkey is given what the cache has acknowledged, and must then have given the same replies and hold the same data.
func TestAMoveUnderEveryKindOfLoadCommitsAtItsFirstTry(t *testing.T) {
	c := startCache(t, 2, 2, password)
	c.reshard(1)
	source, oracle := c.login(c.primaries[0], asDefault), servers.Run(t, servers.Valkey).Connect(t)
	for commands := range slices.Chunk(initialData(), 500) {
		c.runAll(source, commands)
		c.runAll(oracle, commands)
	}
	user := source.Must("ACL", "GETUSER", "app").String()

	for _, w := range c.moveUnderLoad() {
		t.Logf("%s: %d rounds, %d redirects", w.name, len(w.replies), w.redirects)
		if (w.redirects > 0) != w.moves {
			t.Errorf("%s got %d redirects", w.name, w.redirects)
		}
		c.check(w.replay(oracle.Conn))
	}
	time.Sleep(2 * shortTTL)
	want, err := oracle.Contents()
	c.check(err)
	for shard := range c.pods {
		c.checkShardHolds(shard, want)
	}
	c.checkRights(user)
}

func (c *cache) login(s *servers.Server, auth []string) servers.Client {
	c.t.Helper()
	conn := s.Connect(c.t)
	conn.Must(auth...)
	return conn
}

func (c *cache) runAll(conn servers.Client, commands [][]string) {
	c.t.Helper()
	replies, err := conn.Pipeline(commands...)
	c.check(err)
	for i, reply := range replies {
		if reply.Kind == client.Error {
			c.t.Fatalf("%s: %s", commands[i][0], reply.Text)
		}
	}
}

// moveUnderLoad gives half of the slots to the second shard, and returns the writers that ran from before until after that.
func (c *cache) moveUnderLoad() []*writer {
	var stop atomic.Bool
	var running sync.WaitGroup
	gate := make(chan struct{})
	openGate := sync.OnceFunc(func() { close(gate) })
	defer running.Wait()
	defer openGate()
	defer stop.Store(true)
	start := func(writers []*writer) {
		for _, w := range writers {
			running.Go(func() {
				if err := w.run(c.primaries[0].Addr, &stop); err != nil {
					c.t.Error(err)
				}
			})
		}
	}

	// These clients stay blocked for the whole move.
	quiet := []*writer{popper("quiet-queue", gate), groupReader("quiet-events", gate)}
	start(quiet)
	source := c.login(c.primaries[0], asDefault)
	servers.Eventually(c.t, "two clients are blocked", func() bool { return c.info(source, "clients")["blocked_clients"] == "2" })
	busy := busyWriters()
	start(busy)
	c.awaitRounds(busy)

	began := time.Now()
	c.reshard(2) // fails if a move is given up
	c.t.Logf("the move took %s", time.Since(began).Round(time.Millisecond))
	openGate()
	all := slices.Concat(quiet, busy)
	c.awaitRounds(all)
	return all
}

// awaitRounds returns once each writer has begun and finished a new round.
func (c *cache) awaitRounds(writers []*writer) {
	c.t.Helper()
	for _, w := range writers {
		from := w.rounds.Load()
		servers.Eventually(c.t, w.name+" goes on", func() bool { return w.rounds.Load() >= from+2 || c.t.Failed() })
	}
	if c.t.Failed() {
		c.t.FailNow()
	}
}

func (c *cache) info(conn servers.Client, section string) map[string]string {
	c.t.Helper()
	fields, err := conn.Info(section)
	c.check(err)
	return fields
}

// checkShardHolds compares each pod of one of two shards with that shard's half of the contents.
func (c *cache) checkShardHolds(shard int, contents map[string]string) {
	c.t.Helper()
	want := maps.Clone(contents)
	maps.DeleteFunc(want, func(key, _ string) bool { return control.SlotOf([]byte(key))/(control.SlotCount/2) != shard })
	primary := c.login(c.pods[shard][0], asDefault)
	offset := func(conn servers.Client) int64 {
		return client.Value{Text: c.info(conn, "replication")["master_repl_offset"]}.Int()
	}
	for i, pod := range c.pods[shard] {
		conn, written := c.login(pod, asDefault), offset(primary)
		servers.Eventually(c.t, "the replica has caught up", func() bool { return offset(conn) >= written })
		got, err := conn.Contents()
		c.check(err)
		if differences := client.Differences(want, got); differences != "" {
			c.t.Errorf("pod %d of shard %d:\n%s", i, shard, differences)
		}
	}
}

// checkRights wants the new shard to ask for the password, and to give the user app neither more nor less than it had.
func (c *cache) checkRights(user string) {
	c.t.Helper()
	for _, pod := range c.pods[1] {
		conn := c.login(pod, asDefault)
		servers.Eventually(c.t, "the user is "+user, func() bool { return conn.Must("ACL", "GETUSER", "app").String() == user })
	}
	stranger, app := c.primaries[1].Connect(c.t), c.login(c.primaries[1], asApp)
	for _, test := range []struct {
		conn          servers.Client
		command, want string
	}{
		{stranger, "GET app:{a}", "-NOAUTH"},
		{stranger, "AUTH app wrong", "-WRONGPASS"},
		{app, "SET app:{a} 1", "+OK"},
		{app, "GET {a}calls", "-NOPERM"},
		{app, "GETDEL app:{a}", "-NOPERM"},
		{app, "DEL app:{a}", "-NOPERM"},
	} {
		if got := test.conn.Reply(strings.Fields(test.command)...).String(); !strings.HasPrefix(got, test.want) {
			c.t.Errorf("%s gave %s, want %s", test.command, got, test.want)
		}
	}
}
