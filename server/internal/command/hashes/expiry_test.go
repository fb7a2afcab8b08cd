package hashes_test

import (
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/dev/servertest"
)

func inBothLayouts(t *testing.T, test func(t *testing.T, dial func() *servertest.Client)) {
	for _, packed := range []string{"0", "512"} {
		t.Run("packed="+packed, func(t *testing.T) {
			test(t, servertest.Dialer(t, "hash-max-listpack-entries", packed, "proactor_threads", "2"))
		})
	}
}

func TestFieldTTLCommands(t *testing.T) {
	inBothLayouts(t, func(_ *testing.T, dial func() *servertest.Client) {
		dial().Play(`
			HEXPIRE h 100 FIELDS 1 a => [-2]
			HSET h a 1 b 2 c 3 => 3
			HPEXPIREAT h 4000000000400 XX FIELDS 1 a => [0]
			HPEXPIREAT h 4000000000400 FIELDS 2 a z NX => [1 -2]
			HEXPIREAT h 4000000001 GT FIELDS 2 a b => [1 0]
			HEXPIREAT h 4000000002 LT FIELDS 2 a b => [0 1]
			HEXPIRE h 1 FIELDS 1 a NX XX => -ERR numfields should be greater than 0 and match the provided number of fields
			HEXPIRE h -1 FIELDS 1 a => -ERR invalid expire time in 'hexpire' command
			TYPE h => hash
			SCAN 0 TYPE hash => ["0" ["h"]]
			HINCRBY h a 1 => 2
			HINCRBYFLOAT h a 0.5 => "2.5"
			HSET h b 5 => 0
			HEXPIRETIME h FIELDS 4 a b c z => [4000000001 -1 -1 -2]
			HSETEX h FIELDS 2 a 1 d 4 KEEPTTL => 1
			HSETEX h FNX PXAT 9223372036854775807 FIELDS 2 a 1 e 5 => 0
			HSETEX h XX FNX PXAT 9223372036854775807 FIELDS 1 e 5 => 1
			HPEXPIRETIME h FIELDS 3 a d e => [4000000001000 -1 70368744177663]
			HGETEX h FIELDS 2 c z EX 1000 => ["3" nil]
			HTTL h FIELDS 1 c => [1000]
			HGETEX h PERSIST FIELDS 1 c => ["3"]
			HPERSIST h FIELDS 3 c e z => [-1 1 -2]
			HGETEX h PXAT 0 FIELDS 2 c c => ["3" nil]
			HSETEX h EX 0 FIELDS 1 d 1 => 1
			HEXPIRE h 0 FIELDS 1 e => [2]
			HGETDEL h FIELDS 3 a b c => ["1" "5" nil]
			EXISTS h => 0
			SET s v => OK
			HTTL s FIELDS 1 a => -WRONGTYPE Operation against a key holding the wrong kind of value`)
	})
}

func TestFieldsExpireInTheBackground(t *testing.T) {
	inBothLayouts(t, func(t *testing.T, dial func() *servertest.Client) {
		c, events, watcher, tracker := dial(), dial(), dial(), dial()
		c.Run("CONFIG SET notify-keyspace-events Kgh", "HSET h a 1 b 2")
		events.Do("SUBSCRIBE", "__keyspace@0__:h")
		tracker.Run("HELLO 3", "CLIENT TRACKING ON")
		c.Run("HPEXPIRE h 300 FIELDS 2 a b")
		watcher.Run("WATCH h")
		tracker.Run("HLEN h")
		for _, event := range []string{"hexpire", "hexpired", "del"} {
			events.Receives(`["message" "__keyspace@0__:h" "` + event + `"]`)
		}
		if got := tracker.Receive().String(); !strings.Contains(got, "invalidate") {
			t.Errorf("the tracking client got %s", got)
		}
		watcher.Run("MULTI", "PING")
		watcher.Expect("nil", "EXEC")
		c.Expect("0", "DBSIZE")
		c.AwaitInfo("expired_subkeys", "2")
	})
}

