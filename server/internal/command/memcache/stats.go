package memcache

import (
	"fmt"
	"os"
	"strconv"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
)

// stats returns the names and values of a group of statistics. They are the whole server's, Redis clients included.
func (s *Service) stats(c *exec.Call, group string) (pairs [][2]string, known bool) {
	add := func(name string, value any) { pairs = append(pairs, [2]string{name, fmt.Sprint(value)}) }
	switch group {
	case "":
		s.generalStats(c, add)
	case "settings":
		add("maxbytes", c.Settings.MaxMemory)
		add("maxconns", c.Settings.MaxClients)
		add("tcpport", c.Settings.MemcachedPort)
		add("num_threads", c.Settings.Threads)
		add("evictions", map[bool]string{true: "on", false: "off"}[c.Settings.CacheMode()])
		add("cas_enabled", "yes")
		add("item_size_max", c.Settings.MaxBulkLen)
	case "items", "slabs", "sizes", "conns": // there are no slab classes to list
	default:
		return nil, false
	}
	return pairs, true
}

func (s *Service) generalStats(c *exec.Call, add func(string, any)) {
	stats := s.server.Stats()
	calls := func(names ...string) (sum int64) {
		for _, command := range s.server.Table.All() {
			for _, name := range names {
				if command.Name == "memcached_"+name || command.Name == "memcached_binary_"+name {
					sum += stats.ByCommand[command.ID()].Calls
				}
			}
		}
		return sum
	}
	add("pid", os.Getpid())
	add("uptime", int64(time.Since(s.started).Seconds()))
	add("time", c.Now()/1000)
	add("version", version)
	add("pointer_size", strconv.IntSize)
	add("max_connections", c.Settings.MaxClients)
	add("curr_connections", stats.Clients)
	add("total_connections", stats.Connections)
	add("rejected_connections", stats.RejectedConnections)
	add("cmd_get", stats.Hits+stats.Misses)
	add("cmd_set", calls("set", "add", "replace", "append", "prepend", "cas", "ms"))
	add("cmd_flush", calls("flush_all", "flush"))
	add("cmd_touch", calls("touch", "gat", "gats", "gatk"))
	add("get_hits", stats.Hits)
	add("get_misses", stats.Misses)
	add("bytes_read", stats.InputBytes)
	add("bytes_written", stats.OutputBytes)
	add("limit_maxbytes", c.Settings.MaxMemory)
	add("threads", c.Settings.Threads)
	add("bytes", stats.Used)
	add("curr_items", stats.DBs[0].Keys)
	add("evictions", stats.Evicted)
	add("reclaimed", stats.Expired)
}
