package connection_test

import (
	"io"
	"log/slog"
	"net"
	"regexp"
	"strings"
	"testing"

	"github.com/dragonflycache/dragonflycache/server/internal/base/config"
	"github.com/dragonflycache/dragonflycache/server/internal/clients/pubsub"
	"github.com/dragonflycache/dragonflycache/server/internal/command/access"
	"github.com/dragonflycache/dragonflycache/server/internal/command/caching"
	"github.com/dragonflycache/dragonflycache/server/internal/command/client"
	"github.com/dragonflycache/dragonflycache/server/internal/command/connection"
	"github.com/dragonflycache/dragonflycache/server/internal/command/diagnostics"
	"github.com/dragonflycache/dragonflycache/server/internal/dev/servertest"
	"github.com/dragonflycache/dragonflycache/server/internal/engine"
)

func TestClientInfoHasTheFieldsOfRedis72(t *testing.T) {
	c := servertest.Dialer(t)()
	c.Run("CLIENT SETNAME a", "CLIENT SETINFO LIB-NAME b", "SELECT 2")
	info := c.Do("CLIENT", "INFO").Str
	const want = "id addr laddr fd name age idle flags db sub psub ssub multi qbuf qbuf-free argv-mem multi-mem rbs rbp " +
		"obl oll omem tot-mem events cmd user redir resp lib-name lib-ver\n"
	if got := regexp.MustCompile(`=\S*`).ReplaceAllString(info, ""); got != want {
		t.Errorf("got %s", got)
	}
	if !regexp.MustCompile(`name=a .* flags=N db=2 .* cmd=client\|info user=default .* lib-name=b `).MatchString(info) {
		t.Errorf("got %s", info)
	}
	c.Refuses("ERR Client names cannot", `CLIENT SETNAME "a\nid=7"`)
}

func TestKillAndUnblock(t *testing.T) {
	dial := servertest.Dialer(t)
	c, listener, worker := dial(), dial(), dial()
	listener.Run("SUBSCRIBE news")
	id := worker.Do("CLIENT", "ID").Str
	worker.Send("BLPOP", "jobs", 0)
	c.AwaitInfo("blocked_clients", "1")
	if list := c.Do("CLIENT", "LIST", "ID", id).Str; !strings.Contains(list, "flags=b ") || strings.Count(list, "\n") != 1 {
		t.Errorf("CLIENT LIST: %s", list)
	}
	c.Expect("1", "CLIENT", "UNBLOCK", id, "ERROR")
	worker.Receives("-UNBLOCKED client unblocked via CLIENT UNBLOCK")
	c.Expect("1", "CLIENT", "KILL", "TYPE", "pubsub")
	listener.AwaitClose()
	c.Expect("2", "CLIENT", "KILL", "TYPE", "normal", "SKIPME", "no")
	worker.AwaitClose()
	c.AwaitClose()
}

func TestPauseHoldsWritesUntilItEnds(t *testing.T) {
	dial := servertest.Dialer(t)
	c, writer := dial(), dial()
	c.Run("CLIENT PAUSE 600000 WRITE", "CLIENT PAUSE 1 WRITE")
	writer.Send("SET", "k", "v")
	c.AwaitInfo("blocked_clients", "1")
	c.Expect("nil", "GET", "k")
	c.Run("CLIENT UNPAUSE")
	writer.Receives("OK")
	c.Run("CLIENT PAUSE 5", "GET k")
}

func TestRepliesCanBeSilencedButMessagesCannot(t *testing.T) {
	c := servertest.Dialer(t)()
	c.SendRaw([]byte("CLIENT REPLY SKIP\r\nINCR n\r\nINCR n\r\nCLIENT REPLY OFF\r\nINCR n\r\nCLIENT REPLY ON\r\n" +
		"CLIENT REPLY OFF\r\nSUBSCRIBE news\r\n"))
	c.Receives("2", "OK", `["subscribe" "news" 1]`)
}

func TestAWebPageCannotPostCommands(t *testing.T) {
	dial := servertest.Dialer(t)
	browser := dial()
	browser.SendRaw([]byte("POST / HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\nContent-Length: 11\r\n\r\n\r\nSET k v\r\n"))
	for _, err := browser.Reader.ReadByte(); err == nil; _, err = browser.Reader.ReadByte() {
	}
	dial().Expect("0", "DBSIZE")
}

func TestHelloLogsInNamesAndSwitchesProtocolInOneStep(t *testing.T) {
	c := servertest.Dialer(t, "requirepass", "pw")()
	c.Refuses("NOAUTH", "GET k")
	c.Refuses("NOAUTH", "HELLO 3")
	c.Refuses("WRONGPASS", "HELLO 3 AUTH default wrong SETNAME y")
	c.Expect(`%["server" "redis" "version" "7.4.0" "proto" 3 "id" 1 "mode" "standalone" "role" "master" "modules" []]`,
		"HELLO", 3, "AUTH", "default", "pw", "SETNAME", "x")
	c.Expect(`"x"`, "CLIENT", "GETNAME")
	c.Expect("RESET", "RESET")
	c.Refuses("NOAUTH", "GET k")
}

// afar is a connection that seems to come from another machine.
type afar struct{ net.Conn }

func (afar) RemoteAddr() net.Addr { return &net.TCPAddr{IP: net.IPv4(192, 0, 2, 1), Port: 1} }

func TestProtectedMode(t *testing.T) {
	store := config.NewStore(config.Defaults())
	e, err := engine.New(engine.Options{Threads: 1, Databases: 1, Reserve: 1 << 30, Config: store, Logger: slog.New(slog.DiscardHandler)})
	if err != nil {
		t.Fatal(err)
	}
	clients, hub := client.NewRegistry(&e.Server), new(pubsub.Hub)
	users := access.New(&e.Server, clients, hub)
	service := connection.New(&e.Server, e, connection.Parts{
		Clients: clients, Access: users, Hub: hub,
		Caching: caching.New(&e.Server, clients), Diagnostics: diagnostics.New(&e.Server, clients, e.Stats),
	})
	if _, err := users.Load(); err != nil {
		t.Fatal(err)
	}
	e.Start()
	defer e.Close()
	defer service.Close()
	for _, c := range []struct{ password, protected, want string }{
		{"", "yes", "--protected-mode no"}, {"pw", "yes", "+OK"}, {"", "no", "+OK"},
	} {
		if err := store.Set("requirepass", c.password, "protected-mode", c.protected); err != nil {
			t.Fatal(err)
		}
		near, far := net.Pipe()
		e.Serve(afar{near}, "main")
		go func() { _, _ = far.Write([]byte("QUIT\r\n")) }()
		if reply, _ := io.ReadAll(far); !strings.Contains(string(reply), c.want) {
			t.Errorf("%+v: got %q", c, reply)
		}
	}
}
