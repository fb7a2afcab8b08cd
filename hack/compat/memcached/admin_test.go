//go:build compat

package memcached

import (
	"fmt"
	"io"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/dragonflycache/dragonflycache/hack/internal/servers"
)

// memcachedTool is where Debian's package puts it.
const memcachedTool = "/usr/share/memcached/scripts/memcached-tool"

func (p *peer) send(t *testing.T, lines string) {
	if _, err := io.WriteString(p, strings.ReplaceAll(lines+"|", "|", "\r\n")); err != nil {
		t.Fatal(err)
	}
}

func (p *peer) line(t *testing.T) string {
	line, err := p.ReadString('\n')
	if err != nil {
		t.Fatal(err)
	}
	return line
}

// say sends lines, separated by |, and returns their replies.
func (p *peer) say(t *testing.T, lines string) (replies string) {
	p.send(t, lines+"|mn")
	for line := p.line(t); line != "MN\r\n"; line = p.line(t) {
		replies += line
	}
	return replies
}

func TestAdministrationMatchesMemcached(t *testing.T) {
	oracle, ours := connect(t, strconv.Itoa(servers.Run(t, servers.Memcached).Port)), connect(t, start(t))
	for _, request := range []string{
		"cache_memlimit 100", "cache_memlimit 100 noreply", "cache_memlimit 7", "cache_memlimit 2000000000", "cache_memlimit x", "cache_memlimit",
		"lru_crawler sleep 10", "lru_crawler sleep 1000001", "lru_crawler sleep x", "lru_crawler tocrawl 5", "lru_crawler tocrawl -1",
		"lru_crawler x", "lru_crawler x y", "lru_crawler", "lru mode flat", "lru mode x", "lru temp_ttl -1", "lru temp_ttl x", "lru",
		"slabs automove 1", "slabs automove 3", "slabs", "slabs x y", "watch x", "verbosity x", "stats x",
		"stats cachedump", "stats cachedump 1", "stats cachedump x 1", "stats cachedump 300 1", "stats cachedump 60 0",
		"stats detail", "stats detail x", "stats detail on|set a:b 0 0 1|x|get a:b a:c q|delete a:z|stats detail dump",
		"stats reset|stats detail dump",
	} {
		if want, got := oracle.say(t, request), ours.say(t, request); got != want {
			t.Errorf("%s: got %q, want %q", request, got, want)
		}
	}
}

func TestWatchMatchesMemcached(t *testing.T) {
	varying := regexp.MustCompile(`\b(ts|gid|clsid|cfd|rport|ttl)=[\d.]+`)
	for _, c := range []struct {
		stream, requests string
		lines            int
	}{
		{"fetchers", "get a,b none|mg a,b v", 3},
		{"mutations", "set k 0 0 2|hi|add k 0 0 1|x|replace none 0 0 1|x|cas k 0 0 1 999|x|cas none 0 0 1 1|x|ms k 1|y", 6},
		{"connevents", "", 2},
	} {
		var logs []string
		for _, port := range []string{strconv.Itoa(servers.Run(t, servers.Memcached).Port), start(t)} {
			client, watcher := connect(t, port), connect(t, port)
			client.say(t, "set a,b 0 0 2|hi")
			watcher.send(t, "watch "+c.stream)
			log := []string{watcher.line(t)}
			client.say(t, c.requests)
			connect(t, port).send(t, "quit")
			for range c.lines {
				log = append(log, varying.ReplaceAllString(watcher.line(t), "$1=N"))
			}
			slices.Sort(log)
			logs = append(logs, strings.Join(log, ""))
		}
		if logs[0] != logs[1] {
			t.Errorf("watch %s gave\n%swant\n%s", c.stream, logs[1], logs[0])
		}
	}
}

func TestMemcachedTool(t *testing.T) {
	port := start(t)
	ours, items := connect(t, port), map[string]string{}
	for i := range 500 {
		items[fmt.Sprint("k,", i)] = strings.Repeat("v", 1+i)
	}
	for key, value := range items {
		ours.say(t, fmt.Sprintf("set %s %d %d %d|%s", key, len(value), len(value)%2*1000, len(value), value))
	}
	tool := func(mode string) string { return run(t, memcachedTool, "127.0.0.1:"+port, mode) }

	_, dump, _ := strings.Cut(tool("dump"), "Dumping memcache contents\n")
	oracle, get := connect(t, strconv.Itoa(servers.Run(t, servers.Memcached).Port)), "get "+strings.Join(slices.Sorted(maps.Keys(items)), " ")
	if stored := strings.Count(oracle.say(t, strings.TrimSuffix(dump, "\r\n")), "STORED"); stored != len(items) || oracle.say(t, get) != ours.say(t, get) {
		t.Errorf("memcached stored %d items of the dump, or has other values", stored)
	}
	if keys := strings.Count(tool("keys"), "\nkey=k%2C"); keys != len(items) {
		t.Errorf("it lists %d keys", keys)
	}
	for mode, column := range map[string]int{"display": 4, "sizes": 1} {
		sum, table := 0, tool(mode)
		for _, row := range strings.Split(strings.TrimSpace(table), "\n")[1:] {
			count, _ := strconv.Atoi(strings.Fields(row)[column])
			sum += count
		}
		if sum != len(items) {
			t.Errorf("%s counts %d items:\n%s", mode, sum, table)
		}
	}
	for mode, want := range map[string]string{"stats": `curr_items +500\s`, "settings": `tcpport +` + port} {
		if table := tool(mode); !regexp.MustCompile(want).MatchString(table) {
			t.Errorf("%s gave\n%s", mode, table)
		}
	}
}
