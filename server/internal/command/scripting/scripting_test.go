package scripting_test

import (
	"fmt"
	"math/rand/v2"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/dragonflycache/dragonflycache/server/internal/dev/servertest"
)

func connect(t *testing.T, settings ...string) (dial func() *servertest.Client) {
	addr := servertest.Start(t, settings...).Addr()
	return func() *servertest.Client { return servertest.Dial(t, addr) }
}

func expectPrefix(t *testing.T, got fmt.Stringer, prefix string) {
	t.Helper()
	if !strings.HasPrefix(got.String(), prefix) {
		t.Fatalf("got %.300s, want %s...", got, prefix)
	}
}

func TestWhatFrameworksRelyOn(t *testing.T) {
	c := connect(t)()
	c.Expect("OK", "EVAL", "return redis.call('SET',ARGV[1]..redis.call('INCR',KEYS[1]),'x')", 1, "q:id", "q:")
	c.Expect(`"x"`, "GET", "q:1")
	c.Expect(`"u7"`, "EVAL", "return 'u'..cjson.decode(ARGV[1]).id", 0, `{"id":7}`)
	c.Expect(`"t1700000000.5"`, "EVAL", "return 't'..1700000000.5", 0)
}

func TestScriptsAreAtomicAcrossShardsAndPauses(t *testing.T) {
	const dawdle = " for i = 1, tonumber(ARGV[1]) do end "
	transfers := []string{
		"redis.call('DECR', KEYS[1])" + dawdle + "redis.call('INCR', KEYS[2])",
		"redis.call('DECR', KEYS[1] .. '')" + dawdle + "redis.call('INCR', KEYS[2] .. '')",
	}
	dial, accounts := connect(t), []any{"a", "b", "c", "d", "e", "f"}
	var writers sync.WaitGroup
	for w := range 4 {
		c := dial()
		writers.Go(func() {
			for i := range 60 {
				c.Expect("nil", "EVAL", transfers[w%2], 2, accounts[(i+w)%6], accounts[(i*5+1)%6], i%3*40_000)
			}
		})
	}
	const sum = "local sum = 0 for _, key in ipairs(KEYS) do sum = sum + (redis.call('GET', key) or 0) end return sum"
	for reader, i := dial(), 0; i < 100; i++ {
		reader.Expect("0", append([]any{"EVAL_RO", sum, len(accounts)}, accounts...)...)
	}
	writers.Wait()
}

// Short scripts share their batch's output, and one that pauses must take only its own part away.
func TestAPipelineOfShortAndLongScriptsKeepsItsOrder(t *testing.T) {
	for _, threads := range []string{"1", "3"} {
		primary := servertest.Start(t, "proactor_threads", threads)
		c, replica := servertest.Dial(t, primary.Addr()), connect(t)()
		host, port, _ := strings.Cut(primary.Addr(), ":")
		replica.Expect("OK", "REPLICAOF", host, port)
		large := strings.Repeat("v", 200_000) // its reply is a loan
		c.Expect("OK", "SET", "large", large)
		servertest.Eventually(t, "the sync", func() bool { return replica.Do("EXISTS", "large").Int == 1 })

		const source = `redis.call('APPEND', KEYS[1], ARGV[1]) for i = 1, tonumber(ARGV[2]) do end
			redis.call('APPEND', KEYS[1], ',') return {ARGV[1], redis.call('STRLEN', KEYS[1])}`
		random, logs := rand.New(rand.NewPCG(1, 2)), map[string]string{}
		var pipeline []byte
		var want []string
		for i := range 600 {
			key, word := fmt.Sprint("log", random.IntN(5)), fmt.Sprint("w", i)
			switch kind := random.IntN(40); {
			case kind == 0:
				pipeline, want = append(pipeline, servertest.Encode("GET", "large")...), append(want, strconv.Quote(large))
			case kind < 8:
				logs[key] += word
				pipeline, want = append(pipeline, servertest.Encode("APPEND", key, word)...), append(want, strconv.Itoa(len(logs[key])))
			default:
				logs[key] += word + ","
				pipeline = append(pipeline, servertest.Encode("EVAL", source, 1, key, word, kind/39*500_000)...)
				want = append(want, fmt.Sprintf("[%q %d]", word, len(logs[key])))
			}
		}
		c.SendRaw(pipeline)
		for i := range want {
			if got := c.Receive().String(); got != want[i] {
				t.Fatalf("reply %d: got %.100s, want %.100s", i, got, want[i])
			}
		}
		for key, log := range logs {
			servertest.Eventually(t, "the replica has "+key, func() bool { return replica.Do("GET", key).Str == log })
		}
	}
}

