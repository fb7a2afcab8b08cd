package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/dragonflycache/dragonflycache/hack/internal/servers"
)

// What cannot run against an external server, or tests Valkey's internals.
const (
	skippedNames = "/(?i)fuzz\n/(?i)crash\n/(?i)sandbox\n/(?i)corrupt\n/(?i)stale replica\n/(?i)REPLICAOF\n" +
		"/(?i)MIGRATE cached\n/(?i)SORT speed\n"
	skippedTags = "-needs:debug -needs:repl -repl -needs:save -needs:config-maxmemory -slow"
)

// suite is a private copy of the tests, which write into their own directory.
type suite struct {
	dir     string
	timeout time.Duration
}

// outcome is one unit on one server.
type outcome struct {
	passed, failed []string
	details        map[string]string
	ending         string // why the unit stopped before its end, if it did
}

func copySuite(source string, timeout time.Duration) (suite, error) {
	if _, err := os.Stat(filepath.Join(source, "runtest")); err != nil {
		return suite{}, fmt.Errorf("%s does not hold Valkey's tests: %w", source, err)
	}
	dir, err := os.MkdirTemp("", "tclsuite-")
	if err != nil {
		return suite{}, err
	}
	s := suite{dir: dir, timeout: timeout}
	err = errors.Join(os.CopyFS(dir, os.DirFS(source)), os.MkdirAll(filepath.Join(dir, "tests", "tmp"), 0o700),
		os.WriteFile(filepath.Join(dir, "skip"), []byte(skippedNames), 0o600))
	if err != nil {
		s.remove()
	}
	return s, err
}

func (s suite) remove() { _ = os.RemoveAll(s.dir) }

func (s suite) run(interrupted context.Context, unit string, kind servers.Kind, args ...string) (outcome, error) {
	server, err := servers.Start(kind, servers.Options{Args: args})
	if err != nil {
		return outcome{}, err
	}
	defer server.Stop()
	harnessPort, err := servers.FreePort()
	if err != nil {
		return outcome{}, err
	}
	ctx, cancel := context.WithTimeout(interrupted, s.timeout)
	defer cancel()
	cmd := exec.CommandContext(ctx, "sh", "./runtest", "--host", "127.0.0.1", "--port", strconv.Itoa(server.Port),
		"--baseport", strconv.Itoa(harnessPort+32), // it listens that far below
		"--singledb", "--ignore-encoding", "--ignore-digest", "--durable", "--no-latency", "--dont-clean",
		"--dont-pre-clean", "--skipfile", "skip", "--single", "unit/"+unit, "--tags", skippedTags)
	cmd.Dir, cmd.Env = s.dir, append(os.Environ(), "TERM=dumb")
	// The harness starts more interpreters, which must end with it.
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) }
	cmd.WaitDelay = time.Second
	output, _ := cmd.CombinedOutput() // it fails whenever a test does
	result := parseOutput(string(output))
	if result.ending != "" && strings.Contains(server.Log(), "goroutine ") {
		result.ending += fmt.Sprintf("\nthe server's log:\n%.3000s", server.Log())
	}
	return result, interrupted.Err()
}

var (
	passLine = regexp.MustCompile(`(?m)^\[ok\]: (.*) \(\d+ ms\)$`)
	failure  = regexp.MustCompile(`(?m)^\[err\]: (.*?)(?: in tests/\S+)?\n((?:[^\[\n].*\n)*)`)
)

func parseOutput(output string) outcome {
	result := outcome{details: map[string]string{}}
	for _, match := range passLine.FindAllStringSubmatch(output, -1) {
		result.passed = append(result.passed, match[1])
	}
	for _, match := range failure.FindAllStringSubmatch(output, -1) {
		name := match[1]
		result.failed = append(result.failed, name)
		result.details[name] = strings.TrimSpace(match[2])
	}
	if !strings.Contains(output, "The End") {
		result.ending = "\n" + output[max(0, len(output)-1200):]
	}
	return result
}
