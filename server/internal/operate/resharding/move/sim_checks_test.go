package move_test

import (
	"github.com/dragonflycache/dragonflycache/server/control"
	"github.com/dragonflycache/dragonflycache/server/internal/operate/resharding/move"
)

// check reads every slot from every primary that would answer.
func (w *world) check() {
	clear(w.servers)
	for _, s := range w.shards {
		if s.writer == nil {
			continue
		}
		for _, i := range s.writer.serves {
			if other := w.servers[i]; other != nil {
				w.fail("two writers: %s and %s serve slot %d", other.name, s.writer.name, w.slots[i].slot)
			}
			w.servers[i] = s.writer
			w.read(s.writer, i)
		}
	}
}

func (w *world) read(p *pod, i int) {
	h, value := &w.slots[i], p.data.values[i]
	moved := p.shard.index != h.owner
	excused := h.failedOver && !moved || h.rebuilt
	switch {
	case value == h.value, value == 0 && h.unclaimed:
	case value != 0 && value < h.floor:
		w.fail("a stale copy: %s serves %d for slot %d, which had %d when it last moved", p.name, value, h.slot, h.floor)
	case value != 0 && excused, value == 0 && excused && h.beganEmpty:
	case value == 0 && p.data.wiped[i]:
		if p.shard.index > 0 && !w.lossReported { // the loss of generation 0 is for topology to report
			w.fail("a silent loss: %s serves slot %d empty", p.name, h.slot)
		}
	default:
		w.fail("a lost write: %s serves %d for slot %d, which had %d", p.name, value, h.slot, h.value)
	}
	if moved || value == 0 && h.unclaimed {
		h.unclaimed = false
		h.floor, h.beganEmpty = value, false
		if value == 0 {
			h.floor, h.beganEmpty = w.writes+1, true
		}
	}
	h.owner, h.value, h.failedOver, h.rebuilt = p.shard.index, value, false, false
}

// checkReplica reads from a pod that is not primary, and has the stored map in its settings.
func (w *world) checkReplica(p *pod) {
	if w.stored == nil || w.stored.Rebuilding || len(w.stored.Moves) > 0 || len(w.owners[p.shard.index]) == 0 {
		return
	}
	readable := move.Readable(&p.data.record, &control.Cluster{Revision: w.stored.Revision, Owned: w.owners[p.shard.index]})
	for i, h := range w.slots {
		if value := p.data.values[i]; readable.Has(h.slot) && value != 0 && value < h.floor {
			w.fail("a stale copy: the replica %s serves %d for slot %d, which had %d when it last moved", p.name, value, h.slot, h.floor)
		}
	}
}

// checkKeys is a client's KEYS on a primary that has carried out its order.
func (w *world) checkKeys(p *pod) {
	hidden := move.Hidden(&p.data.record)
	for i, h := range w.slots {
		if p.data.values[i] != 0 && !hidden.Has(h.slot) && !p.routing.Owned.Has(h.slot) && !p.routing.Held.Has(h.slot) {
			w.fail("a stray key: %s lists one of slot %d, which it does not own", p.name, h.slot)
		}
	}
}

// checkReport holds a primary to the reports that settle a move, since an operator may act on one at any later time.
func (w *world) checkReport(p *pod, next *control.SlotStatus) {
	if p.status == nil || next == nil || next.Move.ID != p.status.Move.ID {
		return
	}
	if was := p.status.Move.Phase; was != next.Move.Phase && was != control.MoveCopying && was != control.MoveHolding {
		w.fail("a false report: %s said %s of move %d, and now says %s", p.name, was, next.Move.ID, next.Move.Phase)
	}
}

// noteUnclaimed follows a rebuild that has reported a loss. Shard 0 has those slots at a generation that no data has.
func (w *world) noteUnclaimed(earlier int64) {
	for _, run := range w.owners[0] {
		for i := range w.slots {
			if h := &w.slots[i]; run.Generation > earlier && run.First <= h.slot && h.slot <= run.Last {
				h.unclaimed = true
			}
		}
	}
}

// forgetMoves excuses older copies, since an unsharded cache cannot tell an old volume from a new one.
func (w *world) forgetMoves() {
	for i := range w.slots {
		w.slots[i].floor, w.slots[i].beganEmpty = 0, true
	}
}
