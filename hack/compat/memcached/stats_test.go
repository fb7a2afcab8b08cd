//go:build compat

package memcached

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"net/http"
	"os/exec"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/dragonflycache/dragonflycache/hack/internal/servers"
)

// statsAfter sends lines, separated by |, and returns the statistics that follow.
func statsAfter(t *testing.T, port, lines string) map[string]string {
	socket, err := net.Dial("tcp", "127.0.0.1:"+port)
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = socket.Close() }()
	_ = socket.SetDeadline(time.Now().Add(servers.Patience))
	if _, err := io.WriteString(socket, strings.ReplaceAll(lines+"|stats|quit|", "|", "\r\n")); err != nil {
		t.Fatal(err)
	}
	stats := map[string]string{}
	for replies := bufio.NewScanner(socket); replies.Scan(); {
		if words := strings.Fields(replies.Text()); len(words) == 3 && words[0] == "STAT" {
			stats[words[1]] = words[2]
		}
	}
	return stats
}

const workload = "set a 0 0 2|10|add a 0 0 1|x|add b 0 0 1|x|append b 0 0 1|y|incr a 1|incr a 1|incr z 1|decr a 1|decr z 1|decr z 1|" +
	"touch a 0|touch z 0|gat 0 a z b|cas a 0 0 1 999|x|cas z 0 0 1 1|x|delete b|delete b|delete z"

func TestCountersMatchMemcached(t *testing.T) {
	oracle, ours := strconv.Itoa(servers.Run(t, servers.Memcached).Port), start(t)
	for _, lines := range []string{workload, "stats reset|incr a 1|delete z"} {
		want, got := statsAfter(t, oracle, lines), statsAfter(t, ours, lines)
		for name := range strings.FieldsSeq(`cmd_set cmd_touch cmd_flush total_items curr_items delete_hits delete_misses incr_hits
			incr_misses decr_hits decr_misses touch_hits touch_misses cas_hits cas_misses cas_badval store_too_large store_no_memory`) {
			if got[name] != want[name] || got[name] == "" {
				t.Errorf("after %.20s: %s is %q, want %q", lines, name, got[name], want[name])
			}
		}
	}
}

func TestMemcachedExporter(t *testing.T) {
	port := start(t)
	statsAfter(t, port, workload+"|ms c 1 E5|x|cas c 0 0 1 5|y")
	web, err := servers.FreePort()
	if err != nil {
		t.Fatal(err)
	}
	addr := fmt.Sprint("127.0.0.1:", web)
	exporter := exec.CommandContext(t.Context(), "memcached_exporter",
		"--memcached.address=127.0.0.1:"+port, "--memcached.timeout=30s", "--web.listen-address="+addr)
	servers.DieWithParent(exporter)
	if err := exporter.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = exporter.Wait() }) // the test's context has killed it
	var page []byte
	servers.Eventually(t, "the exporter answers", func() bool {
		response, err := http.Get("http://" + addr + "/metrics")
		if err != nil {
			return false
		}
		defer func() { _ = response.Body.Close() }()
		page, err = io.ReadAll(response.Body)
		return err == nil
	})
	for _, want := range []string{
		"memcached_up 1\n", "memcached_items_total 5\n", "memcached_current_items 2\n", "memcached_process_user_cpu_seconds_total ",
		`memcached_commands_total{command="cas",status="hit"} 1`, `memcached_commands_total{command="set",status="hit"} 5`,
		`memcached_slab_current_items{slab="4"} 2`, `memcached_slab_chunk_size_bytes{slab="4"} 32`, "memcached_malloced_bytes ",
		`memcached_slab_commands_total{command="cas",slab="4",status="hit"} 1`, "memcached_lru_crawler_enabled 1\n",
	} {
		if !strings.Contains(string(page), "\n"+want) {
			t.Errorf("the exporter does not give %s", want)
		}
	}
}
