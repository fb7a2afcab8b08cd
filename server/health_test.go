package server_test

import (
	"context"
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/dragonflycache/dragonflycache/server"
	"github.com/dragonflycache/dragonflycache/server/control"
	"github.com/dragonflycache/dragonflycache/server/internal/dev/servertest"
)

func (p *pod) awaitObstacle(want control.Obstacle) {
	p.t.Helper()
	servertest.Eventually(p.t, fmt.Sprintf("the obstacle is %q", want), func() bool { return p.status().Health.Obstacle == want })
}

func TestEachObstacleIsReportedUntilItEnds(t *testing.T) {
	t.Parallel()
	for obstacle, cause := range map[control.Obstacle]func(*pod, *servertest.Client) (end func()){
		control.ObstacleScript: func(p *pod, c *servertest.Client) func() {
			c.Expect("OK", "CONFIG", "SET", "busy-reply-threshold", 100)
			p.dial(p.DataAddr).Send("EVAL", "while true do end", 0)
			return func() { c.Expect("OK", "SCRIPT", "KILL") }
		},
		control.ObstacleThread: func(p *pod, _ *servertest.Client) func() {
			released := make(chan struct{})
			release := sync.OnceFunc(func() { close(released) })
			p.t.Cleanup(release)
			server.BlockThread(p.Server, released)
			return release
		},
		control.ObstaclePause: func(_ *pod, c *servertest.Client) func() {
			c.Expect("OK", "CLIENT", "PAUSE", 600_000, "WRITE")
			return func() { c.Expect("OK", "CLIENT", "UNPAUSE") }
		},
		control.ObstacleReplicas: func(_ *pod, c *servertest.Client) func() {
			c.Expect("OK", "CONFIG", "SET", "min-replicas-to-write", 1)
			return func() { c.Expect("OK", "CONFIG", "SET", "min-replicas-to-write", 0) }
		},
		control.ObstacleMemory: func(p *pod, c *servertest.Client) func() {
			c.Expect("OK", "SET", "k", strings.Repeat("v", 4<<20))
			p.must(p.client.Configure(p.t.Context(), p.ControlAddr, control.Settings{BootID: p.BootID, Passwords: []string{password},
				Values: []control.Setting{{Name: "cache_mode", Value: "false"}, {Name: "maxmemory", Value: "2mb"}}}))
			return func() { c.Expect("OK", "FLUSHALL") }
		},
	} {
		t.Run(string(obstacle), func(t *testing.T) {
			t.Parallel()
			p := startCache(t, 1)[0]
			end := cause(p, p.dial(p.DataAddr))
			p.awaitObstacle(obstacle)
			end()
			p.awaitObstacle("")
		})
	}
}

func TestTheAdviceOfAnUnkillableScriptWorksUnderTheOperator(t *testing.T) {
	pods := startCache(t, 2)
	p, replica := pods[0], pods[1]
	c := p.dial(p.DataAddr)
	c.Expect("OK", "SET", "before", 1)
	expectError(t, c, "delete its pod", "SHUTDOWN", "NOSAVE")
	c.Expect("OK", "CONFIG", "SET", "busy-reply-threshold", 100)
	p.dial(p.DataAddr).Send("EVAL", "redis.call('set', 'w', 1) while true do end", 0)
	p.awaitObstacle(control.ObstacleScript)
	expectError(t, c, "SHUTDOWN NOSAVE", "SCRIPT", "KILL")
	c.Send("SHUTDOWN", "NOSAVE")
	select {
	case <-p.Done():
	case <-time.After(servertest.Patience):
		t.Fatal("the server did not stop")
	}
	if err := p.Close(); err != nil {
		t.Fatal(err)
	}
	// Half a script must not outlive the server.
	replica.lead(2, longLease)
	replica.dial(replica.DataAddr).Expect("1", "EXISTS", "before", "w")
}

func TestAReadersEndlessScriptDoesNotHoldUpAFence(t *testing.T) {
	replica := startCache(t, 2)[1]
	c := replica.dial(replica.DataAddr)
	c.Expect("OK", "CONFIG", "SET", "busy-reply-threshold", 100)
	c.Send("EVAL", "redis.call('get', 'k') while true do end", 0)
	replica.awaitObstacle(control.ObstacleScript)
	ctx, cancel := context.WithTimeout(t.Context(), servertest.Patience)
	defer cancel()
	if status := replica.must(replica.client.Fence(ctx, replica.ControlAddr, control.Fence{BootID: replica.BootID, Epoch: 2})); !status.Whole || status.Epoch != 2 {
		t.Fatalf("status: %+v", status)
	}
}

func TestASnapshotSaysWhetherItWasAServersLast(t *testing.T) {
	dir := t.TempDir()
	start := func() *pod { return startPodWith(t, control.NewTransport(), "shop", "shop-0", "dir", dir) }
	stop := func(p *pod) {
		p.Retire(t.Context())
		if err := p.Close(); err != nil {
			t.Fatal(err)
		}
	}
	first := start()
	first.lead(1, longLease)
	first.dial(first.DataAddr).Expect("OK", "SAVE")
	beside := start() // it finds what a crash would leave
	if file := beside.status().Snapshot; !file.Known || file.LastOf != "" || file.SavedAt == 0 {
		t.Fatalf("a snapshot of a running server: %+v", file)
	}
	stop(beside)
	stop(first)

	stop(start()) // a server that never had a role passes the file on as it found it
	last := start()
	if file := last.status().Snapshot; file.LastOf != first.BootID {
		t.Fatalf("the last snapshot of %s: %+v", first.BootID, file)
	}
	last.lead(2, longLease)
	if file := last.status().Snapshot; file != nil {
		t.Fatalf("a primary still stands on %+v", file)
	}
}
