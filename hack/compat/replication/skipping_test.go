//go:build compat

package replication

import (
	"strconv"
	"strings"
	"testing"

	"github.com/dragonflycache/dragonflycache/hack/internal/servers"
)

var skipping = []string{"--skip-unsupported-keys", "yes"}

// fillForeign adds five keys, with every kind of element that an array has.
func fillForeign(c servers.Client) {
	run(c, `VADD vectors VALUES 2 1 2 a
		VADD vectors VALUES 2 3 1 b SETATTR {}
		EXPIRE vectors 100000
		ARSET array 5 x 12 1.5 a-longer-string 9223372036854775807
		ARSET array 100000000000 z
		ARRING ring 3 a b c d
		ARSET moved 1 x
		ARSEEK moved 70000`)
	c.Must("ARSET", "long", "0", strings.Repeat("compressible", 1<<18))
}

// dropForeign leaves Redis with the keys that a server which skips should have.
func dropForeign(c servers.Client) {
	for _, db := range []string{"3", "0"} {
		c.Must("SELECT", db)
		for _, kind := range []string{"array", "vectorset"} {
			for _, key := range c.Must("SCAN", "0", "COUNT", "1000000", "TYPE", kind).Items[1].Strings() {
				c.Must("DEL", key)
			}
		}
	}
}

func expectInfo(t *testing.T, s *servers.Server, line string) {
	t.Helper()
	if info := s.Connect(t).Must("INFO").Text; !strings.Contains(info, line+"\r\n") {
		t.Errorf("INFO lacks %s:\n%s", line, info)
	}
}

func TestALoadSkipsUnsupportedKeysOnRequest(t *testing.T) {
	options := servers.Options{Dir: t.TempDir()}
	redis := servers.RunWith(t, servers.Redis, options)
	c := redis.Connect(t)
	fill(c)
	fillForeign(c)
	c.Must("SAVE")
	options.Args = skipping
	ours := servers.RunWith(t, servers.Dfcache, options)
	dropForeign(c)
	expectSame(t, redis, ours)
	expectInfo(t, ours, "rdb_last_load_keys_skipped:5")
}

func TestASyncSkipsUnsupportedKeysOnRequest(t *testing.T) {
	redis, ours, second := servers.Run(t, servers.Redis, quiet()...), servers.Run(t, servers.Dfcache), servers.Run(t, servers.Dfcache, skipping...)
	c := redis.Connect(t)
	fill(c)
	fillForeign(c)

	ours.Connect(t).Must("REPLICAOF", "127.0.0.1", strconv.Itoa(redis.Port))
	servers.Eventually(t, "the link names the setting", func() bool {
		return strings.Contains(ours.Connect(t).Must("INFO", "replication").Text, "set skip-unsupported-keys")
	})
	ours.Connect(t).Must("CONFIG", "SET", "skip-unsupported-keys", "yes")
	follow(t, ours, redis)
	follow(t, second, ours)
	expectInfo(t, ours, "rdb_last_load_keys_skipped:5")

	run(c, `MSET a 1 b 1 c 1 d 1 e 1 kept 1
		SELECT 3
		SET b 1
		SELECT 0
		ARSET new 0 x
		VREM vectors a
		RENAME ring a
		RENAMENX a a2
		COPY array b REPLACE DB 3
		COPY array c REPLACE
		MULTI
		ARINSERT moved q
		INCR kept
		EXEC
		RENAME kept renamed
		COPY renamed long REPLACE
		PEXPIRE array 100000`)
	c.Must("RESTORE", "d", "0", c.Must("DUMP", "vectors").Text, "REPLACE")
	c.Must("RESTORE-ASKING", "e", "0", c.Must("DUMP", "array").Text, "REPLACE")
	c.Must("RESTORE", "restored", "0", c.Must("DUMP", "renamed").Text)
	// Its own deletes would hide a key that the replicas have kept by mistake.
	want := servers.Run(t, servers.Redis)
	follow(t, want, redis)
	catchUp(t, want, redis)
	want.Connect(t).Must("REPLICAOF", "NO", "ONE")
	dropForeign(want.Connect(t))
	for _, replica := range []*servers.Server{ours, second} {
		catchUp(t, replica, redis)
		expectSame(t, want, replica)
		expectInfo(t, replica, "skipped_unsupported_writes:9")
	}
}
