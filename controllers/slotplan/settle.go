package slotplan

import (
	"cmp"
	"slices"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
	"github.com/dragonflycache/dragonflycache/server/control"
)

// A move may be committed once the target is safe, since the source then holds the slots until it hears the
// outcome. It may be aborted only if the target has never served them and never will. The source that the
// move names knows that. A later one may have lost the record, so then the target must have failed too.
// Both can be true at once; the optimistic lock on the map lets only one outcome be stored.

func (d *decision) settleMoves() {
	for _, move := range slices.Clone(d.plan.Map.Moves) {
		source, target := d.report(&move, move.Source), d.report(&move, move.Target)
		undecided := source.Phase == control.MoveCopying || source.Phase == control.MoveHolding
		switch {
		case source.Phase == control.MoveFailed:
			d.abort(&move, source, target)
		case source.Phase == control.MoveGiven, target.Phase == control.MoveSafe && !undecided:
			d.commit(&move)
		case source.Phase == control.MoveUnsure && target.Phase == control.MoveFailed:
			d.abort(&move, control.MoveStatus{Error: "the source's primary changed"}, target)
		case !move.Settling && (source.Phase == control.MoveUnsure || target.Phase == control.MoveFailed || int(move.Target.Shard) >= d.Want):
			d.edit(int(move.Source.Shard), int(move.Target.Shard))
			d.moveOf(int(move.Source.Shard)).Settling = true
		default:
			d.explain(&move, source, target)
		}
	}
}

// report returns what one side says of a move, or nothing. A primary from before the move knows nothing of it.
func (d *decision) report(move *v1alpha1.SlotMove, side v1alpha1.MoveParty) control.MoveStatus {
	shard := int(side.Shard)
	said := d.said(shard)
	if said == nil || said.Move.ID != move.ID {
		return control.MoveStatus{}
	}
	// Epochs start again in a resource that is made again.
	if primary := d.primary(shard); primary.CacheUID == side.CacheUID && primary.Epoch < side.Epoch {
		return control.MoveStatus{}
	}
	return said.Move
}

func (d *decision) explain(move *v1alpha1.SlotMove, source, target control.MoveStatus) {
	for _, shard := range []int32{move.Source.Shard, move.Target.Shard} {
		if d.primary(int(shard)) == nil {
			d.wait(ReasonMoveUnsettled, "the move from shard %d to shard %d waits for the primary of shard %d", move.Source.Shard, move.Target.Shard, shard)
		}
	}
	if source.Phase == control.MoveUnsure && target.Error != "" {
		d.wait(ReasonMoveUnsettled, "the move from shard %d to shard %d holds its slots: %s", move.Source.Shard, move.Target.Shard, target.Error)
	}
}

// end takes a move out of the map, and returns its source's entry.
func (d *decision) end(move *v1alpha1.SlotMove) *v1alpha1.ShardSlots {
	next := d.edit(int(move.Source.Shard), int(move.Target.Shard))
	next.Moves = slices.DeleteFunc(next.Moves, func(m v1alpha1.SlotMove) bool { return m.ID == move.ID })
	return &next.Shards[move.Source.Shard]
}

func (d *decision) commit(move *v1alpha1.SlotMove) {
	source, target, slots := int(move.Source.Shard), int(move.Target.Shard), slotsOf(move)
	d.end(move).Failure = nil
	d.own(source, d.owners[source].Without(slots))
	d.own(target, d.owners[target].With(slots, move.ID))
	d.tell(false, "SlotsMoved", "Moved %d slots from shard %d to shard %d", slots.Count(), source, target)
}

func (d *decision) abort(move *v1alpha1.SlotMove, source, target control.MoveStatus) {
	stored := d.end(move)
	if int(move.Target.Shard) >= d.Want {
		d.tell(false, "MoveCancelled", "Shard %d is no longer wanted, so its move from shard %d was given up", move.Target.Shard, move.Source.Shard)
		return
	}
	failure := &v1alpha1.MoveFailure{Message: cmp.Or(source.Error, target.Error), At: metav1.NewTime(d.Now), Count: 1}
	if stored.Failure != nil {
		failure.Count += stored.Failure.Count
	}
	if source.NoRoom || target.NoRoom {
		failure.TooMany = int32(slotsOf(move).Count())
	}
	stored.Failure = failure
	d.tell(true, ReasonMoveFailed, "The move from shard %d to shard %d was given up, and no slot has moved: %s", move.Source.Shard, move.Target.Shard, failure.Message)
}
