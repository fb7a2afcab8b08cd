package move_test

import (
	"flag"
	"strings"
	"testing"

	"github.com/dragonflycache/dragonflycache/server/control"
)

var histories = flag.Int("histories", 700, "histories that each simulation runs")

// bugs each take one safety rule away, to show that the simulation notices.
type bugs struct {
	marksWithoutLease, writesPastMark, resumesAfterMark, successorDoesNotHold           bool
	skipsReplicas, skipsVolumes, givesWithoutConfirming, skipsPurge, ignoresGenerations bool
	flushesInHold, flushKeepsMove, promotesAsUnsharded, takesOthersOrders               bool
	abortsOnSourceAlone, abortsDespiteGiven, commitsBeforeSafe                          bool
	storesWithoutLock, ordersFromStaleMap, rebuildsFromOneCopy                          bool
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
	if w.chance(rarity) {
		pick(w, faults)(w, s)
		w.check()
	}
}

// converge ends the faults, and waits for the cache to be as the spec asks.
func (w *world) converge(steps int) {
	w.calm = true
	for step := 0; w.violation == "" && (step%50 != 0 || !w.settled()); step++ {
		if w.step(); step == steps {
			w.fail("no convergence on %d shards: %+v", w.want, w.stored)
		}
	}
}

// simulate returns the world at the end of one history, or at its first violation.
func simulate(seed uint64, kind scenario, b bugs) *world {
	w := newWorld(seed, b, 12)
	w.volumes = w.volumes || kind.needsVolumes
	for range 3 {
		w.want = 1 + w.IntN(4)
		w.note("%d shards are wanted", w.want)
		for step := 500 + w.IntN(1500); step > 0 && w.violation == ""; step-- {
			w.step()
			w.disrupt(kind.faults)
		}
	}
	w.converge(30_000)
	return w
}

func (w *world) report(t *testing.T, seed uint64) {
	t.Helper()
	if w.violation != "" {
		t.Fatalf("seed %d, %d pods a shard, volumes %v:\n%s", seed, w.size, w.volumes, strings.Join(w.trace[max(len(w.trace)-70, 0):], "\n"))
	}
}

func TestNoHistoryHasTwoWritersALostMoveOrAStaleCopy(t *testing.T) {
	for name, kind := range map[string]scenario{"failovers": failovers, "disasters": disasters, "remakes": remakes} {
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

func TestTheSimulationNoticesEachMissingRule(t *testing.T) {
	var (
		crashes      = only((*world).crashPrimary, (*world).saveOne)
		wipes        = only((*world).crashShard, (*world).stopAPI, (*world).stopAPI)
		lateWipes    = only((*world).crashBothSides, (*world).crashBothSides, (*world).stopAPI, (*world).hideShard)
		flushes      = only((*world).flushShard)
		slowness     = only((*world).crashPrimary, (*world).handOver, (*world).stallOperator, (*world).breakLink)
		earlyRemakes = scenario{faults: []fault{(*world).remakeWhileSaving, (*world).crashAll}, needsVolumes: true}
		oldVolumes   = scenario{faults: []fault{(*world).restoreOldVolume}, needsVolumes: true}
	)
	for name, test := range map[string]struct {
		bugs
		scenario
	}{
		"the source marks without a lease":             {bugs{marksWithoutLease: true}, only((*world).cutOffPrimary)},
		"a write runs after the mark":                  {bugs{writesPastMark: true}, failovers},
		"a source resumes before the abort is stored":  {bugs{resumesAfterMark: true}, slowness},
		"a new primary does not hold the move's slots": {bugs{successorDoesNotHold: true}, crashes},
		"replicas need not have the record":            {bugs{skipsReplicas: true}, crashes},
		"volumes need not have the record":             {bugs{skipsVolumes: true}, wipes},
		"the source's pods need not know":              {bugs{givesWithoutConfirming: true}, lateWipes},
		"stale keys are not deleted":                   {bugs{skipsPurge: true}, oldVolumes},
		"generations are ignored":                      {bugs{ignoresGenerations: true}, oldVolumes},
		"a flush runs during the hold":                 {bugs{flushesInHold: true}, flushes},
		"a flush does not abort the move":              {bugs{flushKeepsMove: true}, flushes},
		"a new primary does not wait for its order":    {bugs{promotesAsUnsharded: true}, wipes},
		"a primary takes its predecessor's orders":     {bugs{takesOthersOrders: true}, slowness},
		"an unsure source is enough for an abort":      {bugs{abortsOnSourceAlone: true}, only((*world).crashSourceOfUnheardTarget, (*world).stopAPI)},
		"a failed target is enough for an abort":       {bugs{abortsDespiteGiven: true}, wipes},
		"a target that is not safe is committed":       {bugs{commitsBeforeSafe: true}, crashes},
		"the map is stored without a lock":             {bugs{storesWithoutLock: true}, slowness},
		"orders come from an unconfirmed map":          {bugs{ordersFromStaleMap: true}, only((*world).blindOperator, (*world).crashShard)},
		"a rebuild trusts slots that only one pod has": {bugs{rebuildsFromOneCopy: true}, earlyRemakes},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			for seed := range uint64(*histories) {
				if w := simulate(seed, test.scenario, test.bugs); w.violation != "" && !strings.HasPrefix(w.violation, "no convergence") {
					t.Logf("seed %d: %s", seed, w.violation)
					simulate(seed, test.scenario, bugs{}).report(t, seed)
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
