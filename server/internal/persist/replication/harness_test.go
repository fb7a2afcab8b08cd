package replication_test

import (
	"fmt"
	"net"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/dragonflycache/dragonflycache/server"
	"github.com/dragonflycache/dragonflycache/server/internal/dev/servertest"
)

// node is a server with one connection to it.
type node struct {
	*servertest.Client
	server *server.Server
	t      *testing.T
	port   string
}

func start(t *testing.T, settings ...string) node {
	t.Helper()
	s := servertest.Start(t, append(settings, "repl-ping-replica-period", "3600")...) // a ping after a promotion forces a full sync
	_, port, _ := net.SplitHostPort(s.Addr())
	return node{servertest.Dial(t, s.Addr()), s, t, port}
}

func (n node) dial() *servertest.Client { return servertest.Dial(n.t, n.server.Addr()) }

func (n node) stop() {
	n.t.Helper()
	if err := n.server.Close(); err != nil {
		n.t.Fatal(err)
	}
}

func (n node) info(field string) string {
	n.t.Helper()
	_, rest, _ := strings.Cut(n.Do("INFO", "replication", "stats", "persistence").Str, "\n"+field+":")
	value, _, _ := strings.Cut(rest, "\r")
	return value
}

func (n node) number(field string) int {
	n.t.Helper()
	value, err := strconv.Atoi(n.info(field))
	if err != nil {
		n.t.Fatalf("INFO %s: %v", field, err)
	}
	return value
}

func (n node) await(field, want string) {
	n.t.Helper()
	servertest.Eventually(n.t, field+" has "+want, func() bool { return strings.Contains(n.info(field), want) })
}

func (n node) expectSyncs(full, partial int) {
	n.t.Helper()
	if f, p := n.number("sync_full"), n.number("sync_partial_ok"); f != full || p != partial {
		n.t.Errorf("served %d full and %d partial syncs, want %d and %d", f, p, full, partial)
	}
}

func (n node) follow(primary node) {
	n.t.Helper()
	n.Expect("OK", "REPLICAOF", "127.0.0.1", primary.port)
	n.catchUp(primary)
}

func (n node) catchUp(primary node) {
	n.t.Helper()
	servertest.Eventually(n.t, "the replica has caught up", func() bool {
		return n.info("master_link_status") == "up" && n.info("master_replid") == primary.info("master_replid") &&
			n.info("master_repl_offset") == primary.info("master_repl_offset")
	})
}

// contents describes the strings and lists of the first databases.
func (n node) contents() []string {
	c, all := n.dial(), []string{}
	for db := range 4 {
		c.Expect("OK", "SELECT", db)
		keys := c.Do("KEYS", "*").Elems
		for some := range slices.Chunk(keys, 500) {
			var requests []byte
			for _, key := range some {
				requests = slices.Concat(requests, servertest.Encode("DUMP", key.Str), servertest.Encode("PEXPIRETIME", key.Str))
			}
			c.SendRaw(requests)
			for _, key := range some {
				all = append(all, fmt.Sprintf("%d %s %q %d", db, key.Str, c.Receive().Str, c.Receive().Int))
			}
		}
	}
	slices.Sort(all)
	return all
}

func (n node) expectSameAs(primary node) {
	n.t.Helper()
	n.catchUp(primary)
	if want, got := primary.contents(), n.contents(); len(want) == 0 || !slices.Equal(want, got) {
		n.t.Fatalf("the replica has %d keys and the primary %d, and they differ:\n%.300s\n%.300s", len(got), len(want), fmt.Sprint(got), fmt.Sprint(want))
	}
}

func fill(c *servertest.Client, prefix string, keys, size int) {
	value := strings.Repeat("v", size)
	for first := 0; first < keys; first += 100 {
		args := []any{"MSET"}
		for i := first; i < min(first+100, keys); i++ {
			args = append(args, fmt.Sprint(prefix, i), value)
		}
		c.Expect("OK", args...)
	}
}

// keepDoing calls round again and again on a connection of its own, until stop is called.
func (n node) keepDoing(round func(c *servertest.Client, i int)) (stop func()) {
	c := n.dial()
	var stopped atomic.Bool
	var running sync.WaitGroup
	running.Go(func() {
		for i := 0; !stopped.Load(); i++ {
			round(c, i)
		}
	})
	stop = func() {
		stopped.Store(true)
		running.Wait()
	}
	n.t.Cleanup(stop)
	return stop
}
