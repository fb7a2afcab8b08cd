//go:build compat

package replication

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/redis/go-redis/v9"

	"github.com/dragonflycache/dragonflycache/hack/internal/servers"
)

func runSentinel(t *testing.T, primary *servers.Server, password string) (addr string) {
	program, err := servers.RedisTool("redis-sentinel")
	if err != nil {
		t.Fatal(err)
	}
	port, err := servers.FreePort()
	if err != nil {
		t.Fatal(err)
	}
	dir := t.TempDir()
	file := filepath.Join(dir, "sentinel.conf")
	if err := os.WriteFile(file, fmt.Appendf(nil, `bind 127.0.0.1
port %d
dir %q
logfile sentinel.log
sentinel monitor cache 127.0.0.1 %d 1
sentinel auth-pass cache %s
sentinel down-after-milliseconds cache 3000
sentinel failover-timeout cache 15000
`, port, dir, primary.Port, password), 0o600); err != nil {
		t.Fatal(err)
	}
	cmd := exec.CommandContext(t.Context(), program, file)
	servers.DieWithParent(cmd)
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		_ = cmd.Wait() // it has been killed
		if log, _ := os.ReadFile(filepath.Join(dir, "sentinel.log")); t.Failed() {
			t.Logf("Sentinel's log:\n%s", log)
		}
	})
	return fmt.Sprint("127.0.0.1:", port)
}

func TestSentinelFailsOver(t *testing.T) {
	const password = "secret"
	ctx, auth := t.Context(), []string{"--requirepass", password, "--masterauth", password}
	connect := func(s *servers.Server) servers.Client {
		c := s.Connect(t)
		c.Must("AUTH", password)
		return c
	}
	old := servers.Run(t, servers.Dfcache, auth...)
	following := append([]string{"--replicaof", old.Addr}, auth...)
	chosen := servers.Run(t, servers.Dfcache, append(following, "--replica-priority", "1")...)
	other := servers.Run(t, servers.Dfcache, following...)
	connect(old).Must("WAIT", "2", "0")

	addr := runSentinel(t, old, password)
	sentinel := redis.NewSentinelClient(&redis.Options{Addr: addr})
	defer sentinel.Close()
	servers.Eventually(t, "Sentinel knows both replicas", func() bool {
		return strings.Count(fmt.Sprint(sentinel.Replicas(ctx, "cache").Val()), "master-link-status:ok") == 2
	})
	app := redis.NewFailoverClient(&redis.FailoverOptions{MasterName: "cache", SentinelAddrs: []string{addr}, Password: password})
	defer app.Close()
	if err := app.Set(ctx, "before", "v", 0).Err(); err != nil {
		t.Fatal(err)
	}
	connect(old).Must("WAIT", "2", "0")

	old.Stop()
	servers.Eventually(t, "the client writes again", func() bool { return app.Set(ctx, "after", "v", 0).Err() == nil })
	old = servers.RunWith(t, servers.Dfcache, servers.Options{Port: old.Port, Args: auth})
	for _, replica := range []*servers.Server{other, old} {
		servers.Eventually(t, "Sentinel has pointed it at the new primary", func() bool {
			c := replica.Connect(t) // a new one each time, since Sentinel closes the server's clients
			defer c.Close()
			replies, _ := c.Pipeline([]string{"AUTH", password}, []string{"ROLE"}, []string{"EXISTS", "before", "after"})
			return len(replies) == 3 && strings.Contains(replies[1].String(), strconv.Itoa(chosen.Port)) && replies[2].Int() == 2
		})
	}
}
