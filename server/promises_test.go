package server_test

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/dragonflycache/dragonflycache/server/internal/dev/servertest"
)

// A promise is one row of the tables in docs/clients/connections.md.
type promise struct {
	name string
	// arrange acts as a client does before a journey, and returns what that client may assume after it.
	arrange func(t *testing.T, c *cache) (check func())
}

// cachePromises hold for new connections too.
var cachePromises = []promise{
	{"Scripts", cachedScripts},
	{"Functions", loadedFunctions},
	{"Users", runtimeUsers},
	{"Settings", runtimeSettings},
	{"`SCAN` cursors", scanCursor},
	{"`HSCAN`, `SSCAN` and `ZSCAN` cursors", collectionCursors},
	{"`CLIENT PAUSE`", clientPause},
}

var connectionPromises = []promise{
	{"Login", login},
	{"Database, protocol, name and id", identity},
	{"Modes", modes},
	{"Pipelines", halfSentPipeline},
	{"`MULTI`", openTransaction},
	{"`WATCH`", watchedKey},
	{"Blocked commands", blockedCommands},
	{"`WAIT`", blockedWait},
	{"Subscriptions", subscriptions},
	{"Keyspace events", keyspaceEvents},
	{"`MONITOR`", monitor},
	{"Client-side caching", tracking},
	{"Memcached login", memcachedLogin},
	{"Memcached flags and CAS tokens", memcachedItems},
	{"Memcached `watch`", memcachedWatcher},
	{"A delayed `flush_all`", delayedFlush},
}

func TestPromisesHoldOnEveryJourney(t *testing.T) {
	keep := func(promises []promise, journeys []journey) {
		for _, p := range promises {
			for _, j := range journeys {
				t.Run(p.name+"/"+j.name, func(t *testing.T) {
					t.Parallel()
					c := newCache(t)
					check := p.arrange(t, c)
					j.travel(c)
					check()
				})
			}
		}
	}
	keep(cachePromises, append(slices.Clone(journeys), wholeRollout))
	keep(connectionPromises, journeys)
}

func TestDocsListEveryPromise(t *testing.T) {
	page, err := os.ReadFile("../docs/clients/connections.md")
	if err != nil {
		t.Fatal(err)
	}
	var listed, tested []string
	for _, table := range strings.Split(string(page), "| What | After a handover |\n|---|---|\n")[1:] {
		table, _, _ = strings.Cut(table, "\n\n")
		for row := range strings.Lines(table) {
			listed = append(listed, strings.TrimSpace(strings.Split(row, "|")[1]))
		}
	}
	for _, p := range slices.Concat(cachePromises, connectionPromises) {
		tested = append(tested, p.name)
	}
	if !slices.Equal(listed, tested) {
		t.Errorf("the page lists\n%q\nand the test\n%q", listed, tested)
	}
}

// lasting opens a connection. The result returns that one while its pod runs, and a new one afterwards.
func (c *cache) lasting() func() *servertest.Client {
	holder, conn := c.primary, c.dial()
	return func() *servertest.Client {
		if !slices.Contains(c.pods, holder) {
			holder, conn = c.primary, c.dial()
		}
		return conn
	}
}

func expectNext(t *testing.T, conn *servertest.Client, want ...string) {
	t.Helper()
	for _, reply := range want {
		if got := conn.Receive().String(); got != reply {
			t.Fatalf("got %s, want %s", got, reply)
		}
	}
}

