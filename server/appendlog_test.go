package server_test

import (
	"bytes"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/dragonflycache/dragonflycache/server"
	"github.com/dragonflycache/dragonflycache/server/internal/dev/servertest"
	"github.com/dragonflycache/dragonflycache/server/internal/persist/aof"
)

const logFolder = "appendonlydir"

// logged is a server with a log, and one connection to it.
type logged struct {
	*servertest.Client
	server *server.Server
	dir    string
	t      *testing.T
}

func tryLogged(t *testing.T, disk aof.Disk, dir string, settings ...string) (*logged, error) {
	all := map[string]string{"port": "0", "bind": "127.0.0.1", "proactor_threads": "3", "maxmemory": "0", "dir": dir, "save": "", "appendonly": "yes"}
	for pair := range slices.Chunk(settings, 2) {
		all[pair[0]] = pair[1]
	}
	log := slog.New(slog.NewTextHandler(t.Output(), &slog.HandlerOptions{Level: slog.LevelError}))
	s, err := server.Start(server.OnDisk(server.Config{Settings: all, Logger: log}, disk))
	if err != nil {
		return nil, err
	}
	l := &logged{server: s, dir: dir, t: t}
	t.Cleanup(l.stop)
	l.Client = l.dial()
	return l, nil
}

func startOnDisk(t *testing.T, disk aof.Disk, dir string, settings ...string) *logged {
	t.Helper()
	l, err := tryLogged(t, disk, dir, settings...)
	if err != nil {
		t.Fatal(err)
	}
	return l
}

func startLogged(t *testing.T, dir string, settings ...string) *logged {
	t.Helper()
	return startOnDisk(t, nil, dir, settings...)
}

func (l *logged) dial() *servertest.Client { return servertest.Dial(l.t, l.server.Addr()) }

func (l *logged) stop() {
	if err := l.server.Close(); err != nil {
		l.t.Error(err)
	}
}

// killed returns a copy of the directory, as a kill would leave it once the log has every write.
func (l *logged) killed() string {
	l.t.Helper()
	if l.InfoField("role") == "master" && l.InfoField("aof_enabled") == "1" {
		l.Do("WAITAOF", 1, 0, 0)
	}
	l.awaitRewrite()
	return copyOfDir(l.t, l.dir)
}

func copyOfDir(t *testing.T, from string) string {
	dir := t.TempDir()
	if err := os.CopyFS(dir, os.DirFS(from)); err != nil {
		t.Fatal(err)
	}
	return dir
}

func (l *logged) awaitRewrite() {
	l.t.Helper()
	l.AwaitInfo("aof_rewrite_in_progress", "0")
}

func (l *logged) rewrite() {
	l.t.Helper()
	// An automatic one may begin at any moment, so only the reply tells whether this one has.
	var reply string
	servertest.Eventually(l.t, "no other rewrite is running", func() bool {
		reply = l.Do("BGREWRITEAOF").String()
		return !strings.Contains(reply, "already in progress")
	})
	if reply != "Background append only file rewriting started" {
		l.t.Fatalf("BGREWRITEAOF: got %s", reply)
	}
	l.awaitRewrite()
}

func logFiles(t *testing.T, dir, pattern string) []string {
	paths, err := filepath.Glob(filepath.Join(dir, logFolder, pattern))
	if err != nil {
		t.Fatal(err)
	}
	return paths
}

func changeFile(t *testing.T, path string, change func([]byte) []byte) {
	t.Helper()
	data, err := os.ReadFile(path)
	if err == nil {
		err = os.WriteFile(path, change(data), 0o600)
	}
	if err != nil {
		t.Fatal(err)
	}
}

func writeFiles(t *testing.T, dir string, files map[string][]byte) {
	for name, data := range files {
		if err := errors.Join(os.MkdirAll(dir, 0o700), os.WriteFile(filepath.Join(dir, name), data, 0o600)); err != nil {
			t.Fatal(err)
		}
	}
}