// awaitRunning returns once a script has its place in the order of commands.
func awaitRunning(t *testing.T, c *servertest.Client) {
	servertest.Eventually(t, "a script runs", func() bool { return strings.Contains(c.Do("CLIENT", "LIST").String(), "cmd=eval") })
}

func TestOtherKeysAreServedDuringALongScriptOnOneThread(t *testing.T) {
	dial := connect(t, "proactor_threads", "1", "busy-reply-threshold", "0")
	runner, waiter, other := dial(), dial(), dial()
	// It cannot end before the kill below, however slow the machine is.
	runner.Send("EVAL", "while true do redis.call('GET', KEYS[1]) end", 1, "held")
	awaitRunning(t, other)
	waiter.Send("SET", "held", "later")
	for i := range 100 {
		other.Expect(fmt.Sprint(i+1), "INCR", "free")
	}
	other.Expect("101", "EVAL", "return redis.call('INCR', KEYS[1])", 1, "free")
	servertest.Eventually(t, "the kill is accepted", func() bool { return other.Do("SCRIPT", "KILL").String() == "OK" })
	expectPrefix(t, runner.Receive(), "-ERR Script killed by user with SCRIPT KILL")
	expectPrefix(t, waiter.Receive(), "OK")
}

func awaitBusy(t *testing.T, c *servertest.Client) {
	servertest.Eventually(t, "BUSY", func() bool { return strings.HasPrefix(c.Do("PING").String(), "-BUSY") })
}

func TestEveryKindOfEndlessScriptCanBeKilled(t *testing.T) {
	dial := connect(t, "proactor_threads", "1", "busy-reply-threshold", "5")
	runner, other := dial(), dial()
	for _, source := range []string{
		"while true do end",
		"while true do pcall(function() while true do end end) end",
		"while true do xpcall(function() while true do end end, function() while true do end end) end",
		"while true do coroutine.resume(coroutine.create(function() while true do end end)) end",
		"local function f() return f() end f()",
		"return (('a'):rep(50)):match(('a*'):rep(30) .. 'b')",
		"return (('a'):rep(1e5)):gsub('.-.-.-b', '')",
		"local t = {} for i = 1, 5 do t[i] = i end table.sort(t, function() while true do end end)",
		"local t, s = {}, ('x'):rep(2^22) for i = 1, 1e5 do t[i] = s end table.sort(t)",
		"loadstring('while true do end')()",
		"table.insert({}, -2^31, 1)",
	} {
		runner.Send("EVAL", source, 0)
		awaitBusy(t, other)
		expectPrefix(t, other.Do("FUNCTION", "KILL"), "-BUSY")
		other.Expect("OK", "SCRIPT", "KILL")
		expectPrefix(t, runner.Receive(), "-ERR Script killed")
		other.Expect("PONG", "PING")
	}
}

func TestAScriptThatHasWrittenIsNotKilledButDoesNotBlockStopping(t *testing.T) {
	server := servertest.Start(t, "busy-reply-threshold", "5", "dir", t.TempDir())
	runner, other := servertest.Dial(t, server.Addr()), servertest.Dial(t, server.Addr())
	dir := other.Do("CONFIG", "GET", "dir").Elems[1].Str
	other.Expect("OK", "SET", "saved", 1)
	other.Expect("OK", "SAVE")
	runner.Send("EVAL", "redis.call('SET', KEYS[1], 1) while true do end", 1, "half")
	awaitBusy(t, other)
	expectPrefix(t, other.Do("SCRIPT", "KILL"), "-UNKILLABLE")
	if err := server.Close(); err != nil {
		t.Log(err)
	}
	connect(t, "dir", dir)().Expect(`["1" nil]`, "MGET", "saved", "half")
}

