//go:build compat

package replication

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/dragonflycache/dragonflycache/hack/internal/client"
	"github.com/dragonflycache/dragonflycache/hack/internal/servers"
)

func forEachPeer(t *testing.T, test func(t *testing.T, peer servers.Kind)) {
	for _, peer := range []servers.Kind{servers.Redis, servers.Valkey} {
		t.Run(string(peer), func(t *testing.T) { test(t, peer) })
	}
}

// fill gives a server every type, in each size that has an encoding of its own.
func fill(c servers.Client) {
	for _, size := range []int{3, 700, 9000} {
		name := strconv.Itoa(size)
		lists := map[string][]string{}
		for i := range size {
			n, text := strconv.Itoa(i*i-5), fmt.Sprint(i, strings.Repeat("\x00é", i%40))
			lists["RPUSH list"] = append(lists["RPUSH list"], n, text)
			lists["SADD integers"] = append(lists["SADD integers"], n)
			lists["SADD set"] = append(lists["SADD set"], text)
			lists["HSET hash"] = append(lists["HSET hash"], n, text)
			lists["ZADD zset"] = append(lists["ZADD zset"], n+".25", text)
			lists["PFADD hll"] = append(lists["PFADD hll"], text)
		}
		for start, items := range lists {
			c.Must(append(strings.Fields(start+name), items...)...)
		}
		c.Must("SET", "string"+name, strings.Repeat("ab", size*size/100), "EX", "100000")
		for i := range min(size, 350) {
			c.Must("XADD", "stream"+name, "*", "field"+strconv.Itoa(i%3/2), strconv.Itoa(i))
		}
	}
	run(c, `XGROUP CREATE stream700 group 0
		XREADGROUP GROUP group alice COUNT 5 STREAMS stream700 >
		XREADGROUP GROUP group bob COUNT 120 STREAMS stream700 >
		XTRIM stream700 MAXLEN 340
		XGROUP CREATE empty group $ MKSTREAM
		ZADD limits -inf low +inf high
		PEXPIRE list700 100000000
		SET number -12345678901
		SELECT 7
		SET elsewhere v
		SELECT 0`)
}

// change runs commands that servers do not stream as they were typed.
func change(c servers.Client) {
	run(c, `SET a 1 EX 10000 GET
		INCRBYFLOAT a 0.1
		HINCRBYFLOAT h f 1.5
		GETEX a PX 9000000
		SETEX b 10000 v
		GETSET b w
		EXPIRE b 10000 NX
		SET gone v PX 1
		GETDEL number
		SPOP set700 10
		SPOP integers700
		ZMPOP 1 zset700 MAX COUNT 2
		BZPOPMIN zset700 0
		LMPOP 1 list700 RIGHT COUNT 3
		BLMOVE list700 moved LEFT RIGHT 0
		BRPOPLPUSH list700 moved 0
		SORT integers3 STORE sorted
		SUNIONSTORE union set3 set700
		ZUNIONSTORE zunion 2 zset3 zset700 WEIGHTS 2 3
		GEOADD places 13.36 38.11 palermo
		COPY hash700 copied DB 7
		RENAME hash3 renamed
		MSET m1 1 m2 2 m3 3 m4 4
		DEL m1 m2
		PFADD hll3 x
		PFCOUNT hll3
		SETBIT bits 100 1
		XADD stream700 MAXLEN ~ 200 * f v
		XREADGROUP GROUP group carol COUNT 2 STREAMS stream700 >
		XREADGROUP GROUP group dave COUNT 2 NOACK STREAMS stream700 >
		XAUTOCLAIM stream700 group carol 0 0 COUNT 3
		PUBLISH channel message
		MULTI
		INCR counter
		SELECT 7
		RPUSH elsewhere-list v
		SELECT 0
		EXEC`)
	c.Must("RESTORE", "restored", "9000000", c.Must("DUMP", "zset700").Text)
}