func cachedScripts(t *testing.T, c *cache) func() {
	conn := c.lasting()
	flushed := conn().Do("SCRIPT", "LOAD", "return 'flushed'").Str
	c.pods[1].awaitScript(flushed)
	conn().Expect("OK", "SCRIPT", "FLUSH")
	loaded := conn().Do("SCRIPT", "LOAD", "return '\xff'").Str
	const source = "return redis.call('INCR', KEYS[1])"
	conn().Expect("1", "EVAL", source, 1, "n")
	return func() {
		// As ioredis does: having sent the source once, it sends only the SHA, also where it cannot retry.
		conn().Expect("OK", "MULTI")
		conn().Expect("QUEUED", "INCR", "n")
		conn().Expect("QUEUED", "EVALSHA", sha(source), 1, "n")
		conn().Expect("[2 3]", "EXEC")
		conn().Expect(`"\xff"`, "EVALSHA", loaded, 0)
		expectError(t, conn(), "NOSCRIPT", "EVALSHA", flushed, 0)
	}
}

func loadedFunctions(_ *testing.T, c *cache) func() {
	conn := c.lasting()
	conn().Expect(`"shop"`, "FUNCTION", "LOAD", "#!lua name=shop\nredis.register_function('price', function() return 7 end)")
	return func() { conn().Expect("7", "FCALL", "price", 0) }
}

func runtimeUsers(t *testing.T, c *cache) func() {
	conn := c.lasting()
	conn().Expect("OK", "ACL", "SETUSER", "dropped", "on", ">pw", "+@all")
	c.pods[1].awaitUsers(`["default" "dropped"]`)
	conn().Expect("1", "ACL", "DELUSER", "dropped")
	conn().Expect("OK", "ACL", "SETUSER", "app\xff", "on", ">pw", "~app:\xfe*", "&news", "+@all", "-flushall", "(%R~shared:* +get)")
	users := conn().Do("ACL", "LIST").String()
	return func() {
		conn().Expect(users, "ACL", "LIST")
		app := c.dial()
		expectError(t, app, "WRONGPASS", "AUTH", "dropped", "pw")
		app.Expect("OK", "AUTH", "app\xff", "pw")
		app.Expect("OK", "SET", "app:\xfe", 1)
		app.Expect("nil", "GET", "shared:1")
		expectError(t, app, "NOPERM", "SET", "shared:1", 1)
	}
}

func runtimeSettings(_ *testing.T, c *cache) func() {
	conn := c.lasting()
	conn().Expect("OK", "CONFIG", "SET", "slowlog-max-len", 5)
	c.pods[1].awaitSetting("slowlog-max-len", "5")
	conn().Expect("OK", "CONFIG", "SET", "slowlog-max-len", 128, "notify-keyspace-events", "Ex", "lua-time-limit", 9000, "hz", 50)
	get := []any{"CONFIG", "GET", "slowlog-max-len", "notify-keyspace-events", "busy-reply-threshold", "hz"}
	settings := conn().Do(get...).String()
	return func() { conn().Expect(settings, get...) }
}

const elements = 1000

// A scan is an iteration under way. Its command has the cursor as its last argument.
type scan struct {
	command []any
	cursor  string
	seen    map[string]int
}

// startScan goes about half way.
func startScan(conn *servertest.Client, command ...any) *scan {
	s := &scan{command, "0", map[string]int{}}
	for s.count() < elements/2 {
		s.step(conn)
	}
	return s
}

func (s *scan) step(conn *servertest.Client) {
	reply := conn.Do(append(slices.Clone(s.command), s.cursor, "COUNT", 50)...)
	s.cursor = reply.Elems[0].Str
	for _, name := range reply.Elems[1].Elems {
		if strings.HasPrefix(name.Str, "element") {
			s.seen[name.Str]++
		}
	}
}

func (s *scan) count() int { return len(s.seen) }

func (s *scan) finish(t *testing.T, conn *servertest.Client) {
	for s.cursor != "0" {
		s.step(conn)
	}
	if s.count() != elements {
		t.Errorf("%v gave %d of %d elements", s.command, s.count(), elements)
	}
}

// addElements sends one command that has the given words for each element, with its name in place of %d.
func addElements(conn *servertest.Client, command []any, words string) {
	for i := range elements {
		for word := range strings.FieldsSeq(fmt.Sprintf(words, i)) {
			command = append(command, word)
		}
	}
	conn.Do(command...)
}

