//go:build compat

package replication

import (
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/dragonflycache/dragonflycache/hack/internal/client"
	"github.com/dragonflycache/dragonflycache/hack/internal/servers"
)

func runWithModule(t *testing.T, kind servers.Kind) *servers.Server {
	module := filepath.Join(t.TempDir(), "module.so")
	if output, err := exec.Command("cc", "-shared", "-fPIC", "-o", module, "testdata/module.c").CombinedOutput(); err != nil {
		t.Fatalf("compiling the module: %v\n%s", err, output)
	}
	return servers.Run(t, kind, quiet("--loadmodule", module)...)
}

func awaitLinkError(t *testing.T, replica *servers.Server, parts ...string) {
	t.Helper()
	c := replica.Connect(t)
	for _, part := range parts {
		servers.Eventually(t, "the link's error has "+part, func() bool { return strings.Contains(c.Must("INFO", "replication").Text, part) })
	}
}

func TestAModulesKeysStopASyncOrAreSkipped(t *testing.T) {
	forEachPeer(t, func(t *testing.T, peer servers.Kind) {
		primary, ours := runWithModule(t, peer), servers.Run(t, servers.Dfcache)
		c := primary.Connect(t)
		fill(c)
		run(c, "SELECT 0\nJSON.SET document")
		ours.Connect(t).Must("REPLICAOF", "127.0.0.1", strconv.Itoa(primary.Port))
		awaitLinkError(t, ours, `key "document"`, "module type dfc-probe (version 3)")

		ours.Connect(t).Must("CONFIG", "SET", "skip-unsupported-keys", "yes")
		run(c, "SAMPLE.PUT timed\nEXPIRE timed 9000")
		follow(t, ours, primary)
		expectInfo(t, ours, "rdb_last_load_keys_skipped:2")
		run(c, "MSET a 1 b 1\nJSON.SET new\nRENAME new a")
		c.Must("RESTORE", "b", "0", c.Must("DUMP", "document").Text, "REPLACE")
		catchUp(t, ours, primary)
		expectInfo(t, ours, "skipped_unsupported_writes:3")
		if left := ours.Connect(t).Must("EXISTS", "document", "timed", "a", "b").Int(); left != 0 {
			t.Errorf("%d of the module's keys exist", left)
		}
		c.Must("DEL", "document", "timed", "a", "b")
		catchUp(t, ours, primary)
		expectSame(t, primary, ours)

		c.Must("SAMPLE.PUT", "k") // nothing says what the command of an unknown module does
		awaitLinkError(t, ours, "master_link_stopped:1", "SAMPLE.PUT")
	})
}

func TestKeysLoadWithoutAModulesMetadata(t *testing.T) {
	redis, ours := runWithModule(t, servers.Redis), servers.Run(t, servers.Dfcache)
	c, replica := redis.Connect(t), ours.Connect(t)
	run(c, "SELECT 7\nSET k v\nSELECT 0\nSET optional v EX 9000\nFT.ANNOTATE optional\nHSET required f v")
	replica.Must("RESTORE", "k", "0", c.Must("DUMP", "optional").Text)
	follow(t, ours, redis)
	expectSame(t, redis, ours)

	run(replica, "REPLICAOF NO ONE\nFLUSHALL")
	run(c, "FT.ANNOTATE required\nFT.ANNOTATE required also")
	payload := c.Must("DUMP", "required").Text
	if reply := replica.Reply("RESTORE", "k", "0", payload); reply.Kind != client.Error || !strings.Contains(reply.Text, "class REQU") {
		t.Errorf("RESTORE gave %v", reply)
	}
	replica.Must("REPLICAOF", "127.0.0.1", strconv.Itoa(redis.Port))
	awaitLinkError(t, ours, `key "required"`, "class REQU", "set skip-unsupported-keys")
	replica.Must("CONFIG", "SET", "skip-unsupported-keys", "yes")
	follow(t, ours, redis)
	c.Must("RESTORE", "restored", "0", payload)
	catchUp(t, ours, redis)
	expectSame(t, redis, ours)
}
