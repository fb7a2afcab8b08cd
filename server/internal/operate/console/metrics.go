package console

import (
	"strconv"
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/dragonflycache/dragonflycache/server/internal/command/admin"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/stats"
	"github.com/dragonflycache/dragonflycache/server/internal/persist/aof"
	"github.com/dragonflycache/dragonflycache/server/internal/persist/snapshot"
)

// collector reads the figures at each scrape.
type collector struct{ *Console }

// Describe sends nothing, since commands, databases and replicas come and go.
func (collector) Describe(chan<- *prometheus.Desc) {}

type scrape chan<- prometheus.Metric

// add sends one sample. A name that ends in _total is a counter. labels alternate names and values.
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
	s, figures, stats := scrape(out), c.Admin.Figures(), c.Engine.Stats()
	s.add("build_info", "Always 1.", 1, "version", figures.Version)
	s.add("uptime_seconds", "Time since the server started.", figures.Uptime.Truncate(time.Second).Seconds())
	s.add("lease_lapsed", "1 while a managed primary refuses clients because nobody renews its lease.", truth(c.LeaseLapsed()))
	collectTraffic(s, &figures)
	c.collectMemory(s, &figures)
	collectSnapshots(s, c.Snapshots.Figures())
	collectLog(s, c.AppendLog.Status())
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

func collectTraffic(s scrape, f *admin.Figures) {
	s.add("keyspace_hits_total", "Reads that found their key.", float64(f.Hits))
	s.add("keyspace_misses_total", "Reads that did not find their key.", float64(f.Misses))
	s.add("hit_ratio_with_double_memory", "Estimate of the hit ratio if maxmemory were doubled.", f.HitRatioWithDoubleMemory)
	s.add("evicted_keys_total", "Keys removed to stay within maxmemory.", float64(f.Evicted))
	s.add("expired_keys_total", "Keys removed because their time had passed.", float64(f.Expired))
	s.add("expired_fields_total", "Hash fields removed because their time had passed.", float64(f.ExpiredFields))
	s.add("connected_clients", "Open client connections.", float64(f.Clients))
	s.add("blocked_clients", "Clients waiting in a blocking command or a pause.", float64(f.Blocked))
	s.add("connections_total", "Client connections made.", float64(f.Connections))
	s.add("rejected_connections_total", "Client connections turned away.", float64(f.RejectedConnections))
	s.add("network_received_bytes_total", "Bytes read from clients.", float64(f.InputBytes))
	s.add("network_sent_bytes_total", "Bytes written to clients.", float64(f.OutputBytes))
}

func (c collector) collectMemory(s scrape, f *admin.Figures) {
	s.add("memory_used_bytes", "Memory counted against maxmemory.", float64(f.UsedMemory))
	s.add("memory_max_bytes", "The maxmemory setting; 0 is no limit.", float64(f.MaxMemory))
	s.add("memory_resident_bytes", "Memory that the process holds from the system.", float64(f.ResidentMemory))
	for use, bytes := range map[string]int64{
		"data": f.Dataset, "tables": f.Tables, "fragmentation": f.Fragmentation,
		"go_heap": f.GoHeap, "clients": f.ClientBuffers, "replication": c.Node.Memory(),
	} {
		s.add("memory_bytes", "Memory by use. The Go heap includes clients and replication.", float64(bytes), "use", use)
	}
	for _, part := range f.Ledger {
		s.add("memory_ledger_bytes", "Resident memory by purpose. The parts add up to the whole.", float64(part.Bytes), "purpose", part.Purpose)
	}
}

func collectSnapshots(s scrape, f snapshot.Figures) {
	s.add("loading", "1 while a snapshot loads.", truth(f.Loading))
	s.add("load_skipped_keys", "Keys of unsupported types that the last load or full sync left out.", float64(f.SkippedKeys))
	s.add("snapshots_total", "Snapshots saved.", float64(f.Saves))
	s.add("snapshot_in_progress", "1 while a snapshot is being saved.", truth(f.Saving))
	s.add("snapshot_last_ok", "0 if the last attempt to save a snapshot failed.", truth(!f.LastFailed))
	s.add("snapshot_last_success_timestamp_seconds", "When the last snapshot was saved, or else when the server started.", float64(f.LastSave.Unix()))
	s.add("snapshot_unsaved_changes", "Changes since the last snapshot.", float64(f.UnsavedChanges))
}

func collectLog(s scrape, log aof.Status) {
	s.add("aof_enabled", "1 while the append-only log is turned on.", truth(log.On))
	s.add("aof_last_write_ok", "0 while the disk refuses the log's writes.", truth(log.Failure == ""))
	s.add("aof_slow", "1 if the disk has held up writes in the last ten seconds.", truth(log.Slow))
	s.add("aof_rewrite_fits", "0 while the volume has no room for a rewrite of the log, or rewrites fail.", truth(log.Cramped == ""))
	s.add("aof_size_bytes", "Size of the log's files.", float64(log.Size))
	s.add("aof_rewrites_total", "Rewrites of the log.", float64(log.Rewrites))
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
	desc := describe("command_duration_seconds", "Time that commands ran on their threads. Fast commands are sampled.", []string{"command", name})
	s <- prometheus.MustNewConstHistogram(desc, count, stats.Time.Seconds(), buckets)
}