func scanCursor(t *testing.T, c *cache) func() {
	conn := c.lasting()
	addElements(conn(), []any{"MSET"}, "element%d 1")
	s := startScan(conn(), "SCAN")
	return func() {
		s.finish(t, conn())
		repeated := 0
		for _, times := range s.seen {
			repeated += times - 1
		}
		if repeated >= elements/2 {
			t.Errorf("%d keys came twice, so the scan started over", repeated)
		}
	}
}

func collectionCursors(t *testing.T, c *cache) func() {
	conn := c.lasting()
	addElements(conn(), []any{"HSET", "hash"}, "element%d 1")
	addElements(conn(), []any{"SADD", "set"}, "element%d")
	addElements(conn(), []any{"ZADD", "zset"}, "1 element%d")
	scans := []*scan{startScan(conn(), "HSCAN", "hash"), startScan(conn(), "SSCAN", "set"), startScan(conn(), "ZSCAN", "zset")}
	return func() {
		for _, s := range scans {
			s.finish(t, conn())
		}
	}
}

func clientPause(t *testing.T, c *cache) func() {
	conn := c.lasting()
	conn().Expect("OK", "CLIENT", "PAUSE", 3_600_000, "WRITE")
	return func() {
		writer := c.dial()
		writer.Send("SET", "k", "v")
		c.awaitBlocked()
		conn().Expect("nil", "GET", "k")
		conn().Expect("OK", "CLIENT", "UNPAUSE")
		expectNext(t, writer, "OK")
	}
}

func login(t *testing.T, c *cache) func() {
	admin, app, stranger := c.dial(), c.dial(), servertest.Dial(t, c.primary.PrimaryAddr)
	expectError(t, stranger, "NOAUTH", "GET", "k")
	admin.Expect("OK", "ACL", "SETUSER", "app", "on", ">pw", "~app:*", "+@all")
	app.Expect("OK", "AUTH", "app", "pw")
	admin.Expect("OK", "ACL", "SETUSER", "app", "off", "resetpass") // this stops only new logins
	return func() {
		app.Expect(`"app"`, "ACL", "WHOAMI")
		expectError(t, app, "NOPERM", "GET", "k")
		admin.Expect(`"default"`, "ACL", "WHOAMI")
		expectError(t, stranger, "NOAUTH", "GET", "k")
	}
}

func expectInfo(t *testing.T, conn *servertest.Client, parts ...string) {
	t.Helper()
	info := strings.TrimPrefix(conn.Do("CLIENT", "INFO").Str, "txt:")
	for _, part := range parts {
		if !slices.Contains(strings.Fields(info), part) {
			t.Errorf("CLIENT INFO lacks %s: %s", part, info)
		}
	}
}

func identity(t *testing.T, c *cache) func() {
	conn := c.dial()
	conn.Do("HELLO", 3, "SETNAME", "till")
	conn.Expect("OK", "CLIENT", "SETINFO", "LIB-NAME", "shop")
	conn.Expect("OK", "CLIENT", "SETINFO", "LIB-VER", "1.2")
	conn.Expect("OK", "SELECT", 3)
	conn.Expect("OK", "SET", "where", "three")
	id := conn.Do("CLIENT", "ID").String()
	return func() {
		conn.Expect(`"three"`, "GET", "where")
		conn.Expect("%[]", "HGETALL", "missing")
		expectInfo(t, conn, "id="+id, "addr="+conn.LocalAddr().String(), "name=till", "lib-name=shop", "lib-ver=1.2")
	}
}

