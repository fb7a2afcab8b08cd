package slotplan

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
	"github.com/dragonflycache/dragonflycache/server/control"
)

// These tests are about what the planner chooses. The simulation in the server's package move is about its safety.

// cache has primaries that carry out each order at once.
type cache struct {
	Input
	plan Plan
	// outcome is what a source reports of its move.
	outcome control.MoveStatus
	usage   func(slots int) control.Usage

	passes, stores, orders, moves, movedSlots int
}

func newCache(shards int) *cache {
	c := &cache{Input: Input{Now: time.Unix(1e9, 0), Want: 1}, outcome: control.MoveStatus{Phase: control.MoveGiven}}
	c.Shards = []Shard{{Primary: &control.Status{BootID: "boot", Role: control.RolePrimary, Epoch: 1}, Steady: true}}
	c.usage = func(int) control.Usage { return control.Usage{} }
	c.reshard(shards)
	return c
}

func (c *cache) pass() {
	for shard, owned := range c.owners() {
		if primary := c.Shards[shard].Primary; primary != nil {
			primary.Usage = c.usage(owned.Count())
		}
	}
	c.plan = Decide(c.Input)
	c.passes, c.orders = c.passes+1, c.orders+len(c.plan.Orders)
	if c.plan.Map != c.Map {
		c.stores++
	}
	c.Map = c.plan.Map
	count := len(c.owners())
	for len(c.Shards) < count {
		c.Shards = append(c.Shards, Shard{Primary: &control.Status{BootID: "boot", Role: control.RolePrimary, Epoch: 1, Slots: &control.SlotStatus{}}, Steady: true})
	}
	c.Shards = c.Shards[:count]
	for _, order := range c.plan.Orders {
		if order.Rebuilding {
			c.Shards[order.Shard].Primary.Slots.Fenced = order.Revision
			continue
		}
		said := &control.SlotStatus{Ordered: order.Revision, Kept: true, Record: control.SlotRecord{Revision: order.Revision, Owned: order.Owned}}
		if m := order.Move; m != nil && m.Source.Shard == order.Shard {
			said.Move = c.outcome
			said.Move.ID, c.moves, c.movedSlots = m.ID, c.moves+1, c.movedSlots+m.Slots.Count()
		}
		c.Shards[order.Shard].Primary.Slots = said
	}
}

func (c *cache) owners() []control.Ownership {
	owners, _ := Owners(c.Map)
	return owners
}

// reshard runs until nothing more happens, and counts afresh.
func (c *cache) reshard(shards int) {
	c.Want, c.passes, c.stores, c.orders, c.moves, c.movedSlots = shards, 0, 0, 0, 0, 0
	for stores, orders := -1, -1; stores != c.stores || orders != c.orders; {
		stores, orders = c.stores, c.orders
		c.pass()
	}
}

func (c *cache) expectWait(t *testing.T, reason string, stalled bool) {
	t.Helper()
	if p := c.plan; p.Waiting.Reason != reason || p.Stalled != stalled || !p.Progressing || len(c.Map.Moves) > 0 {
		t.Fatalf("waiting for %+v, stalled %v, with moves %v; want %s, %v", p.Waiting, p.Stalled, c.Map.Moves, reason, stalled)
	}
}

func TestAnUnshardedCacheGetsNoMapAndNoOrder(t *testing.T) {
	if c := newCache(1); c.Map != nil || c.orders > 0 || c.plan.Progressing {
		t.Errorf("the plan is %+v", c.plan)
	}
}

func TestSlotsEndUpEvenWithAsFewMovedAsPossible(t *testing.T) {
	c := newCache(1)
	for _, want := range []int{3, 2, 1, 128, 127, 128, 5, 7, 100, 64, 1} {
		least, large := 0, control.SlotCount%want
		for shard, owned := range c.owners() {
			keeps := control.SlotCount / want
			if shard >= want {
				keeps = 0
			} else if owned.Count() > keeps && large > 0 {
				keeps, large = keeps+1, large-1
			}
			least += max(owned.Count()-keeps, 0)
		}
		from := len(c.Shards)
		c.reshard(want)
		for shard, owned := range c.owners() {
			if extra := owned.Count() - control.SlotCount/want; extra < 0 || extra > 1 {
				t.Errorf("shard %d of %d has %d slots", shard, want, owned.Count())
			}
		}
		if len(c.Shards) != want || c.movedSlots != least || c.plan.Progressing || Sharded(c.Map) != (want > 1) {
			t.Errorf("from %d to %d shards: %d shards, %d slots moved where %d would do, plan %+v", from, want, len(c.Shards), c.movedSlots, least, c.plan)
		}
		t.Logf("%d to %d shards: %d moves, %d writes of the map, %d orders, a map of %d bytes", from, want, c.moves, c.stores, c.orders, sizeOf(c.Map))
	}
}