func TestTTLsFollowTheirHash(t *testing.T) {
	inBothLayouts(t, func(t *testing.T, dial func() *servertest.Client) {
		c := dial()
		c.Run("HSET k0 kept v", "HSETEX k0 PXAT 4000000000000 FIELDS 1 late v", "HSETEX k0 PX 300 FIELDS 1 soon v")
		c.Expect("OK", "RESTORE", "restored", 0, c.Do("DUMP", "k0").Str)
		for i := range 8 {
			c.Run(fmt.Sprintf("COPY k%d c%d", i, i), fmt.Sprintf("RENAME k%d k%d", i, i+1))
		}
		c.Run("SET c0 replaced", "DEL c1", "COPY c2 c3 REPLACE", "MOVE c4 1", "SWAPDB 1 2", "COPY c5 flushed DB 3", "SELECT 3", "FLUSHDB ASYNC", "SELECT 0")
		servertest.Eventually(t, "the copies have lost a field", func() bool { return c.InfoField("expired_subkeys") == "8" })
		for _, key := range []string{"k8", "c3", "restored"} {
			c.Expect("[-1 4000000000000 -2]", "HPEXPIRETIME", key, "FIELDS", 3, "kept", "late", "soon")
		}
		c.AwaitInfo("db2", "keys=1,expires=0,avg_ttl=0,subexpiry=1")
	})
}

func setMany(c *servertest.Client, key string, millis, from, to int) {
	args := []any{"HSETEX", key, "PX", millis, "FIELDS", to - from}
	for i := from; i < to; i++ {
		args = append(args, i, "value")
	}
	c.Expect("1", args...)
}

func follow(t *testing.T, replica *servertest.Client, addr string) {
	host, port, err := net.SplitHostPort(addr)
	if err != nil {
		t.Fatal(err)
	}
	replica.Expect("OK", "REPLICAOF", host, port)
	replica.AwaitInfo("master_link_status", "up")
}

func TestAReplicaHidesExpiredFieldsAndWaitsForItsPrimary(t *testing.T) {
	inBothLayouts(t, func(t *testing.T, dial func() *servertest.Client) {
		primary, replica := dial(), servertest.Dial(t, servertest.Start(t).Addr())
		primary.Run("HSET h kept 1", "RPUSH l h")
		follow(t, replica, primary.Conn.RemoteAddr().String())
		primary.Run("MULTI", "HSETEX h PX 50 FIELDS 2 n 5 m 5", "HSETEX all PX 50 FIELDS 1 f v", "CLIENT PAUSE 60000 WRITE", "EXEC")
		time.Sleep(60 * time.Millisecond)
		servertest.Eventually(t, "the replica has both hashes", func() bool { return replica.Do("EXISTS", "all").Int == 1 })
		for _, c := range []*servertest.Client{primary, replica} {
			c.Play(`
				HGETALL h => ["kept" "1"]
				HSCAN h 0 => ["0" ["kept" "1"]]
				HLEN h => 1
				HMGET h n kept => [nil "1"]
				HTTL h FIELDS 1 n => [-2]
				HRANDFIELD h -2 => ["kept" "kept"]
				HRANDFIELD all => nil
				SORT_RO l BY nosort GET *->n GET *->kept => [nil "1"]`)
			c.AwaitInfo("db0", "keys=3,expires=0,avg_ttl=0,subexpiry=2")
		}
		primary.Run("CLIENT UNPAUSE")
		primary.Expect("1", "HINCRBY", "h", "n", 1)
		primary.Expect("1", "HSETNX", "h", "m", 2)
		primary.Expect("1", "WAIT", 1, 0)
		replica.Expect(`["1" "2"]`, "HMGET", "h", "n", "m")
		replica.AwaitInfo("db0", "keys=2,expires=0,avg_ttl=0,subexpiry=0")
	})
}

