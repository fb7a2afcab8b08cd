// Package watch keeps the keys that clients WATCH, and marks a client's set when one of them changes. It touches no data.
package watch

import (
	"bytes"
	"slices"
	"sync/atomic"
)

// Set is the keys that one connection watches.
type Set struct {
	Keys  []Key
	Dirty atomic.Bool // one has changed
}

// Key is a watched key.
type Key struct {
	DB   int
	Hash uint64
	Name []byte
}

type entry struct {
	db      int
	name    []byte
	set     *Set
	existed bool
}

// Table is the watched keys of one shard, by hash. Only the shard's owner may touch it.
type Table map[uint64][]entry

// Add has a set watch a copy of a key.
func (t Table) Add(set *Set, key Key, exists bool) {
	t[key.Hash] = append(t[key.Hash], entry{key.DB, bytes.Clone(key.Name), set, exists})
}

// Touch marks the sets that watch a key.
func (t Table) Touch(key Key) {
	for _, e := range t[key.Hash] {
		if e.db == key.DB && bytes.Equal(e.name, key.Name) {
			e.set.Dirty.Store(true)
		}
	}
}

// TouchEach marks the sets that watch any key that has changed.
func (t Table) TouchEach(changed func(Key) bool) {
	for hash, entries := range t {
		for _, e := range entries {
			if changed(Key{e.db, hash, e.name}) {
				e.set.Dirty.Store(true)
			}
		}
	}
}

// Remove ends a set's watch on the keys with this hash, and marks it if one has expired meanwhile.
func (t Table) Remove(set *Set, hash uint64, exists func(Key) bool) {
	t[hash] = slices.DeleteFunc(t[hash], func(e entry) bool {
		if e.set == set && e.existed && !exists(Key{e.db, hash, e.name}) {
			set.Dirty.Store(true)
		}
		return e.set == set
	})
	if len(t[hash]) == 0 {
		delete(t, hash)
	}
}
