// Package ledger accounts for the memory that a server holds beside its data. Whatever can be large is
// reserved here before it is allocated, and the data gives up as much of maxmemory, so that the two together
// stay within the bound. The package only counts: it allocates nothing and never waits.
package ledger

import (
	"fmt"
	"math"
	"sync"
)

// Purpose is what memory is for.
type Purpose uint8

// The purposes. Those from Scratch on are on the Go heap.
const (
	Requests     Purpose = iota // on their way in, or on to replicas
	Writes                      // room for data that is about to be stored
	Scratch                     // the working memory of commands
	Transactions                // commands queued by MULTI
	Subscriptions
	Scripts
	Snapshots
	Links   // messages on their way to other shards
	Garbage // released, and not yet given back by the collector
	purposes
)

// Purposes lists them all.
var Purposes = [purposes]Purpose{Requests, Writes, Scratch, Transactions, Subscriptions, Scripts, Snapshots, Links, Garbage}

func (p Purpose) String() string {
	return [purposes]string{"requests", "writes", "scratch", "transactions", "subscriptions", "scripts", "snapshots", "links", "garbage"}[p]
}

// OnHeap reports whether the memory is part of the Go heap.
func (p Purpose) OnHeap() bool { return p >= Scratch }

const (
	defaultAllowance = 8 << 20
	// A smaller change on the heap fits in the room that the collector has anyway.
	largeOnHeap = 4 << 20
	unlimited   = math.MaxInt64 / 4
)

// Data is the shards, as the ledger sees them. Any thread may call it.
type Data interface {
	// Spare returns how much more memory they could take from the system within the bound, which may be
	// negative, and how much more than that they could give back by evicting. ok is false if there is no limit.
	Spare() (now, byEvicting int64, ok bool)
	// Cede has them leave so many bytes of the limit to others, and soon evict for that.
	Cede(bytes int64)
}

// Collector gives the Go heap's garbage back to the system.
type Collector interface {
	// Wake tells it, without waiting, that the heap's part of the ledger has changed much.
	Wake()
	// Collect returns once it has released what Garbage held.
	Collect()
}

// Ledger is one server's accounts. It is safe for concurrent use.
type Ledger struct {
	data    Data
	lasting [purposes]func() int64

	mu        sync.Mutex
	parts     [purposes]int64
	total     int64
	wanted    int64
	allowance int64
	collector Collector
	heapSeen  int64 // when the collector was last woken
}

// New returns an empty ledger.
func New(data Data) *Ledger { return &Ledger{data: data, allowance: defaultAllowance} }

// SetAllowance says how much may be reserved before the data must give up any of its limit.
func (l *Ledger) SetAllowance(bytes int64) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.allowance = bytes
	l.settle()
}

// Allowance is what SetAllowance last said.
func (l *Ledger) Allowance() int64 {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.allowance
}

// SetCollector has large releases on the heap count as Garbage until c, which may be nil, collects them.
func (l *Ledger) SetCollector(c Collector) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.collector = c
	l.add(Garbage, -l.parts[Garbage])
}

// TryReserve takes bytes if they can be allocated now.
func (l *Ledger) TryReserve(p Purpose, bytes int64) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	fits := bytes <= l.available(p)
	if fits {
		l.add(p, bytes)
	}
	return fits
}

// Charge takes bytes that cannot be refused, such as those of a primary's stream.
func (l *Ledger) Charge(p Purpose, bytes int64) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.add(p, bytes)
}

// Release gives back bytes that are no longer in use.
func (l *Ledger) Release(p Purpose, bytes int64) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if bytes > l.parts[p] && p != Garbage {
		panic(fmt.Sprintf("ledger: %d bytes were released for %s, of %d reserved", bytes, p, l.parts[p]))
	}
	bytes = min(bytes, l.parts[p])
	if p.OnHeap() && p != Garbage && bytes >= largeOnHeap && l.collector != nil {
		l.parts[p] -= bytes
		l.parts[Garbage] += bytes
		l.collector.Wake()
		return
	}
	l.add(p, -bytes)
}

// Cancel is Release for bytes that were never allocated.
func (l *Ledger) Cancel(p Purpose, bytes int64) { l.Charge(p, -bytes) }

// CollectGarbage returns once the garbage so far has been released.
func (l *Ledger) CollectGarbage() {
	l.mu.Lock()
	collector, garbage := l.collector, l.parts[Garbage]
	l.mu.Unlock()
	if garbage > 0 {
		collector.Collect()
	}
}

// Want has the data make room for so many bytes in all, on behalf of those who wait for them.
func (l *Ledger) Want(bytes int64) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.wanted = bytes
	l.settle()
}

// Available is how much TryReserve would grant. It is negative while too much is reserved.
func (l *Ledger) Available(p Purpose) int64 {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.available(p)
}

func (l *Ledger) available(p Purpose) int64 {
	spare, _, limited := l.data.Spare()
	switch {
	case !limited:
		return unlimited
	case p != Writes: // data that is over its limit, as a replica's may be, does not stop everything else
		spare = max(spare, 0)
	}
	return spare + l.allowance - l.total
}

// Attainable is the most that could be reserved in all, were everything released and, if evicting, every key gone.
func (l *Ledger) Attainable(evicting bool) int64 {
	l.mu.Lock()
	defer l.mu.Unlock()
	spare, byEvicting, limited := l.data.Spare()
	switch {
	case !limited:
		return unlimited
	case evicting:
		spare += byEvicting
	}
	return max(spare, 0) + l.allowance
}

// Reserved is the bytes that a purpose holds.
func (l *Ledger) Reserved(p Purpose) int64 {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.parts[p]
}

// OnHeap is the bytes that are reserved on the Go heap.
func (l *Ledger) OnHeap() int64 {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.onHeap()
}

func (l *Ledger) onHeap() int64 { return l.total - l.parts[Requests] - l.parts[Writes] }

// SetLasting tells Audit how much a purpose holds for as long as the server runs, such as a cache.
func (l *Ledger) SetLasting(p Purpose, bytes func() int64) { l.lasting[p] = bytes }

// Lasting is that amount at present.
func (l *Ledger) Lasting(p Purpose) int64 {
	if l.lasting[p] == nil {
		return 0
	}
	return l.lasting[p]()
}

// Audit reports a reservation that has not been returned.
func (l *Ledger) Audit() error {
	for _, p := range Purposes {
		bytes := l.Reserved(p)
		bytes -= l.Lasting(p)
		if bytes != 0 && p != Garbage {
			return fmt.Errorf("%d bytes are still reserved for %s", bytes, p)
		}
	}
	return nil
}

func (l *Ledger) add(p Purpose, bytes int64) {
	l.parts[p] += bytes
	l.total += bytes
	l.settle()
	if heap := l.onHeap(); heap > l.heapSeen+largeOnHeap && l.collector != nil {
		l.heapSeen = heap
		l.collector.Wake()
	} else {
		l.heapSeen = min(l.heapSeen, heap)
	}
}

func (l *Ledger) settle() { l.data.Cede(max(l.total+l.wanted-l.allowance, 0)) }
