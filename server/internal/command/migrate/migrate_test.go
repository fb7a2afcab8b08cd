package migrate_test

import (
	"bufio"
	"fmt"
	"net"
	"strings"
	"testing"

	"github.com/dragonflycache/dragonflycache/server/internal/dev/servertest"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/certs/certtest"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// to returns the start of a MIGRATE to an address.
func to(addr string) string { return "MIGRATE " + strings.Replace(addr, ":", " ", 1) + " " }

func send(c *servertest.Client, line string) { c.SendRaw([]byte(line + "\r\n")) }

// A puppet is a target whose replies a test writes.
type puppet struct {
	net.Listener
	t *testing.T
}

func newPuppet(t *testing.T) puppet {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = listener.Close() })
	return puppet{listener, t}
}

func (p puppet) migrate() string { return to(p.Addr().String()) }

// accept takes a connection, answers its SELECT, and reads so many requests.
func (p puppet) accept(requests int) net.Conn {
	socket, err := p.Accept()
	if err != nil {
		p.t.Fatal(err)
	}
	p.t.Cleanup(func() { _ = socket.Close() })
	in := bufio.NewReader(socket)
	for i := range 1 + requests {
		if _, err := resp.ReadReply(in, 1<<20); err != nil {
			p.t.Fatal(err)
		}
		if i == 0 {
			_, _ = socket.Write([]byte("+OK\r\n"))
		}
	}
	return socket
}

func receivesError(t *testing.T, c *servertest.Client, part string) {
	t.Helper()
	if reply := c.Receive(); reply.Err() == nil || !strings.Contains(reply.Str, part) {
		t.Fatalf("got %v, want an error with %q", reply, part)
	}
}

func TestKeysMoveOrAreCopied(t *testing.T) {
	addr := servertest.Start(t).Addr()
	c, target, migrate := servertest.Dialer(t)(), servertest.Dial(t, addr), to(addr)
	c.Run("MSET a 1 b 2 c 3 d 4 e 5", "PEXPIRE a 9000000", migrate+"a 2 60000", migrate+`"" 2 60000 COPY KEYS b nope c`)
	c.Expect(`[nil "2" "3"]`, "MGET", "a", "b", "c")
	target.Run("SELECT 2")
	target.Expect(`["1" "2" "3"]`, "MGET", "a", "b", "c")
	if ttl := target.Do("PTTL", "a").Int; ttl > 9000000 || ttl < 8000000 {
		t.Errorf("the TTL is %d", ttl)
	}
	c.Refuses("ERR Target instance replied with error: BUSYKEY", migrate+`"" 2 60000 KEYS b d`)
	c.Expect(`["2" nil]`, "MGET", "b", "d")
	c.Run(migrate + `"" 2 60000 REPLACE KEYS b b`)
	c.Play(migrate + "b 2 60000 => NOKEY\nMULTI => OK\nINCR e => QUEUED\n" + migrate + "e 2 60000 => QUEUED\nEXISTS e => QUEUED\nEXEC => [6 OK 0]")
	c.Expect("OK", "EVAL", "return redis.call('"+strings.ReplaceAll(migrate+"c 2 60000 REPLACE", " ", "','")+"')", 0)
	c.Expect("0", "DBSIZE")
	target.Expect("5", "DBSIZE")
}

func TestNoKeyIsSentUntilTheLoginHasWorked(t *testing.T) {
	addr := servertest.Start(t, "requirepass", "sesame").Addr()
	c, target, migrate := servertest.Dialer(t)(), servertest.Dial(t, addr), to(addr)
	target.Run("AUTH sesame", "ACL SETUSER mover on >open ~* +@all")
	c.Run("MSET a 1 b 2 c 3", migrate+"a 1 60000 AUTH sesame", migrate+"b 1 60000 AUTH2 mover open")
	c.Refuses("ERR Target instance replied with error: NOAUTH", migrate+"c 1 60000") // though two idle connections have logged in
	c.Refuses("ERR Target instance replied with error: WRONGPASS", migrate+"c 1 60000 AUTH wrong")
	c.Refuses("ERR Target instance replied with error: ERR DB index", migrate+"c 99 60000 AUTH sesame")
	c.Expect("1", "DBSIZE")
	target.Expect("0", "DBSIZE")
}

func TestPasswordsAreInNoLog(t *testing.T) {
	dial := servertest.Dialer(t, "slowlog-log-slower-than", "0", "commandlog-request-larger-than", "0", "commandlog-reply-larger-than", "0")
	c, monitor := dial(), dial()
	monitor.Run("MONITOR")
	for _, login := range []string{"AUTH sesame", "COPY AUTH2 sesame sesame", "AUTH user sesame"} {
		send(c, "MIGRATE 127.0.0.1 0 missing 0 1 "+login)
		c.Receive()
		shown := []resp.Value{monitor.Receive()}
		for _, log := range []string{"slow", "large-request", "large-reply"} {
			shown = append(shown, c.Do("COMMANDLOG", "GET", -1, log))
		}
		for _, v := range shown {
			if text := v.String(); strings.Contains(text, "sesame") || !strings.Contains(text, "(redacted)") {
				t.Errorf("%s shows as %s", login, text)
			}
		}
	}
}

