package dash

import (
	"fmt"
	"math/rand/v2"
	"testing"
)

func (m *model) requestAll(from, to uint64, size int) (hitRatio float64) {
	var hits int
	for key := from; key < to; key++ {
		if m.request(key, size) {
			hits++
		}
	}
	return float64(hits) / float64(to-from)
}

// The sizes leave segments nearly empty, half full and nearly full.
func forEachSize(t *testing.T, test func(t *testing.T, m *model, size uint64)) {
	for _, size := range []uint64{40, 3500, 6000} {
		t.Run(fmt.Sprint(size), func(t *testing.T) { test(t, newModel(t, mix, Dash), size) })
	}
}

func TestHotSetSurvivesAScan(t *testing.T) {
	forEachSize(t, func(t *testing.T, m *model, size uint64) {
		hot := size * 3 / 4
		m.requestAll(0, hot, int(size))
		m.requestAll(0, hot, int(size))
		m.requestAll(size, 11*size, int(size))
		if kept := m.requestAll(0, hot, int(size)); kept < 0.95 {
			t.Errorf("%.2f of the hot set is left", kept)
		}
	})
}

func TestHitRatioRecoversWhenTheHotSetChanges(t *testing.T) {
	forEachSize(t, func(t *testing.T, m *model, size uint64) {
		random := rand.New(rand.NewPCG(size, 2))
		hot := size * 3 / 4
		for _, first := range []uint64{0, size, 2 * size, 3 * size} {
			for range 10 * hot {
				m.request(first+random.Uint64N(hot), int(size))
			}
			if ratio := m.requestAll(first, first+hot, int(size)); ratio < 0.9 {
				t.Errorf("the hit ratio on keys from %d is %.2f", first, ratio)
			}
		}
	})
}

func TestGhostSkipsProbation(t *testing.T) {
	m := newModel(t, mix, Dash)
	m.fill(0, 500)
	victim, _ := m.evict(0)
	if !m.table.Remembers(mix(victim)) || m.table.Remembers(mix(9999)) {
		t.Fatal("only the victim should have a ghost")
	}
	m.request(victim, 500)
	m.requestAll(1000, 6000, 500)
	if !m.hit(victim) {
		t.Error("a key that returned was evicted by keys used once")
	}
	if m.table.Remembers(mix(1000)) {
		t.Error("a ghost outlived ten times the cache's size in evictions")
	}
}

func TestTheKeyJustWrittenGoesLast(t *testing.T) {
	for _, policy := range []Policy{Dash, Classic} {
		m := newModel(t, mix, policy)
		m.fill(0, 300)
		m.requestAll(0, 299, 300)
		m.set(record{key: 7, pinned: true})
		for left := 299; left > 0; left-- {
			if victim, ok := m.evict(299); !ok || (victim == 299) != (left == 1) {
				t.Fatalf("policy %d with %d keys left: victim %d, %v", policy, left, victim, ok)
			}
		}
		if _, ok := m.evict(299); ok {
			t.Errorf("policy %d found a victim among pinned keys", policy)
		}
	}
}

func TestTablesCompeteAsOneCache(t *testing.T) {
	const size = 4000
	first := newModel(t, mix, Dash)
	models := []*model{first, newModelIn(t, first.arena, mix, Dash)}
	tables := []*Table{models[0].table, models[1].table}
	request := func(m *model, key uint64) {
		if !m.hit(key) {
			m.set(record{key: key})
		}
		if tables[0].Len()+tables[1].Len() > size {
			i, ref := Evict(tables, first.arena.Used(), mix(key))
			models[i].release(ref)
		}
	}
	for key := range uint64(2 * 3000) {
		request(models[0], key%3000)
	}
	for key := range uint64(10 * size) {
		request(models[1], key)
	}
	if tables[0].Len() < 2900 {
		t.Fatalf("a scan of one table left %d of 3000 hot keys in the other", tables[0].Len())
	}
	random := rand.New(rand.NewPCG(1, 2))
	for range 20 * size {
		request(models[1], random.Uint64N(3000))
	}
	if ratio := models[1].requestAll(0, 3000, size); ratio < 0.95 {
		t.Errorf("stale keys in one table hold the other to a hit ratio of %.2f", ratio)
	}
}

func TestAFollowerLearnsWhichKeysAreHot(t *testing.T) {
	const size, hot = 4000, 3000
	leader, follower := newModel(t, mix, Dash), newModel(t, mix, Dash)
	leader.requestAll(0, hot, size)
	leader.requestAll(0, hot, size)
	follower.fill(0, hot)
	for key := uint64(hot); key < 2*size; key++ {
		leader.set(record{key: key})
		follower.set(record{key: key})
		if leader.table.Len() > size {
			victim, _ := leader.evict(key)
			follower.delete(victim)
			follower.table.Follow()
		}
	}
	follower.check()
	follower.requestAll(2*size, 12*size, size)
	if kept := follower.requestAll(0, hot, size); kept < 0.95 {
		t.Errorf("a scan after taking over left %.2f of the hot set", kept)
	}
}
