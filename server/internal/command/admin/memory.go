package admin

import (
	"fmt"
	"runtime/debug"

	"github.com/dragonflycache/dragonflycache/server/internal/base/config"
	"github.com/dragonflycache/dragonflycache/server/internal/base/info"
	"github.com/dragonflycache/dragonflycache/server/internal/base/ledger"
	"github.com/dragonflycache/dragonflycache/server/internal/command/argument"
	"github.com/dragonflycache/dragonflycache/server/internal/command/reply"
	"github.com/dragonflycache/dragonflycache/server/internal/command/rows"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
)

func (s *Service) memoryCommand() exec.Command {
	return rows.Container("memory", "server", "Reports the use of memory.", []exec.Command{
		{Name: "usage", Arity: -3, Flags: exec.ReadOnly, Keys: exec.KeyRange{First: 2, Last: 2, Step: 1}, Run: memoryUsage,
			Syntax: "key [SAMPLES count]", Summary: "Gives the bytes that a key and its value take."},
		{Name: "stats", Arity: 2, Run: s.memoryStats,
			Summary: "Gives memory by use."},
		{Name: "doctor", Arity: 2, Run: s.memoryDoctor,
			Summary: "Sums up the use of memory in words."},
		{Name: "malloc-stats", Arity: 2, Run: func(c *exec.Call) { c.Reply.Verbatim("txt", s.options.Info.Text("memory")) },
			Summary: "Gives the Memory section of INFO."},
		{Name: "purge", Arity: 2, Run: func(c *exec.Call) { reply.OffLoop(c, func() error { debug.FreeOSMemory(); return nil }) },
			Summary: "Gives the Go heap's spare pages back to the system."},
	}...)
}

// slotBytes is a key's share of a full 128-byte bucket of 14 slots.
const slotBytes = 9

func memoryUsage(c *exec.Call) {
	for rest := c.Args[3:]; len(rest) > 0; rest = rest[2:] {
		if len(rest) < 2 || !exec.Is(rest[0], "samples") {
			c.Reply.Error(exec.ErrSyntax)
			return
		}
		// Collections know their size, so the count is only checked.
		if samples, ok := c.Int(rest[1]); !ok || (samples < 0 && !argument.Refuse(&c.Reply, exec.ErrSyntax)) {
			return
		}
	}
	v := c.Peek(c.Args[2])
	if v == nil {
		c.Reply.Null()
		return
	}
	bytes := int64(v.Arena.Size(v.Ref)) + slotBytes
	if kind := c.Server.Kinds[v.Type()]; kind != nil {
		bytes += kind.NodeBytes(v)
	}
	c.Reply.Int(bytes)
}

func ratio(a, b int64) float64 { return float64(a) / float64(max(b, 1)) }

func (s *Service) memorySection(f *info.Fields) {
	use, settings := s.memoryUse(), s.server.Config.Current()
	f.AddBytes("used_memory", use.used)
	f.AddBytes("used_memory_rss", use.resident)
	f.AddBytes("used_memory_peak", use.peak)
	f.Addf("used_memory_peak_perc", "%.2f%%", 100*ratio(use.used, use.peak))
	f.Add("used_memory_overhead", use.used-use.shards+use.tables)
	f.Add("used_memory_dataset", use.shards-use.tables)
	f.Addf("used_memory_dataset_perc", "%.2f%%", 100*ratio(use.shards-use.tables, use.used))
	f.AddBytes("total_system_memory", config.PhysicalMemory())
	f.AddBytes("maxmemory", settings.MaxMemory)
	f.Add("maxmemory_policy", settings.MaxMemoryPolicy)
	f.Add("cache_mode", settings.CacheMode())
	f.Add("allocator_allocated", use.shards)
	f.Add("allocator_resident", use.arenas)
	f.Add("allocator_frag_ratio", ratio(use.arenas, use.shards))
	f.Add("allocator_frag_bytes", use.arenas-use.shards)
	f.Add("mem_fragmentation_ratio", ratio(use.resident, use.shards+use.heap))
	f.Add("mem_fragmentation_bytes", use.resident-use.shards-use.heap)
	f.Add("mem_go_heap", use.heap)
	f.Add("mem_counted_overhead", use.used-use.shards)
	for _, part := range use.ledger() {
		f.Add("mem_ledger_"+part.Purpose, part.Bytes)
	}
	f.Add("mem_room_for_writes", s.server.Ledger.Reserved(ledger.Writes))
	f.Add("mem_clients_normal", use.clients)
	f.Add("mem_deleted_being_sent", s.server.Budget.Orphaned())
	f.Add("spilled_reply_bytes", s.server.Spill.Bytes())
	f.Add("mem_tracking", s.options.Tracking.Bytes())
	f.Add("mem_allocator", "arena")
	f.Add("lazyfree_pending_objects", use.pendingFree)
}

func (s *Service) memoryStats(c *exec.Call) {
	use := s.memoryUse()
	reply.Map(&c.Reply, "peak.allocated", use.peak, "total.allocated", use.used, "clients.normal", use.clients,
		"overhead.total", use.used-use.shards+use.tables, "keys.count", use.keys, "keys.bytes-per-key", use.shards/max(use.keys, 1),
		"dataset.bytes", use.shards-use.tables, "dataset.percentage", 100*ratio(use.shards-use.tables, use.used),
		"peak.percentage", 100*ratio(use.used, use.peak), "allocator.allocated", use.shards, "allocator.resident", use.arenas,
		"fragmentation", ratio(use.resident, use.shards+use.heap), "fragmentation.bytes", use.resident-use.shards-use.heap)
}

func (s *Service) memoryDoctor(c *exec.Call) {
	use := s.memoryUse()
	mib := func(bytes int64) float64 { return float64(bytes) / (1 << 20) }
	c.Reply.Verbatim("txt", fmt.Sprintf("%d keys take %.1f MiB, in %.1f MiB of pages. The Go runtime holds %.1f MiB, "+
		"of which %.1f MiB is clients' pending input and output. %.1f MiB is resident in all.\n",
		use.keys, mib(use.shards), mib(use.arenas), mib(use.heap), mib(use.clients), mib(use.resident)))
}
