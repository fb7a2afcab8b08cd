package dash

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"testing"

	"github.com/dragonflycache/dragonflycache/server/internal/store/arena"
)

func TestRandomOperationsMatchAMap(t *testing.T) {
	hashes := []struct {
		name string
		keys uint64
		hash func(uint64) uint64
	}{
		{"good", 12000, mix},
		{"constant", 1200, func(uint64) uint64 { return 0xabcdef << 40 }},
		{"few values", 4000, func(key uint64) uint64 { return mix(key % 37) }},
		{"crowded prefix", 4000, func(key uint64) uint64 { return mix(key) >> (key % 8) }},
		{"one fingerprint", 4000, func(key uint64) uint64 { return mix(key) &^ (1<<32 - 1) }},
	}
	for seed, h := range hashes {
		for _, policy := range []Policy{None, Dash, Classic} {
			t.Run(fmt.Sprintf("%s/policy %d", h.name, policy), func(t *testing.T) {
				w := workload{model: newModel(t, h.hash, policy), Rand: rand.New(rand.NewPCG(uint64(seed), 1)), keys: h.keys}
				for round := range 6 {
					w.shrinking = round%3 == 2
					w.scanUnderWrites()
					w.snapshotUnderWrites()
					w.check()
				}
				for !w.table.Drain(100, w.release) {
					w.table.SnapshotStep()
				}
				w.check()
				if w.arena.Used() != 0 {
					t.Fatalf("%d bytes are left after Drain", w.arena.Used())
				}
			})
		}
	}
}

type workload struct {
	*model
	*rand.Rand
	keys      uint64
	shrinking bool
	sweep     uint64
}

func (w *workload) steps(n int) {
	for range n {
		w.step()
	}
}

func (w *workload) step() {
	key := w.Uint64N(w.keys)
	switch op := w.IntN(20); {
	case op < 2, op < 10 && w.shrinking:
		w.delete(key)
	case op < 11:
		ttl := w.IntN(8)
		w.set(record{key: key, value: w.Uint64(), expiring: ttl < 3, expired: ttl == 0, pinned: w.IntN(50) == 0})
	case op < 16:
		w.hit(key)
	case op == 16:
		w.evict(key)
	case op == 17:
		expiringOnly := key%2 == 0
		if ref := w.table.Random(w.Uint64(), expiringOnly); ref != 0 && (w.refs[w.at(ref).key] != ref || expiringOnly && !w.at(ref).expiring) {
			w.Fatalf("Random(%v) returned %+v", expiringOnly, w.at(ref))
		}
	case w.shrinking || key%16 == 0:
		w.sweep = w.table.Sweep(w.sweep, key%3 == 0, w.upkeep)
	}
}

func (w *workload) upkeep(ref arena.Ref) arena.Ref {
	if w.Reap(ref) {
		return 0
	}
	moved := w.arena.Alloc(arena.SizeOf[record]())
	*w.at(moved) = *w.at(ref)
	w.release(ref)
	w.refs[w.at(moved).key] = moved
	return moved
}

func (w *workload) scanUnderWrites() {
	owed := maps.Clone(w.refs)
	for cursor, pause := uint64(0), 1; ; pause *= 2 {
		w.steps(int(w.keys) / 8)
		maps.DeleteFunc(owed, func(key uint64, _ arena.Ref) bool { return w.refs[key] == 0 })
		// A key that went and came back between two steps of the scan still lies ahead of the cursor.
		for range pause {
			if cursor = w.table.Scan(cursor, func(ref arena.Ref) { delete(owed, w.at(ref).key) }); cursor == 0 {
				if len(owed) > 0 {
					w.Fatalf("the scan missed %d keys", len(owed))
				}
				return
			}
		}
	}
}

func (w *workload) snapshotUnderWrites() {
	want := map[uint64]uint64{}
	for key, ref := range w.refs {
		want[key] = w.at(ref).value
	}
	w.saved = map[uint64]uint64{}
	w.table.StartSnapshot()
	for !w.table.SnapshotStep() {
		w.steps(20)
	}
	w.steps(200)
	w.table.StopSnapshot()
	if !maps.Equal(w.saved, want) {
		w.Fatalf("the snapshot's %d entries are not the %d at its start", len(w.saved), len(want))
	}
}

func TestScanCursorCarriesOverToAnotherTable(t *testing.T) {
	small, large := newModel(t, mix, None), newModel(t, mix, None)
	small.fill(0, 3000)
	large.fill(0, 40000)
	seen := map[uint64]bool{}
	for cursor, step := uint64(0), 0; step == 0 || cursor != 0; step++ {
		m, returned := []*model{small, large}[step%7%2], 0
		cursor = m.table.Scan(cursor, func(ref arena.Ref) { seen[m.at(ref).key] = true; returned++ })
		if returned > 40 || cursor&0xffff != 0 {
			t.Fatalf("a step returned %d keys and cursor %x", returned, cursor)
		}
	}
	for key := range small.refs {
		if !seen[key] {
			t.Fatalf("key %d was missed", key)
		}
	}
}

