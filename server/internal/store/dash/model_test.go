package dash

import (
	"encoding/binary"
	"testing"

	"github.com/dragonflycache/dragonflycache/server/internal/store/arena"
)

type record struct {
	key, value uint64
	expiring   bool
	expired    bool
	pinned     bool
}

// model is an Owner that keeps a plain map beside the table.
type model struct {
	*testing.T
	arena *arena.Arena
	table *Table
	hash  func(key uint64) uint64
	refs  map[uint64]arena.Ref
	saved map[uint64]uint64
	key   [8]byte
}

func newModel(t *testing.T, hash func(uint64) uint64, policy Policy) *model {
	t.Helper()
	a, err := arena.New(1 << 28)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = a.Close() })
	return newModelIn(t, a, hash, policy)
}

func newModelIn(t *testing.T, a *arena.Arena, hash func(uint64) uint64, policy Policy) *model {
	m := &model{T: t, arena: a, hash: hash, refs: map[uint64]arena.Ref{}}
	m.table = New(a, m)
	m.table.SetPolicy(policy)
	return m
}

func (m *model) at(ref arena.Ref) *record     { return arena.View[record](m.arena, ref) }
func (m *model) Hash(ref arena.Ref) uint64    { return m.hash(m.at(ref).key) }
func (m *model) Size(ref arena.Ref) int64     { return int64(m.arena.Size(ref)) }
func (m *model) Evictable(ref arena.Ref) bool { return !m.at(ref).pinned }

func (m *model) Resized() {}

func (m *model) Matches(ref arena.Ref, key []byte) bool {
	return m.at(ref).key == binary.LittleEndian.Uint64(key)
}

func (m *model) Reap(ref arena.Ref) bool {
	expired := m.at(ref).expired
	if expired {
		m.table.BeforeWrite(m.table.Locate(m.Hash(ref), ref))
		m.release(ref)
	}
	return expired
}

func (m *model) Save(ref arena.Ref) {
	r := m.at(ref)
	if _, twice := m.saved[r.key]; twice {
		m.Fatalf("key %d was saved twice", r.key)
	}
	m.saved[r.key] = r.value
}

func (m *model) release(ref arena.Ref) {
	key := m.at(ref).key
	if m.refs[key] != ref {
		m.Fatalf("released a reference that key %d does not have", key)
	}
	delete(m.refs, key)
	*m.at(ref) = record{key: ^uint64(0)}
	m.arena.Free(ref)
}

func (m *model) find(key uint64) (Slot, arena.Ref) {
	binary.LittleEndian.PutUint64(m.key[:], key)
	slot, ref := m.table.Find(m.hash(key), m.key[:])
	if ref != m.refs[key] {
		m.Fatalf("Find(%d) = %d, want %d", key, ref, m.refs[key])
	}
	return slot, ref
}

func (m *model) set(r record) {
	slot, old := m.find(r.key)
	before := m.arena.Used()
	ref := m.arena.Alloc(arena.SizeOf[record]())
	*m.at(ref) = r
	if old == 0 {
		m.refs[r.key] = ref
		m.table.Insert(m.hash(r.key), ref, r.expiring)
		m.table.Weigh(m.arena.Used() - before)
		return
	}
	m.table.BeforeWrite(slot)
	m.release(old)
	m.refs[r.key] = ref
	m.table.Set(slot, ref, r.expiring)
}

func (m *model) fill(from, to uint64) {
	for key := from; key < to; key++ {
		m.set(record{key: key})
	}
}

func (m *model) delete(key uint64) {
	if slot, ref := m.find(key); ref != 0 {
		m.table.Delete(slot)
		m.release(ref)
	}
}

func (m *model) hit(key uint64) bool {
	slot, ref := m.find(key)
	if ref != 0 {
		m.table.Hit(slot, m.hash(key))
	}
	return ref != 0
}

// evict returns the victim's key, or false if there was none.
func (m *model) evict(near uint64) (uint64, bool) {
	_, ref := Evict([]*Table{m.table}, m.arena.Used(), m.hash(near))
	if ref == 0 {
		return 0, false
	}
	victim := *m.at(ref)
	if victim.pinned {
		m.Fatalf("evicted pinned key %d", victim.key)
	}
	m.release(ref)
	return victim.key, true
}

// request uses the table as a cache of the given size, and reports a hit.
func (m *model) request(key uint64, size int) bool {
	if m.hit(key) {
		return true
	}
	m.set(record{key: key})
	for m.table.Len() > size {
		m.evict(key)
	}
	return false
}

func (m *model) sweepRound(visit func(arena.Ref) arena.Ref) {
	for cursor := m.table.Sweep(0, false, visit); cursor != 0; {
		cursor = m.table.Sweep(cursor, false, visit)
	}
}

// check compares the table with the map, and its counters with its buckets.
func (m *model) check() {
	m.Helper()
	var expiring, protected int
	for key, ref := range m.refs {
		slot, _ := m.find(key)
		if located := m.table.Locate(m.hash(key), ref); located != slot {
			m.Fatalf("Locate(%d) = %v, want %v", key, located, slot)
		}
		e := slot.holder().entry(slot.index)
		if e.expiring != m.at(ref).expiring {
			m.Fatalf("key %d has the wrong expiring mark", key)
		}
		if e.expiring {
			expiring++
		}
		if e.rank.protected() {
			protected++
		}
	}
	got := [...]int{m.table.Len(), m.table.Expiring(), m.table.cache.protected}
	if want := [...]int{len(m.refs), expiring, protected}; got != want {
		m.Fatalf("entries, expiring, protected = %v, want %v", got, want)
	}
}
