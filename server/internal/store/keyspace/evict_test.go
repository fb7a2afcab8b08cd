package keyspace

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/dragonflycache/dragonflycache/server/internal/store/arena"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
)

const (
	mib  = 1 << 20
	hour = 3_600_000
)

func forPolicies(t *testing.T, test func(t *testing.T, policy Policy), names ...string) {
	for _, name := range names {
		t.Run(name, func(t *testing.T) { test(t, ParsePolicy(name)) })
	}
}

func TestEveryPolicyHoldsTheLimitAndKeepsTheKeyJustWritten(t *testing.T) {
	forPolicies(t, func(t *testing.T, policy Policy) {
		c, random := newCluster(t, 3, 4*mib, policy), rand.New(rand.NewPCG(1, 1))
		c.fill(-1, 0, 10, hour)
		_, c.pinned, _ = c.place(-1)
		for key := range 6000 {
			c.pass(5)
			c.setIn(key%5/4, key, 1<<random.IntN(15), hour)
			c.wantWithinLimit()
			if key%5 < 4 && c.present(key, key+1) != 1 || c.budget.Refuses() {
				t.Fatalf("key %d was lost or would be refused", key)
			}
		}
		if c.present(-1, 0) != 1 || c.budget.Used() < 4*mib*97/100 {
			t.Errorf("a key in use was evicted, or only %d bytes are used", c.budget.Used())
		}
	}, "dash", "dash-classic", "allkeys-lru", "allkeys-lfu", "allkeys-random", "volatile-lru", "volatile-lfu", "volatile-random", "volatile-ttl",
		"allkeys-lrm", "volatile-lrm")
}

func TestUsedKeysOutliveUnusedOnes(t *testing.T) {
	forPolicies(t, func(t *testing.T, policy Policy) {
		for _, overwrite := range []bool{false, true} {
			// The keys are written under another policy, and so with no clock or the wrong kind.
			c := newCluster(t, 2, mib, map[bool]Policy{false: DashClassic, true: NoEviction}[overwrite])
			c.fill(0, 3000, 200, hour)
			c.budget.Configure(mib, policy)
			c.tidy()
			for round := range 8 {
				c.pass(1000)
				if overwrite {
					c.fill(0, 500, 200, hour)
				} else {
					c.read(0, 500)
				}
				c.fill(3000+round*1000, 4000+round*1000, 200, hour)
			}
			if kept := c.present(0, 500); kept < 490 || c.removed[Evicted] > 7200 {
				t.Errorf("overwriting %v: %d of 500 hot keys are left after %d evictions", overwrite, kept, c.removed[Evicted])
			}
		}
	}, "dash", "allkeys-lru", "allkeys-lfu", "volatile-lru", "volatile-lfu")
}

func TestOnlyWritesKeepAKeyUnderLRM(t *testing.T) {
	forPolicies(t, func(t *testing.T, policy Policy) {
		c := newCluster(t, 2, mib, policy)
		c.fill(0, 1000, 200, hour)
		for round := range 10 {
			c.pass(1000)
			c.fill(0, 500, 200, hour)
			c.read(500, 1000)
			c.fill(1000+round*1000, 2000+round*1000, 200, hour)
		}
		if written, read := c.present(0, 500), c.present(500, 1000); written < 490 || read > 25 {
			t.Errorf("of 500 keys each, %d written ones and %d read ones are left", written, read)
		}
	}, "allkeys-lrm", "volatile-lrm")
}

func TestAHotSetSurvivesAScanOfOtherSizes(t *testing.T) {
	const limit = 4 * mib
	for _, sizes := range [][2]int{{200, 20_000}, {200, 100_000}, {20_000, 200}} {
		for _, grown := range []bool{false, true} {
			c, hot := newCluster(t, 1, limit, Dash), limit*7/10/(sizes[0]+40)
			c.fill(0, hot, sizes[0], 0)
			c.read(0, hot)
			c.fill(-20_000, 0, 200, 0)
			for key := hot; key < hot+5*limit/sizes[1]; key++ {
				if !grown {
					c.setIn(0, key, sizes[1], 0)
					continue
				}
				// Like a collection, the key enters the table empty.
				s, hash, name := c.place(key)
				before := s.Arena.Used()
				ref, _ := s.DB(0).Put(hash, name, object.String, 0, 0)
				(&object.Value{Arena: s.Arena, Ref: ref, Home: s.DB(0), Hash: hash}).Resize(sizes[1])
				s.AfterWrite(0, hash, before, true)
			}
			if kept := c.present(0, hot); kept < hot*9/10 {
				t.Errorf("sizes %v, grown %v: %d of %d hot keys are left", sizes, grown, kept, hot)
			}
		}
	}
}

