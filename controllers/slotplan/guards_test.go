package slotplan

import (
	"strings"
	"testing"

	"github.com/dragonflycache/dragonflycache/server/control"
)

// These guard against what the simulation does not model.

func TestARebuildWaitsForARunningMoveAndForForeignData(t *testing.T) {
	c := newCache(2)
	c.Map = nil
	source := c.Shards[0].Primary.Slots
	source.Record.Step, source.Move.Phase = control.StepSending, control.MoveHolding
	c.reshard(2)
	c.expectWait(t, ReasonRebuilding, false)

	c = newCache(2)
	c.Map = nil
	c.Shards[1].Primary.Slots = &control.SlotStatus{}
	c.Shards[1].Primary.Usage.Keys = 1
	c.usage = func(int) control.Usage { return control.Usage{Keys: 1} }
	c.reshard(2)
	c.expectWait(t, ReasonForeignData, true)
}

func TestARebuildWaitsForARecordThatIsBehindItsOrder(t *testing.T) {
	c := newCache(2)
	c.Map = nil
	behind := c.Shards[1].Primary.Slots
	behind.Ordered, behind.Busy = behind.Ordered+1, true
	c.reshard(2)
	c.expectWait(t, ReasonRebuilding, false)
}

func TestAMapThatIsRestoredDuringARebuildGetsPastItsFence(t *testing.T) {
	c := newCache(2)
	restored, absent := c.Map, c.Shards[1].Primary
	c.Map, c.Shards[1].Primary, c.Volumes = nil, nil, 2
	c.pass()
	fence := c.Shards[0].Primary.Slots.Fenced
	c.Map, c.Shards[1].Primary = restored, absent
	c.reshard(2)
	if revision := c.Map.Shards[0].Revision; c.plan.Progressing || fence <= restored.Revision || revision < fence {
		t.Errorf("shard 0 is fenced at %d, and its orders have the revision %d; waiting for %+v", fence, revision, c.plan.Waiting)
	}
}

func TestARebuildReportsSlotsThatWereGivenToALostTarget(t *testing.T) {
	c := newCache(2)
	c.Map = nil
	c.Shards[0].Primary.Slots = &control.SlotStatus{Record: control.SlotRecord{
		Revision: 5, Owned: control.SoleOwnership(), Move: 5, Moving: control.SlotRange(0, 99), Step: control.StepGiven,
	}}
	c.Shards[1].Primary.Slots = &control.SlotStatus{}
	c.pass()
	c.pass()
	if lost := c.plan.Lost.Message; !strings.HasPrefix(lost, "100 slots start empty") || c.owners()[0].Current(control.SoleOwnership()).Count() != control.SlotCount-100 {
		t.Errorf("the owners are %v, and the loss is %q", c.owners(), lost)
	}
}

func TestNoMoveBeginsWhileAnyOwnerIsSilent(t *testing.T) {
	c := newCache(3)
	c.Shards[0].Primary = nil
	if c.reshard(4); c.moves > 0 {
		t.Errorf("%d moves began", c.moves)
	}
}

func TestGenerationsStartAgainOnlyOnceTheLastShardHasItsOrder(t *testing.T) {
	c := newCache(2)
	c.Want = 1
	for len(c.Shards) > 1 {
		c.pass()
	}
	if !Sharded(c.Map) {
		t.Fatal("they started again as the other shard went")
	}
	if c.reshard(1); Sharded(c.Map) {
		t.Errorf("the map is %+v", c.Map)
	}
}

func TestATargetOfAMoveThatARestoredMapLacksIsLeftAlone(t *testing.T) {
	c := newCache(1)
	c.Want = 2
	c.pass()
	c.Shards[1].Primary.Slots.Record = control.SlotRecord{Revision: 90, Move: 90, Moving: control.SlotRange(0, 99), Step: control.StepTaken}
	if c.reshard(2); c.orders > 0 {
		t.Errorf("%d orders went out", c.orders)
	}
}
