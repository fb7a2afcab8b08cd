package dash

import (
	"slices"
	"testing"
)

// newClassic returns a full cache in which all keys share home bucket 0 and a stash bucket. Keys 1 to
// 14 fill the home bucket, and keys 113 down to 101 are on probation.
func newClassic(t *testing.T) *model {
	m := newModel(t, func(key uint64) uint64 { return key<<24 | stashBuckets<<16 }, Classic)
	m.fill(1, 15)
	m.table.cache.full = true
	m.fill(101, 114)
	return m
}

func (m *model) wantBucket(i int, want ...uint64) {
	m.Helper()
	var got []uint64
	b := &m.table.segments[0].buckets[i]
	for slots := b.used(); slots != 0; slots = slots.rest() {
		got = append(got, m.at(b.ref(slots.first())).key)
	}
	m.check()
	if !slices.Equal(got, want) {
		m.Errorf("bucket %d holds %v, want %v", i, got, want)
	}
}

func TestClassicLastSlotRanksLowest(t *testing.T) {
	m := newClassic(t)
	for want := uint64(14); want > 11; want-- {
		if victim, _ := m.evict(113); victim != want {
			t.Fatalf("evicted %d, want %d", victim, want)
		}
	}
}

func TestClassicNewKeyEntersTheStashAndTheLastLeaves(t *testing.T) {
	m := newClassic(t)
	m.request(114, 27)
	m.wantBucket(homeBuckets, 114, 113, 112, 111, 110, 109, 108, 107, 106, 105, 104, 103, 102)
	m.wantBucket(0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14)
}

func TestClassicHitSwapsWithTheKeyAbove(t *testing.T) {
	m := newClassic(t)
	m.hit(5)
	m.hit(1)
	m.wantBucket(0, 1, 2, 3, 5, 4, 6, 7, 8, 9, 10, 11, 12, 13, 14)
}

func TestClassicStashHitTakesTheLastHomeSlotAndDemotesItsKey(t *testing.T) {
	m := newClassic(t)
	m.hit(105)
	m.wantBucket(0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 105)
	m.wantBucket(homeBuckets, 14, 113, 112, 111, 110, 109, 108, 107, 106, 104, 103, 102, 101)
}
