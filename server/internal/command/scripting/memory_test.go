package scripting_test

import (
	"fmt"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/dragonflycache/dragonflycache/server/internal/dev/servertest"
)

func scriptMemory(t *testing.T, c *servertest.Client) int {
	bytes, err := strconv.Atoi(c.InfoField("mem_ledger_scripts"))
	if err != nil {
		t.Fatal(err)
	}
	return bytes
}

func TestOtherClientsUploadsDoNotEndAScript(t *testing.T) {
	dial := connect(t, "proactor_threads", "2", "script-memory-limit", "24mb", "maxmemory", "96mb", "cache_mode", "true")
	c, uploader, value := dial(), dial(), strings.Repeat("v", 20<<20)
	var done atomic.Bool
	var uploads sync.WaitGroup
	uploads.Go(func() {
		for i := 0; i < 3 || !done.Load(); i++ {
			uploader.Expect("OK", "SET", fmt.Sprint("upload", i), value)
		}
	})
	const transfer = `redis.call('DECR', KEYS[1])
		local kept = ('x'):rep(2^22)
		for i = 1, 3e5 do local garbage = {i} end
		return redis.call('INCR', KEYS[2]) > 0 and #kept`
	for range 8 {
		c.Expect(strconv.Itoa(1<<22), "EVAL", transfer, 2, "a", "b")
	}
	done.Store(true)
	uploads.Wait()
}

func TestOnlyLiveMemoryCounts(t *testing.T) {
	c := connect(t, "proactor_threads", "1", "script-memory-limit", "2mb")()
	for source, want := range map[string]string{
		"local a = {} for i = 1, 300 do a[i] = {[60000] = i} end return #a":                                          "300",
		"local t for i = 1, 2e5 do t = {i, tostring(i), function() return i end} end return t[3]()":                  "200000",
		"local queue = {} for i = 1, 2e5 do queue[i], queue[i - 10] = {}, nil end return 1":                          "1",
		"for i = 1, 3000 do coroutine.wrap(function() coroutine.yield(('x'):rep(1e4)) end)() end return 1":           "1",
		"for i = 1, 100 do loadstring('return [[' .. ('x'):rep(1e5) .. ']]')() end return 1":                         "1",
		"for i = 1, 100 do pcall(table.concat, {('x'):rep(2e5), {}}) end return 1":                                   "1",
		"local t = setmetatable({}, {__mode = 'v'}) for i = 1, 100 do t[i] = {('x'):rep(1e5)} end return 1":          "1",
		"local s, t = ('x'):rep(1e6), {} for i = 1, 1000 do t[i] = s end return #t":                                  "1000",
		"local t = {} for i = 1, 100 do t[i] = loadstring('return [[' .. ('x'):rep(1e5) .. ']]')() end return 'no'":  "-OOM",
		"local t = {} for i = 1, 100 do local s = ('x'):rep(1e5) t[i] = function() return s end end return 'no'":     "-OOM",
		"local t = {} for i = 1, 100 do t[i] = ('x'):rep(1e5):gmatch('.') end return 'no'":                           "-OOM",
		"local function f(n) local s = ('x'):rep(1e5) return n > 0 and #f(n - 1) and s or '' end f(100) return 'no'": "-OOM",
	} {
		if got := c.Do("EVAL", source, 0).String(); !strings.HasPrefix(got, want) {
			t.Errorf("%s: got %.200s, want %s", source, got, want)
		}
	}
	if left := scriptMemory(t, c); left > 512<<10 {
		t.Errorf("%d bytes are still reserved", left)
	}
}

func TestWhatALibraryKeepsIsCountedFromCallToCall(t *testing.T) {
	c := connect(t, "script-memory-limit", "4mb")()
	const hoard = `local kept = {}
		redis.register_function('NAME', function(_, args) kept[args[1] or #kept + 1] = ('x'):rep(50000) return #kept end)`
	for _, name := range []string{"grows", "replaces"} {
		c.Expect(strconv.Quote(name), "FUNCTION", "LOAD", "#!lua name="+name+"\n"+strings.Replace(hoard, "NAME", name, 1))
	}
	calls := 0
	for ; c.Do("FCALL", "grows", 0).Int > 0; calls++ {
		if calls > 200 {
			t.Fatal("a library keeps 10 MB")
		}
	}
	expectPrefix(t, c.Do("FCALL", "grows", 0), "-OOM Script used more memory")
	if reserved := scriptMemory(t, c); calls < 80 || reserved < calls*50_000 {
		t.Errorf("%d calls have reserved %d bytes", calls, reserved)
	}
	for range 300 {
		c.Expect("0", "FCALL", "replaces", 0, "one")
	}
	c.Expect("OK", "FUNCTION", "FLUSH")
	if left := scriptMemory(t, c); left != 0 {
		t.Errorf("%d bytes are still reserved", left)
	}
}

func TestLargeRepliesReachAScriptAndCountTowardsItsLimit(t *testing.T) {
	c := connect(t, "proactor_threads", "1", "maxmemory", "256mb", "script-memory-limit", "16mb", "dir", t.TempDir())()
	text := strings.Repeat("0123456789abcde", 200_000)
	c.Expect("OK", "SET", "text", text)
	c.Expect("1", "HSET", "hash", "field", text)
	c.Expect("nil", "EVAL", "for i = 1, 3000 do redis.call('RPUSH', 'list', ('x'):rep(995) .. 10000 + i) end", 0)
	c.Expect("[1 1 1 1 3000 1]", "EVAL", `local text, list = ('0123456789abcde'):rep(200000), redis.call('LRANGE', 'list', 0, -1)
		for i, item in ipairs(list) do assert(item == ('x'):rep(995) .. 10000 + i) end
		return {redis.call('GET', 'text') == text, redis.call('HGET', 'hash', 'field') == text, redis.call('MGET', 'none', 'text')[2] == text,
			redis.call('GETRANGE', 'text', 15, -1) == text:sub(16), #list, redis.call('APPEND', 'text', 'x') == #text + 1}`, 0)
	if got := c.Do("EVAL", "return {1, redis.call('GET', 'text'), 2}", 0); len(got.Elems) != 3 || got.Elems[1].Str != text+"x" {
		t.Errorf("got %.100s", got)
	}
	c.Expect("20000001", "SETRANGE", "text", 20_000_000, "x")
	expectPrefix(t, c.Do("EVAL", "return #redis.call('GET', 'text')", 0), "-OOM Script used more memory")
	c.Expect("1", "EVAL", "redis.call('GET', 'text') return 1", 0)
}