func modes(t *testing.T, c *cache) func() {
	flagged, silent, skipping := c.dial(), c.dial(), c.dial()
	flagged.Expect("OK", "CLIENT", "NO-EVICT", "ON")
	flagged.Expect("OK", "CLIENT", "NO-TOUCH", "ON")
	// The reply to PING shows that the server has read the rest.
	silent.SendRaw([]byte("PING\r\nCLIENT REPLY OFF\r\n"))
	skipping.SendRaw([]byte("PING\r\nCLIENT REPLY SKIP\r\n"))
	expectNext(t, silent, "PONG")
	expectNext(t, skipping, "PONG")
	return func() {
		expectInfo(t, flagged, "flags=eT")
		silent.Send("ECHO", "unheard")
		silent.Expect("OK", "CLIENT", "REPLY", "ON")
		skipping.Send("ECHO", "unheard")
		skipping.Expect("PONG", "PING")
	}
}

func halfSentPipeline(t *testing.T, c *cache) func() {
	conn := c.dial()
	pipeline := slices.Concat(servertest.Encode("INCR", "n"), servertest.Encode("INCRBY", "n", 10), servertest.Encode("INCR", "n"))
	conn.SendRaw(pipeline[:len(pipeline)/2])
	expectNext(t, conn, "1")
	uploader, value := c.dial(), strings.Repeat("0123456789", 150_000)
	upload := servertest.Encode("SET", "large", value)
	uploader.SendRaw(upload[:1_000_000])
	return func() {
		conn.SendRaw(pipeline[len(pipeline)/2:])
		expectNext(t, conn, "11", "12")
		uploader.SendRaw(upload[1_000_000:])
		expectNext(t, uploader, "OK")
		if uploader.Do("GET", "large").Str != value {
			t.Error("the large value has changed on the way")
		}
	}
}

func openTransaction(t *testing.T, c *cache) func() {
	conn, failed := c.dial(), c.dial()
	script := conn.Do("SCRIPT", "LOAD", "return redis.call('INCR', KEYS[1])").Str
	conn.Expect("OK", "MULTI")
	conn.Expect("QUEUED", "EVALSHA", script, 1, "n")
	failed.Expect("OK", "MULTI")
	expectError(t, failed, "wrong number", "INCR")
	large := c.dial()
	large.Expect("OK", "MULTI")
	for range 3 {
		large.Expect("QUEUED", "APPEND", "log", strings.Repeat("v", 300_000))
	}
	return func() {
		large.Expect("QUEUED", "STRLEN", "log")
		large.Expect("[300000 600000 900000 900000]", "EXEC")
		conn.Expect("QUEUED", "INCR", "n")
		conn.Expect("[1 2]", "EXEC")
		expectError(t, failed, "EXECABORT", "EXEC")
	}
}

func watchedKey(_ *testing.T, c *cache) func() {
	conn := c.dial()
	conn.Expect("OK", "WATCH", "n")
	return func() {
		c.dial().Expect("1", "INCR", "n")
		conn.Expect("OK", "MULTI")
		conn.Expect("QUEUED", "INCR", "n")
		conn.Expect("nil", "EXEC")
	}
}

func blockedCommands(t *testing.T, c *cache) func() {
	popping, reading := c.dial(), c.dial()
	reading.Expect(`"1-0"`, "XADD", "events", "1-0", "n", 1)
	reading.Send("XREAD", "BLOCK", 0, "STREAMS", "events", "$")
	c.awaitBlocked()
	popping.SendRaw([]byte("PING\r\nBLPOP jobs 0\r\nECHO next\r\n"))
	expectNext(t, popping, "PONG")
	skipping := c.dial()
	skipping.SendRaw([]byte("PING\r\nCLIENT REPLY SKIP\r\nBLPOP skipped 0\r\nECHO next\r\n"))
	expectNext(t, skipping, "PONG")
	return func() {
		writer := c.dial()
		writer.Expect("1", "RPUSH", "jobs", "one")
		writer.Expect(`"2-0"`, "XADD", "events", "2-0", "n", 2)
		writer.Expect("1", "RPUSH", "skipped", "one")
		expectNext(t, skipping, `"next"`)
		expectNext(t, popping, `["jobs" "one"]`, `"next"`)
		expectNext(t, reading, `[["events" [["2-0" ["n" "2"]]]]]`)
	}
}

