package slotplan

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
	"github.com/dragonflycache/dragonflycache/server/control"
)

// load reads the stored map, and reports whether it is sound: each slot has one owner, and each move is possible.
func (d *decision) load() bool {
	var err error
	if d.owners, err = Owners(d.Map); err != nil || d.Map == nil || d.Map.Rebuilding {
		return err == nil
	}
	var all control.Ownership
	for _, owned := range d.owners {
		all = append(all, owned...)
	}
	if all.Count() != control.SlotCount || all.Slots().Count() != control.SlotCount {
		return false
	}
	moving := make([]bool, len(d.owners))
	for _, move := range d.Map.Moves {
		for _, shard := range []int{int(move.Source.Shard), int(move.Target.Shard)} {
			if shard < 0 || shard >= len(moving) || moving[shard] {
				return false
			}
			moving[shard] = true
		}
		if slots := slotsOf(&move); slots.IsZero() || !slots.Without(d.owners[move.Source.Shard].Slots()).IsZero() {
			return false
		}
	}
	return true
}

// outdated reports whether the data is newer than the map: the resource was made again, or its status restored from a backup.
func (d *decision) outdated() bool {
	if d.Map == nil {
		said := d.said(0)
		return said != &unsharded && (said != nil || max(d.Volumes, len(d.Shards)) > 1)
	}
	for shard, stored := range d.Map.Shards {
		if said := d.said(shard); said != nil && stored.Used && said.Record.Revision > stored.Revision {
			return !d.Map.Rebuilding
		}
		// The map was restored during a rebuild, and the shard refuses its orders.
		if said := d.said(shard); said != nil && said.Fenced > stored.Revision {
			return !d.Map.Rebuilding
		}
	}
	// A shard that was removed does not count: it may have been removed for having another cache's data.
	for shard := max(len(d.Map.Shards), d.Listed); shard < len(d.Shards); shard++ {
		if said := d.said(shard); said != nil && said.Record.Revision > d.Map.Revision && len(said.Record.Complete()) > 0 {
			return !d.Map.Rebuilding
		}
	}
	return false
}

func (d *decision) beginRebuild() {
	next := d.edit()
	// The clock gives a revision above that of any order on its way, and of any volume that no primary has loaded.
	next.Revision = max(next.Revision, d.Now.UnixMilli())
	next.Rebuilding, next.Moves = true, nil
	next.Shards = make([]v1alpha1.ShardSlots, max(len(next.Shards), 1))
	d.tell(true, ReasonRebuilding, "The stored slot map is missing or does not match the data, so it is rebuilt from every shard's data")
}

// rebuild gives each slot to the shard that has its newest generation, once all have answered. It reports whether it is done.
func (d *decision) rebuild() bool {
	for len(d.plan.Map.Shards) < max(d.Volumes, len(d.Shards)) {
		next := d.edit()
		next.Shards = append(next.Shards, v1alpha1.ShardSlots{})
	}
	count := len(d.plan.Map.Shards)
	d.fence(count)
	for shard := range count {
		switch said := d.said(shard); {
		case said == nil:
			d.wait(ReasonRebuilding, "the slot map is rebuilt from the data once every shard has a primary, and shard %d has none", shard)
			return false
		case !d.fenced(said), unsettled(said):
			d.wait(ReasonRebuilding, "the slot map is rebuilt from the data once shard %d has done with the orders of the old one", shard)
			return false
		case d.stillMoving(said, count):
			d.wait(ReasonRebuilding, "the slot map is rebuilt from the data once shard %d has ended its move", shard)
			return false
		case unkept(said):
			// If they are given to this shard, the source deletes its copy, so a failover here must not lose them.
			d.wait(ReasonRebuilding, "the slot map is rebuilt from the data once every pod of shard %d has the slots that were last moved there", shard)
			return false
		case shard > 0 && said.Record.Revision == 0 && d.primary(shard).Usage.Keys > 0:
			d.stall(ReasonForeignData, "the volumes of shard %d hold data that was never a shard's; to go on, delete their claims and then its pods", shard)
			return false
		}
	}
	next := d.edit()
	next.Rebuilding, d.owners = false, d.newestClaims(count)
	unclaimed := control.AllSlots()
	for _, owned := range d.owners {
		unclaimed = unclaimed.Without(owned.Slots())
	}
	d.owners[0] = d.owners[0].With(unclaimed, next.Revision)
	for shard, owned := range d.owners {
		next.Shards[shard] = v1alpha1.ShardSlots{Revision: next.Revision, Owned: owned.String(), Used: true}
	}
	if !unclaimed.IsZero() {
		d.plan.Lost = Cause{ReasonSlotsLost, fmt.Sprintf("%d slots start empty, because no shard's data has them", unclaimed.Count())}
	}
	d.tell(false, "SlotMapRebuilt", "The slot map was rebuilt from the data of %d shards", count)
	return true
}

