package server_test

import (
	"encoding/binary"
	"fmt"
	"io"
	"strings"
	"testing"
	"time"

	"github.com/dragonflycache/dragonflycache/server"
	"github.com/dragonflycache/dragonflycache/server/internal/dev/servertest"
)

// memcached is a text-protocol client.
type memcached struct {
	*servertest.Client
	t *testing.T
}

func startMemcached(t *testing.T, settings ...string) (s *server.Server, dial func() memcached) {
	port := fmt.Sprint(servertest.FreePort(t))
	s = servertest.Start(t, append(settings, "memcached_port", port)...)
	return s, func() memcached { return memcached{servertest.Dial(t, "127.0.0.1:"+port), t} }
}

// say sends lines, separated by |, and returns the reply in the same form.
func (m memcached) say(request string) string {
	m.t.Helper()
	m.SendRaw([]byte(strings.ReplaceAll(request+"|mn|", "|", "\r\n")))
	_ = m.SetReadDeadline(time.Now().Add(servertest.Patience))
	var lines []string
	for {
		line, err := m.Reader.ReadString('\n')
		if err != nil || line == "MN\r\n" {
			return strings.Join(lines, "|")
		}
		lines = append(lines, strings.TrimSuffix(line, "\r\n"))
	}
}

func (m memcached) expect(request, want string) {
	m.t.Helper()
	if got := m.say(request); got != want {
		m.t.Fatalf("%s: got %q, want %q", request, got, want)
	}
}

func (m memcached) token(key string) string { return strings.TrimPrefix(m.say("mg "+key+" c"), "HD c") }

// binary sends one request and returns the status and body of its reply.
func (m memcached) binary(opcode byte, key, value string) (status uint16, body string) {
	m.SendRaw([]byte(binaryRequest(opcode, key, value)))
	header := make([]byte, 24)
	if _, err := io.ReadFull(m.Reader, header); err != nil || header[0] != 0x81 {
		m.t.Fatalf("got %x, %v; want a binary reply", header, err)
	}
	rest := make([]byte, binary.BigEndian.Uint32(header[8:]))
	_, _ = io.ReadFull(m.Reader, rest)
	return binary.BigEndian.Uint16(header[6:]), string(rest)
}

func TestMemcachedSharesKeysWithRedisClients(t *testing.T) {
	s, dial := startMemcached(t)
	m, r := dial(), servertest.Dial(t, s.Addr())
	before := time.Now().UnixMilli()
	m.expect("set a 7 1000 2|hi", "STORED")
	r.Expect(`"hi"`, "GET", "a")
	if setAt := r.Do("PEXPIRETIME", "a").Int - 1000_000; setAt < before-1000 || setAt > time.Now().UnixMilli()+1000 {
		t.Errorf("its 1000 s began at %d, not near %d", setAt, before)
	}
	r.Expect("OK", "MSET", "b", "1", "c", "2")
	r.Expect("1", "RPUSH", "list", "x")
	m.expect("get a list b missing c", "VALUE a 7 2|hi|VALUE b 0 1|1|VALUE c 0 1|2|END")
	m.expect("add list 0 0 1|x|append list 0 0 1|x|incr list 1", "NOT_STORED|NOT_STORED|NOT_FOUND")
	if status, body := dial().binary(0x00, "a", ""); status != 0 || body != "\x00\x00\x00\x07hi" {
		t.Fatalf("a binary get gave %d %q", status, body)
	}
	m.expect("gats -1 b|get b", "VALUE b 0 1 "+m.token("b")+"|1|END|END")
	r.Expect("[]", "COMMAND", "LIST", "FILTERBY", "PATTERN", "memcached*")
}

func TestEveryWriteVoidsTheCASToken(t *testing.T) {
	s, dial := startMemcached(t)
	m, r := dial(), servertest.Dial(t, s.Addr())
	m.expect("cas k 0 0 1 1|x", "NOT_FOUND")
	for _, write := range [][]any{{"SET", "k", "1"}, {"INCR", "k"}, {"APPEND", "k", "0"}, {"SETRANGE", "k", 0, "2"}, {"COPY", "twin", "k", "REPLACE"}} {
		m.expect("set k 0 0 1|1", "STORED")
		token := m.token("k")
		r.Expect("1", "COPY", "k", "twin", "REPLACE")
		r.Do(write...)
		m.expect("cas k 0 0 1 "+token+"|x", "EXISTS")
		token = m.token("k")
		m.expect("touch k 100|cas k 0 0 1 "+token+"|x|cas k 0 0 1 "+token+"|y", "TOUCHED|STORED|EXISTS")
	}
}

