//go:build compat

package replication

import (
	"strconv"
	"testing"

	"github.com/dragonflycache/dragonflycache/hack/internal/servers"
)

// quiet keeps pings out of the stream, since one sent after a promotion rules out a partial sync.
func quiet(args ...string) []string { return append(args, "--repl-ping-replica-period", "3600") }

// migrate moves a live data set from one server to another, and then makes the source its replica.
func migrate(t *testing.T, source, target *servers.Server) {
	from, to := source.Connect(t), target.Connect(t)
	fill(from)
	follow(t, target, source)
	change(from)
	if acknowledged := from.Must("WAIT", "1", "0").Int(); acknowledged != 1 {
		t.Errorf("WAIT counted %d replicas", acknowledged)
	}
	from.Must("CLIENT", "KILL", "TYPE", "replica")
	from.Must("INCR", "counter")
	catchUp(t, target, source)
	expectSame(t, source, target)

	to.Must("REPLICAOF", "NO", "ONE")
	to.Must("INCR", "counter")
	follow(t, source, target)
	catchUp(t, source, target)
	expectSame(t, target, source)
	if there, back := field(t, from, "sync_full"), field(t, to, "sync_full"); there != "1" || back != "0" {
		t.Errorf("it took %s full syncs there and %s back", there, back)
	}
}

func TestMigrateIn(t *testing.T) {
	forEachPeer(t, func(t *testing.T, peer servers.Kind) {
		for _, diskless := range []string{"yes", "no"} {
			t.Run("diskless="+diskless, func(t *testing.T) {
				migrate(t, servers.Run(t, peer, quiet("--repl-diskless-sync", diskless)...), servers.Run(t, servers.Dfcache, quiet()...))
			})
		}
	})
}

func TestMigrateOut(t *testing.T) {
	forEachPeer(t, func(t *testing.T, peer servers.Kind) {
		for _, load := range []string{"disabled", "swapdb"} {
			t.Run("diskless-load="+load, func(t *testing.T) {
				migrate(t, servers.Run(t, servers.Dfcache, quiet()...), servers.Run(t, peer, quiet("--repl-diskless-load", load)...))
			})
		}
	})
}

func TestMigrateUnderAPause(t *testing.T) {
	forEachPeer(t, func(t *testing.T, peer servers.Kind) {
		for _, kinds := range [][2]servers.Kind{{peer, servers.Dfcache}, {servers.Dfcache, peer}} {
			source, target := servers.Run(t, kinds[0]), servers.Run(t, kinds[1])
			follow(t, target, source)
			run(source.Connect(t), "SET k v\nCLIENT PAUSE 600000 WRITE")
			catchUp(t, target, source)
			run(target.Connect(t), "REPLICAOF NO ONE\nSELECT 7\nSET k v")
			follow(t, source, target)
			source.Connect(t).Must("CLIENT", "UNPAUSE")
			catchUp(t, source, target)
			expectSame(t, target, source)
		}
	})
}

func TestFailoverBothWays(t *testing.T) {
	forEachPeer(t, func(t *testing.T, peer servers.Kind) {
		primary, replica := servers.Run(t, peer), servers.Run(t, servers.Dfcache)
		fill(primary.Connect(t))
		follow(t, replica, primary)
		for range 2 {
			c := primary.Connect(t)
			run(c, "INCR counter\nWAIT 1 0\nFAILOVER TO 127.0.0.1 "+strconv.Itoa(replica.Port))
			primary, replica = replica, primary
			catchUp(t, replica, primary)
			expectSame(t, primary, replica)
		}
	})
}

func TestFullSyncFinishesUnderWrites(t *testing.T) {
	for _, kind := range []servers.Kind{servers.Dfcache, servers.Redis, servers.Valkey} {
		t.Run(string(kind), func(t *testing.T) {
			primary, replica := servers.Run(t, servers.Dfcache, "--maxmemory", "256mb"), servers.Run(t, kind)
			mustSetKeys(t, primary, 200_000, 500)
			stop := overwrite(t, primary, 200_000, 500)
			follow(t, replica, primary)
			stop()
			catchUp(t, replica, primary)
			p, r := primary.Connect(t), replica.Connect(t)
			for i := 0; i < 200_000; i += 997 {
				if key := strconv.Itoa(i); p.Must("GET", key).Text != r.Must("GET", key).Text {
					t.Fatalf("key %s differs", key)
				}
			}
			if syncs := field(t, p, "sync_full"); syncs != "1" {
				t.Errorf("it took %s full syncs", syncs)
			}
		})
	}
}
