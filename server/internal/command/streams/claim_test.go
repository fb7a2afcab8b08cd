package streams_test

import (
	"math"
	"strconv"
	"testing"

	"github.com/dragonflycache/dragonflycache/server/internal/dev/servertest"
)

func withThreePending(t *testing.T) *servertest.Client {
	c := start(t)
	c.Run("XADD s 1 f v", "XADD s 2 f v", "XADD s 3 f v", "XGROUP CREATE s g 0", "XREADGROUP GROUP g ann STREAMS s >")
	return c
}

func blockToClaim(c *servertest.Client, minIdle int) *servertest.Client {
	return c.Block("XREADGROUP", "GROUP", "g", "bob", "COUNT", 1, "BLOCK", 0, "CLAIM", minIdle, "STREAMS", "s", ">")
}

func TestReleasedEntriesAreClaimedFirstAndInTheirOrder(t *testing.T) {
	c := withThreePending(t)
	c.Play(`
		XNACK s g FATAL IDS 2 3 9 => 1
		XNACK s g SILENT IDS 1 2 => 1
		XPENDING s g => [3 "1-0" "3-0" [["ann" "1"]]]
		XPENDING s g 2 + 9 => [["2-0" "" -1 0] ["3-0" "" -1 9223372036854775807]]`)
	c.Expect("OK", "RESTORE", "s", 0, c.Do("DUMP", "s").Str, "REPLACE")
	c.Run("RENAME s t", "COPY t s", "XADD s 4 f v")
	for _, id := range []string{"3-0", "2-0", "4-0"} {
		c.Send("XREADGROUP", "GROUP", "g", "bob", "COUNT", 1, "CLAIM", 9000000, "STREAMS", "s", ">")
		receives(t, c, `[["s" [["`+id+`" ["f" "v"] `)
	}
}

func TestABlockedReaderWakesWhenAnEntryBecomesIdleEnough(t *testing.T) {
	c := withThreePending(t)
	c.Run("XDEL s 1", "XACK s g 3")
	c.Send("XREADGROUP", "GROUP", "g", "bob", "BLOCK", 0, "CLAIM", 150, "STREAMS", "s", ">")
	if entry := c.Receive().Elems[0].Elems[1].Elems[0].Elems; entry[0].Str != "2-0" || entry[2].Int < 150 || entry[3].Int != 1 {
		t.Errorf("got %v", entry)
	}
}

func TestABlockedReaderLearnsOfEntriesThatBecomePendingLater(t *testing.T) {
	c := withThreePending(t)
	c.Run("XACK s g 1 2 3")
	reader := blockToClaim(c, 50)
	c.Run("MULTI", "XADD s 4 f v", "XREADGROUP GROUP g ann STREAMS s >", "EXEC")
	receives(t, reader, `[["s" [["4-0" `)
	c.Run("XACK s g 4")
	reader = blockToClaim(c, 50)
	c.Run("XCLAIM s g ann 0 1 FORCE")
	receives(t, reader, `[["s" [["1-0" `)
	for _, command := range []string{"XNACK s g FAIL IDS 1 1", "XCLAIM s g ann 0 1 IDLE 9000000"} {
		reader = blockToClaim(c, 9000000)
		c.Run(command)
		receives(t, reader, `[["s" [["1-0" `)
	}
}

func TestABlockedReaderKeepsItsTimeoutIfNoEntryCanBeClaimed(t *testing.T) {
	c := withThreePending(t)
	c.Run("XNACK s g FAIL IDS 1 1", "XDEL s 1")
	c.Expect("nil", "XREADGROUP", "GROUP", "g", "bob", "BLOCK", 20, "CLAIM", 9000000, "STREAMS", "s", ">")
	c.Expect("nil", "XREADGROUP", "GROUP", "g", "bob", "BLOCK", 20, "CLAIM", math.MaxInt64, "STREAMS", "s", ">")
}

