package server_test

import (
	"bytes"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"net"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/dragonflycache/dragonflycache/server"
	"github.com/dragonflycache/dragonflycache/server/internal/dev/servertest"
	"github.com/dragonflycache/dragonflycache/server/internal/engine"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
)

func startTuned(t *testing.T, tune func(*engine.Options)) string {
	return startTunedWith(t, "2", tune).Addr()
}

func startTunedWith(t *testing.T, threads string, tune func(*engine.Options)) *server.Server {
	settings := map[string]string{"port": "0", "bind": "127.0.0.1", "proactor_threads": threads, "maxmemory": "0"}
	s, err := server.Start(server.Tuned(server.Config{Settings: settings, Logger: slog.New(slog.DiscardHandler)}, tune))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := s.Close(); err != nil {
			t.Error(err)
		}
	})
	return s
}

// startSkewed starts a server whose wall clock is off by skew nanoseconds.
func startSkewed(t *testing.T) (addr string, skew *atomic.Int64) {
	skew = new(atomic.Int64)
	return startTuned(t, func(o *engine.Options) {
		o.Clock = func() time.Time { return time.Now().Add(time.Duration(skew.Load())) }
	}), skew
}

// sendUntilClosed repeats data, reading nothing, and fails unless the server hangs up within most bytes.
func sendUntilClosed(t *testing.T, c *servertest.Client, data []byte, most int) {
	t.Helper()
	deadline := time.Now().Add(servertest.Patience)
	_ = c.SetWriteDeadline(deadline)
	for sent := 0; sent < most; sent += len(data) {
		if _, err := c.Write(data); err != nil && time.Now().Before(deadline) {
			return
		}
	}
	t.Fatalf("the connection is open after %d bytes", most)
}

func numberAfter(text, name string) (n int) {
	_, rest, _ := strings.Cut(text, name)
	_, _ = fmt.Sscan(rest, &n)
	return n
}

func TestOversizedRequestsAreRefusedByTheirHeader(t *testing.T) {
	addr := servertest.Start(t, "requirepass", password, "maxmemory", "200mb").Addr()
	login := string(servertest.Encode("AUTH", password))
	for request, want := range map[string]string{
		"*11\r\n":                          "unauthenticated multibulk length",
		"*2\r\n$16385\r\n":                 "unauthenticated bulk length",
		login + "*2\r\n$104857601\r\n":     "invalid bulk length",
		login + strings.Repeat("a", 65537): "too big inline request",
	} {
		c := servertest.Dial(t, addr)
		c.SendRaw([]byte(request))
		if strings.HasPrefix(request, login) {
			c.Receive()
		}
		if reply := c.Receive(); !strings.Contains(reply.Str, want) {
			t.Errorf("%.50q: got %v, want %q", request, reply, want)
		}
		expectClosed(t, c)
	}
}

func TestClientThatNeverLogsInCannotPileUpInput(t *testing.T) {
	c := servertest.Dial(t, servertest.Start(t, "requirepass", password).Addr())
	sendUntilClosed(t, c, bytes.Repeat(servertest.Encode("GET", "k"), 1000), 100<<20)
}

func TestClientThatNeverReadsIsHeldBackAndThenClosed(t *testing.T) {
	addr := servertest.Start(t, "client-query-buffer-limit", "1mb", "proactor_threads", "1").Addr()
	deaf, slow, other := servertest.Dial(t, addr), servertest.Dial(t, addr), servertest.Dial(t, addr)
	other.Expect("OK", "SET", "k", strings.Repeat("v", 100_000))
	gets := bytes.Repeat(servertest.Encode("GET", "k"), 10_000) // a gigabyte of replies
	deaf.SendRaw(gets)
	for _, b := range servertest.Encode("PING") {
		slow.SendRaw([]byte{b})
		other.Expect("100000", "STRLEN", "k")
	}
	if reply := slow.Receive(); reply.Str != "PONG" {
		t.Errorf("the slow client got %v", reply)
	}
	if ran := numberAfter(other.Do("INFO", "stats").Str, "keyspace_hits:"); ran == 0 || ran > 1000 {
		t.Errorf("%d reads ran for a client that takes no reply", ran)
	}
	sendUntilClosed(t, deaf, gets, 100<<20)
}