func run(c servers.Client, commands string) {
	for line := range strings.Lines(commands) {
		c.Must(strings.Fields(line)...)
	}
}

var entryCounts = regexp.MustCompile(`"entries-(added|read)" :\d+`)

// capEntriesRead lowers a group's count to its stream's, as Redis and dfcache do and Valkey does not.
func capEntriesRead(text string) string {
	var added int
	return entryCounts.ReplaceAllStringFunc(text, func(field string) string {
		name, digits, _ := strings.Cut(field, ":")
		count, _ := strconv.Atoi(digits)
		if strings.Contains(name, "added") {
			added = count
		}
		return name + ":" + strconv.Itoa(min(count, added))
	})
}

func contentsOf(t *testing.T, c servers.Client, db string) map[string]string {
	t.Helper()
	c.Must("SELECT", db)
	contents, err := c.Contents()
	if err != nil {
		t.Fatal(err)
	}
	for key, text := range contents {
		contents[key] = capEntriesRead(text)
	}
	return contents
}

func expectSame(t *testing.T, want, got *servers.Server) {
	t.Helper()
	for _, db := range []string{"0", "7"} {
		wanted := contentsOf(t, want.Connect(t), db)
		if differences := client.Differences(wanted, contentsOf(t, got.Connect(t), db)); differences != "" || len(wanted) == 0 {
			t.Fatalf("database %s, of %d keys, differs between %s and %s:\n%.3000s", db, len(wanted), want.Kind, got.Kind, differences)
		}
	}
}

func field(t *testing.T, c servers.Client, name string) string {
	t.Helper()
	fields, err := c.Info("default")
	if err != nil {
		t.Fatal(err)
	}
	return fields[name]
}

func follow(t *testing.T, replica, primary *servers.Server) {
	t.Helper()
	if err := servers.Follow(replica.Connect(t).Conn, primary.Port); err != nil {
		t.Fatal(err)
	}
}

func catchUp(t *testing.T, replica, primary *servers.Server) {
	t.Helper()
	r, p := replica.Connect(t), primary.Connect(t)
	p.Must("EXISTS", "gone") // so that it expires now rather than during a comparison
	servers.Eventually(t, "the replica has caught up", func() bool {
		if reason := field(t, r, "master_link_error"); field(t, r, "master_link_stopped") == "1" {
			t.Fatal(reason)
		}
		return field(t, r, "master_link_status") == "up" && field(t, r, "master_repl_offset") == field(t, p, "master_repl_offset")
	})
}

// overwrite keeps setting the keys "0" to "count-1" as fast as the server takes them, until stop.
func overwrite(t *testing.T, s *servers.Server, count, size int) (stop func()) {
	c := s.Connect(t)
	var stopped atomic.Bool
	var writing sync.WaitGroup
	writing.Go(func() {
		for round := 0; !stopped.Load(); round++ {
			if err := setKeys(c, count, strings.Repeat(strconv.Itoa(round%10), size), stopped.Load); err != nil {
				t.Error(err)
				return
			}
		}
	})
	stop = func() {
		stopped.Store(true)
		writing.Wait()
	}
	t.Cleanup(stop)
	return stop
}

func setKeys(c servers.Client, count int, value string, stopped func() bool) error {
	var commands [][]string
	for i := range count {
		commands = append(commands, []string{"SET", strconv.Itoa(i), value})
	}
	for some := range slices.Chunk(commands, 64) {
		replies, err := c.Pipeline(some...)
		if err != nil || stopped() {
			return err
		}
		if last := replies[len(replies)-1]; last.Kind == client.Error {
			return fmt.Errorf("SET got %v", last)
		}
	}
	return nil
}

func mustSetKeys(t *testing.T, s *servers.Server, count, size int) {
	t.Helper()
	if err := setKeys(s.Connect(t), count, strings.Repeat("v", size), func() bool { return false }); err != nil {
		t.Fatal(err)
	}
}
