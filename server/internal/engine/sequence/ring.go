// Package sequence is the global order of batches: a ring in which any thread may publish, and which every
// shard reads in order. It touches nothing else, and never waits.
package sequence

import "sync/atomic"

// Size is the number of slots. A publisher must not get this far ahead of the slowest reader.
const Size = 1024

// Entry is what is published under one number.
type Entry[T any] struct {
	Shards uint64 // that have work in it
	Now    int64
	Batch  *T
}

// Ring has number n in slot n % Size. The zero value is ready.
type Ring[T any] struct {
	_     [64]byte
	taken atomic.Uint64
	_     [56]byte
	slots [Size]slot[T]
}

type slot[T any] struct {
	seq   atomic.Uint64 // stored last
	entry Entry[T]
	_     [32]byte
}

// Taken is the last number given out. The first is 1.
func (r *Ring[T]) Taken() uint64 { return r.taken.Load() }

// Take gives out the next number. Nothing may wait between this and Publish, since every reader does.
func (r *Ring[T]) Take() uint64 { return r.taken.Add(1) }

// Publish fills the slot of a number that has been taken.
func (r *Ring[T]) Publish(seq uint64, entry Entry[T]) {
	s := &r.slots[seq%Size]
	s.entry = entry
	s.seq.Store(seq)
}

// At returns what was published under a number, or nil if nothing has been yet.
func (r *Ring[T]) At(seq uint64) *Entry[T] {
	if s := &r.slots[seq%Size]; s.seq.Load() == seq {
		return &s.entry
	}
	return nil
}