func TestMemcachedFlagsAreReplicatedAndStaleTokensStayVoid(t *testing.T) {
	primary, dialPrimary := startMemcached(t)
	m := dialPrimary()
	m.expect("set early 5 0 1|a", "STORED")
	replica, dialReplica := startMemcached(t, "replicaof", strings.Replace(primary.Addr(), ":", " ", 1))
	copied := dialReplica()
	servertest.Eventually(t, "the snapshot arrives", func() bool { return copied.say("get early") == "VALUE early 5 1|a|END" })
	stale := m.token("early")
	m.expect("prepend early 0 0 1|b|set late 4294967295 100 1|c|md late I", "STORED|STORED|HD")
	servertest.Eventually(t, "the stream arrives", func() bool { return strings.HasPrefix(copied.say("mg late f"), "HD f4294967295 X") })
	copied.expect("get early", "VALUE early 5 2|ba|END")
	m.expect("set number 5 0 1|1", "STORED")
	servertest.Dial(t, primary.Addr()).Expect(`"1.5"`, "INCRBYFLOAT", "number", 0.5)
	m.expect("get number", "VALUE number 0 3|1.5|END")
	servertest.Eventually(t, "the sum arrives", func() bool { return copied.say("get number") == "VALUE number 0 3|1.5|END" })
	copied.expect("set k 0 0 1 noreply|x|delete early", "SERVER_ERROR READONLY You can't write against a read only replica.")
	servertest.Dial(t, replica.Addr()).Expect("OK", "REPLICAOF", "NO", "ONE")
	copied.expect("cas early 0 0 1 "+stale+"|x", "EXISTS")
}

func TestMemcachedNeedsThePassword(t *testing.T) {
	s, dial := startMemcached(t, "requirepass", "sesame")
	m := dial()
	m.expect("get k|set x 0 0 9|any wrong|get k", "CLIENT_ERROR unauthenticated|CLIENT_ERROR authentication failure|CLIENT_ERROR unauthenticated")
	m.expect("set x 0 0 10|any sesame|get x", "STORED|END")
	b := dial()
	for _, step := range []struct {
		opcode     byte
		key, value string
		want       uint16
	}{{0x00, "k", "", 0x20}, {0x21, "PLAIN", "\x00any\x00wrong", 0x20}, {0x21, "PLAIN", "\x00any\x00sesame", 0}, {0x00, "k", "", 1}} {
		if status, _ := b.binary(step.opcode, step.key, step.value); status != step.want {
			t.Fatalf("%+v: status %#x", step, status)
		}
	}

	r := servertest.Dial(t, s.Addr())
	r.Expect("OK", "AUTH", "sesame")
	r.Expect("OK", "ACL", "SETUSER", "reader", "on", ">pw", "~app:*", "+@read")
	limited := dial()
	limited.expect("set x 0 0 9|reader pw|get app:1", "STORED|END")
	for _, request := range []string{"get other", "delete app:1", "flush_all"} {
		if got := limited.say(request); !strings.HasPrefix(got, "SERVER_ERROR NOPERM") {
			t.Fatalf("%s: got %q", request, got)
		}
	}
	r.Expect("OK", "CONFIG", "SET", "memcached-auth", "no")
	dial().expect("get k", "END")
	expectError(t, servertest.Dial(t, s.Addr()), "NOAUTH", "GET", "k")
}

func TestDelayedFlushEmptiesOnlyDatabaseZero(t *testing.T) {
	s, dial := startMemcached(t)
	m, r := dial(), servertest.Dial(t, s.Addr())
	r.Expect("OK", "SELECT", 1)
	r.Expect("OK", "SET", "kept", "v")
	m.expect("set k 0 0 1|v|flush_all 1000|get k|flush_all 1", "STORED|OK|VALUE k 0 1|v|END|OK")
	servertest.Eventually(t, "the flush happens", func() bool { return m.say("get k") == "END" })
	r.Expect("1", "DBSIZE")
}

func TestHTTPRequestToMemcachedRunsNothing(t *testing.T) {
	_, dial := startMemcached(t)
	dial().expect("POST / HTTP/1.1|Host: x||set k 0 0 1|v", "ERROR")
	dial().expect("get k", "END")
}