func TestFieldsExpireDuringAFullSync(t *testing.T) {
	addr := servertest.Start(t, "proactor_threads", "2").Addr()
	primary, replica := servertest.Dial(t, addr), servertest.Dial(t, servertest.Start(t).Addr())
	setMany(primary, "huge", 1_000_000, 0, 20_000)
	for i := range 300 {
		setMany(primary, "huge", 1+i, 20_000+100*i, 20_100+100*i)
		setMany(primary, fmt.Sprint("small", i), 1+i, 0, 3)
	}
	follow(t, replica, addr)
	primary.AwaitInfo("expired_subkeys", "30900")
	primary.Expect("1", "WAIT", 1, 0)
	replica.Expect("1", "DBSIZE")
	replica.Run("REPLICAOF NO ONE")
	replica.Expect("20000", "HLEN", "huge")
	replica.Expect("[1]", "HPEXPIRE", "huge", 1, "FIELDS", 1, 7)
	replica.AwaitInfo("expired_subkeys", "1") // so it had been sent every other removal
}

func TestASnapshotHasTheNewerFormatOnlyWhileItNeedsIt(t *testing.T) {
	dir := t.TempDir()
	c := servertest.Dial(t, servertest.Start(t, "dir", dir).Addr())
	save := func(want string) {
		c.Run("SAVE")
		if file, err := os.ReadFile(filepath.Join(dir, "dump.rdb")); err != nil || !strings.HasPrefix(string(file), want) {
			t.Fatalf("the file starts with %.9q, want %s: %v", file, want, err)
		}
	}
	c.Run("HSET h a 1 b 2", "HPEXPIREAT h 4000000000000 FIELDS 1 a")
	save("REDIS0012")
	servertest.Dial(t, servertest.Start(t, "dir", dir).Addr()).Expect("[4000000000000 -1]", "HPEXPIRETIME", "h", "FIELDS", 2, "a", "b")
	c.Run("HPERSIST h FIELDS 1 a")
	save("REDIS0010")
}

func TestHashesWithTTLsAreEvictedLikeOthers(t *testing.T) {
	for policy, evicts := range map[string]bool{"dash": true, "allkeys-lru": true, "volatile-lru": false} {
		c := servertest.Dial(t, servertest.Start(t, "maxmemory", "8mb", "maxmemory-policy", policy, "proactor_threads", "1").Addr())
		refused := false
		for i := range 3000 {
			refused = c.Do("HSETEX", i, "EX", 1000, "FIELDS", 1, "f", strings.Repeat("v", 4000+i)).Err() != nil || refused
		}
		keys := c.Do("DBSIZE").Int
		if refused == evicts || keys > 2000 {
			t.Errorf("%s: %d keys, and refused is %v", policy, keys, refused)
		}
		servertest.Eventually(t, "only the keys that are left are listed", func() bool {
			keys := c.Do("DBSIZE").Int
			return c.InfoField("db0") == fmt.Sprintf("keys=%d,expires=0,avg_ttl=0,subexpiry=%d", keys, keys)
		})
	}
}

func TestFieldTTLsInScriptsAndUnderACLs(t *testing.T) {
	c := servertest.Dial(t, servertest.Start(t).Addr())
	c.Expect("[100000]", "EVAL", `redis.call('HSETEX', KEYS[1], 'EX', 100, 'FIELDS', 1, 'f', 'v')
		return redis.call('HPTTL', KEYS[1], 'FIELDS', 1, 'f')`, 1, "h")
	c.Run("ACL SETUSER reader on nopass +@hash %R~*", "AUTH reader any", "HTTL h FIELDS 1 f")
	c.Refuses("NOPERM", "HGETEX h PXAT 1 FIELDS 1 f")
}

func TestTTLsAloneCannotOutgrowTheLimit(t *testing.T) {
	c := servertest.Dial(t, servertest.Start(t, "maxmemory-policy", "noeviction").Addr())
	c.Run("HSET h a 1 b 2", "HEXPIRE h 1000 FIELDS 1 a", "SETRANGE filler 20000000 x", "CONFIG SET maxmemory 8mb")
	c.Refuses("OOM", "HEXPIRE h 1000 FIELDS 1 b")
	c.Expect("[1]", "HPERSIST", "h", "FIELDS", 1, "a")
	c.Expect("[2]", "HEXPIRE", "h", 0, "FIELDS", 1, "b")
}
