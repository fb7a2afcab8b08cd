package memcache

import (
	"fmt"
	"os"
	"strconv"
	"syscall"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/stats"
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
	before, totals := s.atReset.Load(), s.server.Stats()
	add("pid", os.Getpid())
	add("uptime", int64(time.Since(s.started).Seconds()))
	add("time", c.Now()/1000)
	add("version", version)
	add("pointer_size", strconv.IntSize)
	var usage syscall.Rusage
	if syscall.Getrusage(syscall.RUSAGE_SELF, &usage) == nil {
		add("rusage_user", fmt.Sprintf("%d.%06d", usage.Utime.Sec, usage.Utime.Usec))
		add("rusage_system", fmt.Sprintf("%d.%06d", usage.Stime.Sec, usage.Stime.Usec))
	}
	add("max_connections", c.Settings.MaxClients)
	add("curr_connections", totals.Clients)
	add("accepting_conns", 1) // one too many is refused, and not left waiting
	add("limit_maxbytes", c.Settings.MaxMemory)
	add("threads", c.Settings.Threads)
	add("bytes", totals.Used)
	add("curr_items", totals.DBs[0].Keys)
	for i, n := range s.counters(&totals) {
		if before != nil {
			n.value -= (*before)[i].value
		}
		add(n.name, n.value)
	}
}

// A counter is a statistic that only grows.
type counter struct {
	name  string
	value int64
}

func (s *Service) counters(totals *stats.Totals) []counter {
	calls := func(names ...string) (sum int64) {
		for _, command := range s.server.Table.All() {
			for _, name := range names {
				if command.Name == "memcached_"+name || command.Name == "memcached_binary_"+name {
					sum += totals.ByCommand[command.ID()].Calls
				}
			}
		}
		return sum
	}
	all := []counter{
		{"total_connections", totals.Connections}, {"rejected_connections", totals.RejectedConnections},
		{"cmd_get", totals.Hits + totals.Misses}, {"cmd_set", calls("set", "add", "replace", "append", "prepend", "cas", "ms")},
		{"cmd_flush", calls("flush_all", "flush")}, {"cmd_touch", s.total(touchHits) + s.total(touchMisses)},
		{"get_hits", totals.Hits}, {"get_misses", totals.Misses},
		{"bytes_read", totals.InputBytes}, {"bytes_written", totals.OutputBytes},
		{"evictions", totals.Evicted}, {"reclaimed", totals.Expired},
	}
	for e, name := range eventNames {
		all = append(all, counter{name, s.total(event(e))})
	}
	return all
}

// resetStats restarts the counters of this port. Those of INFO go on.
func (s *Service) resetStats() {
	totals := s.server.Stats()
	now := s.counters(&totals)
	s.atReset.Store(&now)
}
