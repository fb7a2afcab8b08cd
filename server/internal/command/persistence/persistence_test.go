package persistence_test

import (
	"bytes"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/dragonflycache/dragonflycache/server"
	"github.com/dragonflycache/dragonflycache/server/internal/dev/servertest"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/rdb"
)

func start(t *testing.T, settings ...string) (*server.Server, *servertest.Client) {
	s := servertest.Start(t, settings...)
	return s, servertest.Dial(t, s.Addr())
}

func dirWith(t *testing.T, file []byte) string {
	dir := t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, "dump.rdb"), file, 0o600); err != nil {
		t.Fatal(err)
	}
	return dir
}

// firstRelease was saved by the first release. Every later one must load it, so it is never regenerated.
func firstRelease(t *testing.T) []byte {
	file, err := os.ReadFile("testdata/first-release.rdb")
	if err != nil {
		t.Fatal(err)
	}
	return file
}

func expectFirstRelease(c *servertest.Client) {
	c.Expect("8", "DBSIZE")
	c.Expect(`"text"`, "GET", "string")
	c.Expect("32503680000000", "PEXPIRETIME", "string")
	c.Expect(`["a" "b" "3"]`, "LRANGE", "list", 0, -1)
	c.Expect("[1 1 0]", "SMISMEMBER", "set", "a", "b", "c")
	c.Expect(`["f" "v"]`, "HGETALL", "hash")
	c.Expect(`["a" "-inf" "b" "1.5"]`, "ZRANGE", "zset", 0, -1, "WITHSCORES")
	c.Expect(`[["1-1" ["f" "v"]] ["2-0" ["g" "w"]]]`, "XRANGE", "stream", "-", "+")
	c.Expect(`[1 "1-1" "1-1" [["worker" "1"]]]`, "XPENDING", "stream", "group")
	c.Expect("[1 1 0]", "BF.MEXISTS", "bloom", "a", "b", "c")
	c.Expect("3", "PFCOUNT", "hll")
	c.Expect("OK", "SELECT", 5)
	c.Expect(`"five"`, "GET", "string")
	c.Expect("OK", "SELECT", 0)
}

func TestFirstReleaseLoadsAndSurvivesARestart(t *testing.T) {
	dir := dirWith(t, firstRelease(t))
	s, c := start(t, "dir", dir)
	expectFirstRelease(c)
	if err := errors.Join(os.Remove(filepath.Join(dir, "dump.rdb")), s.Close()); err != nil {
		t.Fatal(err)
	}
	_, c = start(t, "dir", dir, "proactor_threads", "1")
	expectFirstRelease(c)
}

func TestFullServerRestartsWithAllItsKeys(t *testing.T) {
	settings := []string{"dir", t.TempDir(), "maxmemory", "8mb"}
	s, c := start(t, settings...)
	keys, value := 0, strings.Repeat("v", 10_000)
	for c.Do("SET", keys, value).Err() == nil {
		keys++
	}
	if err := s.Close(); err != nil {
		t.Fatal(err)
	}
	_, c = start(t, settings...)
	c.Expect(strconv.Itoa(keys), "DBSIZE")
}

func TestDumpAndRestoreEveryType(t *testing.T) {
	_, c := start(t, "dir", dirWith(t, firstRelease(t)))
	for _, key := range c.Do("KEYS", "*").Elems {
		payload, expireAt := c.Do("DUMP", key.Str).Str, max(c.Do("PEXPIRETIME", key.Str).Int, 0)
		c.Expect("-BUSYKEY Target key name already exists.", "RESTORE", key.Str, 0, payload)
		c.Expect("OK", "SET", key.Str, "other")
		c.Expect("OK", "RESTORE", key.Str, expireAt, payload, "REPLACE", "ABSTTL", "IDLETIME", 5)
	}
	expectFirstRelease(c)
}

