//go:build compat

package replication

import (
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/dragonflycache/dragonflycache/hack/internal/servers"
)

func withLog(dir string, args ...string) servers.Options {
	return servers.Options{Dir: dir, Args: append([]string{"--appendonly", "yes", "--appendfsync", "always"}, args...)}
}

func rewriteLog(t *testing.T, c servers.Client) {
	t.Helper()
	c.Must("BGREWRITEAOF")
	servers.Eventually(t, "the rewrite ends", func() bool { return field(t, c, "aof_rewrite_in_progress") == "0" })
}

func copyOf(t *testing.T, from string) string {
	dir := t.TempDir()
	if err := os.CopyFS(dir, os.DirFS(from)); err != nil {
		t.Fatal(err)
	}
	return dir
}

func manifestIn(dir string) string {
	return filepath.Join(dir, "appendonlydir", "appendonly.aof.manifest")
}

func expectSoundLog(t *testing.T, dir string) {
	t.Helper()
	if out := redisTool(t, "redis-check-aof", manifestIn(dir)); !strings.Contains(out, "All AOF files and manifest are valid") {
		t.Fatal(out)
	}
}

// The folder goes from one program to the other and back, and each goes on with the other's files.
func TestLogsLoadBothWays(t *testing.T) {
	forEachPeer(t, func(t *testing.T, peer servers.Kind) {
		for name, c := range map[string]struct {
			first servers.Kind
			args  []string
		}{
			"ours":               {servers.Dfcache, []string{"--aof-timestamp-enabled", "yes"}},
			"theirs":             {peer, []string{"--aof-timestamp-enabled", "yes"}},
			"a base of commands": {peer, []string{"--aof-use-rdb-preamble", "no"}},
		} {
			t.Run(name, func(t *testing.T) {
				last := servers.RunWith(t, c.first, withLog(t.TempDir(), c.args...))
				client := last.Connect(t)
				fill(client)
				rewriteLog(t, client)
				change(client)
				for range 3 {
					run(last.Connect(t), "SELECT 7\nINCR moves\nSELECT 0\nEXISTS gone\nINCR moves\nSELECT 7\nINCR moves")
					want, kind := last, peer
					if last.Kind == peer { // whose own log leaves out some of a consumer group's state
						want, kind = servers.RunWith(t, peer, withLog(copyOf(t, last.Dir))), servers.Dfcache
					} else if c.first != servers.Valkey { // whose base only its own tool reads
						expectSoundLog(t, last.Dir)
					}
					next := servers.RunWith(t, kind, withLog(copyOf(t, last.Dir)))
					expectSame(t, want, next)
					last = next
				}
			})
		}
	})
}

func TestRedisCheckAOFTakesOurLogBackInTime(t *testing.T) {
	ours := servers.RunWith(t, servers.Dfcache, withLog(t.TempDir(), "--aof-timestamp-enabled", "yes"))
	c := ours.Connect(t)
	c.Must("SET", "k", "v")
	before := time.Now().Unix()
	servers.Eventually(t, "a second has passed", func() bool { return time.Now().Unix() > before })
	c.Must("FLUSHALL")
	ours.Stop()
	redisTool(t, "redis-check-aof", "--truncate-to-timestamp", strconv.FormatInt(before, 10), manifestIn(ours.Dir))
	if got := servers.RunWith(t, servers.Dfcache, withLog(ours.Dir)).Connect(t).Must("GET", "k").Text; got != "v" {
		t.Errorf("got %q", got)
	}
}

func TestPeersServeAsSynchronousReplicasAndCountForWAITAOF(t *testing.T) {
	forEachPeer(t, func(t *testing.T, peer servers.Kind) {
		for _, kinds := range [][2]servers.Kind{{servers.Dfcache, peer}, {peer, servers.Dfcache}} {
			primary, replica := servers.RunWith(t, kinds[0], withLog(t.TempDir())), servers.RunWith(t, kinds[1], withLog(t.TempDir()))
			follow(t, replica, primary)
			p, r := primary.Connect(t), replica.Connect(t)
			p.Must("SET", "k", "v")
			if got := p.Must("WAITAOF", "1", "1", "0").String(); got != "*[:1 :1]" {
				t.Errorf("WAITAOF on %s gives %s", kinds[0], got)
			}
			if kinds[0] != servers.Dfcache {
				continue
			}
			p.Must("CONFIG", "SET", "min-sync-replicas", "1")
			for range 200 {
				if acknowledged, there := p.Must("INCR", "n").Text, r.Must("GET", "n").Text; acknowledged != there {
					t.Fatalf("%s was acknowledged, and the replica has %s", acknowledged, there)
				}
			}
		}
	})
}

func TestKillsLoseNoWriteUnderAlways(t *testing.T) {
	options := withLog(t.TempDir(), "--auto-aof-rewrite-min-size", "20kb")
	var acknowledged [4]atomic.Int64
	for round := range 8 {
		s := servers.RunWith(t, servers.Dfcache, options)
		var writers sync.WaitGroup
		for i := range acknowledged {
			c, key := s.Connect(t), strconv.Itoa(i)
			if kept := c.Must("INCR", key).Int() - 1; kept < acknowledged[i].Load() {
				t.Fatalf("a kill left %d of %d writes", kept, acknowledged[i].Load())
			}
			writers.Go(func() {
				for reply, err := c.Do("INCR", key); err == nil; reply, err = c.Do("INCR", key) {
					acknowledged[i].Store(reply.Int())
				}
			})
		}
		enough := acknowledged[0].Load() + int64(50+round*37)
		servers.Eventually(t, "there have been writes", func() bool { return acknowledged[0].Load() > enough })
		s.Stop()
		writers.Wait()
	}
}