func sizeOf(m *v1alpha1.SlotMap) int {
	encoded, _ := json.Marshal(m)
	return len(encoded)
}

func TestMovesWaitForTheirShards(t *testing.T) {
	c := newCache(2)
	c.Shards[1].Steady = false
	c.reshard(1)
	c.expectWait(t, ReasonShardNotReady, false)

	c = newCache(3)
	c.Shards[0].Primary = nil
	c.reshard(4)
	c.expectWait(t, ReasonShardNotReady, false)
}

func TestAShardThatNeverStartedCanBeRemoved(t *testing.T) {
	c := newCache(1)
	c.Want = 2
	c.pass()
	c.Shards[1].Primary = nil
	if c.reshard(1); len(c.Shards) != 1 || c.plan.Progressing || Sharded(c.Map) {
		t.Errorf("the plan is %+v", c.plan)
	}
}

func TestFailuresSlowDownHalveAMoveThatDidNotFitAndThenStall(t *testing.T) {
	c := newCache(1)
	c.outcome = control.MoveStatus{Phase: control.MoveFailed, Error: "full", NoRoom: true}
	for failures, slots := range []int{8192, 4096, 2048} {
		if c.reshard(2); c.moves != 1 || c.movedSlots != slots {
			t.Fatalf("after %d failures: %d moves of %d slots", failures, c.moves, c.movedSlots)
		}
		c.expectWait(t, ReasonNoRoom, failures+1 == patience)
		c.Now = c.Now.Add(firstRetry << failures)
	}
	c.outcome = control.MoveStatus{Phase: control.MoveGiven}
	if c.reshard(2); c.plan.Progressing || c.plan.Waiting.Reason != "" || c.Map.Shards[0].Failure != nil {
		t.Errorf("the plan is %+v", c.plan)
	}
}

func TestAFailureStaysInViewWhileItsMoveIsTriedAgain(t *testing.T) {
	for failures := 1; failures <= patience; failures++ {
		c := newCache(1)
		c.outcome = control.MoveStatus{Phase: control.MoveFailed, Error: "flushed"}
		for range failures {
			c.reshard(2)
			c.Now = c.Now.Add(lastRetry)
		}
		c.outcome = control.MoveStatus{Phase: control.MoveCopying}
		c.reshard(2)
		if p := c.plan; len(c.Map.Moves) != 1 || p.Waiting.Reason != ReasonMoveFailed || p.Stalled != (failures == patience) {
			t.Errorf("after %d failures, the plan is %+v", failures, p)
		}
		c.Shards[1].Primary = nil
		c.pass()
		if c.plan.Waiting.Reason != ReasonMoveUnsettled {
			t.Errorf("after %d failures, and with a silent target, the plan is %+v", failures, c.plan)
		}
	}
}

func TestAShrinkThatDoesNotFit(t *testing.T) {
	full := func() *cache {
		c := newCache(2)
		c.usage = func(slots int) control.Usage {
			return control.Usage{UsedMemory: int64(slots) * 100, MaxMemory: 1_000_000}
		}
		return c
	}
	c := full()
	c.reshard(1)
	c.expectWait(t, ReasonNoRoom, true)

	c = full()
	c.CacheMode, c.Want = true, 1
	if c.pass(); c.Map.Moves[0].Source.EvictTo != 450_000 || c.Map.Moves[0].Target.EvictTo != 450_000 {
		t.Errorf("in cache mode, the move is %+v", c.Map.Moves)
	}

	c = full()
	c.CacheMode, c.Want = true, 3
	for len(c.Map.Moves) == 0 {
		c.pass()
	}
	if c.Map.Moves[0].Source.EvictTo != 0 {
		t.Errorf("a cache that grows evicts: %+v", c.Map.Moves)
	}
}

