package move_test

import (
	"flag"
	"testing"

	"github.com/dragonflycache/dragonflycache/server/control"
)

var histories = flag.Int("histories", 400, "histories that each simulation runs")

// bugs each take away a rule that the model keeps on behalf of the server or the operator.
// The rules of the machine and the planner are taken out of their source: see mutants_test.go.
type bugs struct {
	writesInHold, flushesInHold, flushKeepsMove, skipsReplicas, skipsVolumes      bool
	promotesAsUnsharded, takesOthersOrders, storesWithoutLock, ordersFromStaleMap bool
}

// disrupt strikes most often where slots are held, since that is where the rules are.
func (w *world) disrupt(faults []fault) {
	s := pick(w, w.shards)
	rarity := 250
	if w.stored != nil && len(w.stored.Moves) > 0 {
		m := pick(w, w.stored.Moves)
		s = w.shards[pick(w, []int32{m.Source.Shard, m.Target.Shard})]
		if p := w.shards[m.Target.Shard].writer; p == nil || p.data.record.Step == control.StepTaken || p.data.record.Step == control.StepServing {
			rarity = w.rarity
		}
	}
	if len(faults) > 0 && w.chance(rarity) {
		pick(w, faults)(w, s)
		w.check()
	}
}

// converge ends the faults, and waits for the cache to be as the spec asks.
func (w *world) converge(steps int) {
	w.calm = true
	for step := 0; w.violation == "" && (step%50 != 0 || !w.settled()); step++ {
		if w.step(); step == steps {
			w.complain("no convergence on %d shards: %+v", w.want, w.stored)
			return
		}
	}
}

// simulate returns the world at the end of one history, or at its first violation.
func simulate(seed uint64, mixes []scenario, b bugs) *world {
	w, kind := newWorld(seed, b, 12), mixes[seed%uint64(len(mixes))]
	w.volumes = w.volumes || kind.needsVolumes
	for range 3 {
		w.want = 1 + w.IntN(4)
		w.note("%d shards are wanted", w.want)
		for step := 500 + w.IntN(1500); step > 0 && w.violation == ""; step-- {
			w.step()
			w.disrupt(kind.faults)
			w.ambush(kind.ambushes)
		}
	}
	w.converge(30_000)
	return w
}

func (w *world) report(t *testing.T, seed uint64) {
	t.Helper()
	events := w.complaint
	if w.violation != "" {
		events = w.lastEvents()
	}
	if events != "" {
		t.Fatalf("seed %d, %d pods a shard, volumes %v:\n%s", seed, w.size, w.volumes, events)
	}
}

func TestNoHistoryHasTwoWritersALostMoveOrAStaleCopy(t *testing.T) {
	for name, kind := range kinds {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			committed := 0
			for seed := range uint64(*histories) {
				w := simulate(seed, kind, bugs{})
				w.report(t, seed)
				committed += w.committed
			}
			if t.Logf("%d moves were committed", committed); committed < *histories {
				t.Error("that is too few to show anything")
			}
		})
	}
}

func TestTheSimulationNoticesEachRuleMissingFromTheModel(t *testing.T) {
	for name, test := range map[string]struct {
		bugs
		scenario
	}{
		"a write runs during the hold":                   {bugs{writesInHold: true}, failovers},
		"a flush runs during the hold":                   {bugs{flushesInHold: true}, flushes},
		"a flush does not abort the move":                {bugs{flushKeepsMove: true}, flushes},
		"the server does not wait for replicas":          {bugs{skipsReplicas: true}, crashes},
		"the server does not wait for volumes":           {bugs{skipsVolumes: true}, wipes},
		"a promotion does not say that there are shards": {bugs{promotesAsUnsharded: true}, wipes},
		"a primary takes its predecessor's orders":       {bugs{takesOthersOrders: true}, slowness},
		"the map is stored without a lock":               {bugs{storesWithoutLock: true}, slowness},
		"orders come from an unconfirmed map":            {bugs{ordersFromStaleMap: true}, blindness},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			mixes := []scenario{test.scenario}
			for seed := range uint64(*histories) {
				if w := simulate(seed, mixes, test.bugs); w.violation != "" {
					t.Logf("seed %d: %s", seed, w.violation)
					simulate(seed, mixes, bugs{}).report(t, seed)
					return
				}
			}
			t.Error("no history shows it")
		})
	}
}

func TestALargeCacheGrowsAndShrinksAmidFailovers(t *testing.T) {
	const seed = 1
	w := newWorld(seed, bugs{}, 128)
	for _, w.want = range []int{128, 32, 1} {
		w.calm = false
		for range 20_000 {
			w.step()
			w.disrupt(failovers.faults)
		}
		w.converge(5_000_000)
		w.report(t, seed)
	}
}