func TestConnectionsAreReusedAndReplaced(t *testing.T) {
	addr := servertest.Start(t).Addr()
	c, target := servertest.Dialer(t)(), servertest.Dial(t, addr)
	for i := range 20 {
		c.Run(fmt.Sprint("SET ", i, " v"), fmt.Sprint(to(addr), i, " 0 60000"))
		if i == 9 {
			target.Expect("1", "CLIENT", "KILL", "TYPE", "normal")
		}
	}
	target.Expect("20", "DBSIZE")
	if connections, idle := target.InfoField("total_connections_received"), c.InfoField("migrate_cached_sockets"); connections != "3" || idle != "1" {
		t.Errorf("the target had %s connections, and %s are kept", connections, idle)
	}
}

func TestOtherKeysAreServedWhileTheMovingOnesWait(t *testing.T) {
	for _, threads := range []string{"1", "4"} {
		dial, p := servertest.Dialer(t, "proactor_threads", threads), newPuppet(t)
		c, writer, other := dial(), dial(), dial()
		c.Run("MSET a 1 b 2 c 3")
		send(c, p.migrate()+`"" 0 60000 KEYS a b c`)
		socket := p.accept(3)
		writer.Send("APPEND", "a", "new")
		for i := range 50 {
			other.Run(fmt.Sprint("SET other", i, " v"), "PING")
		}
		_, _ = socket.Write([]byte("+OK\r\n+OK\r\n+OK\r\n"))
		c.Receives("OK")
		writer.Receives("3")
		other.Expect(`["new" nil nil]`, "MGET", "a", "b", "c")
	}
}

func TestOnlyConfirmedKeysAreDeleted(t *testing.T) {
	for _, test := range []struct{ replies, refusal, left string }{
		{"", "IOERR error or timeout reading", `["1" "2"]`},
		{"+OK\r\n", "IOERR error or timeout reading", `[nil "2"]`},
		{"-OOM full\r\n+OK\r\n", "replied with error: OOM full", `["1" nil]`},
		{"-OOM full\r\n", "replied with error: OOM full", `["1" "2"]`},
		{"+QUEUED\r\n+QUEUED\r\n", "neither OK nor an error", `["1" "2"]`},
		{"HTTP/1.1 400 Bad Request\r\n\r\n", "IOERR", `["1" "2"]`},
		{"+OK\r\n+OK\r\n+OK\r\n", "more replies", `["1" "2"]`},
	} {
		c, p := servertest.Dialer(t)(), newPuppet(t)
		c.Run("MSET a 1 b 2")
		send(c, p.migrate()+`"" 0 60000 KEYS a b`)
		socket := p.accept(2)
		_, _ = socket.Write([]byte(test.replies))
		_ = socket.Close()
		receivesError(t, c, test.refusal)
		c.Expect(test.left, "MGET", "a", "b")
	}
}

func TestAKeyStaysIfTheTargetIsSilentAbsentOrTheServerItself(t *testing.T) {
	addr := servertest.Start(t).Addr()
	c, gone := servertest.Dial(t, addr), newPuppet(t)
	_ = gone.Close()
	c.Run("SET k v")
	for _, migrate := range []string{newPuppet(t).migrate(), gone.migrate(), to(addr), "MIGRATE 127.0.0.1 65536 "} {
		c.Refuses("IOERR", migrate+"k 0 50 REPLACE")
		c.Expect(`"v"`, "GET", "k")
	}
}

func TestKillingTheClientOrStoppingEndsTheWait(t *testing.T) {
	s, p := servertest.Start(t, "dir", t.TempDir(), "save", "3600 1"), newPuppet(t)
	c, admin := servertest.Dial(t, s.Addr()), servertest.Dial(t, s.Addr())
	c.Run("SET k v")
	send(c, p.migrate()+"k 0 86400000")
	p.accept(1)
	admin.Expect("1", "CLIENT", "KILL", "TYPE", "normal")
	admin.Expect(`"v"`, "GET", "k")
	send(admin, p.migrate()+"k 0 86400000")
	p.accept(1)
	if err := s.Close(); err != nil { // it saves, and so waits for the command
		t.Error(err)
	}
}

func TestAStalledWaitEndsOnceTheCallerHasHungUp(t *testing.T) {
	dial, p := servertest.Dialer(t), newPuppet(t)
	c, other := dial(), dial()
	c.Run("SET k v")
	send(c, p.migrate()+"k 0 86400000")
	p.accept(1)
	_ = c.Close()
	other.Expect(`"v"`, "GET", "k")
}

func TestACallerThatHasOnlyFinishedSendingGetsItsKeysMoved(t *testing.T) {
	c, migrate := servertest.Dialer(t)(), to(servertest.Start(t).Addr())
	c.Run("SET k v")
	send(c, migrate+"k 0 86400000")
	if err := c.Conn.(*net.TCPConn).CloseWrite(); err != nil {
		t.Fatal(err)
	}
	c.Receives("OK")
}