func TestInputThatHasNotRunIsCounted(t *testing.T) {
	addr := servertest.Start(t).Addr()
	value := strings.Repeat("v", 1<<20)
	for name, input := range map[string][]byte{
		"half a request": servertest.Encode("SET", "k", value)[:1<<20],
		"a transaction":  append(servertest.Encode("MULTI"), servertest.Encode("SET", "k", value)...),
	} {
		c, observer := servertest.Dial(t, addr), servertest.Dial(t, addr)
		id := c.Do("CLIENT", "ID").Int
		c.SendRaw(input)
		servertest.Eventually(t, name+" shows in CLIENT LIST", func() bool {
			return numberAfter(observer.Do("CLIENT", "LIST", "ID", id).Str, " qbuf=") >= 1<<20
		})
	}
}

func TestQueuedAndWatchedKeysAreBounded(t *testing.T) {
	c := servertest.Dial(t, servertest.Start(t, "client-query-buffer-limit", "1mb").Addr())
	large := strings.Repeat("v", 600_000)
	c.Expect("OK", "MULTI")
	c.Expect("QUEUED", "SET", "k", large)
	expectError(t, c, "client-query-buffer-limit", "SET", "k", large)
	expectError(t, c, "EXECABORT", "EXEC")

	c.Expect("OK", "WATCH", large)
	expectError(t, c, "client-query-buffer-limit", "WATCH", "k")
	c.Expect("OK", "UNWATCH")
	c.Expect("OK", "WATCH", "k")
	c.Expect("0", "EXISTS", "k")
}

func TestRepliesThatRepeatAValueAreBounded(t *testing.T) {
	port := fmt.Sprint(servertest.FreePort(t))
	addr := servertest.Start(t, "maxmemory", "32mb", "memcached_port", port).Addr()
	c := servertest.Dial(t, addr)
	value := strings.Repeat("v", 1<<20)
	expectCutOff := func(addr, request string) {
		t.Helper()
		greedy := servertest.Dial(t, addr)
		greedy.SendRaw([]byte(request))
		_ = greedy.SetReadDeadline(time.Now().Add(servertest.Patience))
		_, _ = greedy.Reader.Discard(64 << 20)
		expectClosed(t, greedy)
	}
	c.Expect("1", "RPUSH", "list", value)
	// Small replies earn the connection a long run.
	expectCutOff(addr, strings.Repeat("LLEN list\r\n", 100)+strings.Repeat("LRANGE list 0 -1\r\n", 200))
	c.Expect("OK", "SET", "k", value[:exec.LendBytes-1]) // the largest that is copied
	const repeats = 10_000
	expectCutOff(addr, "MGET"+strings.Repeat(" k", repeats)+"\r\n")
	expectCutOff(addr, "MULTI\r\n"+strings.Repeat("GET k\r\n", repeats)+"INCR last\r\nEXEC\r\n")
	expectCutOff("127.0.0.1:"+port, "get"+strings.Repeat(" k", repeats)+"\r\n")
	c.Expect(`"1"`, "GET", "last")
	expectError(t, c, "half of maxmemory", append([]any{"EVAL", "return redis.call('MGET', unpack(ARGV))", 0}, slices.Repeat([]any{"k"}, 4000)...)...)
	expectError(t, c, "OOM", "SETRANGE", "sparse", 60<<20, "x")
	expectError(t, c, "", "BF.RESERVE", "filter", "0.0001", 1<<30)
}

func TestReplicaAppliesWhatItsOwnLimitsWouldRefuse(t *testing.T) {
	primary := servertest.Start(t).Addr()
	host, port, _ := strings.Cut(primary, ":")
	replica := servertest.Dial(t, servertest.Start(t, "proto-max-bulk-len", "1mb", "replicaof", host+" "+port).Addr())
	servertest.Eventually(t, "the link is up", func() bool { return strings.Contains(replica.Do("INFO").Str, "master_link_status:up") })
	c := servertest.Dial(t, primary)
	c.Expect("OK", "SET", "k", strings.Repeat("v", 2<<20))
	servertest.Eventually(t, "the value arrives", func() bool { return replica.Do("STRLEN", "k").Int == 2<<20 })
	if syncs := numberAfter(c.Do("INFO").Str, "sync_full:"); syncs != 1 {
		t.Errorf("it took %d full syncs", syncs)
	}
}

