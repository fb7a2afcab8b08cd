package config

import (
	"os"
	"slices"
	"strings"
	"testing"
)

func mustStart(t *testing.T, args []string, environ ...string) (store *Store, logged string) {
	t.Helper()
	line, err := ParseCommandLine(args, environ)
	if err != nil {
		t.Fatal(err)
	}
	return mustLoad(t, line.File, line.Overrides)
}

func TestIncludeFlagsApplyInTheirPlace(t *testing.T) {
	a := writeConf(t, "timeout 2\nmaxclients 2\nrename-command FLUSHALL \"\"\nloadmodule /opt/modules/rejson.so\n")
	b := writeConf(t, "maxclients 3\nport 3\nrename-command FLUSHDB ''\nlua-replicate-commands yes\nmaxmemory-clients 0")
	store, logged := mustStart(t, []string{"--timeout", "1", "--include", a, "--include", b, "--port", "4"})
	expect(t, store, "timeout", "2", "maxclients", "3", "port", "4")
	if got := store.Current().Renames; !slices.Equal(got, []Rename{{"FLUSHALL", ""}, {"FLUSHDB", ""}}) {
		t.Errorf("renames: %q", got)
	}
	if !strings.Contains(logged, `"loadmodule lua-replicate-commands maxmemory-clients"`) {
		t.Errorf("the log lacks what is ignored: %s", logged)
	}
	if _, err := ParseCommandLine([]string{"--include", writeConf(t, "\nport x")}, nil); err == nil || !strings.Contains(err.Error(), "redis.conf line 2") {
		t.Errorf("a bad included line gave %v", err)
	}
}

func TestEverySourceAddsUsersAndRenames(t *testing.T) {
	file := writeConf(t, "user default off\nuser app on\nrename-command keys a\nrename-command config b")
	store, _ := mustStart(t, []string{file, "--user", "app", "off", "--rename-command", "KEYS", ""}, `DFCACHE_RENAME_COMMAND=save ""`)
	if got := store.Current().Renames; !slices.Equal(got, []Rename{{"config", "b"}, {"save", ""}, {"KEYS", ""}}) {
		t.Errorf("renames: %q", got)
	}
	if got := store.Current().Users; got != "\"default\" \"off\"\n\"app\" \"off\"" {
		t.Errorf("users: %s", got)
	}
	if got := store.Get("rename*"); got != nil {
		t.Errorf("clients can read the new names: %q", got)
	}
}

func TestRedissFormsOfTheCommandLine(t *testing.T) {
	file := writeConf(t, "save 1 1\ntimeout 5")
	for line, want := range map[string][]string{
		"redis-server FILE --port 1":   {"timeout", "5", "port", "1"},
		"valkey-server --port 1":       {"port", "1"},
		"FILE --save --port 1":         {"save", "", "port", "1"},
		"FILE --save":                  {"save", ""},
		"--requirepass --x7q --port 1": {"requirepass", "--x7q", "port", "1"},
		"--requirepass -":              {"requirepass", "-"},
		"- --port 1":                   {"maxclients", "8", "port", "1"},
		"FILE --port 1 -":              {"maxclients", "8", "port", "1", "timeout", "5"},
	} {
		input, err := os.Open(writeConf(t, "maxclients 8\nport 8"))
		if err != nil {
			t.Fatal(err)
		}
		saved := os.Stdin
		os.Stdin = input
		store, _ := mustStart(t, strings.Fields(strings.Replace(line, "FILE", file, 1)))
		os.Stdin = saved
		_ = input.Close()
		expect(t, store, want...)
	}
	for line, want := range map[string]string{
		"--requirepass --port 1": "requirepass needs a value", "--requirepass --nocache_mode": "requirepass needs a value",
		"--sentinel": "not a Sentinel", "--test-memory 1": "no tests of the machine", "--include": "one file or pattern",
	} {
		if _, err := ParseCommandLine(strings.Fields(line), nil); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", line, err, want)
		}
	}
}