func TestAReplicaAndListenersSeeOnlyTheDeletion(t *testing.T) {
	primary, migrate := servertest.Start(t, "notify-keyspace-events", "Eg").Addr(), to(servertest.Start(t).Addr())
	c, listener := servertest.Dial(t, primary), servertest.Dial(t, primary)
	replica := servertest.Dialer(t, "replicaof", strings.Replace(primary, ":", " ", 1))()
	replica.AwaitInfo("master_link_status", "up")
	listener.Run("SUBSCRIBE __keyevent@0__:del")
	c.Run("MSET a 1 b 2 c 3", migrate+"c 0 60000 COPY", migrate+`"" 0 60000 KEYS a b`)
	listener.Receives(`["message" "__keyevent@0__:del" "a"]`, `["message" "__keyevent@0__:del" "b"]`)
	c.Expect("OK", "RESTORE-ASKING", "d", 0, c.Do("DUMP", "c").Str)
	c.Expect("1", "WAIT", 1, 0)
	replica.Expect(`[nil nil "3" "3"]`, "MGET", "a", "b", "c", "d")
	if replica.InfoField("cmdstat_migrate")+replica.InfoField("cmdstat_restore-asking") != "" || replica.InfoField("cmdstat_del") == "" {
		t.Errorf("the replica ran %s", replica.Do("INFO", "commandstats").Str)
	}
	replica.Refuses("READONLY", migrate+"c 0 60000")
}

func TestAFullServerMovesLargeValuesAndManyKeys(t *testing.T) {
	addr := servertest.Start(t).Addr()
	c, target := servertest.Dialer(t, "maxmemory", "64mb", "dir", t.TempDir())(), servertest.Dial(t, addr)
	c.Run("SETRANGE string 20000000 end", `EVAL "for i = 1, 5000 do redis.call('SET', i, i) redis.call('RPUSH', 'list', string.rep(i, 500)) end" 0`)
	list := c.Do("DUMP", "list").Str
	c.Run("CONFIG SET maxmemory 16mb")
	servertest.Eventually(t, "writes are refused", func() bool { return c.Do("SET", "1", "1").Err() != nil })
	host, port, _ := net.SplitHostPort(addr)
	args := []any{"MIGRATE", host, port, "", 0, 60000, "KEYS", "string"}
	for i := range 5000 {
		args = append(args, i+1)
	}
	c.Expect("OK", append(args, "list")...)
	c.Expect("0", "DBSIZE")
	target.Play("DBSIZE => 5002\nGETRANGE string 20000000 -1 => \"end\"")
	if target.Do("DUMP", "list").Str != list {
		t.Error("the list differs")
	}
}

func TestTLSClusterSecuresTheConnection(t *testing.T) {
	authority, port := certtest.NewAuthority(t), servertest.FreePort(t)
	cert, key := authority.Issue(t.TempDir(), "cache")
	files := []string{"tls-cert-file", cert, "tls-key-file", key, "tls-ca-cert-file", authority.File}
	target := servertest.Dialer(t, append(files, "tls-port", fmt.Sprint(port), "port", fmt.Sprint(servertest.FreePort(t)))...)()
	migrate := fmt.Sprint("MIGRATE 127.0.0.1 ", port, " k 0 60000")
	plain, secure := servertest.Dialer(t, files...)(), servertest.Dialer(t, append(files, "tls-cluster", "yes")...)()
	plain.Run("SET k v")
	plain.Refuses("IOERR", migrate)
	secure.Run("SET k v", migrate)
	target.Expect(`"v"`, "GET", "k")
}

func TestTLSClusterCanBeSetWhileRunning(t *testing.T) {
	authority, port := certtest.NewAuthority(t), servertest.FreePort(t)
	cert, key := authority.Issue(t.TempDir(), "cache")
	files := []string{"tls-cert-file", cert, "tls-key-file", key, "tls-ca-cert-file", authority.File}
	plainPort := servertest.FreePort(t)
	target := servertest.Dialer(t, append(files, "tls-port", fmt.Sprint(port), "port", fmt.Sprint(plainPort))...)()
	plain, secure := fmt.Sprint("MIGRATE 127.0.0.1 ", plainPort, " k 0 "), fmt.Sprint("MIGRATE 127.0.0.1 ", port, " k 0 60000 REPLACE")
	c, bare := servertest.Dialer(t, files...)(), servertest.Dialer(t)()
	c.Run("SET k v", plain+"60000", "SET k w", "CONFIG SET tls-cluster yes")
	c.Refuses("IOERR", plain+"200 REPLACE") // though a plain connection is idle
	c.Run(secure)
	target.Expect(`"w"`, "GET", "k")
	bare.Run("SET k v", "CONFIG SET tls-cluster yes")
	bare.Refuses("IOERR error or timeout connecting to the client: the server was started without TLS", secure)
}