func TestRefusedRestoreKeepsTheOldValue(t *testing.T) {
	_, c := start(t)
	c.Expect("OK", "SET", "k", "old")
	c.Expect("nil", "DUMP", "missing")
	good := c.Do("DUMP", "k").Str
	for want, args := range map[string][]any{
		"-ERR DUMP payload version or checksum are wrong": {0, good + "x"},
		"-ERR Bad data format":                            {0, rdb.SealPayload([]byte("\x02\x02\x01a\x01a"))},
		"-ERR an array cannot be held by this server":     {0, rdb.SealPayload([]byte("\x1c\x00"))},
		"-ERR Invalid TTL value, must be >= 0":            {-1, good},
		"-ERR syntax error":                               {0, good, "FREQ", 1, "IDLETIME", 1},
	} {
		c.Expect(want, append(append([]any{"RESTORE", "k"}, args...), "REPLACE")...)
	}
	c.Expect("-ERR Bad data format", "RESTORE", "empty", 0, rdb.SealPayload([]byte("\x01\x00")))
	c.Expect(`"old"`, "GET", "k")
	c.Expect("OK", "RESTORE", "k", 1, good, "REPLACE", "ABSTTL")
	c.Expect("0", "DBSIZE")
}

func TestDamagedFileStopsTheStartAndIsKept(t *testing.T) {
	good := firstRelease(t)
	for want, file := range map[string][]byte{
		"it ends early":               good[:len(good)/2],
		"the checksum does not match": bytes.Replace(good, []byte("text"), []byte("test"), 1),
		"not with REDIS or VALKEY":    []byte("this is something else"),
	} {
		dir := dirWith(t, file)
		_, err := server.Start(server.Config{Settings: map[string]string{"port": "0", "bind": "127.0.0.1", "dir": dir}})
		if err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), "dump.rdb") {
			t.Errorf("got %v, want %s", err, want)
		}
		if after, _ := os.ReadFile(filepath.Join(dir, "dump.rdb")); !bytes.Equal(after, file) {
			t.Errorf("the file was changed after %v", err)
		}
	}
}

func TestClientsGetLoadingDuringTheStart(t *testing.T) {
	dir := t.TempDir()
	path, port := filepath.Join(dir, "dump.rdb"), strconv.Itoa(servertest.FreePort(t))
	if err := syscall.Mkfifo(path, 0o600); err != nil { // the load lasts until the test ends it
		t.Fatal(err)
	}
	started := make(chan struct{})
	go func() {
		defer close(started)
		servertest.Start(t, "dir", dir, "port", port)
	}()
	pipe, err := os.OpenFile(path, os.O_WRONLY, 0)
	if err != nil {
		t.Fatal(err)
	}
	c := servertest.Dial(t, "127.0.0.1:"+port)
	c.Expect("-LOADING Redis is loading the dataset in memory", "PING")
	if text := c.Do("INFO", "persistence").Str; !strings.Contains(text, "loading:1") || !strings.Contains(text, "loading_loaded_perc:") {
		t.Errorf("INFO shows no progress:\n%s", text)
	}
	_, err = pipe.Write(firstRelease(t))
	err = errors.Join(err, pipe.Close())
	if err != nil {
		t.Fatal(err)
	}
	<-started
	expectFirstRelease(c)
}

func TestBackgroundSaveAndSavePoints(t *testing.T) {
	_, c := start(t, "dir", t.TempDir())
	await := func(field string) {
		servertest.Eventually(t, field, func() bool { return strings.Contains(c.Do("INFO", "persistence").Str, field) })
	}
	c.Expect("OK", "SET", "k", "v")
	c.SendRaw([]byte("MULTI\r\nBGSAVE\r\nBGSAVE\r\nBGSAVE SCHEDULE\r\nFLUSHDB\r\n")) // the first cannot begin until EXEC lets go
	for range 5 {
		c.Receive()
	}
	c.Expect("[Background saving started -ERR Background save already in progress Background saving scheduled OK]", "EXEC")
	await("rdb_saves:2")
	c.Expect("OK", "SET", "k", "v")
	c.Expect("OK", "CONFIG", "SET", "save", "1 1")
	await("rdb_saves:3")
	await("rdb_changes_since_last_save:0")
}

