package main

import (
	"bufio"
	"errors"
	"go/build"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/dragonflycache/dragonflycache/server/internal/dev/servertest"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/rdb"
)

const runMain = "RUN_AS_DFCACHE"

// The test binary stands in for the program, which spares building one.
func TestMain(m *testing.M) {
	if os.Getenv(runMain) != "" {
		main()
		return
	}
	os.Exit(m.Run())
}

func program(t *testing.T, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(t.Context(), os.Args[0], args...)
	cmd.Env = []string{runMain + "=1"}
	return cmd
}

func TestServesAsConfiguredUntilSignalled(t *testing.T) {
	file := filepath.Join(t.TempDir(), "redis.conf")
	if err := os.WriteFile(file, []byte("bind 127.0.0.1\nport 1\nmaxmemory 100mb\ndaemonize yes\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	cmd := program(t, file, "--port", "0", "--cache_mode")
	cmd.Env = append(cmd.Env, "DFCACHE_REQUIREPASS=pw")
	log, err := cmd.StderrPipe()
	if err != nil || cmd.Start() != nil {
		t.Fatal("cannot start the program", err)
	}
	var found []string
	for lines := bufio.NewScanner(log); found == nil; found = regexp.MustCompile(`ready .*address=(\S+)`).FindStringSubmatch(lines.Text()) {
		if !lines.Scan() {
			t.Fatal("the server never became ready")
		}
	}
	c := servertest.Dial(t, found[1])
	c.Expect("OK", "AUTH", "pw")
	c.Expect(`["maxmemory" "104857600" "maxmemory-policy" "dash"]`, "CONFIG", "GET", "maxmemory", "maxmemory-policy")
	if err := cmd.Process.Signal(syscall.SIGTERM); err != nil {
		t.Fatal(err)
	}
	if err := cmd.Wait(); err != nil {
		t.Errorf("after SIGTERM: %v", err)
	}
}

func TestStopsWithoutFinishingALoad(t *testing.T) {
	for _, how := range []string{"SIGTERM", "SHUTDOWN"} {
		dir, port := t.TempDir(), strconv.Itoa(servertest.FreePort(t))
		path := filepath.Join(dir, "dump.rdb")
		cmd := program(t, "--bind", "127.0.0.1", "--port", port, "--dir", dir)
		if err := errors.Join(syscall.Mkfifo(path, 0o600), cmd.Start()); err != nil {
			t.Fatal(err)
		}
		pipe, err := os.OpenFile(path, os.O_WRONLY, 0)
		if err != nil {
			t.Fatal(err)
		}
		if how == "SHUTDOWN" {
			servertest.Dial(t, "127.0.0.1:"+port).Send(how)
		} else if err := cmd.Process.Signal(syscall.SIGTERM); err != nil {
			t.Fatal(err)
		}
		more := rdb.AppendHeader(nil)
		servertest.Eventually(t, how+" ends a load that would never finish", func() bool {
			_, err := pipe.Write(more)
			more = rdb.AppendSelectDB(nil, 0)
			return err != nil
		})
		err = errors.Join(pipe.Close(), cmd.Wait())
		if file, _ := os.Stat(path); err != nil || file.Mode().IsRegular() {
			t.Errorf("after %s: %v, and the file is %v", how, err, file.Mode())
		}
	}
}

func TestHelpVersionAndMistakes(t *testing.T) {
	for _, c := range []struct {
		flag, want string
		fails      bool
	}{
		{"--help", "--maxmemory-policy", false},
		{"--version", "dfcache dev", false},
		{"--maxmemroy=1gb", `the nearest valid name is "maxmemory"`, true},
	} {
		if out, err := program(t, c.flag).CombinedOutput(); (err != nil) != c.fails || !strings.Contains(string(out), c.want) {
			t.Errorf("%s: %v: %.200s", c.flag, err, out)
		}
	}
}

// The machine's own zone files would hide the lack from a test that loads a zone.
func TestTimeZonesAreBuiltIn(t *testing.T) {
	if pkg, err := build.ImportDir(".", 0); err != nil || !slices.Contains(pkg.Imports, "time/tzdata") {
		t.Errorf("the program does not import time/tzdata (%v)", err)
	}
}
