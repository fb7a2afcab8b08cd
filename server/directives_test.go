package server_test

import (
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/dragonflycache/dragonflycache/server/internal/dev/servertest"
)

const longName = "b840fc02d524045429941cc15f59e41cb7be6c52"

func TestRenamedCommandsAnswerOnlyToTheirNewNames(t *testing.T) {
	c := servertest.Dial(t, mustLaunch(t, `rename-command FLUSHALL ""
		rename-command MIGRATE ""
		rename-command config `+longName+`
		rename-command SET first
		rename-command first Put
		user app on nopass ~* +@all -set`, nil).Addr())
	for _, command := range []string{"FLUSHALL", "CONFIG GET port", "SET k v", "first k v"} {
		c.Refuses("ERR unknown command", command)
		c.Expect("[nil]", "COMMAND", "INFO", strings.Fields(command)[0])
	}
	c.Refuses("ERR Unknown command called from script", `EVAL "redis.call('flushall')" 0`)
	c.Play(`PUT k v => OK
		EVAL redis.call('put',KEYS[1],'w') 1 k => nil
		GET k => "w"
		` + longName + ` GET timeout => ["timeout" "0"]
		COMMAND LIST FILTERBY PATTERN config* => []
		COMMAND LIST FILTERBY PATTERN put => []
		COMMAND GETKEYS put k v => ["k"]
		AUTH app any => OK
		PUT k v => -NOPERM User app has no permissions to run the 'set' command`)
	c.Run(longName + " HELP")
}

func TestARenamedScriptCommandStillKills(t *testing.T) {
	addr := mustLaunch(t, "rename-command script other\nbusy-reply-threshold 1", nil).Addr()
	runner, killer := servertest.Dial(t, addr), servertest.Dial(t, addr)
	runner.Send("EVAL", "while true do end", 0)
	servertest.Eventually(t, "the script is killed", func() bool { return killer.Do("OTHER", "KILL").Err() == nil })
	if reply := runner.Receive(); !strings.Contains(reply.Str, "killed") {
		t.Errorf("the script gave %v", reply)
	}
}

func TestBadRenamesNameTheirCauseAndNoNewName(t *testing.T) {
	for lines, want := range map[string]string{
		"rename-command flushal hunter2":                              `number 1: there is no command "flushal"`,
		"rename-command get hunter2\nrename-command set hunter2":      "number 2: the new name of set belongs to another command",
		"rename-command get hunter2\nrename-command set get":          "belongs to another command",
		"rename-command get x\nrename-command get hunter2":            "get has been renamed already",
		"rename-command get " + strings.Repeat("hunter2", 40):         "longer than 255 bytes",
		"rename-command dfsync hunter2\ncache-uid u\ncontrol-token t": "the pods of a cache need dfsync",
	} {
		if _, err := launch(t, lines, nil); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s: got %v, want %q", lines, err, want)
		}
	}
}

func TestAReplicaRefusesStaleDataIfTold(t *testing.T) {
	const stale = "MASTERDOWN Link with MASTER is down"
	primary := servertest.Start(t)
	servertest.Dial(t, primary.Addr()).Run("SET k v")
	c := servertest.Dial(t, servertest.Start(t, "replicaof", primary.Addr(), "replica-serve-stale-data", "no").Addr())
	c.AwaitInfo("master_link_status", "up")
	c.Expect(`"v"`, "GET", "k")
	if err := primary.Close(); err != nil {
		t.Fatal(err)
	}
	c.AwaitInfo("master_link_status", "down")
	c.Refuses(stale, `EVAL "return 1" 0`)
	c.Send("GET", "k") // as an array, which may take the short path
	if reply := c.Receive(); !strings.HasPrefix(reply.Str, stale) {
		t.Errorf("GET gave %v", reply)
	}
	c.Refuses("READONLY", "SET k w")
	c.Expect("1", "EVAL", "#!lua flags=no-writes,allow-stale\nreturn 1", 0)
	c.Refuses("ERR Can not execute the command on a stale replica", `EVAL "#!lua flags=no-writes,allow-stale\nreturn redis.call('get','k')" 0`)
	c.Play(`CONFIG SET replica-serve-stale-data yes => OK
		GET k => "v"
		CONFIG SET replica-serve-stale-data no => OK
		REPLICAOF NO ONE => OK
		GET k => "v"`)
}

func TestSignalsSaveAsTheirSettingsSay(t *testing.T) {
	for _, c := range []struct {
		lines  string
		signal os.Signal
		saves  bool
	}{
		{"shutdown-on-sigterm nosave now", syscall.SIGTERM, false},
		{"shutdown-on-sigterm nosave", os.Interrupt, true},
		{"save ''\nshutdown-on-sigint save", os.Interrupt, true},
		{"save ''\nshutdown-on-sigint save", syscall.SIGTERM, false},
	} {
		dir := t.TempDir()
		if err := mustLaunch(t, c.lines, []string{"--dir", dir}).CloseOnSignal(c.signal); err != nil {
			t.Fatal(err)
		}
		if _, err := os.Stat(filepath.Join(dir, "dump.rdb")); (err == nil) != c.saves {
			t.Errorf("%q, %v: the snapshot: %v", c.lines, c.signal, err)
		}
	}
}

func TestDirectivesThatDescribeTheServer(t *testing.T) {
	primary := servertest.Start(t)
	c := servertest.Dial(t, servertest.Start(t, "replicaof", primary.Addr(), "replica-announced", "no", "availability-zone", "eu-1a",
		"slowlog-entry-max-argc", "2", "slowlog-entry-max-string-len", "3", "commandlog-execution-slower-than", "0").Addr())
	c.AwaitInfo("replica_announced", "0")
	c.AwaitInfo("availability_zone", "eu-1a")
	if hello := c.Do("HELLO").String(); !strings.HasSuffix(hello, `"availability_zone" "eu-1a"]`) {
		t.Errorf("HELLO: %s", hello)
	}
	c.Run("COMMAND INFO get")
	if args := c.Do("SLOWLOG", "GET", 1).Elems[0].Elems[3].String(); args != `["COM... (4 more bytes)" "... (2 more arguments)"]` {
		t.Errorf("the slow log kept %s", args)
	}
}

func TestAReplicaConnectsFromItsSourceAddress(t *testing.T) {
	// The address is reserved for documents, so no machine can bind it.
	c := servertest.Dial(t, servertest.Start(t, "replicaof", servertest.Start(t).Addr(), "bind-source-addr", "192.0.2.1").Addr())
	servertest.Eventually(t, "the link fails", func() bool { return strings.Contains(c.InfoField("master_link_error"), "192.0.2.1") })
	c.Run("CONFIG SET bind-source-addr 127.0.0.1")
	c.AwaitInfo("master_link_status", "up")
}

func TestTheUnixSocketGetsItsGroup(t *testing.T) {
	group := os.Getgid()
	if os.Getuid() == 0 {
		group = 4242
	}
	path := filepath.Join(t.TempDir(), "s")
	if _, err := launch(t, "unixsocket "+path+"\nunixsocketgroup no-such-group", nil); err == nil || !strings.Contains(err.Error(), "no-such-group") {
		t.Errorf("an unknown group gave %v", err)
	}
	mustLaunch(t, "unixsocket "+path+"\nunixsocketgroup "+strconv.Itoa(group), nil)
	if file, err := os.Stat(path); err != nil || int(file.Sys().(*syscall.Stat_t).Gid) != group {
		t.Errorf("the socket is %+v, %v", file, err)
	}
}