func TestVolatilePoliciesTakeOnlyExpiringKeysAndThenRefuse(t *testing.T) {
	forPolicies(t, func(t *testing.T, policy Policy) {
		c := newCluster(t, 2, mib, policy)
		c.fill(-2000, 0, 200, hour)
		key := 0
		for ; !c.budget.Refuses() && key < 10000; key++ {
			c.setIn(0, key, 200, 0)
		}
		if c.present(0, key) != key || c.present(-2000, 0) != 0 || key == 10000 {
			t.Errorf("refused after %d keys with %d left, and %d expiring ones", key, c.present(0, key), c.present(-2000, 0))
		}
	}, "volatile-lru", "volatile-lfu", "volatile-random", "volatile-ttl", "volatile-lrm")
}

func TestVolatileTTLTakesTheSoonest(t *testing.T) {
	c := newCluster(t, 1, mib, VolatileTTL)
	c.fill(0, 1000, 200, 2*hour)
	c.fill(1000, 9000, 200, hour)
	if kept := c.present(0, 1000); kept < 990 {
		t.Errorf("%d of the 1000 longest-lived keys are left", kept)
	}
}

func TestFrequencyGrowsSlowlyAndDecays(t *testing.T) {
	c := newCluster(t, 1, 0, AllKeysLFU)
	c.fill(0, 1, 10, 0)
	for range 1000 {
		c.read(0, 1)
	}
	s, hash, name := c.place(0)
	entry := object.At(s.Arena, s.DB(0).Peek(hash, name))
	hot := s.Frequency(entry)
	c.pass(10 * minute)
	if hot < 14 || hot > 26 || s.Frequency(entry) != hot-10 || s.Idle(entry) != 10*minute {
		t.Errorf("frequency %d after 1000 reads, %d after %d ms", hot, s.Frequency(entry), s.Idle(entry))
	}
}

func TestExpiredKeysGoBeforeLiveOnes(t *testing.T) {
	forPolicies(t, func(t *testing.T, policy Policy) {
		c := newCluster(t, 1, 8*mib, policy)
		c.fill(0, 28000, 200, hour)
		c.fill(28000, 31000, 200, 10)
		c.pass(100)
		for key := 31000; c.removed[Expired] < 2990; key++ {
			c.setIn(0, key, 200, 0)
			if c.removed[Evicted] > 0 || key > 50000 {
				t.Fatalf("a live key went when only %d of 3000 expired ones had", c.removed[Expired])
			}
		}
	}, "noeviction", "dash", "allkeys-lru")
}

func TestActiveExpiryRemovesEveryDueKeyAndShrinksTheTable(t *testing.T) {
	c := newCluster(t, 1, 0, NoEviction)
	c.fill(0, 50, 10, hour)
	c.fill(50, 40000, 10, 1000)
	c.tidy()
	c.pass(1001)
	for range 5 {
		c.tidy()
	}
	if stats := c.stats(); c.keys() != 50 || stats.Used > 64<<10 {
		t.Errorf("%d keys are left in %d bytes", c.keys(), stats.Used)
	}
}

func TestAShardWithStaleLargeValuesGivesWay(t *testing.T) {
	c := newCluster(t, 4, 8*mib, Dash)
	for key := -1; c.removed[Evicted] == 0; key-- {
		if s, _, _ := c.place(key); s.Index == 0 {
			c.setIn(0, key, 8000, 0)
		}
	}
	for range 4 {
		for key := range 20000 {
			if c.read(key, key+1) == 0 {
				c.setIn(0, key, 200, 0)
				c.wantWithinLimit()
			}
		}
	}
	if kept := c.present(0, 20000); kept < 19500 {
		t.Errorf("%d of 20000 keys that would fit are held", kept)
	}
}

func TestAGrowingKeyTakesRoomFromOtherShards(t *testing.T) {
	c := newCluster(t, 4, 8*mib, Dash)
	c.fill(1, 10000, 1000, 0)
	for size := 10_000; size < 6*mib; size += 10_000 {
		c.setIn(0, 0, size, 0)
		c.tidy()
		c.wantWithinLimit()
		if c.present(0, 1) != 1 {
			t.Fatalf("the key was evicted at %d bytes", size)
		}
	}
}

func TestWithOneKeyToAShardTheNewestStays(t *testing.T) {
	c := newCluster(t, 4, 4*mib, Dash)
	for key := range 40 {
		c.setIn(0, key, (1+key%3)*mib, 0)
		c.wantWithinLimit()
		if c.present(key, key+1) != 1 {
			t.Fatalf("key %d was evicted at once", key)
		}
	}
}

