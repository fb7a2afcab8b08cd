package config

import (
	"errors"
	"log/slog"
	"maps"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"
	"testing/fstest"
)

func writeConf(t *testing.T, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "redis.conf")
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func mustLoad(t *testing.T, file string, overrides map[string]string) (store *Store, logged string) {
	t.Helper()
	var out strings.Builder
	store, err := load(file, overrides, machine{cpus: 3, memory: 1 << 30}, slog.New(slog.NewTextHandler(&out, nil)))
	if err != nil {
		t.Fatal(err)
	}
	return store, out.String()
}

func expect(t *testing.T, store *Store, pairs ...string) {
	t.Helper()
	for pair := range slices.Chunk(pairs, 2) {
		if got := store.Get(pair[0]); !slices.Equal(got, pair) {
			t.Errorf("got %q, want %q", got, pair)
		}
	}
}

func TestFileAsEditorsSaveIt(t *testing.T) {
	content := "# it's a comment\n\n  MaxMemory\t100MB # don't raise\nrequirepass \"a b\\x21\"\nbind 127.0.0.1 -::1\n" +
		"save 1 1\nsave \"\"\nsave 900 1\nsave 300 10\ndaemonize yes\nlogfile /x\nappendonly no\nhz 10\nhz 20\n" +
		"include " + writeConf(t, "timeout 7")
	utf16 := "\xff\xfe" + strings.Join(strings.Split(content, ""), "\x00") + "\x00"
	for _, variant := range []string{content, "\ufeff" + strings.ReplaceAll(content, "\n", "\r\n"), utf16} {
		store, logged := mustLoad(t, writeConf(t, variant), nil)
		expect(t, store, "maxmemory", "104857600", "requirepass", "a b!", "save", "900 1 300 10", "timeout", "7", "proactor_threads", "3")
		if want := []BindAddress{{"127.0.0.1", false}, {"::1", true}}; !slices.Equal(store.Current().Bind, want) {
			t.Errorf("bind is %v", store.Current().Bind)
		}
		if strings.Count(logged, "\n") != 1 || !strings.Contains(logged, `"daemonize logfile hz"`) {
			t.Errorf("want one warning that lists what is ignored, got %s", logged)
		}
	}
}

func TestFileErrorsGiveTheLineAndTheCause(t *testing.T) {
	for line, want := range map[string]string{
		"maxmemroy 1gb":                   `nearest valid name is "maxmemory"`,
		"maxmemory 1,5gb":                 `maxmemory "1,5gb": argument must be a memory value`,
		"maxmemory 100 mb":                "takes one value",
		"maxmemory":                       "needs a value",
		"requirepass=hunter2":             `write "requirepass", a space`,
		"requirepass\u00a0hunter2":        `"requirepass..."; write "requirepass", a space`,
		"requirepass hunter2 x":           "takes one value",
		`requirepass "hunter2`:            "unbalanced quotes",
		"appendfsync sometimes":           "everysec, always, no",
		"cluster-enabled yes":             "no cluster mode",
		"rename-command hunter2":          `a command and "" to turn it off`,
		"tls-key-file-pass hunter2":       "encrypted keys are not supported",
		"tls-ciphers HIGH":                "ciphers cannot be chosen",
		"import-mode yes":                 "import as a replica",
		"shutdown-on-sigterm save nosave": "simultaneously",
		"bind-source-addr eth0":           "must be an IP address",
		`dbfilename ""`:                   `for no snapshots, write: save ""`,
		"loadmodule x.so hunter2":         "modules are not supported",
		"include /no/such.conf":           "/no/such.conf",
	} {
		_, err := Load(writeConf(t, "port 1\n"+line), nil, slog.New(slog.DiscardHandler))
		if err == nil || !strings.Contains(err.Error(), "line 2: ") || !strings.Contains(err.Error(), want) ||
			strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s: got %v, want %q", line, err, want)
		}
	}
}

func TestFlagsOverrideVariablesWhichOverrideTheFile(t *testing.T) {
	file := writeConf(t, "port 1\ntimeout 1\nmaxclients 1\nmaxmemory-policy allkeys-lru\n")
	line, err := ParseCommandLine(
		[]string{file, "--port=3", "--cache-mode", "--replicaof", "db", "7", "--noprotected_mode", "--slowlog-log-slower-than", "-1"},
		[]string{
			"DFCACHE_PORT=2", "DFCACHE_TIMEOUT=2", "DFCACHE_MAXMEMORY_POLICY=noeviction", "DFCACHE_MAXCLIENTS=", "HOME=/",
			"DFCACHE_BIN=x", "DFCACHE_SERVICE_HOST=10.0.0.1", "DFCACHE_READ_PORT_6379_TCP_ADDR=10.0.0.1",
		})
	if err != nil {
		t.Fatal(err)
	}
	store, _ := mustLoad(t, line.File, line.Overrides)
	expect(t, store, "port", "3", "timeout", "2", "maxclients", "1", "maxmemory-policy", "dash",
		"replicaof", "db 7", "protected-mode", "no", "slowlog-log-slower-than", "-1")
	if !slices.Equal(line.UnknownVariables, []string{"DFCACHE_BIN"}) {
		t.Errorf("unknown variables: %q", line.UnknownVariables)
	}
	if line, err := ParseCommandLine(nil, []string{"DFCACHE_PORT=tcp://10.0.0.1:6379"}); err != nil || len(line.Overrides) > 0 {
		t.Errorf("a Kubernetes service link gave %v, %v", line, err)
	}
}