func TestShutdown(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "data")
	mkdir := func() {
		if err := os.Mkdir(dir, 0o700); err != nil {
			t.Fatal(err)
		}
	}
	mkdir()
	s, c := start(t, "dir", dir)
	if err := os.Remove(dir); err != nil {
		t.Fatal(err)
	}
	c.Expect("-ERR Errors trying to SHUTDOWN. Check logs.", "SHUTDOWN")
	c.Expect("OK", "SET", "k", "v")
	mkdir()
	c.Send("SHUTDOWN", "NOSAVE")
	<-s.Done()
	err := s.Close()
	if _, statErr := os.Stat(filepath.Join(dir, "dump.rdb")); err != nil || !errors.Is(statErr, fs.ErrNotExist) {
		t.Fatalf("after NOSAVE: %v, %v", err, statErr)
	}

	s, c = start(t, "dir", dir)
	c.Expect("OK", "SET", "k", "v")
	c.Send("SHUTDOWN")
	<-s.Done()
	if err := s.Close(); err != nil {
		t.Fatal(err)
	}
	_, c = start(t, "dir", dir)
	c.Expect(`"v"`, "GET", "k")
}

func TestEmptySaveTurnsOffTheSaveAtExit(t *testing.T) {
	for name, c := range map[string]struct {
		settings []string
		command  []any
		saves    bool
	}{
		"dir alone":           {saves: true},
		"at the start":        {settings: []string{"save", ""}},
		"by CONFIG SET":       {command: []any{"CONFIG", "SET", "save", ""}},
		"on again":            {settings: []string{"save", ""}, command: []any{"CONFIG", "SET", "save", "3600 1"}, saves: true},
		"beside a schedule":   {settings: []string{"save", "", "snapshot_cron", "@yearly"}, saves: true},
		"SHUTDOWN":            {settings: []string{"save", ""}, command: []any{"SHUTDOWN"}},
		"SHUTDOWN that saves": {settings: []string{"save", ""}, command: []any{"SHUTDOWN", "SAVE"}, saves: true},
	} {
		t.Run(name, func(t *testing.T) {
			dir := t.TempDir()
			s, client := start(t, append(c.settings, "dir", dir)...)
			client.Expect("OK", "SET", "k", "v")
			if c.command != nil && c.command[0] == "SHUTDOWN" {
				client.Send(c.command...)
				<-s.Done()
			} else if c.command != nil {
				client.Expect("OK", c.command...)
			}
			if err := s.Close(); err != nil {
				t.Fatal(err)
			}
			_, client = start(t, "dir", dir)
			if saved := client.Do("EXISTS", "k").Int == 1; saved != c.saves {
				t.Errorf("saved: %v", saved)
			}
		})
	}
}

func TestACancelledSaveLeavesNoFileAndIsNoFailure(t *testing.T) {
	dir := t.TempDir()
	c := servertest.Dialer(t, "dir", dir, "save", "")()
	c.Refuses("ERR Background saving is currently not in progress", "BGSAVE CANCEL")
	c.Run("SET k v", "MULTI", "BGSAVE", "BGSAVE SCHEDULE", "BGSAVE CANCEL", "DBSIZE") // it cannot begin until EXEC lets go
	c.Expect("[Background saving started Background saving scheduled Background saving cancelled 1]", "EXEC")
	c.AwaitInfo("rdb_bgsave_in_progress", "0")
	if files, _ := os.ReadDir(dir); len(files) > 0 || c.InfoField("rdb_last_bgsave_status") != "ok" {
		t.Errorf("it left %v, and the status %s", files, c.InfoField("rdb_last_bgsave_status"))
	}
	c.Refuses("ERR Background saving is currently not in progress", "BGSAVE CANCEL")
	c.Run("SAVE")
}