func TestMaxClients(t *testing.T) {
	addr := servertest.Start(t, "maxclients", "1").Addr()
	first := servertest.Dial(t, addr)
	first.Expect("PONG", "PING")
	expectError(t, servertest.Dial(t, addr), "max number of clients", "PING")
	first.Expect("OK", "QUIT")
	servertest.Eventually(t, "there is room again", func() bool { return servertest.Dial(t, addr).Do("PING").Err() == nil })
}

func TestMaxClientsCoversForwardedClients(t *testing.T) {
	replica := startCache(t, 2)[1]
	direct := replica.dial(replica.DataAddr)
	const most = 3
	for range most {
		replica.dial(replica.PrimaryAddr)
	}
	direct.Expect("OK", "CONFIG", "SET", "maxclients", most)
	expectClosed(t, servertest.Dial(t, replica.PrimaryAddr))
}

func TestCollidingKeysCostNoMoreMemory(t *testing.T) {
	c := servertest.Dial(t, startTuned(t, func(o *engine.Options) { o.Hasher.Blind = ^uint64(0) }))
	const keys = 2000
	set, exists := []any{"MSET"}, []any{"EXISTS"}
	for i := range keys {
		set, exists = append(set, i, "v"), append(exists, i)
	}
	c.Expect("OK", set...)
	c.Expect(fmt.Sprint(keys), exists...)
	if used := numberAfter(c.Do("INFO", "memory").Str, "used_memory:"); used == 0 || used > 1<<20 {
		t.Errorf("%d keys of one hash take %d bytes", keys, used)
	}
}

func TestWallClockThatJumps(t *testing.T) {
	addr, skew := startSkewed(t)
	c, blocked := servertest.Dial(t, addr), servertest.Dial(t, addr)
	c.Expect("OK", "SET", "hour", "v", "EX", 3600)
	c.Expect("OK", "SET", "week", "v", "EX", 7*24*3600)
	blocked.Send("BLPOP", "queue", 3600)
	servertest.Eventually(t, "the client blocks", func() bool { return numberAfter(c.Do("INFO").Str, "blocked_clients:") == 1 })

	skew.Store(int64(24 * time.Hour))
	c.Expect("0", "EXISTS", "hour")
	c.Expect("1", "EXISTS", "week")

	skew.Store(int64(-24 * time.Hour))
	c.Expect("OK", "SET", "brief", "v", "PX", 20)
	servertest.Eventually(t, "time goes on from where the clock landed", func() bool { return c.Do("EXISTS", "brief").Int == 0 })
	c.Expect("1", "RPUSH", "queue", "job")
	if got := blocked.Receive().String(); got != `["queue" "job"]` {
		t.Errorf("the blocked client got %s", got)
	}
}

func TestTimeSpentBlockedIsNotIdleness(t *testing.T) {
	addr, skew := startSkewed(t)
	c, blocked := servertest.Dial(t, addr), servertest.Dial(t, addr)
	id := blocked.Do("CLIENT", "ID").Int
	blocked.Send("BLPOP", "queue", 0)
	servertest.Eventually(t, "the client blocks", func() bool { return numberAfter(c.Do("INFO").Str, "blocked_clients:") == 1 })
	skew.Store(int64(time.Hour))
	c.Expect("1", "RPUSH", "queue", "job")
	blocked.Receive()
	servertest.Eventually(t, "its idle time starts anew", func() bool { return numberAfter(c.Do("CLIENT", "LIST", "ID", id).Str, " idle=") < 3000 })
}

func TestEvictingAnAwaitedKeyWakesItsWaiter(t *testing.T) {
	addr := servertest.Start(t, "maxmemory", "2mb", "maxmemory-policy", "allkeys-random").Addr()
	c := servertest.Dial(t, addr)
	const streams = 40
	for i := range streams {
		c.Expect("OK", "XGROUP", "CREATE", i, "group", "$", "MKSTREAM")
		servertest.Dial(t, addr).Send("XREADGROUP", "GROUP", "group", "me", "BLOCK", 0, "STREAMS", i, ">")
	}
	blocked := func() int { return numberAfter(c.Do("INFO", "clients").Str, "blocked_clients:") }
	servertest.Eventually(t, "all block", func() bool { return blocked() == streams })
	value, n := strings.Repeat("v", 50_000), 0
	servertest.Eventually(t, "all learn that their stream has gone", func() bool {
		n++
		c.Expect("1", "MSETNX", fmt.Sprint("a", n), value, fmt.Sprint("b", n), value) // evicts on a borrowed shard
		return blocked() == 0
	})
}

