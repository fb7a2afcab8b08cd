package footprint

import (
	"context"
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/base/ledger"
)

const mib = 1 << 20

type budget struct{ overhead atomic.Int64 }

func (*budget) Limit() int64                { return 256 * mib }
func (b *budget) SetOverhead(bytes int64)   { b.overhead.Store(bytes) }
func (*budget) Spare() (_, _ int64, _ bool) { return 0, 0, false }
func (*budget) Cede(int64)                  {}
func (*budget) Slack() int64                { return 0 }
func (*budget) ShedClients(_, _ int64)      {}

func TestALargeHeapCountsUntilItIsGarbage(t *testing.T) {
	var b budget
	var governing sync.WaitGroup
	ctx, stop := context.WithCancel(t.Context())
	governing.Go(func() { Govern(ctx, &b, ledger.New(&b), &b) })
	defer governing.Wait()
	defer stop()
	await := func(what string, done func() bool) {
		for deadline := time.Now().Add(2 * time.Minute); !done(); time.Sleep(interval) {
			if time.Now().After(deadline) {
				t.Fatalf("%s: the overhead is %d with %+v", what, b.overhead.Load(), ReadHeap())
			}
		}
	}
	buffers := make([]byte, 100*mib)
	await("counting buffers", func() bool { return b.overhead.Load() > 30*mib })
	runtime.KeepAlive(buffers)
	await("giving them back", func() bool { return b.overhead.Load() < 20*mib && ReadHeap().Resident < 28*mib })
}

func TestPlanStaysInsideTheBoundAndLeavesRoomForGarbage(t *testing.T) {
	for _, limit := range []int64{4 * mib, 256 * mib, 64 << 30} {
		for _, needed := range []int64{5 * mib, 20 * mib, 100 * mib} {
			const slack = 6 * mib
			heapLimit, overhead, _ := plan(limit, slack, needed, 0)
			total := (limit-overhead)*107/100 + slack + heapLimit + programBytes
			if total > limit*11/10+fixedAllowance || heapLimit < needed+minGarbage {
				t.Errorf("limit %d, heap %d: heap limit %d and overhead %d", limit, needed, heapLimit, overhead)
			}
		}
	}
}

func TestABurstCountsForLittleAndALastingHeapInFull(t *testing.T) {
	var b budget
	g := governor{budget: &b}
	for _, phase := range []struct {
		steps                 int
		overhead, least, most int64
	}{{2, 100 * mib, 0, 16 * mib}, {400, 0, 0, 0}, {20, 20 * mib, 18 * mib, 20 * mib}, {400, 100 * mib, 98 * mib, 100 * mib}, {400, 0, 0, 0}} {
		for range phase.steps {
			g.count(phase.overhead, b.Limit())
		}
		if counted := b.overhead.Load(); counted < phase.least || counted > phase.most {
			t.Errorf("%+v: counted %d", phase, counted)
		}
	}
}

func TestAReleaseOnTheHeapCountsUntilItIsCollected(t *testing.T) {
	var b budget
	l := ledger.New(&b)
	g := &governor{budget: &b, ledger: l, server: &b, woken: make(chan struct{}, 1)}
	l.SetCollector(g)
	for _, kept := range []bool{false, true} {
		l.Charge(ledger.Scratch, 100*mib)
		var scratch atomic.Value
		scratch.Store(make([]byte, 100*mib))
		if !kept {
			scratch.Store([]byte{})
		}
		l.Release(ledger.Scratch, 100*mib)
		before := l.Reserved(ledger.Garbage)
		l.CollectGarbage()
		if before != 100*mib || l.OnHeap() != 0 || kept != (b.overhead.Load() > 80*mib) {
			t.Errorf("kept %v: %d bytes of garbage left %d, and an overhead of %d", kept, before, l.OnHeap(), b.overhead.Load())
		}
		runtime.KeepAlive(scratch.Load())
	}
}