func TestEachOfManyBlockedReadersGetsAnIdleEntry(t *testing.T) {
	c := withThreePending(t)
	readers := []*servertest.Client{blockToClaim(c, 9000000), blockToClaim(c, 9000000), blockToClaim(c, 9000000)}
	c.Run("XCLAIM s g ann 0 1 2 3 IDLE 8999950")
	ids := map[string]bool{}
	for _, reader := range readers {
		ids[reader.Receive().Elems[0].Elems[1].Elems[0].Elems[0].Str] = true
	}
	if len(ids) != len(readers) {
		t.Errorf("they got %v", ids)
	}
}

func TestForcingManyEntriesReservesForThem(t *testing.T) {
	const count = 20_000
	var ids []any
	for i := range count {
		ids = append(ids, i+1)
	}
	for name, forcing := range map[string]func(group int) []any{
		"XNACK": func(group int) []any {
			return append([]any{"XNACK", "s", group, "FAIL", "FORCE", "IDS", count}, ids...)
		},
		"XCLAIM": func(group int) []any {
			return append(append([]any{"XCLAIM", "s", group, "ann", 0}, ids...), "FORCE", "JUSTID")
		},
	} {
		t.Run(name, func(t *testing.T) {
			const groups = 100 // whose pending entries cannot all fit
			c := servertest.Dialer(t, "maxmemory", "24mb", "threads", "1")()
			c.Do("EVAL", `for i = 1, ARGV[1] do redis.call('XADD', 's', i, 'f', 'v') end
				for i = 1, ARGV[2] do redis.call('XGROUP', 'CREATE', 's', i, 0) end`, 0, count, groups)
			for group := 1; group <= groups; group++ {
				reply := c.Do(forcing(group)...)
				pending := c.Do("XPENDING", "s", group).Elems[0].String()
				if reply.ErrorCode() == "OOM" && pending == "0" && group > 1 {
					return
				}
				if pending != strconv.Itoa(count) {
					t.Fatalf("group %d has %s pending entries after %.100v", group, pending, reply)
				}
			}
			t.Error("none was refused")
		})
	}
}

func TestSmallReadsThatAreNeverAcknowledgedStopNearTheLimit(t *testing.T) {
	const limit, entries, groups = 24 << 20, 20_000, 100 // whose pending entries cannot all fit
	c := servertest.Dialer(t, "maxmemory", strconv.Itoa(limit), "threads", "1")()
	c.Do("EVAL", `for i = 1, ARGV[1] do redis.call('XADD', 's', i, 'f', 'v') end
		for i = 0, ARGV[2] do redis.call('XGROUP', 'CREATE', 's', i, 0) end`, 0, entries, groups)
	c.Run("XGROUP CREATECONSUMER s 0 ann")
	refused := false
	for read := 0; read < groups*entries/1000 && !refused; read++ {
		refused = c.Do("XREADGROUP", "GROUP", 1+read%groups, "ann", "COUNT", 1000, "STREAMS", "s", ">").ErrorCode() == "OOM"
	}
	if used, _ := strconv.Atoi(c.InfoField("used_memory")); !refused || used < limit || used > limit+limit/16 {
		t.Fatalf("refused is %v at %d bytes", refused, used)
	}
	for _, growing := range []string{
		"XREADGROUP GROUP 0 bob NOACK STREAMS s >", "XAUTOCLAIM s 1 bob 0 0", "XCLAIM s 1 bob 0 1", "XCLAIM s 0 ann 0 1 FORCE", "XNACK s 0 FAIL FORCE IDS 1 1",
	} {
		c.Refuses("OOM", growing)
	}
	c.Run("XREADGROUP GROUP 0 ann COUNT 1 NOACK STREAMS s >", "XREADGROUP GROUP 1 ann COUNT 1 STREAMS s 0", "XAUTOCLAIM s 1 ann 0 0 COUNT 1", "XACK s 1 1")
}