func TestAValueOverTheLimitCostsNoOtherKey(t *testing.T) {
	c := newCluster(t, 2, mib, Dash)
	c.fill(0, 1000, 100, 0)
	c.setIn(0, 1000, 2*mib, 0)
	c.wantWithinLimit()
	if c.present(0, 1000) != 1000 {
		t.Errorf("%d of 1000 keys are left", c.present(0, 1000))
	}
}

func TestResidentMemoryFollowsShiftingSizesAndALowerLimit(t *testing.T) {
	for _, shards := range []int{1, 2} {
		t.Run(fmt.Sprint(shards), func(t *testing.T) {
			c, key := newCluster(t, shards, 48*mib, Dash), 0
			check := func(what string) {
				limit, stats := c.budget.Limit(), c.stats()
				if stats.Resident > limit*107/100+int64(shards)*4*mib || stats.Used < limit*93/100 {
					t.Fatalf("%s: %d bytes are resident and %d used under a limit of %d", what, stats.Resident, stats.Used, limit)
				}
			}
			for _, size := range []int{200, mib, 3000, 20000, 200} {
				for written := 0; written < 60*mib; written, key = written+size, key+1 {
					c.setIn(0, key, size, 0)
					if c.removed[Evicted] > 0 && (size > 10000 || key%100 == 0) {
						check(fmt.Sprint("size ", size))
					}
				}
			}
			c.budget.Configure(3*mib, Dash)
			c.tidy()
			check("lowered")
		})
	}
}

func TestResidentMemoryHoldsWhileAChangeOfPolicyMovesEveryKey(t *testing.T) {
	const limit, keys = 48 * mib, 220_000
	c := newCluster(t, 1, limit, Dash)
	c.fill(0, keys, arena.Round(220)-object.BlockSize(16, 0, 0), 0) // no room for a clock
	c.budget.Configure(limit, AllKeysLRU)
	for more := true; more; {
		more = c.shards[0].Tidy(true)
		if resident := c.stats().Resident; resident > limit*107/100+2*mib {
			t.Fatalf("%d bytes are resident", resident)
		}
	}
}

func TestOverheadCountsUpToHalfTheLimit(t *testing.T) {
	c := newCluster(t, 1, 4*mib, Dash)
	c.fill(0, 5000, 1000, 0)
	for overhead, want := range map[int64]int64{mib: 3 * mib, 100 * mib: 2 * mib} {
		c.budget.SetOverhead(overhead)
		c.fill(0, 5000, 1000, 0)
		if used := c.budget.Used(); used > want || used < want*97/100 {
			t.Errorf("with %d bytes of overhead the shards hold %d, want %d", overhead, used, want)
		}
	}
}

func TestEvictionForOverheadGivesPagesBackAsItGoes(t *testing.T) {
	c := newCluster(t, 1, 48*mib, ParsePolicy("allkeys-random"))
	c.fill(0, 100_000, 500, 0)
	c.tidy()
	c.budget.SetOverhead(20 * mib)
	var most int64
	for s := c.shards[0]; s.Tidy(true); s.Publish() {
		most = max(most, s.Arena.Holes())
	}
	if used := c.budget.Used(); used > 28*mib || most > 5*mib {
		t.Errorf("on the way down to %d bytes, the holes came to %d", used, most)
	}
}

func TestGhostHitsPredictTwiceTheMemory(t *testing.T) {
	run := func(limit int64) (ratio, estimate float64) {
		c, zipf := newCluster(t, 2, limit, Dash), rand.NewZipf(rand.New(rand.NewPCG(1, 1)), 1.01, 300, 60000)
		const requests = 150_000
		for range requests {
			if key := int(zipf.Uint64()); c.read(key, key+1) == 0 {
				c.setIn(0, key, 200, 0)
			}
		}
		stats := c.stats()
		return float64(stats.Hits) / requests, float64(stats.Hits+stats.GhostHits) / requests
	}
	ratio, estimate := run(mib)
	doubled, _ := run(2 * mib)
	if gain := doubled - ratio; estimate < doubled-gain/2 || estimate > doubled+gain/2 {
		t.Errorf("hit ratio %.3f, estimated %.3f, really %.3f", ratio, estimate, doubled)
	}
}

// Segments merge in waves, so the table's share depends on where between two waves the new limit falls.
func TestTheTableStaysSmallUnderAnyLowerLimit(t *testing.T) {
	c := newCluster(t, 1, 24*mib, Dash)
	c.fill(0, 120_000, 200, 0)
	for limit := int64(24 * mib); limit > 4*mib; limit -= limit / 25 {
		c.budget.Configure(limit, Dash)
		c.tidy()
		if stats := c.stats(); stats.Used-stats.Tables < limit*88/100 {
			t.Errorf("under a limit of %d, data takes %d bytes and the table %d", limit, stats.Used-stats.Tables, stats.Tables)
		}
	}
}
