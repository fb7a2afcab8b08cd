package console

import (
	"strconv"
	"strings"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/dragonflycache/dragonflycache/server/internal/engine/stats"
)

// fieldMetrics are the metrics that repeat a field of INFO. A name that ends in _total is a counter.
var fieldMetrics = []struct{ field, name, help string }{
	{"uptime_in_seconds", "uptime_seconds", "Time since the server started."},
	{"keyspace_hits", "keyspace_hits_total", "Reads that found their key."},
	{"keyspace_misses", "keyspace_misses_total", "Reads that did not find their key."},
	{"hit_ratio_with_double_memory", "hit_ratio_with_double_memory", "Estimate of the hit ratio if maxmemory were doubled."},
	{"evicted_keys", "evicted_keys_total", "Keys removed to stay within maxmemory."},
	{"expired_keys", "expired_keys_total", "Keys removed because their time had passed."},
	{"used_memory", "memory_used_bytes", "Memory counted against maxmemory."},
	{"maxmemory", "memory_max_bytes", "The maxmemory setting; 0 is no limit."},
	{"used_memory_rss", "memory_resident_bytes", "Memory that the process holds from the system."},
	{"connected_clients", "connected_clients", "Open client connections."},
	{"blocked_clients", "blocked_clients", "Clients waiting in a blocking command or a pause."},
	{"total_connections_received", "connections_total", "Client connections made."},
	{"rejected_connections", "rejected_connections_total", "Client connections turned away."},
	{"total_net_input_bytes", "network_received_bytes_total", "Bytes read from clients."},
	{"total_net_output_bytes", "network_sent_bytes_total", "Bytes written to clients."},
	{"connected_slaves", "connected_replicas", "Replicas that follow this server."},
	{"master_repl_offset", "replication_offset_bytes", "Position in the replication stream."},
	{"lease_lapsed", "lease_lapsed", "1 while a managed primary refuses clients because nobody renews its lease."},
	{"sync_full", "full_syncs_total", "Full syncs served."},
	{"sync_partial_ok", "partial_syncs_total", "Partial syncs served."},
	{"loading", "loading", "1 while a snapshot loads."},
	{"rdb_saves", "snapshots_total", "Snapshots saved."},
	{"rdb_bgsave_in_progress", "snapshot_in_progress", "1 while a snapshot is being saved."},
	{"rdb_last_save_time", "snapshot_last_success_timestamp_seconds", "When the last snapshot was saved, or else when the server started."},
	{"rdb_changes_since_last_save", "snapshot_unsaved_changes", "Changes since the last snapshot."},
}

// memoryUses are the parts of dfcache_memory_bytes.
var memoryUses = map[string]string{
	"data": "used_memory_dataset", "fragmentation": "allocator_frag_bytes", "go_heap": "mem_go_heap",
	"clients": "mem_clients_normal", "replication": "mem_total_replication_buffers",
}

// collector reads the figures at each scrape.
type collector struct{ *Console }

// Describe sends nothing, since commands, databases and replicas come and go.
func (collector) Describe(chan<- *prometheus.Desc) {}

type scrape chan<- prometheus.Metric

// add sends one sample. labels alternate names and values.
func (s scrape) add(name, help string, value float64, labels ...string) {
	kind := prometheus.GaugeValue
	if strings.HasSuffix(name, "_total") {
		kind = prometheus.CounterValue
	}
	s <- prometheus.MustNewConstMetric(describe(name, help, labels), kind, value)
}

func describe(name, help string, labels []string) *prometheus.Desc {
	constant := prometheus.Labels{}
	for i := 0; i < len(labels); i += 2 {
		constant[labels[i]] = strings.ToValidUTF8(labels[i+1], "?")
	}
	return prometheus.NewDesc("dfcache_"+name, help, nil, constant)
}

func truth(b bool) float64 {
	if b {
		return 1
	}
	return 0
}

func (c collector) Collect(out chan<- prometheus.Metric) {
	s, fields, stats := scrape(out), c.fields(), c.Engine.Stats()
	number := func(field string) float64 {
		n, _ := strconv.ParseFloat(fields[field], 64) // an absent field counts as 0
		return n
	}
	s.add("build_info", "Always 1.", 1, "version", fields["dfcache_version"])
	for _, m := range fieldMetrics {
		s.add(m.name, m.help, number(m.field))
	}
	const memoryHelp = "Memory by use. The Go heap includes clients and replication."
	for use, field := range memoryUses {
		s.add("memory_bytes", memoryHelp, number(field), "use", use)
	}
	s.add("memory_bytes", memoryHelp, float64(stats.Tables), "use", "tables")
	s.add("snapshot_last_ok", "0 if the last attempt to save a snapshot failed.", truth(fields["rdb_last_bgsave_status"] == "ok"))
	for index, db := range stats.DBs {
		if index == 0 || db.Keys > 0 {
			s.add("keys", "Keys in a database.", float64(db.Keys), "db", strconv.Itoa(index))
			s.add("expiring_keys", "Keys in a database that have an expiry time.", float64(db.Expiring), "db", strconv.Itoa(index))
		}
	}
	c.collectReplication(s)
	for id, command := range c.Engine.Table.All() {
		collectCommand(s, command.Name, &stats.ByCommand[id])
	}
}

func collectCommand(s scrape, name string, stats *stats.Command) {
	if stats.Calls+stats.Rejected == 0 {
		return
	}
	s.add("commands_total", "Commands run.", float64(stats.Calls), "command", name)
	s.add("command_errors_total", "Commands that were refused or ended in an error.", float64(stats.Failed+stats.Rejected), "command", name)
	// Every second bucket keeps the number of series down: 1 µs, 4 µs, ... 4 s.
	buckets, count := map[float64]uint64{}, uint64(0)
	for i, n := range stats.Latency {
		count += uint64(n)
		if i%2 == 0 {
			buckets[float64(int(1)<<i)/1e6] = count
		}
	}
	desc := describe("command_duration_seconds", "Time that commands ran on their shards. Fast commands are sampled.", []string{"command", name})
	s <- prometheus.MustNewConstHistogram(desc, count, stats.Time.Seconds(), buckets)
}
