// Package footprint holds a whole process to 1.1 x maxmemory + 32 MiB. The shards keep their own waste
// under 7% of their data, and the ledger has whatever is large beside them. This package keeps the rest of the
// Go heap inside what is left, has the budget count whatever does not fit, and collects the ledger's garbage.
//
// It sets the Go runtime's memory limit and the process's use of huge pages, so only a server that has
// its process to itself may run it.
package footprint

import (
	"context"
	"runtime/debug"
	"runtime/metrics"
	"slices"
	"sync"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/base/ledger"
)

const (
	interval = 50 * time.Millisecond
	// calmInterval spares an idle server wake-ups while its heap is far from needing attention.
	calmInterval = 150 * time.Millisecond

	fixedAllowance = 32 << 20
	programBytes   = 16 << 20 // the pages of the executable
	burstBytes     = 4 << 20  // which the ledger grants without taking it from the data
	// leastAllowance is what a quiet server needs. With less, a very small cache would give up half its keys.
	leastAllowance = 14 << 20
	// minGarbage is the least room for garbage, without which the collector would run all the time.
	minGarbage = 4 << 20

	// Clients that have stalled are closed once all buffers pass a quarter of the limit, and busy ones at
	// half of it. The minimums spare ordinary clients of a small cache.
	stalledMillis   = 1000
	minStalledBytes = 16 << 20
	minActiveBytes  = 128 << 20
)

// Budget is the memory limit that the shards draw on.
type Budget interface {
	Limit() int64
	SetOverhead(bytes int64)
}

// Server is the rest of what the governor watches and acts on.
type Server interface {
	// Slack is the shards' waste that does not grow with their data.
	Slack() int64
	// ShedClients closes clients, quiet for so long, until their buffers are within keep bytes.
	ShedClients(keep, quietMillis int64)
}

// Heap is the Go runtime's memory.
type Heap struct {
	Resident int64
	Needed   int64 // what a collection would leave, going by the last one
}

// ReadHeap measures the Go runtime's memory without stopping it.
func ReadHeap() Heap {
	samples := []metrics.Sample{
		{Name: "/memory/classes/total:bytes"},
		{Name: "/memory/classes/heap/released:bytes"},
		{Name: "/memory/classes/heap/free:bytes"},
		{Name: "/memory/classes/heap/objects:bytes"},
		{Name: "/gc/heap/live:bytes"},
	}
	metrics.Read(samples)
	value := func(i int) int64 { return int64(samples[i].Value.Uint64()) }
	resident := value(0) - value(1)
	return Heap{Resident: resident, Needed: resident - value(2) - max(0, value(3)-value(4))}
}

// plan returns the runtime's memory limit, what the shards must give up for it, and what the ledger may grant
// for nothing. slack is the waste that the shards have whatever their size. needed is the heap without the
// bytes that are reserved on it, which the ledger has taken from the shards already.
func plan(limit, slack, needed, reserved int64) (heapLimit, overhead, free int64) {
	allowance := max(fixedAllowance-programBytes-burstBytes+limit/100*3, leastAllowance) - slack
	heapLimit = max(allowance, needed+max((needed+reserved)/4, minGarbage))
	unused := max(allowance-2*needed-minGarbage, 0)
	return heapLimit + reserved, heapLimit - allowance, burstBytes + unused/2
}

// Govern runs until ctx ends.
func Govern(ctx context.Context, budget Budget, l *ledger.Ledger, server Server) {
	g := &governor{budget: budget, ledger: l, server: server, ceiling: debug.SetMemoryLimit(-1), woken: make(chan struct{}, 1)}
	g.heapLimit = g.ceiling
	defer debug.SetMemoryLimit(g.ceiling)
	l.SetCollector(g)
	defer l.SetCollector(nil)
	timer := time.NewTimer(interval)
	defer timer.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-g.woken:
		case <-timer.C:
		}
		timer.Reset(g.step())
	}
}

type governor struct {
	budget Budget
	ledger *ledger.Ledger
	server Server
	woken  chan struct{}

	mu               sync.Mutex
	needed           int64     // by the heap, without what is reserved on it
	recent           [20]int64 // values of needed
	steps            int
	average, counted int64 // overhead
	ceiling          int64 // GOMEMLIMIT
	heapLimit        int64
	nextCollect      time.Time
	nextGarbage      time.Time
}

// Wake implements ledger.Collector.
func (g *governor) Wake() {
	select {
	case g.woken <- struct{}{}:
	default:
	}
}

