package admin

import (
	"cmp"
	"maps"
	"os"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/base/config"
	"github.com/dragonflycache/dragonflycache/server/internal/base/info"
	"github.com/dragonflycache/dragonflycache/server/internal/clients/acl"
	"github.com/dragonflycache/dragonflycache/server/internal/clients/pubsub"
	"github.com/dragonflycache/dragonflycache/server/internal/command/catalog"
	"github.com/dragonflycache/dragonflycache/server/internal/command/client"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/stats"
)

func (s *Service) addInfoSections() {
	report := s.options.Info
	report.Add("Server", s.serverSection)
	report.Add("Clients", s.clientsSection)
	report.Add("Memory", s.memorySection)
	report.Add("Stats", s.statsSection)
	report.Add("CPU", cpuSection)
	report.Add("Commandstats", s.commandSection)
	report.Add("Errorstats", s.errorSection)
	report.Add("Latencystats", s.latencySection)
	report.Add("Cluster", func(f *info.Fields) { f.Add("cluster_enabled", f.Cluster) })
	report.Add("Keyspace", s.keyspaceSection)
}

func (s *Service) serverSection(f *info.Fields) {
	uptime := int64(time.Since(s.stats.started).Seconds())
	executable, _ := os.Executable() // empty if unknown
	f.Add("redis_version", catalog.RedisVersion)
	f.Add("redis_git_sha1", s.stats.revision)
	f.Add("server_name", "dragonflycache")
	f.Add("dfcache_version", s.options.Version)
	f.Add("redis_mode", client.ServerMode(f.Cluster))
	f.Add("os", runtime.GOOS+" "+runtime.GOARCH)
	f.Add("arch_bits", strconv.IntSize)
	f.Add("go_version", runtime.Version())
	f.Add("thread_count", s.server.Threads)
	f.Add("process_id", os.Getpid())
	f.Add("run_id", s.stats.runID)
	f.Add("tcp_port", cmp.Or(s.server.Config.Current().Port, s.server.Config.Current().TLS.Port))
	f.Add("server_time_usec", s.server.Clock().UnixMicro())
	f.Add("uptime_in_seconds", uptime)
	f.Add("uptime_in_days", uptime/(24*60*60))
	f.Add("executable", executable)
	f.Add("config_file", s.server.Config.File())
	f.Add("availability_zone", s.server.Config.Current().AvailabilityZone)
}

func (s *Service) clientsSection(f *info.Fields) {
	var subscribed, watching, watched int
	var input, output int64
	sessions := s.server.Sessions()
	for _, session := range sessions {
		activity := session.Activity()
		input, output = max(input, activity.InputBytes), max(output, activity.OutputBytes)
		watching, watched = watching+min(activity.Watched, 1), watched+activity.Watched
		if client.Of(session).Has(client.FlagSubscribed) {
			subscribed++
		}
	}
	f.Add("connected_clients", len(sessions))
	f.Add("maxclients", s.server.Config.Current().MaxClients)
	f.Add("client_recent_max_input_buffer", input)
	f.Add("client_recent_max_output_buffer", output)
	stats := s.server.Stats()
	f.Add("blocked_clients", stats.Blocked)
	f.Add("tracking_clients", s.options.Tracking.Stats().Clients)
	f.Add("pubsub_clients", subscribed)
	f.Add("watching_clients", watching)
	f.Add("total_watched_keys", watched)
	f.Add("total_blocking_keys", stats.AwaitedKeys)
	f.Add("total_blocking_keys_on_nokey", stats.AwaitedOrGoneKeys)
}

