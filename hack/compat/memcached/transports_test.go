//go:build compat

package memcached

import (
	"bufio"
	"fmt"
	"os/exec"
	"path/filepath"
	"strconv"
	"testing"

	"github.com/dragonflycache/dragonflycache/hack/internal/pods"
	"github.com/dragonflycache/dragonflycache/hack/internal/servers"
)

func TestPymemcacheKeepsItsTLSConnectionThroughHandovers(t *testing.T) {
	file := filepath.Join(t.TempDir(), "cache.pem")
	if _, err := servers.WriteCertificate(file); err != nil {
		t.Fatal(err)
	}
	startPod := func(name, port string) *pods.Pod {
		return pods.StartWithTLS(t, name, file, func(flags []string) *servers.Server {
			flags = append(flags, "--memcached_port", port, "--memcached-tls", "yes", "--memcached-auth", "no")
			return servers.RunWith(t, servers.Dfcache, servers.Options{Args: flags, NoWait: true})
		})
	}
	port := freePort(t)
	primary, replica := startPod("a", port), startPod("b", freePort(t))
	primary.Lead(1)
	replica.Replicate(1, primary)

	client := exec.CommandContext(t.Context(), "/usr/bin/python3", "testdata/pymemcache_tls.py", port, file)
	client.Stderr = t.Output()
	orders, _ := client.StdinPipe()
	output, _ := client.StdoutPipe()
	if err := client.Start(); err != nil {
		t.Fatal(err)
	}
	answers := bufio.NewScanner(output)
	expectProgress := func() {
		if _, err := fmt.Fprintln(orders); err != nil || !answers.Scan() {
			t.Fatal("the client failed:", client.Wait())
		}
	}
	for epoch := int64(2); epoch <= 4; epoch++ {
		expectProgress()
		primary.HandOver(epoch, replica)
		primary, replica = replica, primary
	}
	expectProgress()
	_ = orders.Close()
	if err := client.Wait(); err != nil {
		t.Fatal(err)
	}
}

func freePort(t *testing.T) string {
	port, err := servers.FreePort()
	if err != nil {
		t.Fatal(err)
	}
	return strconv.Itoa(port)
}