func TestTheLogKeepsEveryKindOfWrite(t *testing.T) {
	large := strings.Repeat("x\r\n#dfc ", 500_000)
	for _, fsync := range []string{"always", "everysec", "no"} {
		first := startLogged(t, t.TempDir(), "appendfsync", fsync, "maxmemory", "256mb", "aof-timestamp-enabled", "yes")
		first.Run("SET before 1", "SELECT 3", "HSET h a 1 b 2", "HPEXPIREAT h 9999999999999 FIELDS 1 a", "BF.ADD bloom x")
		first.rewrite()
		waiter := first.Block("BLMOVE", "queue", "taken", "LEFT", "LEFT", 0)
		first.Run("SET brief 1 PX 1", "MULTI", "INCR n", "SELECT 0", "INCR n", "EXEC", "RPUSH queue a b", "PUBLISH news old")
		waiter.Receives(`"a"`)
		first.Expect("OK", "SET", "large", large)
		first.Expect("1", "EVAL", "redis.set_repl(redis.REPL_AOF) return redis.call('INCR', 'scripted')", 0)
		first.Expect(`"lib"`, "FUNCTION", "LOAD", "#!lua name=lib\nredis.register_function('f', function() return 7 end)")
		first.stop()

		c := startLogged(t, first.dir, "proactor_threads", "2")
		c.Play(`
			MGET before n scripted => ["1" "1" "1"]
			LRANGE queue 0 -1 => ["b"]
			LRANGE taken 0 -1 => ["a"]
			FCALL f 0 => 7`)
		if c.Do("GET", "large").Str != large {
			t.Error("the large value differs")
		}
		c.Play(`
			SELECT 3 => OK
			HPEXPIRETIME h FIELDS 2 a b => [9999999999999 -1]
			BF.EXISTS bloom x => 1
			INCR n => 2`)
		if files := logFiles(t, c.dir, "*"); len(files) != 3 || c.InfoField("aof_rewrites") != "0" {
			t.Errorf("it did not go on with its log: %v", files)
		}
		c.stop()
		startLogged(t, c.dir).Play("SELECT 3 => OK \n GET n => \"2\"")
	}
}

func TestTheLogIsRewrittenAsItGrows(t *testing.T) {
	c := startLogged(t, t.TempDir(), "auto-aof-rewrite-min-size", "100kb")
	writes := 0
	servertest.Eventually(t, "there have been rewrites", func() bool {
		writes++
		c.Expect("OK", "SET", "k", fmt.Sprint(writes, strings.Repeat(" ", 10_000)))
		return c.InfoField("aof_rewrites") >= "4"
	})
	c.Run("CONFIG SET auto-aof-rewrite-percentage 0")
	c.awaitRewrite()
	if files := logFiles(t, c.dir, "*"); len(files) != 3 {
		t.Errorf("old files are left: %v", files)
	}
	startLogged(t, c.killed()).Expect(fmt.Sprintf(`"%d "`, writes), "GETRANGE", "k", 0, len(strconv.Itoa(writes)))
}

func TestTheLogIsOnOnlyUnderTheNamesOfTheStart(t *testing.T) {
	for name, first := range map[string]string{"appenddirname": "appendonlydir", "appendfilename": "appendonly.aof"} {
		c := servertest.Dial(t, servertest.Start(t, "dir", t.TempDir()).Addr())
		refused := func(args ...any) {
			if reply := c.Do(args...); !strings.Contains(reply.Str, "that the server started with") {
				t.Errorf("%v: %v", args, reply)
			}
		}
		c.Expect("OK", "CONFIG", "SET", name, "other")
		refused("CONFIG", "SET", "appendonly", "yes")
		c.Expect("OK", "CONFIG", "SET", name, first, "appendonly", "yes")
		refused("CONFIG", "SET", name, "other")
	}
}

func TestAPathForTheLogsNamesIsRefusedOnlyWithTheLogOn(t *testing.T) {
	for _, name := range []string{"appenddirname", "appendfilename"} {
		c := servertest.Dial(t, servertest.Start(t, "dir", t.TempDir(), name, "../elsewhere").Addr())
		if reply := c.Do("CONFIG", "SET", "appendonly", "yes"); !strings.Contains(reply.Str, "not paths") {
			t.Errorf("%s: %v", name, reply)
		}
		if _, err := tryLogged(t, nil, t.TempDir(), name, "../elsewhere"); err == nil || !strings.Contains(err.Error(), "not paths") {
			t.Errorf("%s at the start: %v", name, err)
		}
	}
}