func TestRunawayMemoryEndsTheScript(t *testing.T) {
	c := connect(t, "script-memory-limit", "16mb", "busy-reply-threshold", "0")()
	for _, source := range []string{
		"local s = 'x' while true do s = s .. s end",
		"local t = {} while true do t[#t + 1] = {} end",
		"local t = {} for i = 1, 1e9 do t[i] = {[60000] = 1} end",
		"while true do pcall(string.rep, 'x', 2^28) end",
		"local t = {('x'):rep(100)} for i = 1, 60 do t = {t, t} end return t",
		"local t = {('x'):rep(100)} for i = 1, 60 do t = {t, t} end return cjson.encode(t)",
		"local t = {} for i = 1, 1e9 do t[i] = coroutine.create(function() end) end",
	} {
		expectPrefix(t, c.Do("EVAL", source, 0), "-OOM Script used more memory")
	}
	expectPrefix(t, c.Do("EVAL", "return ('x'):rep(2^30)", 0), "-ERR Script made a string")
	c.Expect("1000", "EVAL", "local s for i = 1, 1000 do s = ('x'):rep(100000) end return #s / 100", 0)
}

func TestARetriedScriptGetsNoMoreMemoryThanTheFirstTime(t *testing.T) {
	c := connect(t, "script-memory-limit", "8mb", "busy-reply-threshold", "0")()
	const source = `local t = {}
		local function grow() while true do t[#t + 1] = ('x'):rep(2^16) redis.call('SET', KEYS[1], #t) end end
		grow()`
	for try := range 5 {
		expectPrefix(t, c.Do("EVAL", source, 1, "pieces"), "-OOM Script used more memory")
		if mib := c.Do("INCRBY", "pieces", 0).Int / 16; mib > 9 {
			t.Fatalf("try %d took %d MiB", try, mib)
		}
	}
}

func TestCompilingIsHeldToTheMemoryLimit(t *testing.T) {
	c := connect(t, "script-memory-limit", "8mb")()
	const refusal = "-OOM Script is too large to compile within script-memory-limit"
	code := "local a = 0 " + strings.Repeat("a = a + 1 ", 20_000)
	c.Expect(refusal, "EVAL", code, 0)
	c.Expect(refusal, "SCRIPT", "LOAD", "#!lua\n"+code)
	c.Expect(refusal, "FUNCTION", "LOAD", "#!lua name=large\n"+code)
	c.Expect(fmt.Sprint(len(code)), "EVAL", "return #'"+code+"'", 0)
}

func TestDepthIsBounded(t *testing.T) {
	c := connect(t)()
	for source, want := range map[string]string{
		"local t = setmetatable({}, {__index = function(t, k) return t[k] + 1 end}) return t.x": "stack overflow",
		"local function f() local _, e = pcall(f) return e end return f()":                      "C stack overflow",
		"local function f() return coroutine.wrap(f)() end f()":                                 "C stack overflow",
		"return " + strings.Repeat("{", 100_000) + strings.Repeat("}", 100_000):                 "too many syntax levels",
		"return cmsgpack.unpack(('\\145'):rep(100000))":                                         "nested too deeply",
		"local t = {} t[1] = t return t":                                                        "reached lua stack limit",
	} {
		if got := c.Do("EVAL", source, 0).String(); !strings.Contains(got, want) {
			t.Errorf("%.80s: got %.200s", source, got)
		}
	}
}

func TestAScriptLeavesNothingForTheNext(t *testing.T) {
	c := connect(t, "proactor_threads", "1")()
	for range 20 {
		c.Expect("nil", "EVAL", "cjson.encode_number_precision(2) redis.setresp(3) redis.call('SELECT', 3) KEYS[1] = 'x'", 0)
		c.Expect(`["3.1415926535898" "boolean" 0]`, "EVAL", "return {cjson.encode(math.pi), type(redis.call('GET', 'k')), #KEYS}", 0)
	}
	for _, name := range []string{"io", "require", "dofile", "loadfile", "print", "module", "debug", "setfenv", "getfenv", "newproxy", "package"} {
		expectPrefix(t, c.Do("EVAL", "return "+name, 0), "-ERR user_script:1: Script attempted to access nonexistent global")
	}
}

func TestFullMemoryRefusesAScriptBeforeItsFirstWriteOnly(t *testing.T) {
	c := connect(t)()
	c.Expect("OK", "SET", "k", 1)
	c.Expect("OK", "CONFIG", "SET", "maxmemory", 1)
	expectPrefix(t, c.Do("EVAL", "redis.call('SET', 'k', 2)", 0), "-OOM")
	expectPrefix(t, c.Do("EVAL", "#!lua\nreturn 1", 0), "-OOM")
	c.Expect(`"1"`, "EVAL", "#!lua flags=no-writes\nreturn redis.call('GET', 'k')", 0)
	c.Expect("2", "EVAL", "#!lua flags=allow-oom\nreturn redis.call('INCR', 'k')", 0)
	c.Expect("1", "EVAL", "redis.call('DEL', 'k') return redis.call('INCR', 'k')", 0)
}