// fence has each primary refuse the orders of the old map. One of those could change what it serves after it has answered.
func (d *decision) fence(count int) {
	for shard := range count {
		if said := d.said(shard); said != nil {
			if known := max(said.Record.Revision, said.Ordered, said.Fenced); known > d.plan.Map.Revision {
				d.edit().Revision = known + 1
			}
		}
	}
	for shard := range count {
		// One that has taken slots is told again, since it must know its present replicas.
		if said := d.said(shard); said != nil && (!d.fenced(said) || unkept(said)) {
			d.order(shard, control.SlotOrder{Revision: d.plan.Map.Revision, Rebuilding: true})
		}
	}
}

// fenced is true of a primary that has had no order and needs none, too: it can have no part in a move.
func (d *decision) fenced(said *control.SlotStatus) bool {
	return said == &unsharded || said.Fenced == d.plan.Map.Revision
}

// unsettled reports whether a record has yet to follow its order. A source that lacks its move's slots is busy for as long as the move lasts.
func unsettled(said *control.SlotStatus) bool {
	record := &said.Record
	return said.Busy && (record.Revision != said.Ordered || record.Stale.IsZero() || !record.Stale.Without(record.Moving).IsZero())
}

// unkept reports whether a failover could lose slots that the shard has taken.
func unkept(said *control.SlotStatus) bool {
	return said.Record.Step == control.StepTaken && !said.Kept && said.Move.Phase != control.MoveSafe
}

// stillMoving reports whether a move is about to change a shard's record by itself.
func (d *decision) stillMoving(said *control.SlotStatus, count int) bool {
	record, running := &said.Record, said.Move.Phase == control.MoveCopying || said.Move.Phase == control.MoveHolding
	if running && record.Step == control.StepReceiving && record.Source < count {
		source := d.said(record.Source)
		return source != nil && source.Record.Move == record.Move && source.Record.Step == control.StepGiven
	}
	return running && record.Step == control.StepSending
}

func (d *decision) newestClaims(count int) []control.Ownership {
	type claim struct {
		control.Run
		shard int
	}
	var claims []claim
	for shard := range count {
		for _, run := range d.claim(shard, count) {
			claims = append(claims, claim{run, shard})
		}
	}
	slices.SortStableFunc(claims, func(a, b claim) int { return cmp.Compare(b.Generation, a.Generation) })
	owners := make([]control.Ownership, count)
	var given control.Slots
	for _, c := range claims {
		slots := control.SlotRange(c.First, c.Last).Without(given)
		owners[c.shard], given = owners[c.shard].With(slots, c.Generation), given.Union(slots)
	}
	return owners
}

// claim returns the slots of which a shard's data may be the newest copy.
func (d *decision) claim(shard, count int) control.Ownership {
	record := &d.said(shard).Record
	switch {
	case shard > 0 && record.Revision == 0:
		return nil
	case record.Step == control.StepGiven:
		return record.Owned.Without(record.Moving)
	case record.Step == control.StepTaken && record.Source < count:
		// If the source has the slots under a later order, the move was aborted, and they have been written there since.
		if source := &d.said(record.Source).Record; source.Revision > record.Move && source.Move != record.Move {
			return record.Complete().Without(record.Moving.Within(source.Owned.Slots()))
		}
	}
	return record.Complete()
}