func TestALostOrEditedMapIsRebuilt(t *testing.T) {
	for name, spoil := range map[string]func(*cache){
		"gone":            func(c *cache) { c.Map = nil },
		"from a backup":   func(c *cache) { c.Map = newCache(2).Map },
		"unreadable":      func(c *cache) { c.Map.Shards[1].Owned = "many" },
		"with two owners": func(c *cache) { c.Map.Shards[1].Owned = c.Map.Shards[2].Owned },
		"with a bad move": func(c *cache) { c.Map.Moves = []v1alpha1.SlotMove{{Slots: "1", Target: v1alpha1.MoveParty{Shard: 9}}} },
	} {
		c := newCache(3)
		before := fmt.Sprint(c.owners())
		spoil(c)
		if c.reshard(3); fmt.Sprint(c.owners()) != before || c.moves > 0 || c.Map.Revision < c.Now.UnixMilli() || c.plan.Progressing {
			t.Errorf("%s: %s became %v in %d moves", name, before, c.owners(), c.moves)
		}
	}
}

func TestANewMapIsNewerThanAnyThatAServerHas(t *testing.T) {
	c := newCache(1)
	c.Shards[0].Primary.ClusterRevision = 40
	if c.reshard(1); c.Map == nil || c.Map.Revision <= 40 || Sharded(c.Map) {
		t.Errorf("the map is %+v", c.Map)
	}
}

func TestANewShardWithAnotherCachesDataIsLeftAlone(t *testing.T) {
	c := newCache(1)
	c.Want = 2
	c.pass()
	c.Shards[1].Primary.Slots.Record = control.SlotRecord{Revision: 90, Owned: control.Ownership{{Last: 99, Generation: 80}}}
	c.reshard(2)
	c.expectWait(t, ReasonForeignData, true)
	if c.orders > 0 || !strings.Contains(c.plan.Waiting.Message, "shard 1") {
		t.Errorf("%d orders; %s", c.orders, c.plan.Waiting.Message)
	}
}

func TestAPrimaryFromBeforeAMoveCannotSettleIt(t *testing.T) {
	c := newCache(1)
	c.outcome, c.Want = control.MoveStatus{Phase: control.MoveUnsure}, 2
	for c.Map == nil || len(c.Map.Moves) == 0 {
		c.pass()
	}
	target := c.Shards[1].Primary
	target.Epoch, target.Slots.Move = 0, control.MoveStatus{ID: c.Map.Moves[0].ID, Phase: control.MoveFailed}
	if c.pass(); len(c.Map.Moves) == 0 {
		t.Error("the move was aborted")
	}
}

func TestAMoveSettlesAfterEitherShardIsMadeAgain(t *testing.T) {
	for remade := range 2 {
		c := newCache(2)
		for _, shard := range c.Shards {
			shard.Primary.CacheUID, shard.Primary.Epoch = "first", 5
		}
		c.outcome, c.Want = control.MoveStatus{Phase: control.MoveUnsure}, 1
		c.pass()
		c.Shards[0].Primary.Slots.Move = control.MoveStatus{ID: c.Map.Moves[0].ID, Phase: control.MoveFailed}
		primary := c.Shards[remade].Primary
		primary.Epoch = 1
		if len(Decide(c.Input).Map.Moves) == 0 {
			t.Errorf("an earlier primary of shard %d settled the move", remade)
		}
		primary.CacheUID = "second"
		if len(Decide(c.Input).Map.Moves) > 0 {
			t.Errorf("the move outlasts the resource of shard %d", remade)
		}
	}
}

func TestAShardBeyondAnOlderMapStartsARebuildUnlessItWasRemoved(t *testing.T) {
	c := newCache(2)
	older := c.Map
	c.reshard(4)
	c.Map, c.Want = older, 2
	c.Shards[0].Primary, c.Shards[1].Primary = nil, nil
	for listed, want := range map[int]bool{2: true, 4: false} {
		c.Listed = listed
		if next := Decide(c.Input).Map; next.Rebuilding != want || want && len(next.Shards) != 4 {
			t.Errorf("with %d shards on record, the map is %+v", listed, next)
		}
	}
}

func TestOnlyANewPrimarysOrderIsUrgent(t *testing.T) {
	c := newCache(2)
	c.Want = 1
	if plan := Decide(c.Input); len(plan.Orders) == 0 || plan.Urgent {
		t.Errorf("as a move begins, the plan is %+v", plan)
	}
	c.Shards[1].Primary.Slots.Ordered = 0
	if plan := Decide(c.Input); !plan.Urgent {
		t.Errorf("after a failover, the plan is %+v", plan)
	}
}

func BenchmarkDecideFor128Shards(b *testing.B) {
	c := newCache(128)
	for b.Loop() {
		Decide(c.Input)
	}
}