func TestSegmentsFillBeforeTheySplit(t *testing.T) {
	m := newModel(t, mix, None)
	var best float64
	for key := range uint64(30000) {
		m.set(record{key: key})
		if len(m.table.segments) >= 16 {
			best = max(best, float64(m.table.Len())/float64(len(m.table.segments)*segmentSlots))
		}
	}
	if best < 0.85 {
		t.Errorf("the table was never more than %.2f full", best)
	}
}

func TestExpiredEntriesGoBeforeASplit(t *testing.T) {
	m := newModel(t, mix, None)
	for key := range uint64(20000) {
		m.set(record{key: key, expiring: true, expired: true})
	}
	m.check()
	if len(m.table.segments) != 1 {
		t.Errorf("expired entries filled %d segments", len(m.table.segments))
	}
}

func TestTableShrinks(t *testing.T) {
	for name, thin := range map[string]func(*model){
		"deleted and swept": func(m *model) {
			for key := range uint64(49900) {
				m.delete(key)
			}
			for range 10 {
				m.sweepRound(func(ref arena.Ref) arena.Ref { return ref })
			}
		},
		"deleted and shrunk": func(m *model) {
			for key := range uint64(49900) {
				m.delete(key)
			}
			for more := true; more; {
				more = m.table.Shrink()
			}
		},
		"evicted": func(m *model) {
			for m.table.Len() > 100 {
				m.evict(0)
			}
		},
	} {
		t.Run(name, func(t *testing.T) {
			m := newModel(t, mix, Dash)
			m.fill(0, 50000)
			thin(m)
			m.check()
			if m.table.Bytes() > 3*SegmentBytes {
				t.Errorf("100 entries are left in %d bytes", m.table.Bytes())
			}
		})
	}
}

func TestCompactionMovesSegments(t *testing.T) {
	m := newModel(t, mix, None)
	var spacers []arena.Ref
	for key := range uint64(40) {
		m.fill(key*500, key*500+500)
		for range 6 {
			spacers = append(spacers, m.arena.Alloc(SegmentBytes))
		}
	}
	for _, ref := range spacers {
		m.arena.Free(ref)
	}
	holes := m.arena.Holes()
	m.arena.PlanCompaction()
	m.sweepRound(func(ref arena.Ref) arena.Ref { return ref })
	m.arena.EndCompaction()
	m.check()
	if m.arena.Holes() > holes/4 {
		t.Errorf("holes went from %d to %d bytes", holes, m.arena.Holes())
	}
}

func TestDrainFeedsARunningSnapshot(t *testing.T) {
	m := newModel(t, mix, None)
	m.fill(0, 3000)
	m.saved = map[uint64]uint64{}
	m.table.StartSnapshot()
	for !m.table.Drain(50, m.release) {
		m.table.SnapshotStep()
	}
	m.fill(5000, 6000)
	for done := false; !done; {
		done = m.table.SnapshotStep()
	}
	m.check()
	if len(m.saved) != 3000 {
		t.Errorf("saved %d of 3000 entries", len(m.saved))
	}
}

func TestRandomIsEven(t *testing.T) {
	for _, size := range []uint64{3, 2000} {
		m := newModel(t, mix, None)
		m.fill(0, size)
		picks := make([]int, size)
		for r := range 200 * size {
			picks[m.at(m.table.Random(r, false)).key]++
		}
		for key, n := range picks {
			if n < 130 || n > 270 {
				t.Fatalf("of %d keys, key %d was picked %d times, want about 200", size, key, n)
			}
		}
	}
}

func TestSteadyStateDoesNotAllocate(t *testing.T) {
	m := newModel(t, mix, Dash)
	m.fill(0, 1000)
	key := uint64(5000)
	if allocs := testing.AllocsPerRun(2000, func() {
		m.hit(key % 2000)
		key++
		_, ref := Evict([]*Table{m.table}, m.arena.Used(), 0)
		m.table.Insert(m.Hash(ref), ref, false)
	}); allocs != 0 {
		t.Errorf("%v allocations for a lookup, an eviction and an insert", allocs)
	}
}

func TestMatchFirstAgreesWithMatchOnTheFirstSlot(t *testing.T) {
	random := rand.New(rand.NewPCG(8, 9))
	values := []uint8{0, 1, 2, 3, 0x7f, 0x80, 0x81, 0xfe, 0xff}
	for range 100_000 {
		var b bucket
		for i := range b.fingerprints {
			b.fingerprints[i] = values[random.IntN(len(values))]
		}
		if f := values[random.IntN(len(values))]; b.matchFirst(f).first() != b.match(f).first() {
			t.Fatalf("%x in %x: %b, want %b", f, b.fingerprints, b.matchFirst(f), b.match(f))
		}
	}
}

func TestASnapshotHasEveryEntryAfterItsVersionWraps(t *testing.T) {
	m := newModel(t, mix, None)
	m.fill(0, 3000)
	for _, abandoned := range []int{0, 1<<16 - 2, 1<<16 - 1} {
		for range abandoned {
			m.table.StartSnapshot()
			m.table.StopSnapshot()
		}
		m.saved = map[uint64]uint64{}
		m.table.StartSnapshot()
		for step := 0; step < 10_000 && !m.table.SnapshotStep(); step++ {
		}
		m.table.StopSnapshot()
		if len(m.saved) != 3000 {
			t.Errorf("after %d abandoned snapshots, %d of 3000 entries were saved", abandoned, len(m.saved))
		}
	}
}
