package memcache

import (
	"fmt"
	"os"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/command/memcache/tally"
	"github.com/dragonflycache/dragonflycache/server/internal/command/memcache/watchers"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/stats"
)

// generalStats are mostly the whole server's, Redis clients included.
func (s *Service) generalStats(c *exec.Call, add addStat) {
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
	add("connection_structures", totals.Clients)
	add("accepting_conns", 1) // one too many is refused, and not left waiting
	add("listen_disabled_num", 0)
	add("time_in_listen_disabled_us", 0)
	add("limit_maxbytes", c.Settings.MaxMemory)
	add("threads", c.Settings.Threads)
	add("bytes", totals.Used)
	add("hash_bytes", totals.Tables)
	add("curr_items", totals.DBs[0].Keys)
	add("lru_crawler_running", either(s.crawler.Running(), "1", "0"))
	add("log_watchers", s.watchers.Figures().Watchers)
	s.tlsStats(add)
	for i, n := range s.counters(&totals) {
		if before != nil {
			n.value -= (*before)[i].value
		}
		add(n.name, n.value)
	}
}

func either(condition bool, ifSo, ifNot string) string {
	if condition {
		return ifSo
	}
	return ifNot
}

func yesNo(on bool) string { return either(on, "yes", "no") }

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
	logs := s.watchers.Figures()
	all := []counter{
		{"total_connections", totals.Connections}, {"rejected_connections", totals.RejectedConnections},
		{"cmd_get", totals.Hits + totals.Misses}, {"cmd_set", calls("set", "add", "replace", "append", "prepend", "cas", "ms")},
		{"cmd_flush", calls("flush_all", "flush")}, {"cmd_touch", s.tallies.Total(tally.TouchHits) + s.tallies.Total(tally.TouchMisses)},
		{"get_hits", totals.Hits}, {"get_misses", totals.Misses},
		{"get_flushed", 0}, // a flush removes its items at once, so no get can meet one
		{"bytes_read", totals.InputBytes}, {"bytes_written", totals.OutputBytes},
		{"evictions", totals.Evicted}, {"reclaimed", totals.Expired},
		{"lru_crawler_starts", s.crawler.Starts.Load()},
		{"crawler_items_checked", s.crawler.Checked.Load()}, {"crawler_reclaimed", s.crawler.Reclaimed.Load()},
		{"log_worker_dropped", 0}, // a line goes straight to its watchers
		{"log_worker_written", logs.Written}, {"log_watcher_sent", logs.Sent}, {"log_watcher_skipped", logs.Skipped},
	}
	for e := range tally.Totals {
		if !e.OfTLS() || s.Certificates != nil {
			all = append(all, counter{e.String(), s.tallies.Total(e)})
		}
	}
	return all
}

// resetStats restarts the counters of this port. Those of INFO go on.
func (s *Service) resetStats() error {
	totals := s.server.Stats()
	now := s.counters(&totals)
	s.atReset.Store(&now)
	s.prefixes.Reset()
	return s.eachTally((*tally.Shard).ResetClasses)
}

func (s *Service) settingsStats(c *exec.Call, add addStat) {
	settings, hosts := c.Settings, []string{}
	for _, bind := range settings.Bind {
		hosts = append(hosts, bind.Host)
	}
	add("maxbytes", settings.MaxMemory)
	add("maxconns", settings.MaxClients)
	add("tcpport", settings.MemcachedPort)
	add("udpport", settings.MemcachedUDPPort)
	add("inter", strings.Join(hosts, ","))
	add("verbosity", verbosityOf(settings.LogLevel))
	add("evictions", either(settings.CacheMode(), "on", "off"))
	add("shutdown_command", yesNo(settings.MemcachedShutdown))
	add("num_threads", settings.Threads)
	add("stat_key_prefix", tally.Delimiter)
	add("detail_enabled", yesNo(s.prefixes.On.Load()))
	add("auth_enabled_sasl", yesNo(s.NeedsCredentials()))
	add("auth_enabled_ascii", yesNo(s.NeedsCredentials()))
	add("item_size_max", settings.MaxBulkLen)
	add("lru_crawler", yesNo(!s.crawler.Disabled.Load()))
	add("lru_crawler_sleep", s.crawler.Sleep.Load())
	add("lru_crawler_tocrawl", s.crawler.ToCrawl.Load())
	add("idle_timeout", int64(settings.IdleTimeout.Seconds()))
	add("watcher_logbuf_size", watchers.BufferSize)
	add("client_flags_size", 4)
	add("hash_algorithm", "xxh64")
	add("slab_automove", 0)
	add("domain_socket", "NULL")
	add("binding_protocol", "auto-negotiate")
	for _, always := range []string{"cas_enabled", "maxconns_fast", "flush_enabled", "dump_enabled"} {
		add(always, "yes")
	}
	for _, never := range []string{
		"slab_reassign", "lru_maintainer_thread", "lru_segmented", "temp_lru", "track_sizes", "inline_ascii_response", "drop_privileges", "proxy_enabled",
	} {
		add(never, "no")
	}
	s.tlsSettings(c, add)
}

// connectionStats numbers each client of the port by its id, and the listening sockets from 0 down.
func (s *Service) connectionStats(c *exec.Call, add addStat) {
	for i, addr := range s.Addrs {
		add(fmt.Sprint(-i, ":addr"), addr.Network()+":"+addr.String())
		add(fmt.Sprint(-i, ":state"), "conn_listening")
	}
	for _, session := range s.server.Sessions() {
		if session.Listener != Listener {
			continue
		}
		activity := session.Activity()
		add(fmt.Sprint(session.ID, ":addr"), "tcp:"+session.RemoteAddr.String())
		add(fmt.Sprint(session.ID, ":listen_addr"), "tcp:"+session.LocalAddr.String())
		add(fmt.Sprint(session.ID, ":state"), s.stateOf(session, activity, session == c.Session))
		add(fmt.Sprint(session.ID, ":secs_since_last_cmd"), max(c.Now()-activity.LastActive, 0)/1000)
		c.Reply.Spill()
	}
}

func (s *Service) stateOf(session *exec.Session, activity exec.Activity, asking bool) string {
	switch _, watching := s.watchers.StreamsOf(session); {
	case activity.Closing:
		return "conn_closing"
	case asking, activity.Blocked:
		return "conn_parse_cmd"
	case watching:
		return "conn_watch"
	case activity.OutputBytes > 0:
		return "conn_mwrite"
	}
	return "conn_waiting"
}
