//go:build compat

package replication

import (
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/dragonflycache/dragonflycache/hack/internal/servers"
)

func redisTool(t *testing.T, name string, args ...string) string {
	t.Helper()
	path, err := servers.RedisTool(name)
	if err != nil {
		t.Fatal(err)
	}
	out, err := exec.CommandContext(t.Context(), path, args...).CombinedOutput()
	if err != nil {
		t.Fatalf("%s: %v\n%s", name, err, out[max(0, len(out)-1000):])
	}
	return string(out)
}

func expectSoundFile(t *testing.T, dir string) {
	t.Helper()
	if out := redisTool(t, "redis-check-rdb", filepath.Join(dir, "dump.rdb")); !strings.Contains(out, "RDB looks OK") {
		t.Fatal(out)
	}
}

func TestFilesLoadBothWays(t *testing.T) {
	forEachPeer(t, func(t *testing.T, peer servers.Kind) {
		for _, kinds := range [][2]servers.Kind{{peer, servers.Dfcache}, {servers.Dfcache, peer}} {
			options := servers.Options{Dir: t.TempDir()}
			from := servers.RunWith(t, kinds[0], options)
			c := from.Connect(t)
			fill(c)
			c.Must("SAVE")
			if kinds[0] == servers.Dfcache {
				expectSoundFile(t, options.Dir)
			}
			expectSame(t, from, servers.RunWith(t, kinds[1], options))
		}
	})
}

func TestDumpAndRestoreBothWays(t *testing.T) {
	forEachPeer(t, func(t *testing.T, peer servers.Kind) {
		chain := []*servers.Server{servers.Run(t, peer), servers.Run(t, servers.Dfcache), servers.Run(t, peer)}
		fill(chain[0].Connect(t))
		for i := range 2 {
			from, to := chain[i].Connect(t), chain[i+1].Connect(t)
			for _, db := range []string{"0", "7"} {
				from.Must("SELECT", db)
				to.Must("SELECT", db)
				for _, key := range from.Must("KEYS", "*").Strings() {
					expireAt := strconv.FormatInt(max(from.Must("PEXPIRETIME", key).Int(), 0), 10)
					to.Must("RESTORE", key, expireAt, from.Must("DUMP", key).Text, "ABSTTL")
				}
			}
			expectSame(t, chain[0], chain[i+1])
		}
	})
}

func TestRedisCLIFetchesASnapshot(t *testing.T) {
	ours, dir := servers.Run(t, servers.Dfcache), t.TempDir()
	fill(ours.Connect(t))
	redisTool(t, "redis-cli", "-p", strconv.Itoa(ours.Port), "--rdb", filepath.Join(dir, "dump.rdb"))
	expectSame(t, ours, servers.RunWith(t, servers.Redis, servers.Options{Dir: dir}))
}

func TestPeersRefuseABloomFilterByName(t *testing.T) {
	options := servers.Options{Dir: t.TempDir()}
	ours := servers.RunWith(t, servers.Dfcache, options)
	run(ours.Connect(t), "BF.ADD filter item\nSAVE")
	expectSoundFile(t, options.Dir)
	forEachPeer(t, func(t *testing.T, peer servers.Kind) {
		if s, err := servers.Start(peer, options); err == nil {
			s.Stop()
			t.Error("the file was loaded")
		} else if !strings.Contains(err.Error(), "dfc-bloom") {
			t.Error(err)
		}
		replica := servers.Run(t, peer, "--replicaof", "127.0.0.1", strconv.Itoa(ours.Port))
		servers.Eventually(t, "the peer logs the reason", func() bool { return strings.Contains(replica.Log(), `"filter" is a Bloom filter`) })
	})
}

func TestKillDuringASaveLeavesAGoodFile(t *testing.T) {
	options := servers.Options{Dir: t.TempDir()}
	s := servers.RunWith(t, servers.Dfcache, options)
	mustSetKeys(t, s, 50_000, 1000)
	run(s.Connect(t), "SAVE\nBGSAVE")
	s.Stop()
	expectSoundFile(t, options.Dir)
	keys := servers.RunWith(t, servers.Dfcache, options).Connect(t).Must("DBSIZE").Int()
	if files, _ := os.ReadDir(options.Dir); keys != 50_000 || len(files) != 1 {
		t.Errorf("%d keys, and the files %v", keys, files)
	}
}

func TestFullDiskLeavesTheLastGoodFile(t *testing.T) {
	program, err := servers.Dfcache.Path()
	if err != nil {
		t.Fatal(err)
	}
	// A limit on the size of files fails a write as a full disk does, and needs no privilege.
	options := servers.Options{Dir: t.TempDir(), Path: filepath.Join(t.TempDir(), "limited")}
	t.Setenv("LIMITED", program)
	if err := os.WriteFile(options.Path, []byte("#!/bin/sh\nulimit -f 1000\nexec \"$LIMITED\" \"$@\"\n"), 0o700); err != nil {
		t.Fatal(err)
	}
	s := servers.RunWith(t, servers.Dfcache, options)
	c := s.Connect(t)
	run(c, "SET k v\nSAVE")
	good, _ := os.ReadFile(filepath.Join(options.Dir, "dump.rdb"))
	mustSetKeys(t, s, 3000, 1000)
	reply := c.Reply("SAVE")
	after, _ := os.ReadFile(filepath.Join(options.Dir, "dump.rdb"))
	if files, _ := os.ReadDir(options.Dir); !strings.Contains(reply.Text, "file too large") || !bytes.Equal(good, after) || len(files) != 1 {
		t.Errorf("SAVE got %v and left %v", reply, files)
	}
	if status := field(t, c, "rdb_last_bgsave_status"); status != "err" {
		t.Errorf("INFO shows the status %q", status)
	}
}
