package arena

import (
	"sync"
	"sync/atomic"
)

// A Pin keeps a block readable by other threads. Freeing or moving a pinned block only makes it an orphan, which
// SweepPins frees after its last reader. The owner must not change what they read; see Unshare.
type Pin struct {
	table    *pinTable
	ref      Ref
	size     int64
	readers  atomic.Int64
	orphaned atomic.Bool
}

type pinTable struct {
	pins                     map[Ref]*Pin
	pinnedBytes, orphanBytes int64

	hasReleased atomic.Bool
	mu          sync.Mutex
	released    []*Pin // had no readers at some time since the last sweep
	swept       []*Pin // empty; the next released
}

// Pin adds a reader to a block.
func (a *Arena) Pin(ref Ref) *Pin {
	p := a.pins[ref]
	if p == nil {
		if a.pins == nil {
			a.pins = map[Ref]*Pin{}
		}
		p = &Pin{table: &a.pinTable, ref: ref, size: int64(a.Size(ref))}
		a.pins[ref] = p
		a.pinnedBytes += p.size
	}
	p.Retain()
	return p
}

// Retain adds a reader. Any thread that is already one may call it.
func (p *Pin) Retain() { p.readers.Add(1) }

// Release removes a reader, from any thread.
func (p *Pin) Release() {
	switch readers := p.readers.Add(-1); {
	case readers < 0:
		panic("a pin was released twice")
	case readers == 0:
		p.table.mu.Lock()
		p.table.released = append(p.table.released, p)
		p.table.hasReleased.Store(true)
		p.table.mu.Unlock()
	}
}

// Orphaned reports, to any thread, whether only its readers keep the block.
func (p *Pin) Orphaned() bool { return p.orphaned.Load() }

// Pinned reports whether a block has readers.
func (a *Arena) Pinned(ref Ref) bool { return a.pins != nil && a.hasReaders(ref) }

func (a *Arena) hasReaders(ref Ref) bool {
	p := a.pins[ref]
	return p != nil && p.readers.Load() > 0
}

// Unshare leaves a pinned block to its readers, and returns a copy of its first n bytes.
func (a *Arena) Unshare(ref Ref, n int) Ref { return a.move(ref, n, n) }

// PinnedBytesWith is the size of the pinned blocks, were this one of them.
func (a *Arena) PinnedBytesWith(ref Ref) int64 {
	if a.pins[ref] != nil {
		return a.pinnedBytes
	}
	return a.pinnedBytes + int64(a.Size(ref))
}

// OrphanBytes is the part of Used that only readers keep.
func (a *Arena) OrphanBytes() int64 { return a.orphanBytes }

// orphan reports whether a block that is being freed must be left to SweepPins.
func (a *Arena) orphan(ref Ref) bool {
	p := a.pins[ref]
	if p != nil {
		p.orphaned.Store(true)
		a.orphanBytes += int64(a.Size(ref))
	}
	return p != nil
}

// SweepPins forgets the pins that have no readers left, and frees those of their blocks that are orphans.
func (a *Arena) SweepPins() {
	if !a.hasReleased.Load() {
		return
	}
	a.mu.Lock()
	released := a.released
	a.released = a.swept
	a.hasReleased.Store(false)
	a.mu.Unlock()
	for _, p := range released {
		if a.pins[p.ref] == p && p.readers.Load() == 0 {
			a.unpin(p)
		}
	}
	clear(released)
	a.swept = released[:0]
}

// Readers is how many the arena's blocks have in all.
func (a *Arena) Readers() (count int64) {
	for _, p := range a.pins {
		count += p.readers.Load()
	}
	return count
}

// DropPins frees every orphan. No reader may be left.
func (a *Arena) DropPins() {
	for _, p := range a.pins {
		a.unpin(p)
	}
}

func (a *Arena) unpin(p *Pin) {
	delete(a.pins, p.ref)
	a.pinnedBytes -= p.size
	if len(a.pins) == 0 {
		a.pins = nil
	}
	if p.Orphaned() {
		a.orphanBytes -= int64(a.Size(p.ref))
		a.Free(p.ref)
	}
}