func TestScriptsObeyTheCallersACL(t *testing.T) {
	c := connect(t)()
	c.Expect("OK", "ACL", "SETUSER", "app", "on", ">pw", "+@scripting", "+set", "~app:*")
	c.Expect("OK", "AUTH", "app", "pw")
	c.Expect("[1 nil nil]", "EVAL", "local may = redis.acl_check_cmd return {may('SET', 'app:1', 1), may('SET', 'x', 1), may('GET', 'app:1')}", 0)
	expectPrefix(t, c.Do("EVAL", "redis.call('SET', 'x', 1)", 0), "-ERR ACL failure in script")
}

const library = "#!lua name=lib\nredis.register_function{function_name='get', flags={'no-writes'}, " +
	"callback=function(keys) return redis.call('GET', keys[1]) end}"

func TestEffectsAndLibrariesReachReplicasAndSnapshots(t *testing.T) {
	dir := t.TempDir()
	primary := servertest.Start(t, "dir", dir)
	c, replica := servertest.Dial(t, primary.Addr()), connect(t)()
	c.Expect(`"lib"`, "FUNCTION", "LOAD", library)
	host, port, _ := strings.Cut(primary.Addr(), ":")
	replica.Expect("OK", "REPLICAOF", host, port)
	servertest.Eventually(t, "the sync", func() bool { return replica.Do("FCALL_RO", "get", 1, "k").String() == "nil" })

	written := c.Do("EVAL", `redis.set_repl(redis.REPL_NONE) redis.call('SET', 'local', 1) redis.set_repl(redis.REPL_ALL)
		redis.call('SET', 'k', math.random()) return redis.call('GET', 'k')`, 0).String()
	servertest.Eventually(t, "the effect", func() bool { return replica.Do("FCALL", "get", 1, "k").String() == written })
	replica.Expect("0", "EXISTS", "local")
	expectPrefix(t, replica.Do("EVAL", "redis.call('DEL', 'k')", 0), "-READONLY")
	expectPrefix(t, replica.Do("FUNCTION", "FLUSH"), "-READONLY")

	if err := primary.Close(); err != nil {
		t.Fatal(err)
	}
	connect(t, "dir", dir)().Expect(written, "FCALL", "get", 1, "k")
}

func TestAFailedLoadChangesNoLibrary(t *testing.T) {
	c := connect(t)()
	c.Expect(`"lib"`, "FUNCTION", "LOAD", library)
	payload := c.Do("FUNCTION", "DUMP").Str
	expectPrefix(t, c.Do("FUNCTION", "LOAD", "REPLACE", "#!lua name=lib\nwhile true do end"), "-ERR Error registering functions: ERR FUNCTION LOAD timeout")
	expectPrefix(t, c.Do("FUNCTION", "RESTORE", payload), "-ERR Library lib already exists")
	expectPrefix(t, c.Do("FUNCTION", "RESTORE", payload[1:], "FLUSH"), "-ERR DUMP payload")
	c.Expect("nil", "FCALL", "get", 1, "k")
	c.Expect("OK", "FUNCTION", "RESTORE", payload, "REPLACE")
}

func TestAScriptReachesEachOfThousandsOfKeys(t *testing.T) {
	const keys = 5000
	c := connect(t, "proactor_threads", "3")()
	request := []any{"EVAL", "local sum = 0 for _, key in ipairs(KEYS) do sum = sum + redis.call('INCR', key) end return sum", keys}
	for key := range keys {
		request = append(request, key)
	}
	c.Expect("5000", request...)
	c.Expect("OK", "MULTI")
	c.Expect("QUEUED", request...)
	c.Expect("[10000]", "EXEC")
}

func TestScriptsSeeTheVersionThatClientsDo(t *testing.T) {
	servertest.Dialer(t)().Expect(`["7.4.0" 459776]`, "EVAL", "return {redis.REDIS_VERSION, redis.REDIS_VERSION_NUM}", 0)
}