func (s *Service) statsSection(f *info.Fields) {
	stats, rates, tracked := s.StatsSinceReset(), s.stats.currentRates(), s.options.Tracking.Stats()
	var errorReplies int64
	for _, count := range stats.Errors {
		errorReplies += count
	}
	f.Add("total_connections_received", stats.Connections)
	f.Add("total_commands_processed", stats.Commands)
	f.Add("instantaneous_ops_per_sec", int64(rates.commands))
	f.Add("total_net_input_bytes", stats.InputBytes)
	f.Add("total_net_output_bytes", stats.OutputBytes)
	f.Add("instantaneous_input_kbps", rates.input/1024)
	f.Add("instantaneous_output_kbps", rates.output/1024)
	f.Add("rejected_connections", stats.RejectedConnections)
	f.Add("expired_keys", stats.Expired)
	f.Add("expired_subkeys", stats.ExpiredFields)
	f.Add("evicted_keys", stats.Evicted)
	f.Add("keyspace_hits", stats.Hits)
	f.Add("keyspace_misses", stats.Misses)
	f.Add("ghost_hits", stats.GhostHits)
	f.Addf("hit_ratio", "%.4f", ratio(stats.Hits, stats.Hits+stats.Misses))
	if s.server.Config.Current().MaxMemoryPolicy == config.Dash { // the one policy that keeps ghosts
		f.Addf("hit_ratio_with_double_memory", "%.4f", hitRatioWithDoubleMemory(&stats))
	}
	f.Add("pubsub_channels", s.options.Hub.CountNames(pubsub.Channel))
	f.Add("pubsub_patterns", s.options.Hub.CountNames(pubsub.Pattern))
	f.Add("pubsubshard_channels", s.options.Hub.CountNames(pubsub.ShardChannel))
	f.Add("tracking_total_keys", tracked.Keys)
	f.Add("tracking_total_items", tracked.Readers)
	f.Add("tracking_total_prefixes", tracked.Prefixes)
	f.Add("total_error_replies", errorReplies)
	f.Add("client_output_buffer_limit_disconnections", s.options.Clients.OutputLimitKills.Load())
	f.Add("acl_access_denied_auth", s.options.Refusals.Total(acl.DeniedAuth))
	f.Add("acl_access_denied_cmd", s.options.Refusals.Total(acl.DeniedCommand))
	f.Add("acl_access_denied_key", s.options.Refusals.Total(acl.DeniedKey))
	f.Add("acl_access_denied_channel", s.options.Refusals.Total(acl.DeniedChannel))
}

func cpuSection(f *info.Fields) {
	var usage syscall.Rusage
	if syscall.Getrusage(syscall.RUSAGE_SELF, &usage) == nil {
		f.Addf("used_cpu_sys", "%.6f", time.Duration(usage.Stime.Nano()).Seconds())
		f.Addf("used_cpu_user", "%.6f", time.Duration(usage.Utime.Nano()).Seconds())
	}
}

func (s *Service) commandSection(f *info.Fields) {
	for id, stats := range s.StatsSinceReset().ByCommand {
		if stats.Calls+stats.Rejected > 0 {
			f.Addf("cmdstat_"+s.server.Table.All()[id].Name, "calls=%d,usec=%d,usec_per_call=%.2f,rejected_calls=%d,failed_calls=%d",
				stats.Calls, stats.Time.Microseconds(), ratio(stats.Time.Nanoseconds(), stats.Calls)/1000, stats.Rejected, stats.Failed)
		}
	}
}

func (s *Service) errorSection(f *info.Fields) {
	counts := s.StatsSinceReset().Errors
	for _, code := range slices.Sorted(maps.Keys(counts)) {
		// Scripts make up codes.
		f.Addf("errorstat_"+strings.NewReplacer(":", "_", "#", "_").Replace(code), "count=%d", counts[code])
	}
}

func (s *Service) latencySection(f *info.Fields) {
	for id, stats := range s.StatsSinceReset().ByCommand {
		if worst := percentile(&stats, 100); worst > 0 {
			f.Addf("latency_percentiles_usec_"+s.server.Table.All()[id].Name, "p50=%.3f,p99=%.3f,p99.9=%.3f",
				percentile(&stats, 50), percentile(&stats, 99), percentile(&stats, 99.9))
		}
	}
}

// percentile gives the upper bound of its bucket in microseconds, or 0 if no call was timed.
func percentile(stats *stats.Command, percent float64) float64 {
	var total, sofar int64
	for _, calls := range stats.Latency {
		total += calls
	}
	for bucket, calls := range stats.Latency {
		sofar += calls
		if calls > 0 && 100*float64(sofar) >= percent*float64(total) {
			return float64(int64(1) << bucket)
		}
	}
	return 0
}

func (s *Service) keyspaceSection(f *info.Fields) {
	for index, db := range s.server.Stats().DBs {
		if db.Keys > 0 {
			f.Addf("db"+strconv.Itoa(index), "keys=%d,expires=%d,avg_ttl=%d,subexpiry=%d", db.Keys, db.Expiring, db.MeanTTL(), db.Timed)
		}
	}
}
