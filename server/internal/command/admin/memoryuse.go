package admin

import (
	"fmt"
	"os"

	"github.com/dragonflycache/dragonflycache/server/internal/base/footprint"
	"github.com/dragonflycache/dragonflycache/server/internal/base/ledger"
)

// memoryUse is where the server's memory is, in bytes.
type memoryUse struct {
	used, peak             int64 // what maxmemory limits: the shards, and whatever has been taken from them
	shards, tables, arenas int64
	heap, clients          int64
	resident, program      int64
	keys, pendingFree      int64
	reserved               [len(ledger.Purposes)]int64
}

// MemoryPart is the resident memory that serves one purpose.
type MemoryPart struct {
	Purpose string
	Bytes   int64
}

func (s *Service) memoryUse() memoryUse {
	stats, budget := s.server.Stats(), &s.server.Budget
	used := stats.Used + budget.Overhead() + budget.Ceded()
	use := memoryUse{
		used: used, peak: s.stats.notePeak(used), shards: stats.Used, tables: stats.Tables, arenas: stats.Resident,
		heap: footprint.ReadHeap().Resident, pendingFree: stats.PendingFree,
	}
	for _, db := range stats.DBs {
		use.keys += db.Keys
	}
	for _, session := range s.server.Sessions() {
		activity := session.Activity()
		use.clients += activity.HeldBytes
	}
	for _, p := range ledger.Purposes {
		use.reserved[p] = s.server.Ledger.Reserved(p)
	}
	use.resident, use.program = residentMemory()
	if use.resident == 0 {
		use.resident = use.arenas + use.heap + use.reserved[ledger.Requests]
	}
	return use
}

// ledger returns parts that add up to about the resident size. None is measured as what the others leave of that.
func (use *memoryUse) ledger() []MemoryPart {
	parts := []MemoryPart{{"data", use.shards}, {"gaps", use.arenas - use.shards}}
	heap := use.heap
	for _, p := range ledger.Purposes {
		bytes := use.reserved[p]
		if p.OnHeap() {
			bytes = min(bytes, heap) // it is reserved before it is allocated
			heap -= bytes
		}
		if p != ledger.Writes {
			parts = append(parts, MemoryPart{p.String(), bytes})
		}
	}
	return append(parts, MemoryPart{"other_heap", heap}, MemoryPart{"program", use.program})
}

// residentMemory returns the process's, and the part that is mapped from files. Both are 0 where there is no /proc.
func residentMemory() (resident, files int64) {
	statm, _ := os.ReadFile("/proc/self/statm")
	var size int64
	_, _ = fmt.Sscan(string(statm), &size, &resident, &files)
	return resident * int64(os.Getpagesize()), files * int64(os.Getpagesize())
}