// Collect implements ledger.Collector.
func (g *governor) Collect() {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.collectGarbage()
}

// collectGarbage releases what the ledger holds as garbage. Whatever of it has been kept, such as a message for
// a slow subscriber, counts as overhead at once.
func (g *governor) collectGarbage() {
	garbage, limit := g.ledger.Reserved(ledger.Garbage), g.budget.Limit()
	if garbage > 0 && limit > 0 {
		start := time.Now()
		debug.FreeOSMemory()
		g.nextGarbage = time.Now().Add(2 * time.Since(start))
		needed := ReadHeap().Needed - g.ledger.OnHeap() + garbage
		_, overhead, _ := plan(limit, g.server.Slack(), needed, 0)
		g.average = max(g.average, min(overhead, g.average+garbage))
		g.count(g.average, limit)
	}
	g.ledger.Release(ledger.Garbage, garbage)
}

// measure returns the runtime's memory, and brings g.needed up to date.
func (g *governor) measure() (heap Heap, reserved int64) {
	heap, reserved = ReadHeap(), g.ledger.OnHeap()
	if reserved > minGarbage { // the last collection may have seen none of it
		g.needed = max(g.needed, heap.Needed-reserved)
	} else {
		g.needed = max(heap.Needed-reserved, heap.Needed/2)
	}
	return heap, reserved
}

// step returns the time until the next one.
func (g *governor) step() time.Duration {
	g.mu.Lock()
	defer g.mu.Unlock()
	limit, slack := g.budget.Limit(), g.server.Slack()
	if time.Now().After(g.nextGarbage) {
		g.collectGarbage()
	}
	if limit == 0 {
		g.limitHeap(g.ceiling)
		g.count(0, 0)
		return calmInterval
	}
	heap, reserved := g.measure()
	heapLimit, overhead, free := plan(limit, slack, g.needed, reserved)
	if overhead > 0 && time.Now().After(g.nextCollect) {
		g.collect()
		heap, reserved = g.measure()
		heapLimit, overhead, free = plan(limit, slack, g.needed, reserved)
	}
	g.count(min(overhead, limit), limit)
	g.ledger.SetAllowance(free)
	// Garbage gets no room that the data has yet to give up. Only what has been needed for a while is sure of its own.
	unbacked := max(overhead-g.counted-g.ledger.Available(ledger.Writes), 0)
	g.limitHeap(min(max(heapLimit-unbacked, g.steady()+reserved+minGarbage), heapLimit, g.ceiling))
	if stalled := max(limit/4, minStalledBytes); overhead > stalled/2 {
		g.server.ShedClients(stalled, stalledMillis)
		g.server.ShedClients(max(limit/2, minActiveBytes), 0)
	}
	if g.average == 0 && heap.Needed < heapLimit/2 && g.ledger.Reserved(ledger.Garbage) == 0 {
		return calmInterval
	}
	return interval
}

// steady notes what the heap needs, and returns the least that it has needed in the last second or so.
func (g *governor) steady() int64 {
	g.recent[g.steps%len(g.recent)] = g.needed
	g.steps++
	return slices.Min(g.recent[:min(g.steps, len(g.recent))])
}

// count passes on an average over a few seconds, in steps, so that no key is evicted for buffers that
// come and go.
func (g *governor) count(overhead, limit int64) {
	const samples = 64
	// The process may be over its bound until a rise is counted, so a modest one is followed at once.
	gap := overhead - g.average
	g.average += max(gap/samples, min(gap/2, limit/32))
	switch step := limit / 256; {
	case overhead == 0 && (g.average <= max(step, samples) || limit == 0):
		g.average, g.counted = 0, 0
	case g.average > g.counted+step || g.average < g.counted-step:
		g.counted = g.average
	}
	g.budget.SetOverhead(g.counted)
}

// collect frees what the runtime would keep for minutes once clients have gone quiet, using at most a
// fiftieth of the time.
func (g *governor) collect() {
	start := time.Now()
	debug.FreeOSMemory()
	g.nextCollect = time.Now().Add(max(time.Second, 50*time.Since(start)))
}

// limitHeap passes over small changes, since each one stops the world.
func (g *governor) limitHeap(bytes int64) {
	if change := bytes - g.heapLimit; max(change, -change) > bytes/32 {
		g.heapLimit = bytes
		debug.SetMemoryLimit(bytes)
	}
}
