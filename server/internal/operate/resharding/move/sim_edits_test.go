package move_test

import (
	"slices"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
	"github.com/dragonflycache/dragonflycache/controllers/slotplan"
)

// edits change the stored map while the pods run.
var edits = []scenario{
	only((*world).loseMap, (*world).crashPrimary, (*world).breakLink),
	only((*world).spoilMap, (*world).handOver, (*world).breakLink),
	only((*world).restoreOldMap, (*world).breakLink),
	lurk((*world).breakLinkWhenSafe, (*world).spoilMapAfterAbort, (*world).deliverLateOrders),
	lurk((*world).loseMapDuringCopy, (*world).loseOrdersWhileLinked),
	lurk((*world).loseMapAndShard),
}

// overwriteMap is a person's change to the status, while the pods run.
func (w *world) overwriteMap(next *v1alpha1.SlotMap) {
	w.stored, w.version, w.remade = next, w.version+1, true
}

func (w *world) loseMap(*shard) {
	if slotplan.Sharded(w.stored) {
		w.note("the map is lost")
		w.overwriteMap(nil)
	}
}

func (w *world) spoilMap(s *shard) {
	if w.stored != nil && !w.stored.Rebuilding && s.index > 0 && s.index < len(w.stored.Shards) && w.stored.Shards[0].Owned != "" {
		w.note("the map is edited")
		next := w.stored.DeepCopy()
		next.Shards[s.index].Owned = next.Shards[0].Owned
		w.overwriteMap(next)
	}
}

// restoreOldMap sets the map aside, or puts back one of as many shards that it set aside earlier.
// The operators have heard a record that shows its age, since nothing else can.
func (w *world) restoreOldMap(*shard) {
	old := w.oldMap
	if old == nil || w.oldMapEra != w.era || len(old.Shards) != len(w.shards) {
		w.oldMap = nil
		if slotplan.Sharded(w.stored) && !w.stored.Rebuilding {
			w.oldMap, w.oldMapEra = w.stored, w.era
		}
		return
	}
	showsAge := func(s *shard) bool {
		stored := old.Shards[s.index]
		return stored.Used && s.writer != nil && s.writer.status != nil && s.writer.status.Record.Revision > stored.Revision
	}
	if w.stored.Rebuilding || !slotplan.Sharded(w.stored) || !slices.ContainsFunc(w.shards, showsAge) {
		return
	}
	w.note("the map of revision %d is restored", old.Revision)
	w.overwriteMap(old)
	w.oldMap = nil
	for _, o := range w.operators {
		o.seen = nil
		for _, s := range w.shards {
			o.seen = append(o.seen, w.poll(s))
		}
	}
}

// spoilMapAfterAbort strikes while the orders of an abort are on their way, and keeps them back.
func (w *world) spoilMapAfterAbort() {
	_, target, found := w.atMark(1)
	if found && w.late == nil && !w.stored.Rebuilding && len(w.stored.Moves) == 0 && len(w.owners[target.index]) == 0 {
		w.spoilMap(target)
		w.late, w.lateFrom, w.network = w.network, w.stored.Revision, nil
	}
}

func (w *world) deliverLateOrders() {
	if w.late != nil && w.stored.Revision > w.lateFrom && !w.stored.Rebuilding {
		for _, order := range w.late {
			if order.Shard < len(w.shards) {
				w.receive(order)
			}
		}
		w.late = nil
	}
}

func (w *world) loseMapDuringCopy() {
	for _, l := range w.links {
		if l.target != nil && l.slow == 0 {
			l.slow = w.steps + w.IntN(400)
			w.loseMap(nil)
		}
	}
}

// loseOrdersWhileLinked lets a move run on that the map no longer has.
func (w *world) loseOrdersWhileLinked() {
	if len(w.links) > 0 && w.stored != nil && !w.stored.Rebuilding && len(w.stored.Moves) == 0 {
		w.network = nil
		w.stopAPI(nil)
	}
}

// loseMapAndShard strikes a cache at rest, in which no other shard has an older copy of the slots.
func (w *world) loseMapAndShard() {
	if w.volumes || !w.chance(100) || !w.settled() || slices.ContainsFunc(w.shards, func(s *shard) bool { return s.writer.status == nil || s.writer.status.Busy }) {
		return
	}
	w.crashShard(pick(w, w.shards))
	w.loseMap(nil)
}