// A client that resets its connection with replies unsent frees a descriptor, which the next client gets.
func TestResetConnectionsTakeNothingFromOthers(t *testing.T) {
	addr := servertest.Start(t).Addr()
	c := servertest.Dial(t, addr)
	c.Expect("OK", "SET", "k", strings.Repeat("v", 2<<20))
	together(4, func(int) {
		for range 4 {
			c := servertest.Dial(t, addr)
			c.Expect("PONG", "PING")
			c.SendRaw([]byte("GET k\r\nGET k\r\nGET k\r\n"))
			_, _ = c.Reader.ReadByte()
			_ = c.Close()
		}
	})
	servertest.Eventually(t, "all are gone", func() bool { return numberAfter(c.Do("INFO", "clients").Str, "connected_clients:") == 1 })
}

// Every command on keys gets extreme arguments. Inside MULTI none can block.
func TestNoArgumentsBringTheServerDown(t *testing.T) {
	s := servertest.Start(t, "maxmemory", "16mb", "proto-max-bulk-len", "1mb")
	c := servertest.Dial(t, s.Addr())
	keys := []any{"string", "list", "set", "hash", "zset", "stream", "missing"}
	words := append(slices.Clone(keys), "", "0", "1", "2", "-1", "9223372036854775807", "-9223372036854775808", "4611686018427387904", "4294967296",
		"inf", "nan", "1e308", "(1", "[a", "-", "+", "*", "$", ">", "0-1", "a", "COUNT", "LIMIT", "LEFT", "MIN", "WITHSCORES", "STREAMS", "GET", "i64", "km", "BIT", "RANK", "PX")
	fill := "FLUSHALL\r\nSET string 1\r\nRPUSH list a b\r\nSADD set a 1\r\nHSET hash a 1\r\nZADD zset 1 a\r\nXADD stream 1 a 1\r\nXGROUP CREATE stream a 0\r\n"
	random := rand.New(rand.NewPCG(1, 2))
	for _, command := range server.CommandsOnKeys(s) {
		input := []byte(fill)
		const tries = 150
		for range tries {
			args := []any{command.Name, keys[random.IntN(len(keys))]}
			for count := max(command.Arity, -command.Arity+random.IntN(4)); len(args) < count; {
				args = append(args, words[random.IntN(len(words))])
			}
			input = fmt.Appendf(input, "MULTI\r\n%sEXEC\r\n", servertest.Encode(args...))
		}
		c.SendRaw(input)
		for range strings.Count(fill, "\n") + 3*tries {
			c.Receive()
		}
		c.Expect(`"`+command.Name+`"`, "ECHO", command.Name) // each gave exactly one reply
	}
}

func TestAThrottledClientThatHasFinishedSendingIsStillServed(t *testing.T) {
	s := servertest.Start(t)
	observer := servertest.Dial(t, s.Addr())
	sendAndFinish := func(request string) *servertest.Client {
		c := servertest.Dial(t, s.Addr())
		c.SendRaw([]byte(request))
		if err := c.Conn.(*net.TCPConn).CloseWrite(); err != nil {
			t.Fatal(err)
		}
		return c
	}
	resume := server.EngineOf(s).Throttle()
	throttled := sendAndFinish("SET throttled 1\r\n")
	servertest.Eventually(t, "it waits", func() bool { return numberAfter(observer.Do("INFO").Str, "blocked_clients:") == 1 })
	server.EngineOf(s).Ping() // its loop has since seen the end of the input
	resume()
	expectBytes(t, throttled, []byte("+OK\r\n"))
	expectClosed(t, throttled)

	resume = server.EngineOf(s).Pause(false)
	expectClosed(t, sendAndFinish("SET paused 1\r\n"))
	resume()
	observer.Expect("1", "EXISTS", "throttled", "paused")
}
