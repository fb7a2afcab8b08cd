//go:build compat

package replication

import (
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/dragonflycache/dragonflycache/hack/internal/servers"
)

// migrateAll sends the keys of every database with MIGRATE.
func migrateAll(t *testing.T, from *servers.Server, port int, options ...string) {
	c := from.Connect(t)
	for db := range 16 {
		c.Must("SELECT", strconv.Itoa(db))
		args := append([]string{"MIGRATE", "127.0.0.1", strconv.Itoa(port), "", strconv.Itoa(db), "60000"}, options...)
		c.Must(append(append(args, "KEYS"), c.Must("KEYS", "*").Strings()...)...)
	}
}

// persistAll removes the TTLs of keys, which MIGRATE sends as durations and so lengthens a little.
func persistAll(t *testing.T, s *servers.Server) (keys int64) {
	c := s.Connect(t)
	for db := range 16 {
		c.Must("SELECT", strconv.Itoa(db))
		for _, key := range c.Must("KEYS", "*").Strings() {
			keys += c.Must("PERSIST", key).Int()
		}
	}
	return keys
}

func TestMigrateCommandMovesEveryTypeThereAndBack(t *testing.T) {
	for _, peer := range []servers.Kind{servers.Redis, servers.Valkey, servers.Dfcache} {
		t.Run(string(peer), func(t *testing.T) {
			start := func(kind servers.Kind) *servers.Server { return servers.Run(t, kind, quiet()...) }
			ours, theirs, original, replica := start(servers.Dfcache), start(peer), start(servers.Dfcache), start(peer)
			fillTimed(ours.Connect(t))
			ours.Connect(t).Must("FUNCTION", "FLUSH")
			follow(t, original, ours)
			catchUp(t, original, ours)
			original.Connect(t).Must("REPLICAOF", "NO", "ONE")
			follow(t, replica, ours)

			migrateAll(t, ours, theirs.Port, "COPY")
			migrateAll(t, ours, theirs.Port, "REPLACE", "AUTH2", "default", "any")
			catchUp(t, replica, ours)
			if left := ours.Connect(t).Must("DBSIZE").Int() + replica.Connect(t).Must("DBSIZE").Int(); left != 0 {
				t.Errorf("%d keys are left", left)
			}
			migrateAll(t, theirs, ours.Port)
			if want, got := persistAll(t, original), persistAll(t, ours); got != want || want == 0 {
				t.Errorf("%d keys have a TTL, want %d", got, want)
			}
			expectSame(t, original, ours)
			catchUp(t, replica, ours)
			expectSame(t, ours, replica)
		})
	}
}

func TestMigrateCommandRepliesAsThePeersDo(t *testing.T) {
	const script = `MSET a 1 b 2 c 3 d 4 e 5
		$to a 0;$to a x 1;$to a 0 x;$to a 0 1 NOPE;$to a 0 1 AUTH;$to a 0 1 AUTH2 a;$to a 0 1 KEYS b;$to missing 0 1;$to $empty 0 1 KEYS
		$to a 0 60000;$to a 0 60000 AUTH wrong;$to a 0 60000 AUTH2 nobody sesame;$to a 0 60000 COPY AUTH sesame;$to a 0 60000 AUTH sesame
		$to $empty 0 60000 AUTH sesame KEYS a b missing;EXISTS a b;$to $empty 0 60000 REPLACE AUTH wrong AUTH sesame KEYS a a
		$to $empty 0 60000 AUTH sesame KEYS c c;$to d 99 60000 AUTH sesame COPY REPLACE
		MULTI;$to e 1 60000 AUTH sesame;DBSIZE;EXEC;EVAL return(redis.call(unpack(ARGV))) 0 $to d 1 60000 AUTH sesame;DBSIZE
		COMMAND GETKEYS $to k 0 1;COMMAND GETKEYS $to k 0 1 KEYS a;COMMAND GETKEYSANDFLAGS $to $empty 0 1 AUTH keys KEYS a keys`
	play := func(t *testing.T, kind, targetKind servers.Kind) (replies []string) {
		c, target := servers.Run(t, kind).Connect(t), servers.Run(t, targetKind)
		target.Connect(t).Must("CONFIG", "SET", "requirepass", "sesame")
		for command := range strings.SplitSeq(strings.ReplaceAll(script, "\n", ";"), ";") {
			args := strings.Fields(strings.ReplaceAll(command, "$to", "MIGRATE 127.0.0.1 "+strconv.Itoa(target.Port)))
			for i := range args {
				args[i] = strings.TrimPrefix(args[i], "$empty")
			}
			replies = append(replies, strings.TrimSpace(command)+": "+c.Reply(args...).String())
		}
		return replies
	}
	forEachPeer(t, func(t *testing.T, peer servers.Kind) {
		ours := play(t, servers.Dfcache, peer)
		for i, want := range play(t, peer, peer) {
			if ours[i] != want {
				t.Errorf("\n got %s\nwant %s", ours[i], want)
			}
		}
	})
}

func TestMigrateCommandUsesTLSUnderTLSCluster(t *testing.T) {
	file := filepath.Join(t.TempDir(), "cache.pem")
	if _, err := servers.WriteCertificate(file); err != nil {
		t.Fatal(err)
	}
	start := func(t *testing.T, kind servers.Kind) (s *servers.Server, tlsPort int) {
		port, err := servers.FreePort()
		if err != nil {
			t.Fatal(err)
		}
		return servers.Run(t, kind, append(servers.TLSFlags(port, file), "--tls-cluster", "yes", "--tls-ca-cert-file", file)...), port
	}
	forEachPeer(t, func(t *testing.T, peer servers.Kind) {
		ours, ourPort := start(t, servers.Dfcache)
		theirs, theirPort := start(t, peer)
		ours.Connect(t).Must("SET", "k", "v")
		migrateAll(t, ours, theirPort)
		theirs.Connect(t).Must("APPEND", "k", "w")
		migrateAll(t, theirs, ourPort)
		if got := ours.Connect(t).Must("GET", "k").Text; got != "vw" {
			t.Errorf("got %q", got)
		}
	})
}
