package admin_test

import (
	"regexp"
	"strings"
	"testing"

	"github.com/dragonflycache/dragonflycache/server/internal/dev/servertest"
)

func TestClientInfoHasTheFieldsOfRedis72(t *testing.T) {
	c := start(t)()
	run(t, c, "CLIENT SETNAME a", "CLIENT SETINFO LIB-NAME b", "SELECT 2")
	info := c.Do("CLIENT", "INFO").Str
	const want = "id addr laddr fd name age idle flags db sub psub ssub multi qbuf qbuf-free argv-mem multi-mem rbs rbp " +
		"obl oll omem tot-mem events cmd user redir resp lib-name lib-ver\n"
	if got := regexp.MustCompile(`=\S*`).ReplaceAllString(info, ""); got != want {
		t.Errorf("got %s", got)
	}
	if !regexp.MustCompile(`name=a .* flags=N db=2 .* cmd=client\|info user=default .* lib-name=b `).MatchString(info) {
		t.Errorf("got %s", info)
	}
	refused(t, c, "ERR Client names cannot", `CLIENT SETNAME "a\nid=7"`)
}

func TestKillAndUnblock(t *testing.T) {
	dial := start(t)
	c, listener, worker := dial(), dial(), dial()
	run(t, listener, "SUBSCRIBE news")
	id := worker.Do("CLIENT", "ID").Str
	worker.Send("BLPOP", "jobs", 0)
	awaitInfo(t, c, "blocked_clients", "1")
	if list := c.Do("CLIENT", "LIST", "ID", id).Str; !strings.Contains(list, "flags=b ") || strings.Count(list, "\n") != 1 {
		t.Errorf("CLIENT LIST: %s", list)
	}
	c.Expect("1", "CLIENT", "UNBLOCK", id, "ERROR")
	receive(t, worker, "-UNBLOCKED client unblocked via CLIENT UNBLOCK")
	c.Expect("1", "CLIENT", "KILL", "TYPE", "pubsub")
	closed(t, listener)
	c.Expect("2", "CLIENT", "KILL", "TYPE", "normal", "SKIPME", "no")
	closed(t, worker)
	closed(t, c)
}

func TestPauseHoldsWritesUntilItEnds(t *testing.T) {
	dial := start(t)
	c, writer := dial(), dial()
	run(t, c, "CLIENT PAUSE 600000 WRITE", "CLIENT PAUSE 1 WRITE")
	writer.Send("SET", "k", "v")
	awaitInfo(t, c, "blocked_clients", "1")
	c.Expect("nil", "GET", "k")
	run(t, c, "CLIENT UNPAUSE")
	receive(t, writer, "OK")
	run(t, c, "CLIENT PAUSE 5", "GET k")
}

func TestRepliesCanBeSilencedButMessagesCannot(t *testing.T) {
	c := start(t)()
	c.SendRaw([]byte("CLIENT REPLY SKIP\r\nINCR n\r\nINCR n\r\nCLIENT REPLY OFF\r\nINCR n\r\nCLIENT REPLY ON\r\n" +
		"CLIENT REPLY OFF\r\nSUBSCRIBE news\r\n"))
	receive(t, c, "2", "OK", `["subscribe" "news" 1]`)
}

func TestInfoCountsAndResets(t *testing.T) {
	c := start(t)()
	run(t, c, "SET a 1 EX 1000", "SET b x", "GET a", "GET nope")
	refused(t, c, "WRONGTYPE", "LPOP a")
	refused(t, c, "ERR wrong number", "GET")
	for name, want := range map[string]string{
		"db0": "^keys=2,expires=1,", "keyspace_hits": "^1$", "keyspace_misses": "^1$", "errorstat_WRONGTYPE": "^count=1$",
		"cmdstat_get": "^calls=2,.*rejected_calls=1,failed_calls=0$", "total_error_replies": "^2$", "run_id": "^[0-9a-f]{40}$",
		"used_memory": "^[1-9]", "role": "^master$", "loading": "^0$",
	} {
		if got := infoField(c, name); !regexp.MustCompile(want).MatchString(got) {
			t.Errorf("%s is %q, want %s", name, got, want)
		}
	}
	run(t, c, "CONFIG RESETSTAT")
	if got := infoField(c, "keyspace_hits") + infoField(c, "cmdstat_get") + infoField(c, "errorstat_ERR"); got != "0" {
		t.Errorf("after a reset: %s", got)
	}
}

