package keys_test

import (
	"fmt"
	"strconv"
	"strings"
	"testing"

	"github.com/dragonflycache/dragonflycache/server/internal/dev/servertest"
)

func start(t *testing.T, settings ...string) *servertest.Client {
	return servertest.Dial(t, servertest.Start(t, settings...).Addr())
}

func fill(c *servertest.Client, prefix string, n int) {
	args := []any{"MSET"}
	for i := range n {
		args = append(args, fmt.Sprint(prefix, i), i)
	}
	c.Expect("OK", args...)
}

// scanFrom returns the number of distinct keys that start with "kept".
func scanFrom(t *testing.T, c *servertest.Client, cursor string, between func()) int {
	seen := map[string]bool{}
	for done := false; !done; done = cursor == "0" {
		reply := c.Do("SCAN", cursor, "MATCH", "kept*", "COUNT", 50)
		cursor = reply.Elems[0].Str
		if _, err := strconv.ParseUint(cursor, 10, 53); err != nil {
			t.Fatalf("a JavaScript client cannot hold this cursor: %v", err)
		}
		for _, key := range reply.Elems[1].Elems {
			seen[key.Str] = true
		}
		between()
	}
	return len(seen)
}

func TestScanReturnsEveryKeyWhileTablesGrow(t *testing.T) {
	c, round := start(t), 0
	fill(c, "kept", 10000)
	found := scanFrom(t, c, "0", func() {
		round++
		if round < 100 {
			fill(c, fmt.Sprint("new", round, ":"), 300)
		}
	})
	if all := len(c.Do("KEYS", "kept*").Elems); found != 10000 || all != 10000 {
		t.Fatalf("SCAN found %d keys and KEYS %d, of 10000", found, all)
	}
}

func TestCursorFromAnotherNumberOfShardsMissesNothing(t *testing.T) {
	before, after := start(t), start(t, "proactor_threads", "3")
	fill(before, "kept", 2000)
	fill(after, "kept", 2000)
	cursor := before.Do("SCAN", 0, "COUNT", 900).Elems[0].Str
	if found := scanFrom(t, after, cursor, func() {}); cursor == "0" || found != 2000 {
		t.Fatalf("found %d of 2000 keys from cursor %s", found, cursor)
	}
}

func TestLargeValuesKeepContentsAndExpiryAcrossShardsAndDatabases(t *testing.T) {
	c, element := start(t), strings.Repeat("e", 5000)
	c.Expect("3", "RPUSH", "k0", element, "middle", element)
	c.Expect("1", "PEXPIREAT", "k0", 9_000_000_000_000)
	for i := range 20 {
		c.Expect("OK", "RENAME", fmt.Sprint("k", i), fmt.Sprint("k", i+1))
	}
	c.Expect("1", "COPY", "k20", "copy", "DB", 1)
	c.Expect("1", "MOVE", "k20", 1)
	c.Expect("0", "DBSIZE")
	c.Expect("OK", "SWAPDB", 0, 1)
	for _, key := range []string{"k20", "copy"} {
		c.Expect(`"middle"`, "LINDEX", key, 1)
		c.Expect("9000000000000", "PEXPIRETIME", key)
		c.Expect("1", "DEL", key)
	}
}

func TestExpiredKeysAreNeverListed(t *testing.T) {
	c := start(t)
	for i := range 300 {
		c.Expect("OK", "SET", i, "v", "PX", 1)
	}
	c.Expect("OK", "SET", "last", "v", "PX", 2)
	c.Expect("OK", "SET", "kept", "v")
	servertest.Eventually(t, "the last key expires", func() bool { return c.Do("PTTL", "last").Int == -2 })
	c.Expect(`"kept"`, "RANDOMKEY")
	c.Expect(`["kept"]`, "KEYS", "*")
}