func TestAClientMayChooseTheToken(t *testing.T) {
	s, dial := startMemcached(t)
	m := dial()
	m.expect("ms k 2 E973|hi|mg k c", "HD|HD c973")
	m.expect("mg k v C973 s|mg k v C972", "HD s2|VA 2|hi")
	m.expect("ms k 1 C972 E974|x|ms k 1 C973 E974 MA c|!|mg k c E5 T100", "EX|HD c974|HD c974")
	m.expect("md k I E975|mg k c", "HD|HD c975 X W")
	m.expect("md k x E976|mg k c s", "HD|HD c976 s0 Z X")
	m.expect("mg new N30 E7 c|ma n N0 E8 c|ma n E9 T50 c v|gets n", "HD c7 W|HD c8|VA 1 c9|1|VALUE n 0 1 9|1|END")
	m.expect("mg k Ex", "CLIENT_ERROR bad token in command line format")
	opaque := "O" + strings.Repeat("o", 32)
	m.expect("mg n "+opaque+"|mg n "+opaque+"o", "HD "+opaque+"|CLIENT_ERROR opaque token too long")
	servertest.Dial(t, s.Addr()).Run("SET n 5")
	m.expect("mg n v C9|ma n E10 c", "VA 1|5|HD c10")
}

func TestAChosenTokenReachesReplicasAndSnapshots(t *testing.T) {
	dir := t.TempDir()
	primary, dialPrimary := startMemcached(t, "dir", dir, "dbfilename", "dump.rdb")
	m, r := dialPrimary(), servertest.Dial(t, primary.Addr())
	m.expect("ms synced 1 E11|x|ms synced0 1 E0|x", "HD|HD")
	replica, dialReplica := startMemcached(t, "replicaof", strings.Replace(primary.Addr(), ":", " ", 1))
	copied := dialReplica()
	servertest.Eventually(t, "the snapshot arrives", func() bool { return copied.say("mg synced") == "HD" })

	m.expect("ms most 1 E18446744073709551615 F4294967295|x|ms zero 1 E0|x|ms touched 1 E12 F3|x|touch touched 100|mg touched T0", "HD|HD|HD|TOUCHED|HD")
	m.expect("ma counted N0 E13|ma counted E14 T100|ms emptied 1|x|md emptied x E15|mg vivified N100 E16", "HD|HD|HD|HD|HD W")
	m.expect("ms longer 1 E1|x|ms longer 1 MA E1099511627793|y|ms voided 1 E17|x|ms voided0 1 E0|x", "HD|HD|HD|HD")
	r.Run("APPEND voided y", "APPEND voided0 y", "SAVE")
	r.Expect("1", "WAIT", 1, servertest.Patience.Milliseconds())
	servertest.Dial(t, replica.Addr()).Expect("OK", "REPLICAOF", "NO", "ONE")
	_, dialRestarted := startMemcached(t, "dir", dir, "dbfilename", "dump.rdb")
	restarted := dialRestarted()
	servertest.Eventually(t, "the snapshot loads", func() bool { return restarted.say("mg synced") == "HD" })

	for _, m := range []memcached{m, copied, restarted} {
		for key, want := range map[string]string{
			"synced": "c11 f0", "synced0": "c0 f0", "most": "c18446744073709551615 f4294967295", "zero": "c0 f0", "touched": "c12 f3",
			"counted": "c14 f0", "emptied": "c15 f0", "vivified": "c16 f0", "longer": "c1099511627793 f0",
		} {
			if got := strings.TrimSuffix(m.say("mg "+key+" c f"), " Z"); got != "HD "+want {
				t.Errorf("%s has %q, want %q", key, got, want)
			}
		}
		m.expect("ms voided 1 C17|z|ms voided0 1 C0|z|ms zero 1 C0|z|ms zero 1 C0|z", "EX|EX|HD|EX")
	}
}

// Debian's memcached is older than these answers, so it is no oracle for them.
func TestABadLineGetsOneErrorAndItsDataDoesNotRun(t *testing.T) {
	const bad = "CLIENT_ERROR bad command line format"
	_, dial := startMemcached(t)
	m, longKey := dial(), strings.Repeat("k", 251)
	m.expect("set kept 0 0 1|v", "STORED")
	for _, request := range []string{"", " ", "get", "gat 1", "incr k", "mg", "ms k", "ms k x", "set k 0 0", "set k 0 0 -1", "touch k 1 2 3"} {
		m.expect(request, bad)
	}
	for _, line := range []string{"set k x 0 9", "add k 0 x 9", "cas k 0 0 9", "cas k 0 0 9 x", "set k 0 0 9 a b", "set " + longKey + " 0 0 9", "ms " + longKey + " 9"} {
		m.expect(line+"|flush_all", bad)
	}
	m.expect(fmt.Sprintf("set k x 0 %d|%s", 3<<20, strings.Repeat("v", 3<<20)), bad)
	dial().expect("PUT / HTTP/1.1|flush_all", "ERROR")
	m.expect("get k kept", "VALUE kept 0 1|v|END")
}