func TestCommandLineErrorsNameTheirSource(t *testing.T) {
	for input, want := range map[string]string{
		"--prot 1":             `--prot: unknown setting "prot"; the nearest valid name is "port"`,
		"--port":               "--port: port needs a value",
		"--port x":             `--port: port "x": argument couldn't`,
		"-p 1":                 "flags start with --",
		"DFCACHE_REQUIREPAS=x": `DFCACHE_REQUIREPAS: unknown setting`,
		"DFCACHE_PORT=x":       `DFCACHE_PORT: port "x"`,
		"--cache_mode=false --maxmemory-policy dash": "contradicts",
	} {
		args, environ := strings.Fields(input), []string(nil)
		if input[0] != '-' {
			args, environ = nil, args
		}
		if _, err := ParseCommandLine(args, environ); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", input, err, want)
		}
	}
}

func TestMaxMemoryIsDerivedOnlyWhenUnset(t *testing.T) {
	store, logged := mustLoad(t, "", nil)
	if store.Current().MaxMemory != (1<<30)*8/10 || !strings.Contains(logged, "maxmemory is not set") {
		t.Errorf("maxmemory %d, log %s", store.Current().MaxMemory, logged)
	}
	store, _ = mustLoad(t, "", map[string]string{"maxmemory": "0"})
	expect(t, store, "maxmemory", "0")
	if got := defaultMaxMemory(158 << 20); got != 100<<20 {
		t.Errorf("158 MiB gave %d", got)
	}
}

func TestControlGroupLimits(t *testing.T) {
	limited := machine{1, 256 << 20, "container"}
	for name, c := range map[string]struct {
		files map[string]string
		want  machine
	}{
		"v2, limited above": {map[string]string{
			"proc/self/cgroup": "0::/pod/app\n", "sys/fs/cgroup/pod/app/memory.max": "max\n",
			"sys/fs/cgroup/pod/memory.max": "268435456\n", "sys/fs/cgroup/pod/app/cpu.max": "50000 100000\n",
		}, limited},
		"v1, host paths hidden": {map[string]string{
			"proc/self/cgroup":                   "4:memory:/docker/x\n3:cpu,cpuacct:/docker/x\n",
			"sys/fs/cgroup/cpu/cpu.cfs_quota_us": "100000\n", "sys/fs/cgroup/cpu/cpu.cfs_period_us": "100000\n",
			"sys/fs/cgroup/memory/memory.limit_in_bytes": "268435456\n",
		}, limited},
		"no limits": {map[string]string{
			"proc/self/cgroup": "4:memory:/\n3:cpu:/\n0::/\n", "sys/fs/cgroup/cpu.max": "max 100000\n",
			"sys/fs/cgroup/cpu/cpu.cfs_quota_us": "-1\n", "sys/fs/cgroup/cpu/cpu.cfs_period_us": "100000\n",
			"sys/fs/cgroup/memory/memory.limit_in_bytes": "9223372036854771712\n",
		}, machine{runtime.NumCPU(), PhysicalMemory(), "machine"}},
	} {
		root := fstest.MapFS{}
		for path := range maps.Keys(c.files) {
			root[path] = &fstest.MapFile{Data: []byte(c.files[path])}
		}
		if got := readMachine(root); got != c.want {
			t.Errorf("%s: got %v, want %v", name, got, c.want)
		}
	}
}

func TestRewriteKeepsCommentsAndStoresOnlyChanges(t *testing.T) {
	if err := NewStore(Defaults()).Rewrite(); !errors.Is(err, ErrNoFile) {
		t.Errorf("with no file: %v", err)
	}
	file := writeConf(t, "# mine\ncache_mode yes\nsave 1 1\nsave 2 2\ntimeout 5\n")
	store, _ := mustLoad(t, file, map[string]string{"requirepass": "hunter2"})
	changes := []string{"maxmemory-policy", "noeviction", "save", "", "masterauth", "a\nport 1 # '"}
	if err := errors.Join(store.Set(changes...), store.Rewrite(), store.Rewrite()); err != nil {
		t.Fatal(err)
	}
	if lines, _ := ReadLines(file); len(lines) != 5 || lines[0] != "# mine" {
		t.Errorf("the file is %q", lines)
	}
	store, _ = mustLoad(t, file, nil)
	expect(t, store, append(changes, "timeout", "5", "requirepass", "", "port", "6379")...)
}