func blockedWait(t *testing.T, c *cache) func() {
	conn := c.dial()
	conn.Expect("OK", "SET", "k", "v")
	conn.Send("WAIT", 3, 0)
	c.awaitBlocked()
	skipping := c.dial()
	skipping.SendRaw([]byte("PING\r\nCLIENT REPLY SKIP\r\nWAIT 3 0\r\nECHO next\r\n"))
	expectNext(t, skipping, "PONG")
	return func() {
		for len(c.pods) < 4 {
			c.join()
		}
		expectNext(t, conn, "3")
		expectNext(t, skipping, `"next"`)
	}
}

func subscriptions(t *testing.T, c *cache) func() {
	conn := c.dial()
	conn.Do("SUBSCRIBE", "news")
	conn.Do("PSUBSCRIBE", "n*")
	conn.Do("SSUBSCRIBE", "orders")
	return func() {
		publisher := c.dial()
		publisher.Expect("2", "PUBLISH", "news", "a")
		publisher.Expect("1", "SPUBLISH", "orders", "b")
		expectNext(t, conn, `["message" "news" "a"]`, `["pmessage" "n*" "news" "a"]`, `["smessage" "orders" "b"]`)
	}
}

// keyspaceEvents has keys expire at all moments of a journey. None may do so unheard.
func keyspaceEvents(t *testing.T, c *cache) func() {
	const keys = 400
	conn, writer := c.dial(), c.dial()
	conn.Expect("OK", "CONFIG", "SET", "notify-keyspace-events", "Ex")
	conn.Do("SUBSCRIBE", "__keyevent@0__:expired")
	writer.Expect("nil", "EVAL", "for i = 1, ARGV[1] do redis.call('SET', i, 1, 'PX', 2 * i) end", 0, keys)
	return func() {
		writer.Expect("OK", "SET", "last", 1, "PX", 1)
		for heard := map[string]bool{}; len(heard) <= keys; {
			key := conn.Receive().Elems[2].Str
			if heard[key] {
				t.Fatalf("%s expired twice", key)
			}
			heard[key] = true
		}
	}
}

func monitor(_ *testing.T, c *cache) func() {
	conn := c.dial()
	conn.Expect("OK", "MONITOR")
	return func() {
		c.dial().Expect("OK", "SET", "seen", "yes")
		for line := ""; !strings.HasSuffix(line, `"SET" "seen" "yes"`); {
			line = conn.Receive().Str
		}
	}
}

func tracking(t *testing.T, c *cache) func() {
	direct, redirecting, listener := c.dial(), c.dial(), c.dial()
	direct.Do("HELLO", 3)
	direct.Expect("OK", "CLIENT", "TRACKING", "ON")
	redirecting.Expect("OK", "CLIENT", "TRACKING", "ON", "BCAST", "PREFIX", "k", "REDIRECT", listener.Do("CLIENT", "ID"))
	listener.Do("SUBSCRIBE", "__redis__:invalidate")
	// expectAfterFlushes skips the one or more pushes that say to drop everything.
	expectAfterFlushes := func(conn *servertest.Client, flush, want string) {
		expectNext(t, conn, flush)
		got := flush
		for got == flush {
			got = conn.Receive().String()
		}
		if got != want {
			t.Fatalf("got %s, want %s", got, want)
		}
	}
	return func() {
		direct.Send("GET", "k")
		expectAfterFlushes(direct, `>["invalidate" nil]`, "nil")
		redirecting.Expect("OK", "SET", "k", "v")
		expectNext(t, direct, `>["invalidate" ["k"]]`)
		expectAfterFlushes(listener, `["message" "__redis__:invalidate" nil]`, `["message" "__redis__:invalidate" ["k"]]`)
	}
}
