package engine

import (
	"math/bits"
	"slices"
	"sync/atomic"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/base/cacheline"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/fiber"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/intake"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/mailbox"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/netpoll"
)

const (
	tickInterval  = 100 * time.Millisecond
	sweepTicks    = 10 // between looks at idle clients and spare memory
	stalledMillis = 1000
	// connsPerTurn leaves the shard its background work, such as eviction, however many clients are ready.
	connsPerTurn = 256
)

// message is work for a loop from another thread.
type message interface{ deliver(l *loop) }

type funcMessage func()

func (f funcMessage) deliver(*loop) { f() }

// loop is one thread. It serves some connections, and its executor runs one shard.
type loop struct {
	engine *Engine
	index  int
	bit    uint64
	poller netpoll.Poller

	// Other threads touch these.
	_        [64]byte
	sleeping atomic.Bool
	mail     mailbox.Box[message]
	awaits   atomic.Bool // the guard's advance
	_        [64]byte

	executor executor
	thread   exec.Thread
	runner   exec.Runner
	intake   intake.Thread

	conns     map[*conn]struct{}
	active    []*conn
	serving   []*conn // those that were active when the turn began, until all have been served
	served    int
	servesAll bool     // in this turn; see awaitEarlierInput
	held      []func() // to run when a pause ends
	withheld  []*conn
	safe      uint64 // the guard's, when those were last looked at

	open          *batch
	sealed        []*batch // waiting for room in the ring
	tasks         []*task
	repliesDue    int // bytes expected of the batches sealed since the last tick and not yet finished
	slowestCursor uint64
	batchesOut    int // taken and not yet recycled

	tidyTask *task
	tidying  bool
	wallTime int64
	nextTick time.Time
	ticks    int
	stopping bool
	lapsed   bool // the lease, when last checked
	spares
	_ cacheline.Pad
}

func newLoop(e *Engine, index int, poller netpoll.Poller) *loop {
	l := &loop{engine: e, index: index, bit: 1 << index, poller: poller, conns: map[*conn]struct{}{}}
	l.executor = executor{loop: l, engine: e, index: index, bit: l.bit, shard: e.Shard(index), home: true}
	l.executor.fibers = fiber.Pool{Thread: &l.thread, TakeOver: l.executor.takeOver}
	l.buffers.Spill, l.intake.Desk, l.intake.Buffers = &e.Spill, e.desk, &l.buffers
	e.InitThread(&l.thread)
	l.runner.Bind(&l.thread)
	return l
}

func (l *loop) run() {
	for !l.stopping {
		l.wait()
		now := time.Now()
		l.wallTime = l.engine.Clock().UnixMilli()
		l.refreshSettings()
		l.checkLease()
		l.readMail()
		if now.After(l.nextTick) {
			l.tick(now)
		}
		if len(l.withheld) > 0 {
			l.releaseSafe()
		}
		l.serving, l.served, l.active = l.active, 0, l.spareActive
		l.finishTurn()
	}
	l.engine.running.Done()
}

// finishTurn runs commands. If one yields, it never returns, and takeOver does the rest.
func (l *loop) finishTurn() {
	l.serveConns()
	l.sealTasks()
	l.advance()
	l.executor.runTxns()
	l.thread.Stats.Flush()
}

func (l *loop) refreshSettings() {
	l.runner.SetSettings(l.engine.Config.Current())
	l.thread.Limits = l.engine.limits.Load()
}

// wait sleeps until there is something to do, and notes the sockets that are ready.
func (l *loop) wait() {
	timeout := max(time.Until(l.nextTick), 0)
	if len(l.sealed) > 0 {
		timeout = min(timeout, time.Millisecond) // nobody announces room in the ring
	}
	l.sleeping.Store(true)
	if l.busy() {
		l.sleeping.Store(false)
		timeout = 0
	}
	l.poller.Wait(timeout)
	l.sleeping.Store(false)
}

func (l *loop) busy() bool {
	return l.executor.busy() || l.mail.HasMail() || len(l.tasks) > 0 || len(l.active) > 0 && !l.congested() ||
		len(l.withheld) > 0 && l.engine.Guard().Safe() != l.safe
}

func (l *loop) wake() {
	if l.sleeping.Load() && l.sleeping.CompareAndSwap(true, false) {
		l.poller.Wake()
	}
}

// post sends the loop a message from any thread.
func (l *loop) post(m message) {
	l.mail.Post(m)
	l.wake()
}

func (l *loop) do(fn func()) { l.post(funcMessage(fn)) }

// send is post from a loop, which delivers to itself on the spot.
func (l *loop) send(to *loop, m message) {
	if to == l {
		m.deliver(l)
	} else {
		to.post(m)
	}
}

func (l *loop) readMail() { l.mail.Drain(func(m message) { m.deliver(l) }) }

// serveConns gives every active connection a step. Once the loop is congested, the rest wait.
func (l *loop) serveConns() {
	for l.served < len(l.serving) {
		if l.congested() || l.served == connsPerTurn && !l.servesAll {
			l.active = slices.Insert(l.active, 0, l.serving[l.served:]...)
			break
		}
		n := l.serving[l.served]
		l.served++
		n.active = false
		n.step()
		if l.open != nil && l.open.full() {
			l.seal()
			l.advance()
		}
	}
	clear(l.serving)
	l.spareActive, l.serving, l.servesAll = l.serving[:0], nil, false
	l.seal()
}

func (l *loop) seal() {
	if l.open != nil && len(l.open.Ops) > 0 {
		l.repliesDue += l.open.expectedBytes
		l.sealed, l.open = append(l.sealed, l.open), nil
	}
}

// advance sequences the sealed batches, and runs the shard's part of everything sequenced.
func (l *loop) advance() {
	l.thread.Stats.Flush() // what ran on the loop is counted before its reply leaves
	for len(l.sealed) > 0 {
		b := l.sealed[0]
		if b.Shards != 0 && !l.hasRoom() {
			l.engine.wakeAll()
			break
		}
		l.sealed = slices.Delete(l.sealed, 0, 1)
		if b.Shards == 0 {
			b.deliver(l)
			continue
		}
		b.partsLeft.Store(int32(bits.OnesCount64(b.Shards)))
		l.publish(b)
	}
	l.executor.consume()
}

func (l *loop) tick(now time.Time) {
	l.nextTick, l.repliesDue = now.Add(tickInterval), 0
	if l.index == 0 {
		l.engine.allowArrivalChecks()
	}
	l.intake.Share(len(l.engine.loops))
	l.tidy()
	l.giveUpOnReplies()
	l.ticks++
	if l.ticks%sweepTicks != 0 {
		return
	}
	l.sweepSpares()
	l.shedBorrowers()
	l.runner.Forget()
	if l.index == 0 {
		l.engine.desk.Sweep()
	}
	for n := range l.conns {
		if timeout := l.thread.Limits.IdleTimeout; timeout > 0 {
			n.closeIfIdle(timeout)
		}
		n.closeIfAbandoned()
		if n.starved && !n.inFlight && !n.readable {
			n.Trim()
			if n.In != nil && l.wallTime-n.state.LastActive.Load() > stalledMillis {
				n.parkInput()
			}
		}
	}
}

// release frees what a stopped loop holds.
func (l *loop) release() {
	l.readMail() // connections that were still on their way
	for n := range l.conns {
		n.inFlight, n.waiting = false, forNothing
		n.close(exec.ErrClosed)
	}
	l.poller.Close()
}