func TestMonitorShowsScriptsBeforeWhatTheyRun(t *testing.T) {
	dial := start(t)
	monitor, c := dial(), dial()
	run(t, monitor, "MONITOR")
	run(t, c, "CONFIG GET port", `MSET a "\r\n+x" b 2 c 3`, `EVAL "return redis.call('GET','a')" 0`)
	for _, want := range []string{`] "MSET" "a" "\r\n+x" "b" "2" "c" "3"`, `('GET','a')" "0"`, `[0 lua] "GET" "a"`} {
		if line := monitor.Receive().Str; !strings.HasSuffix(line, want) {
			t.Errorf("got %s, want %s", line, want)
		}
	}
}

func TestSlowlogAbridgesAndKeepsTheNewest(t *testing.T) {
	c := start(t, "slowlog-log-slower-than", "0", "slowlog-max-len", "2")()
	run(t, c, "PING", "SET k "+strings.Repeat("v", 130), "DEL"+strings.Repeat(" k", 40))
	entries := c.Do("SLOWLOG", "GET", -1).Elems
	if len(entries) != 2 || !strings.HasSuffix(entries[0].Elems[3].String(), `"k" "... (10 more arguments)"]`) ||
		!strings.HasSuffix(entries[1].Elems[3].String(), `v... (2 more bytes)"]`) {
		t.Errorf("got %v", entries)
	}
}

func TestLatencyRecordsSpikes(t *testing.T) {
	c := start(t, "latency-monitor-threshold", "1", "slowlog-log-slower-than", "-1")()
	servertest.Eventually(t, "a command is slow", func() bool {
		run(t, c, `EVAL "for i=1,100000 do end" 0`)
		return len(c.Do("LATENCY", "HISTORY", "command").Elems) > 0
	})
	if graph := c.Do("LATENCY", "GRAPH", "command").Str; !strings.Contains(graph, "#") {
		t.Errorf("got %s", graph)
	}
	if histogram := c.Do("LATENCY", "HISTOGRAM", "EVAL").String(); !strings.HasPrefix(histogram, `["eval" ["calls" `) {
		t.Errorf("got %s", histogram)
	}
	c.Expect("0", "SLOWLOG", "LEN")
}

func TestMemoryUsageCountsACollectionsNodes(t *testing.T) {
	c := start(t)()
	for i := range 100 {
		c.Do("HSET", "h", i, make([]byte, 1000))
	}
	if bytes := c.Do("MEMORY", "USAGE", "h", "SAMPLES", 0).Int; bytes < 100_000 || bytes > 150_000 {
		t.Errorf("100 kB of values take %d bytes", bytes)
	}
}

func TestCommandDocsDescribeArguments(t *testing.T) {
	c := start(t)()
	c.Expect(`["config|set" ["summary" "Changes settings: all of them or none." "group" "server" "arguments" [`+
		`["name" "parameter-value" "type" "block" "flags" [multiple] "arguments" `+
		`[["name" "parameter" "type" "string"] ["name" "value" "type" "string"]]]]]]`, "COMMAND", "DOCS", "CONFIG|SET")
	if docs, count := c.Do("COMMAND", "DOCS"), c.Do("COMMAND", "COUNT").Int; int64(len(docs.Elems)) != 2*count {
		t.Errorf("%d commands have %d entries", count, len(docs.Elems))
	}
}

func TestShutdown(t *testing.T) {
	s := servertest.Start(t)
	c := servertest.Dial(t, s.Addr())
	c.Send("SHUTDOWN", "NOSAVE")
	closed(t, c)
	<-s.Done()
}

func TestAWebPageCannotPostCommands(t *testing.T) {
	dial := start(t)
	browser := dial()
	browser.SendRaw([]byte("POST / HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\nContent-Length: 11\r\n\r\n\r\nSET k v\r\n"))
	for _, err := browser.Reader.ReadByte(); err == nil; _, err = browser.Reader.ReadByte() {
	}
	dial().Expect("0", "DBSIZE")
}
