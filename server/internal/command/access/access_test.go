package access_test

import (
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/dragonflycache/dragonflycache/server"
	"github.com/dragonflycache/dragonflycache/server/internal/dev/servertest"
)

func writeFile(t *testing.T, path, content string) string {
	t.Helper()
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestLimitsBeforeLoginEndWithinThePipelineThatLogsIn(t *testing.T) {
	dial := servertest.Dialer(t, "requirepass", "pw")
	large, stranger, member := servertest.Encode("SET", "k", make([]byte, 20_000)), dial(), dial()
	stranger.SendRaw(large[:30])
	stranger.Receives("-ERR Protocol error: unauthenticated bulk length")
	member.SendRaw(append(servertest.Encode("AUTH", "pw"), large...))
	member.Receives("OK", "OK")
}

func TestConfigSetChangesThePassword(t *testing.T) {
	dial := servertest.Dialer(t)
	old := dial()
	old.Expect("OK", "CONFIG", "SET", "requirepass", "pw")
	late := dial()
	late.Refuses("NOAUTH", "PING")
	old.Expect("OK", "CONFIG", "SET", "requirepass", "")
	late.Expect("PONG", "PING")
}

func TestRulesHoldInTransactionsAndScripts(t *testing.T) {
	dial := servertest.Dialer(t)
	boss, c := dial(), dial()
	boss.Run("ACL SETUSER app on >pw ~app:* &news +@all -@dangerous +sort")
	c.Run("AUTH app pw", "SET app:a 1", "PUBLISH news hi", "SORT app:list")
	c.Refuses("NOPERM User app has no permissions to run the 'flushall' command", "FLUSHALL")
	c.Refuses("NOPERM No permissions to access a key", "MGET app:a other")
	c.Refuses("NOPERM No permissions to access a key", "SORT app:list GET other*")
	c.Refuses("NOPERM No permissions to access a channel", "PSUBSCRIBE n*")
	c.Refuses("ERR ACL failure in script", `EVAL "return redis.call('GET','other')" 0`)

	c.Run("MULTI", "INCR app:a")
	boss.Run("ACL SETUSER app -incr")
	if reply := c.Do("EXEC").String(); !strings.Contains(reply, "NOPERM") {
		t.Errorf("EXEC gave %s", reply)
	}
	log := boss.Do("ACL", "LOG", 2).String()
	if !strings.Contains(log, `"context" "multi" "object" "incr"`) || !strings.Contains(log, `"context" "lua" "object" "other"`) {
		t.Errorf("ACL LOG is %s", log)
	}
}

func TestLosingAPermissionEndsWhatNeededIt(t *testing.T) {
	dial := servertest.Dialer(t)
	boss, listener, worker := dial(), dial(), dial()
	boss.Run("ACL SETUSER app on nopass ~jobs &news +@all")
	listener.Run("AUTH app x", "SUBSCRIBE news")
	worker.Run("AUTH app x")
	worker.Send("BLPOP", "jobs", 0)
	boss.AwaitInfo("blocked_clients", "1")
	boss.Run("ACL SETUSER app resetkeys resetchannels")
	listener.AwaitClose()
	worker.Receives("-NOPERM No permissions to access a key")
	boss.Expect("1", "ACL", "DELUSER", "app")
	worker.AwaitClose()
}

func TestPasswordAndACLFilesAreFollowed(t *testing.T) {
	dir := t.TempDir()
	password := writeFile(t, filepath.Join(dir, "password"), "one\r\n")
	users := writeFile(t, filepath.Join(dir, "users"), "user a on >pw +ping\n")
	dial := servertest.Dialer(t, "requirepass-file", password, "aclfile", users, "loglevel", "nothing")
	c, a := dial(), dial()
	a.Run("AUTH a pw")

	writeFile(t, users, "user b on >pw +nope\n")
	c.Run("AUTH one")
	c.Refuses("ERR "+users+":1: Error in applying operation '+nope'", "ACL LOAD")
	a.Expect("PONG", "PING")

	writeFile(t, password, "two")
	writeFile(t, users, "user b on >pw +ping\n")
	a.AwaitClose()
	servertest.Eventually(t, "the new password works", func() bool { return c.Inline("AUTH two").Err() == nil })
	c.Run("AUTH one", "AUTH b pw")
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
	dial := servertest.Dialer(t, "slowlog-log-slower-than", "0")
	monitor, c := dial(), dial()
	monitor.Run("MONITOR")
	for _, command := range []string{
		"AUTH hunter2", "AUTH a hunter2", "HELLO 2 AUTH a hunter2", "ACL SETUSER a >hunter2", "CONFIG SET masterauth hunter2",
		"CONFIG SET requirepas hunter2", "ACL DRYRUN a AUTH hunter2", "MULTI", "AUTH a hunter2", "EXEC", "ECHO end",
	} {
		c.Inline(command)
	}
	seen := c.Do("SLOWLOG", "GET", -1).String() + c.Do("ACL", "LOG").String() + c.Do("ACL", "LIST").String()
	for line := ""; !strings.Contains(line, `"ECHO" "end"`); seen += line {
		line = monitor.Receive().Str
	}
	if strings.Contains(seen, "hunter2") || !strings.Contains(seen, `] "AUTH" "(redacted)"`) {
		t.Error(seen)
	}
}