func TestRewriteStoresThatSaveWasTurnedOff(t *testing.T) {
	file := writeConf(t, "dir /data\n")
	store, _ := mustLoad(t, file, nil)
	if err := errors.Join(store.Set("save", ""), store.Rewrite()); err != nil {
		t.Fatal(err)
	}
	store, _ = mustLoad(t, file, nil)
	if store.Current().SavesAtExit() {
		t.Error("after a restart the server saves at exit again")
	}
}

func FuzzDirective(f *testing.F) {
	for _, r := range Defaults().table() {
		f.Add(r.directive())
	}
	f.Fuzz(func(t *testing.T, line string) {
		rows := Defaults().table()
		batch, err := readDirective(rows, line, "", maxIncludeDepth)
		if err != nil || len(batch) == 0 || batch[0].value.parse(batch[0].text) != nil || batch[0].lists {
			return
		}
		want := batch[0].value.format()
		again, err := readDirective(rows, batch[0].directive(), "", maxIncludeDepth)
		if err != nil || again[0].value.parse(again[0].text) != nil || again[0].value.format() != want {
			t.Errorf("%q was rewritten as %q: %v", line, batch[0].directive(), err)
		}
	})
}

// These are what CONFIG GET * leaves out, so the comparison with running peers cannot find them.
func TestEveryHiddenOrRetiredDirectiveOfValkeyAndRedisIsKnown(t *testing.T) {
	for name := range strings.FieldsSeq(`aof-disable-auto-gc cluster-message-gossip-perc cluster-ping-interval
		cluster-slot-migration-max-archived-tasks cluster-slot-migration-sync-buffer-drain-timeout debug-context dynamic-hz
		enable-debug-assert events-per-io-thread io-threads-always-active io-threads-do-reads key-load-delay
		lazyexpire-nested-arbitrary-keys list-max-ziplist-entries list-max-ziplist-value loading-process-events-interval-bytes
		loadmodule lua-enable-deprecated-api lua-enable-insecure-api lua-replicate-commands min-io-threads-avoid-copy-reply
		min-string-size-avoid-copy-reply min-string-size-avoid-copy-reply-threaded prefetch-batch-max-size rdb-key-save-delay
		rdma-bind rdma-completion-vector rdma-port rdma-rx-size rename-command repl-rdb-channel req-res-logfile
		use-exit-on-panic user watchdog-period`) {
		if _, ok := Lookup(name); !ok {
			t.Errorf("%s is unknown", name)
		}
	}
}

func TestEveryDirectiveOfDebiansAndRedis8sStockFilesIsKnown(t *testing.T) {
	for name := range strings.FieldsSeq(`acllog-max-len activerehashing always-show-logo aof-load-truncated aof-rewrite-incremental-fsync
		aof-timestamp-enabled aof-use-rdb-preamble appenddirname appendfilename appendfsync appendonly
		array-slice-size array-sparse-kmax array-sparse-kmin
		auto-aof-rewrite-min-size auto-aof-rewrite-percentage bind client-output-buffer-limit daemonize databases
		dbfilename dir disable-thp dynamic-hz hash-max-listpack-entries hash-max-listpack-value hll-sparse-max-bytes hz
		jemalloc-bg-thread latency-monitor-threshold lazyfree-lazy-eviction lazyfree-lazy-expire lazyfree-lazy-server-del
		lazyfree-lazy-user-del lazyfree-lazy-user-flush list-compress-depth list-max-listpack-size logfile loglevel
		no-appendfsync-on-rewrite notify-keyspace-events oom-score-adj oom-score-adj-values pidfile port
		proc-title-template protected-mode rdb-del-sync-files rdb-save-incremental-fsync rdbchecksum rdbcompression
		repl-disable-tcp-nodelay repl-diskless-load repl-diskless-sync repl-diskless-sync-delay
		repl-diskless-sync-max-replicas replica-lazy-flush replica-priority replica-read-only replica-serve-stale-data
		set-max-listpack-entries set-max-listpack-value
		set-max-intset-entries set-proc-title slowlog-log-slower-than slowlog-max-len stop-writes-on-bgsave-error
		stream-node-max-bytes stream-node-max-entries tcp-backlog tcp-keepalive timeout zset-max-listpack-entries
		zset-max-listpack-value`) {
		if _, ok := Lookup(name); !ok {
			t.Errorf("%s is unknown", name)
		}
	}
}
