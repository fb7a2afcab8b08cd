package streams_test

import (
	"strings"
	"testing"

	"github.com/dragonflycache/dragonflycache/server/internal/dev/servertest"
)

func start(t *testing.T, settings ...string) *servertest.Client {
	return servertest.Dial(t, servertest.Start(t, settings...).Addr())
}

func receives(t *testing.T, c *servertest.Client, prefix string) {
	t.Helper()
	if got := c.Receive().String(); !strings.HasPrefix(got, prefix) {
		t.Fatalf("got %s, want %s", got, prefix)
	}
}

func TestAnEntryWakesEveryReaderAndOneConsumerOfEachGroup(t *testing.T) {
	c := start(t)
	c.Do("XADD", "s", "1-1", "old", "entry")
	c.Expect("OK", "XGROUP", "CREATE", "s", "g", "$")
	c.Expect("OK", "XGROUP", "CREATE", "s", "h", "$")
	first := c.Block("XREADGROUP", "GROUP", "g", "ann", "BLOCK", 0, "STREAMS", "s", ">")
	second := c.Block("XREADGROUP", "GROUP", "g", "bob", "BLOCK", 0, "STREAMS", "s", ">")
	ahead := c.Block("XREAD", "BLOCK", 0, "STREAMS", "s", "2-1")
	others := []*servertest.Client{
		c.Block("XREAD", "BLOCK", 0, "STREAMS", "a", "b", "c", "s", "$", "$", "$", "$"),
		c.Block("XREADGROUP", "GROUP", "h", "cy", "BLOCK", 0, "STREAMS", "s", ">"),
	}
	c.Do("XADD", "s", "2-1", "f", "v")
	for _, reader := range append(others, first) {
		receives(t, reader, `[["s" [["2-1" ["f" "v"]]]]]`)
	}
	c.Expect(`"2-2"`, "XADD", "s", "2-*", "f", "w")
	receives(t, second, `[["s" [["2-2" ["f" "w"]]]]]`)
	receives(t, ahead, `[["s" [["2-2" ["f" "w"]]]]]`)
	c.Expect(`[2 "2-1" "2-2" [["ann" "1"] ["bob" "1"]]]`, "XPENDING", "s", "g")
}

func TestBlockedConsumerLearnsThatItsGroupHasGone(t *testing.T) {
	c := start(t)
	for _, removal := range [][]any{{"XGROUP", "DESTROY", "s", "g"}, {"DEL", "s"}, {"FLUSHALL"}, {"SWAPDB", 0, 1}} {
		c.Expect("OK", "XGROUP", "CREATE", "s", "g", "$", "MKSTREAM")
		consumer := c.Block("XREADGROUP", "GROUP", "g", "ann", "BLOCK", 0, "STREAMS", "s", ">")
		c.Do(removal...)
		receives(t, consumer, "-NOGROUP")
	}
}

func TestApproximateTrimRemovesWholeNodes(t *testing.T) {
	c := start(t, "stream-node-max-entries", "10")
	for i := range 100 {
		c.Do("XADD", "s", i+1, "f", "v")
	}
	c.Expect("20", "XTRIM", "s", "MAXLEN", "~", 5, "LIMIT", 25)
	c.Expect("20", "XTRIM", "s", "MINID", "~", 47)
	c.Expect("50", "XTRIM", "s", "MAXLEN", "~", 5)
	c.Expect("5", "XTRIM", "s", "MAXLEN", 5)
}

func TestLagLiesBetweenZeroAndTheLength(t *testing.T) {
	c := start(t)
	const three = "XADD s 1 a 1; XADD s 2 a 1; XADD s 3 a 1; "
	for script, want := range map[string]string{
		"XADD s * a 1; XGROUP CREATE s g 0 ENTRIESREAD 7":                                                 `1 "lag" 1`,
		three + "XGROUP CREATE s g 0; XGROUP SETID s g 3 ENTRIESREAD 7":                                   `3 "lag" 0`,
		three + "XGROUP CREATE s g 1 ENTRIESREAD 3; XREADGROUP GROUP g c STREAMS s >":                     `3 "lag" 0`,
		three + "XGROUP CREATE s g 1 ENTRIESREAD 1; XTRIM s MAXLEN 1":                                     `1 "lag" 1`,
		three + "XGROUP CREATE s g 1 ENTRIESREAD 1; XTRIM s MAXLEN 0":                                     `1 "lag" 0`,
		three + "XGROUP CREATE s g 2 ENTRIESREAD 2; XSETID s 3 ENTRIESADDED 30":                           `2 "lag" nil`,
		three + "XSETID s 3 ENTRIESADDED 9; XGROUP CREATE s g 3 ENTRIESREAD 9; XSETID s 3 ENTRIESADDED 3": `9 "lag" 0`,
	} {
		c.Do("DEL", "s")
		for command := range strings.SplitSeq(script, "; ") {
			c.SendRaw([]byte(command + "\r\n"))
			if err := c.Receive().Err(); err != nil {
				t.Fatalf("%s: %v", command, err)
			}
		}
		if got := c.Do("XINFO", "GROUPS", "s").String(); !strings.HasSuffix(got, `"entries-read" `+want+"]]") {
			t.Errorf("%s: got %s, want %s", script, got, want)
		}
	}
}
