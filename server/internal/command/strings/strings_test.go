package strings_test

import (
	"strings"
	"testing"

	"github.com/dragonflycache/dragonflycache/server/internal/dev/servertest"
)

func start(t *testing.T, settings ...string) *servertest.Client {
	return servertest.Dial(t, servertest.Start(t, settings...).Addr())
}

func TestEditsKeepTheExpiryAndReplacementsDropIt(t *testing.T) {
	c := start(t)
	for want, edits := range map[string][][]any{
		"9000000000": {{"INCR", "k"}, {"INCRBYFLOAT", "k", 0.5}, {"APPEND", "k", "0"}, {"SETRANGE", "k", 300, "x"}, {"SET", "k", 1, "KEEPTTL"}, {"SET", "k", 1, "NX"}},
		"-1":         {{"SET", "k", 1}, {"GETSET", "k", 1}, {"MSET", "k", 1, "j", 2}, {"GETEX", "k", "PERSIST"}, {"SET", "k", 1, "IFEQ", 9}},
		"-2":         {{"GETDEL", "k"}, {"DELIFEQ", "k", 9}, {"SET", "k", 1, "PXAT", 1}, {"GETEX", "k", "EXAT", 1}},
	} {
		for _, edit := range edits {
			c.Expect("OK", "SET", "k", 9, "EXAT", 9_000_000_000)
			if err := c.Do(edit...).Err(); err != nil || c.Do("EXPIRETIME", "k").Str != want {
				t.Errorf("%v: error %v, or an expiry time other than %s", edit, err, want)
			}
		}
	}
}

func TestRefusalsChangeNothing(t *testing.T) {
	c := start(t, "proto-max-bulk-len", "1mb")
	c.Expect("OK", "SET", "k", "9223372036854775807")
	c.Expect("-ERR increment or decrement would overflow", "INCR", "k")
	c.Expect("-ERR increment would produce NaN or Infinity", "INCRBYFLOAT", "new", "inf")
	c.Expect("-ERR invalid expire time in 'set' command", "SET", "k", "v", "EX", "9223372036854775")
	c.Expect("-ERR string exceeds maximum allowed size (proto-max-bulk-len)", "SETRANGE", "new", 1<<20, "x")
	c.Expect("-ERR string exceeds maximum allowed size (proto-max-bulk-len)", "APPEND", "k", strings.Repeat("x", 1<<20))
	c.Expect("0", "MSETNX", "new", 1, "k", 2)
	c.Expect(`["9223372036854775807" nil]`, "MGET", "k", "new")
}

func TestLongestCommonSubsequence(t *testing.T) {
	c := start(t)
	c.Expect("OK", "MSET", "a", "dragonfly", "b", "wagon_flyer")
	c.Expect(`"agonfly"`, "LCS", "a", "b")
	c.Expect(`["matches" [[[6 8] [6 8] 3] [[2 5] [1 4] 4]] "len" 7]`, "LCS", "a", "b", "IDX", "WITHMATCHLEN")
	c.Expect("0", "LCS", "a", "missing", "LEN")
}

func TestPaddingCannotLeapPastMaxmemory(t *testing.T) {
	for _, cacheMode := range []string{"no", "yes"} {
		c := start(t, "maxmemory", "64mb", "cache_mode", cacheMode)
		for _, leap := range [][]any{{"SETRANGE", "k", 100 << 20, "x"}, {"SETBIT", "k", 1<<32 - 1, 1}, {"BITFIELD", "k", "SET", "u8", "#100000000", 1}} {
			c.Expect("-OOM command not allowed when used memory > 'maxmemory'.", leap...)
		}
		c.Expect("0", "EXISTS", "k")
		c.Expect("2097153", "SETRANGE", "k", 2<<20, "x")
	}
}
