// Package footprint holds a whole process to 1.1 x maxmemory + 32 MiB. The shards keep their own waste
// under 7% of their data; this package keeps the Go heap (clients, replication, scripts) inside the rest,
// and has the budget count whatever does not fit.
//
// It sets the Go runtime's memory limit and the process's use of huge pages, so only a server that has
// its process to itself may run it.
package footprint

import (
	"context"
	"runtime/debug"
	"runtime/metrics"
	"time"
)

const (
	interval = 50 * time.Millisecond
	// calmInterval spares an idle server wake-ups while its heap is far from needing attention.
	calmInterval = 150 * time.Millisecond

	fixedAllowance = 32 << 20
	programBytes   = 12 << 20 // the pages of the executable
	burstBytes     = 4 << 20  // for what comes faster than the average counts it, such as a full sync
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

// plan returns the runtime's memory limit, and what the shards must give up for it. slack is the waste
// that the shards have whatever their size.
func plan(limit, slack int64, heap Heap) (heapLimit, overhead int64) {
	allowance := fixedAllowance - programBytes - burstBytes + limit/100*3 - slack
	heapLimit = max(allowance, heap.Needed+max(heap.Needed/4, minGarbage))
	return heapLimit, heapLimit - allowance
}

// Govern runs until ctx ends.
func Govern(ctx context.Context, budget Budget, server Server) {
	g := governor{budget: budget, server: server, ceiling: debug.SetMemoryLimit(-1)}
	g.heapLimit = g.ceiling
	defer debug.SetMemoryLimit(g.ceiling)
	timer := time.NewTimer(interval)
	defer timer.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-timer.C:
			timer.Reset(g.step())
		}
	}
}

type governor struct {
	budget           Budget
	server           Server
	average, counted int64 // overhead
	ceiling          int64 // GOMEMLIMIT
	heapLimit        int64
	nextCollect      time.Time
}

// step returns the time until the next one.
func (g *governor) step() time.Duration {
	limit, slack := g.budget.Limit(), g.server.Slack()
	if limit == 0 {
		g.limitHeap(g.ceiling)
		g.count(0, 0)
		return calmInterval
	}
	heap := ReadHeap()
	heapLimit, overhead := plan(limit, slack, heap)
	if overhead > 0 && time.Now().After(g.nextCollect) {
		g.collect()
		heapLimit, overhead = plan(limit, slack, ReadHeap())
	}
	g.limitHeap(min(heapLimit, g.ceiling))
	g.count(min(overhead, limit), limit)
	if stalled := max(limit/4, minStalledBytes); overhead > stalled/2 {
		g.server.ShedClients(stalled, stalledMillis)
		g.server.ShedClients(max(limit/2, minActiveBytes), 0)
	}
	if g.average == 0 && heap.Needed < heapLimit/2 {
		return calmInterval
	}
	return interval
}

// count passes on an average over a few seconds, in steps, so that no key is evicted for buffers that
// come and go.
func (g *governor) count(overhead, limit int64) {
	const samples = 64
	// The process may be over its bound until a rise is counted, so a modest one is followed at once.
	gap := overhead - g.average
	g.average += max(gap/samples, min(gap/4, limit/128))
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
	if change := bytes - g.heapLimit; max(change, -change) > bytes/16 {
		g.heapLimit = bytes
		debug.SetMemoryLimit(bytes)
	}
}