func TestOlderFilesNeverWin(t *testing.T) {
	expect := func(dir, want string) {
		t.Helper()
		for _, on := range []string{"yes", "no"} {
			c := startLogged(t, copyOfDir(t, dir), "appendonly", on)
			c.Expect(strconv.Quote(want), "GET", "k")
			c.stop()
			startLogged(t, c.dir).Expect(strconv.Quote(want), "GET", "k")
		}
	}
	c := startLogged(t, t.TempDir(), "appendonly", "no")
	c.Run("SET k snapshot", "SAVE")
	expect(c.killed(), "snapshot")

	c.Run("CONFIG SET appendonly yes", "SET k log")
	c.awaitRewrite()
	expect(c.killed(), "log")
	early := c.killed()
	c.Run("SET k saved", "SAVE", "SET k past-the-snapshot")
	expect(c.killed(), "past-the-snapshot")

	lostTail := c.killed()
	if err := errors.Join(os.RemoveAll(filepath.Join(lostTail, logFolder)), os.Rename(filepath.Join(early, logFolder), filepath.Join(lostTail, logFolder))); err != nil {
		t.Fatal(err)
	}
	expect(lostTail, "saved")

	stale := c.killed()
	c.Run("CONFIG SET appendonly no")
	servertest.Eventually(t, "a snapshot makes the log obsolete", func() bool {
		c.Run("SET k after-the-log", "SAVE")
		return len(logFiles(t, c.dir, "*")) == 0
	})
	if err := os.Rename(filepath.Join(c.killed(), "dump.rdb"), filepath.Join(stale, "dump.rdb")); err != nil {
		t.Fatal(err)
	}
	expect(stale, "after-the-log") // as if it had been killed before it removed the log
}

// countedLog returns the directory of a stopped server, whose log has INCR n so many times, each synced.
func countedLog(t *testing.T, times int) (dir, increment string) {
	c := startLogged(t, t.TempDir(), "appendfsync", "always")
	for range times {
		c.Run("INCR n")
	}
	dir = c.killed()
	return dir, logFiles(t, dir, "*incr*")[0]
}

func TestATornTailIsCutOff(t *testing.T) {
	zeros := make([]byte, 100_000)
	for name, c := range map[string]struct {
		tear func([]byte) []byte
		want int
	}{
		"cut short":      {func(data []byte) []byte { return data[:len(data)-3] }, 9},
		"in a header":    {func(data []byte) []byte { return append(data, "#dfc 12"...) }, 10},
		"zeros after":    {func(data []byte) []byte { return append(data, zeros...) }, 10},
		"zeros over":     {func(data []byte) []byte { return append(data[:len(data)-5], zeros...) }, 9},
		"half a command": {func(data []byte) []byte { return append(data, "*2\r\n$4\r\nINCR\r\n$1\r\nn"...) }, 10},
		"an open MULTI": {func(data []byte) []byte {
			return slices.Concat(data, servertest.Encode("MULTI"), servertest.Encode("INCR", "n"))
		}, 10},
		"Redis went on": {func(data []byte) []byte { return slices.Concat(data, servertest.Encode("INCR", "n"), []byte("*")) }, 11},
	} {
		t.Run(name, func(t *testing.T) {
			dir, increment := countedLog(t, 10)
			changeFile(t, increment, c.tear)
			if _, err := tryLogged(t, nil, dir, "aof-load-truncated", "no"); err == nil || !strings.Contains(err.Error(), "set aof-load-truncated yes") {
				t.Errorf("with aof-load-truncated no: %v", err)
			}
			restarted := startLogged(t, dir)
			restarted.Expect(fmt.Sprint(c.want+1), "INCR", "n")
			startLogged(t, restarted.killed(), "aof-load-truncated", "no").Expect(fmt.Sprint(c.want+2), "INCR", "n")
		})
	}
}

