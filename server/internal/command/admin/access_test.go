package admin_test

import (
	"io"
	"log/slog"
	"net"
	"path/filepath"
	"strings"
	"testing"

	"github.com/dragonflycache/dragonflycache/server"
	"github.com/dragonflycache/dragonflycache/server/internal/base/config"
	"github.com/dragonflycache/dragonflycache/server/internal/base/info"
	"github.com/dragonflycache/dragonflycache/server/internal/command/admin"
	"github.com/dragonflycache/dragonflycache/server/internal/dev/servertest"
	"github.com/dragonflycache/dragonflycache/server/internal/engine"
)

func TestHelloLogsInNamesAndSwitchesProtocolInOneStep(t *testing.T) {
	c := start(t, "requirepass", "pw")()
	refused(t, c, "NOAUTH", "GET k")
	refused(t, c, "NOAUTH", "HELLO 3")
	refused(t, c, "WRONGPASS", "HELLO 3 AUTH default wrong SETNAME y")
	c.Expect(`%["server" "redis" "version" "7.2.4" "proto" 3 "id" 1 "mode" "standalone" "role" "master" "modules" []]`,
		"HELLO", 3, "AUTH", "default", "pw", "SETNAME", "x")
	c.Expect(`"x"`, "CLIENT", "GETNAME")
	c.Expect("RESET", "RESET")
	refused(t, c, "NOAUTH", "GET k")
}

func TestLimitsBeforeLoginEndWithinThePipelineThatLogsIn(t *testing.T) {
	dial := start(t, "requirepass", "pw")
	large, stranger, member := servertest.Encode("SET", "k", make([]byte, 20_000)), dial(), dial()
	stranger.SendRaw(large[:30])
	receive(t, stranger, "-ERR Protocol error: unauthenticated bulk length")
	member.SendRaw(append(servertest.Encode("AUTH", "pw"), large...))
	receive(t, member, "OK", "OK")
}

func TestConfigSetChangesThePassword(t *testing.T) {
	dial := start(t)
	old := dial()
	old.Expect("OK", "CONFIG", "SET", "requirepass", "pw")
	late := dial()
	refused(t, late, "NOAUTH", "PING")
	old.Expect("OK", "CONFIG", "SET", "requirepass", "")
	late.Expect("PONG", "PING")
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
	service := admin.New(&e.Server, e, admin.Options{Info: info.New()})
	if _, err := service.Start(); err != nil {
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

func TestRulesHoldInTransactionsAndScripts(t *testing.T) {
	dial := start(t)
	boss, c := dial(), dial()
	run(t, boss, "ACL SETUSER app on >pw ~app:* &news +@all -@dangerous +sort")
	run(t, c, "AUTH app pw", "SET app:a 1", "PUBLISH news hi", "SORT app:list")
	refused(t, c, "NOPERM User app has no permissions to run the 'flushall' command", "FLUSHALL")
	refused(t, c, "NOPERM No permissions to access a key", "MGET app:a other")
	refused(t, c, "NOPERM No permissions to access a key", "SORT app:list GET other*")
	refused(t, c, "NOPERM No permissions to access a channel", "PSUBSCRIBE n*")
	refused(t, c, "ERR ACL failure in script", `EVAL "return redis.call('GET','other')" 0`)

	run(t, c, "MULTI", "INCR app:a")
	run(t, boss, "ACL SETUSER app -incr")
	if reply := c.Do("EXEC").String(); !strings.Contains(reply, "NOPERM") {
		t.Errorf("EXEC gave %s", reply)
	}
	log := boss.Do("ACL", "LOG", 2).String()
	if !strings.Contains(log, `"context" "multi" "object" "incr"`) || !strings.Contains(log, `"context" "lua" "object" "other"`) {
		t.Errorf("ACL LOG is %s", log)
	}
}

func TestLosingAPermissionEndsWhatNeededIt(t *testing.T) {
	dial := start(t)
	boss, listener, worker := dial(), dial(), dial()
	run(t, boss, "ACL SETUSER app on nopass ~jobs &news +@all")
	run(t, listener, "AUTH app x", "SUBSCRIBE news")
	run(t, worker, "AUTH app x")
	worker.Send("BLPOP", "jobs", 0)
	awaitInfo(t, boss, "blocked_clients", "1")
	run(t, boss, "ACL SETUSER app resetkeys resetchannels")
	closed(t, listener)
	receive(t, worker, "-NOPERM No permissions to access a key")
	boss.Expect("1", "ACL", "DELUSER", "app")
	closed(t, worker)
}

func TestPasswordAndACLFilesAreFollowed(t *testing.T) {
	dir := t.TempDir()
	password := writeFile(t, filepath.Join(dir, "password"), "one\r\n")
	users := writeFile(t, filepath.Join(dir, "users"), "user a on >pw +ping\n")
	dial := start(t, "requirepass-file", password, "aclfile", users, "loglevel", "nothing")
	c, a := dial(), dial()
	run(t, a, "AUTH a pw")

	writeFile(t, users, "user b on >pw +nope\n")
	run(t, c, "AUTH one")
	refused(t, c, "ERR "+users+":1: Error in applying operation '+nope'", "ACL LOAD")
	a.Expect("PONG", "PING")

	writeFile(t, password, "two")
	writeFile(t, users, "user b on >pw +ping\n")
	closed(t, a)
	servertest.Eventually(t, "the new password works", func() bool { return do(c, "AUTH two").Err() == nil })
	run(t, c, "AUTH one", "AUTH b pw")
}

func TestSettingsThatCouldLeaveTheServerOpenAreRefused(t *testing.T) {
	empty := writeFile(t, filepath.Join(t.TempDir(), "empty"), "\n")
	for want, settings := range map[string]map[string]string{
		"must have one line": {"requirepass-file": empty},
		"not both":           {"requirepass-file": empty, "requirepass": "pw"},
		"nopass":             {"requirepass": "pw", "user": "default on nopass +@all"},
	} {
		_, err := server.Start(server.Config{Settings: settings, Logger: slog.New(slog.DiscardHandler)})
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%v: got %v, want %q", settings, err, want)
		}
	}
}

func TestPasswordsStayOutOfMonitorAndLogs(t *testing.T) {
	dial := start(t, "slowlog-log-slower-than", "0")
	monitor, c := dial(), dial()
	run(t, monitor, "MONITOR")
	for _, command := range []string{
		"AUTH hunter2", "AUTH a hunter2", "HELLO 2 AUTH a hunter2", "ACL SETUSER a >hunter2", "CONFIG SET masterauth hunter2",
		"CONFIG SET requirepas hunter2", "ACL DRYRUN a AUTH hunter2", "MULTI", "AUTH a hunter2", "EXEC", "ECHO end",
	} {
		do(c, command)
	}
	seen := c.Do("SLOWLOG", "GET", -1).String() + c.Do("ACL", "LOG").String() + c.Do("ACL", "LIST").String()
	for line := ""; !strings.Contains(line, `"ECHO" "end"`); seen += line {
		line = monitor.Receive().Str
	}
	if strings.Contains(seen, "hunter2") || !strings.Contains(seen, `] "AUTH" "(redacted)"`) {
		t.Error(seen)
	}
}
