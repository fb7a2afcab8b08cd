package slotplan

import (
	"fmt"
	"slices"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
	"github.com/dragonflycache/dragonflycache/server/control"
)

// start makes the first map. Shard 0 has every slot, as it may have data; moves fill the others.
func (d *decision) start() {
	next := d.edit()
	next.Shards = []v1alpha1.ShardSlots{{Revision: next.Revision}}
	d.own(0, control.SoleOwnership())
}

func (d *decision) addShards() {
	if len(d.owners) == 1 && d.Want > 1 {
		d.edit(0) // It is no longer the sole one.
	}
	for len(d.owners) < d.Want {
		next := d.edit()
		next.Shards = append(next.Shards, v1alpha1.ShardSlots{Revision: next.Revision})
		d.owners = append(d.owners, nil)
	}
}

// revisionInUse is the highest revision of a map that any primary has in its settings.
func (d *decision) revisionInUse() (revision int64) {
	for shard := range d.Shards {
		if primary := d.primary(shard); primary != nil {
			revision = max(revision, primary.ClusterRevision)
		}
	}
	return revision
}

// passRevisions rises above those of a map that was lost, since servers ignore a lower one than they have.
func (d *decision) passRevisions() {
	if used := d.revisionInUse(); used > d.plan.Map.Revision {
		d.edit().Revision = used + 1
	}
	for shard := range d.owners {
		// This is an empty volume of an earlier cache. One with data would be foreign, or have started a rebuild.
		if said := d.said(shard); said != nil && !d.foreign(shard) && said.Record.Revision > d.plan.Map.Shards[shard].Revision {
			next := d.edit()
			next.Revision = max(next.Revision, said.Record.Revision)
			d.edit(shard)
		}
	}
}

// foreign reports whether a new shard has started with data that this cache did not put there.
func (d *decision) foreign(shard int) bool {
	said := d.said(shard)
	if said == nil || d.plan.Map.Shards[shard].Used {
		return false
	}
	// A move in its record may be one that a restored map lacks, and the source may have given the slots.
	return len(said.Record.Owned) > 0 || said.Record.Move != 0 || said.Record.Revision == 0 && d.primary(shard).Usage.Keys > 0
}

// removeShards drops surplus shards from the top, once no volume of theirs could claim a slot in a rebuild.
func (d *decision) removeShards() {
	for last := len(d.owners) - 1; last >= d.Want; last-- {
		if len(d.owners[last]) > 0 || d.moveOf(last) != nil {
			return
		}
		if d.plan.Map.Shards[last].Used && (!d.idle(last) || !d.said(last).Kept) {
			d.wait(ReasonShardNotReady, "shard %d has no slots left, and goes once each of its pods has recorded that", last)
			return
		}
		next := d.edit()
		next.Shards, d.owners = next.Shards[:last], d.owners[:last]
		d.tell(false, "ShardRemoved", "Shard %d owns no slot, and is removed", last)
		if last == 1 {
			d.edit(0) // It may be the sole one again.
		}
	}
	// Generations start again, so that an unsharded cache needs neither orders nor a record.
	if len(d.owners) == 1 && Sharded(d.plan.Map) {
		d.plan.Progressing = true
		if d.idle(0) {
			d.edit(0)
			d.own(0, control.SoleOwnership())
		}
	}
}

// orderPrimaries sends its part of the map to each primary that lacks it.
func (d *decision) orderPrimaries() {
	sole := !Sharded(d.plan.Map)
	for shard, stored := range d.plan.Map.Shards {
		said, move := d.said(shard), d.moveOf(shard)
		switch {
		case said == nil, sole && said == &unsharded:
			continue
		case d.foreign(shard):
			d.stall(ReasonForeignData, "the volumes of shard %d hold data that is not this cache's; to use the shard, delete their claims and then its pods", shard)
			continue
		case said.Ordered == 0, said.Ordered != stored.Revision && said.Move.Phase == control.MoveFailed && said.Record.Step == "":
			// Only a new primary, or a target that has failed, can lack data. Another's last answer may be older than a commit.
			d.noteLoss(shard, d.owners[shard].Count()-d.owners[shard].Current(said.Record.Complete()).Count())
		case said.Ordered != stored.Revision:
		case move == nil && len(d.owners[shard]) > 0, slices.Equal(said.Replicas, d.Shards[shard].Replicas):
			continue
		}
		order := control.SlotOrder{Revision: stored.Revision, Owned: d.owners[shard], Sole: sole}
		if move != nil {
			order.Move = message(move)
		}
		d.order(shard, order)
	}
}

// order addresses an order to a shard's primary.
func (d *decision) order(shard int, o control.SlotOrder) {
	s := &d.Shards[shard]
	o.BootID, o.Epoch, o.Shard, o.Replicas = s.Primary.BootID, s.Primary.Epoch, shard, s.Replicas
	d.plan.Orders = append(d.plan.Orders, Order{s.Addr, o})
	d.plan.Urgent = d.plan.Urgent || s.Primary.Slots != nil && s.Primary.Slots.Ordered == 0
}

func (d *decision) noteLoss(shard, slots int) {
	if slots > 0 && d.plan.Lost.Reason == "" {
		d.plan.Lost = Cause{ReasonSlotsLost, fmt.Sprintf("shard %d starts %d slots empty, because its primary lacks the data that was moved there; "+
			"replicas on other nodes and spec.persistence each guard against that", shard, slots)}
	}
}

func message(move *v1alpha1.SlotMove) *control.Move {
	party := func(p v1alpha1.MoveParty) control.Party {
		return control.Party{Shard: int(p.Shard), BootID: p.BootID, Epoch: p.Epoch, EvictTo: p.EvictTo}
	}
	return &control.Move{ID: move.ID, Slots: slotsOf(move), Source: party(move.Source), Target: party(move.Target), Settling: move.Settling}
}

func slotsOf(move *v1alpha1.SlotMove) control.Slots {
	slots, _ := control.ParseSlots(move.Slots) // load has checked it
	return slots
}