func TestDamageIsNeverSkipped(t *testing.T) {
	dir, increment := countedLog(t, 10)
	whole, err := os.ReadFile(increment)
	if err != nil {
		t.Fatal(err)
	}
	frames := regexp.MustCompile("#dfc ").FindAllIndex(whole, -1)
	from, to := frames[4][0], frames[5][0]
	for name, damage := range map[string]func([]byte) []byte{
		"a flipped bit":   func(data []byte) []byte { data[to-3] ^= 1; return data },
		"a wrong length":  func(data []byte) []byte { return slices.Insert(data, from+len("#dfc 000 "), '9', '9', '9') },
		"a hole":          func(data []byte) []byte { clear(data[from:to]); return data },
		"a missing write": func(data []byte) []byte { return slices.Delete(data, from, to) },
	} {
		t.Run(name, func(t *testing.T) {
			dir := copyOfDir(t, dir)
			increment := logFiles(t, dir, "*incr*")[0]
			changeFile(t, increment, damage)
			_, err := tryLogged(t, nil, dir)
			advice := regexp.MustCompile(`without the (\d+) bytes from there on, set (\S+) to that`).FindStringSubmatch(fmt.Sprint(err))
			if advice == nil || !strings.Contains(err.Error(), fmt.Sprintf("%s is damaged at byte %d", increment, from)) {
				t.Fatalf("got %v", err)
			}
			c := startLogged(t, dir, advice[2], advice[1])
			c.Expect("5", "INCR", "n")
			if kept, _ := os.ReadFile(increment + ".damaged"); !bytes.Equal(kept, damage(slices.Clone(whole))) {
				t.Error("the damaged file was not kept")
			}
			startLogged(t, c.killed()).Expect("6", "INCR", "n")
		})
	}
	for _, pattern := range []string{"*base*", "*incr*", "*manifest"} {
		dir := copyOfDir(t, dir)
		path := logFiles(t, dir, pattern)[0]
		if err := os.Remove(path); err != nil {
			t.Fatal(err)
		}
		if _, err := tryLogged(t, nil, dir); err == nil || !strings.Contains(err.Error(), path) {
			t.Errorf("without %s: %v", path, err)
		}
	}
}

func TestALogFromBeforeRedis7IsTakenOver(t *testing.T) {
	dir := t.TempDir()
	writeFiles(t, dir, map[string][]byte{"appendonly.aof": slices.Concat(servertest.Encode("SELECT", 1), servertest.Encode("SET", "k", "v"))})
	startLogged(t, copyOfDir(t, dir), "appendonly", "no").Expect("OK", "SELECT", 1)
	c := startLogged(t, dir)
	if _, err := os.Stat(filepath.Join(dir, "appendonly.aof")); err == nil {
		t.Error("the old file is still there")
	}
	startLogged(t, c.killed()).Play("SELECT 1 => OK \n GET k => \"v\"")
}

func TestReplicasContinueFromLogsByPartialSync(t *testing.T) {
	primary := startLogged(t, t.TempDir(), "appendfsync", "always")
	follow := func(dir string) *logged {
		replica := startLogged(t, dir, "replicaof", primary.server.Addr(), "appendfsync", "always")
		primary.Run("SELECT 2", "INCR n")
		primary.Expect("[1 1]", "WAITAOF", 1, 1, 0)
		replica.Run("SELECT 2")
		replica.Expect(primary.Do("GET", "n").String(), "GET", "n")
		return replica
	}
	replica := follow(t.TempDir())
	replica.rewrite() // in the middle of a stream that has selected its database
	primary.Run("INCR n")
	primary.Expect("[1 1]", "WAITAOF", 1, 1, 0)
	left := replica.killed()
	replica.stop()
	primary.Run("INCR n")
	replica = follow(left)
	if full, partial := primary.InfoField("sync_full"), primary.InfoField("sync_partial_ok"); full != "1" || partial != "1" {
		t.Errorf("%s full and %s partial syncs", full, partial)
	}

	left = replica.killed()
	replica.stop()
	primary.Run("INCR n", "INCR n")
	primary = startLogged(t, primary.killed(), "appendfsync", "always")
	follow(left).Expect(`"7"`, "GET", "n")
	if full := primary.InfoField("sync_full"); full != "0" {
		t.Errorf("%s full syncs after both restarted", full)
	}
}

func TestAPrimaryThatHasLoadedItsLogSelectsItsDatabase(t *testing.T) {
	primary := startLogged(t, t.TempDir())
	replica := startLogged(t, t.TempDir(), "replicaof", primary.server.Addr())
	primary.Run("WAIT 1 0", "SELECT 3", "SET k 3", "WAIT 1 0")
	primary.rewrite()
	primary = startLogged(t, primary.killed())
	replica.Run("REPLICAOF " + strings.Replace(primary.server.Addr(), ":", " ", 1))
	primary.Run("SET k 0", "WAIT 1 0")
	replica.Expect(`"0"`, "GET", "k")
}
