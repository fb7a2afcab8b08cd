package keyspace

import (
	"github.com/dragonflycache/dragonflycache/server/control"
	"github.com/dragonflycache/dragonflycache/server/internal/store/arena"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
)

// A key is hidden while its slot is on its way to or from another server. It is not listed or counted, and only a
// command that names it can remove it.

// countSteps is how many buckets a slice of the count looks at.
const countSteps = 512

// hiddenCount counts a database's hidden keys. Those that it had already are found in the background.
type hiddenCount struct {
	hidden    int
	counting  bool
	countedTo uint64 // a hash
}

// Hide replaces the hidden slots. With nil there are none.
func (s *Shard) Hide(slots *control.Slots) {
	if slots == s.hidden || slots != nil && s.hidden != nil && *slots == *s.hidden {
		return
	}
	s.hidden = slots
	for _, d := range s.open {
		d.hiddenCount = hiddenCount{counting: slots != nil}
		d.table.MarkResized()
	}
}

func (d *DB) isHidden(ref arena.Ref) bool {
	return d.shard.hidden != nil && d.shard.hidden.Has(control.SlotOf(object.At(d.arena, ref).Key()))
}

// countHidden is for a block that has entered or left the table.
func (d *DB) countHidden(ref arena.Ref, change int) {
	if d.isHidden(ref) && (!d.counting || (*tableOwner)(d).Hash(ref) < d.countedTo) {
		d.hidden += change
	}
}

func (s *Shard) countSomeHidden() (more bool) {
	if s.hidden == nil {
		return false
	}
	steps := countSteps
	for _, d := range s.open {
		for ; d.counting && steps > 0; steps-- {
			from := d.countedTo
			d.countedTo = d.table.Scan(from, func(ref arena.Ref) {
				if d.isHidden(ref) && (*tableOwner)(d).Hash(ref) >= from { // buckets may have merged
					d.hidden++
				}
			})
			d.counting = d.countedTo != 0
			d.table.MarkResized()
		}
	}
	return steps == 0
}

// nextVisible returns a key that is not hidden, from a random place on, or 0.
func (d *DB) nextVisible(r uint64) (found arena.Ref) {
	start := r &^ 0xFFFF
	for cursor, wrapped := start, false; found == 0 && (!wrapped || cursor <= start); {
		cursor = d.table.Scan(cursor, func(ref arena.Ref) {
			if !d.isHidden(ref) {
				found = ref
			}
		})
		if cursor == 0 && wrapped {
			break
		}
		wrapped = wrapped || cursor == 0
	}
	return found
}

// ScanAll is Scan that also visits the keys that are hidden or have expired, with the memory of each, and removes none.
func (d *DB) ScanAll(cursor uint64, visit func(entry object.Entry, bytes int64)) (next uint64) {
	return d.table.Scan(cursor, func(ref arena.Ref) { visit(object.At(d.arena, ref), d.shard.sizeOf(ref)) })
}

// Holding lists the databases that have keys, hidden or not.
func (s *Shard) Holding() (indexes []int) {
	for _, d := range s.open {
		if d.table.Len() > 0 {
			indexes = append(indexes, d.index)
		}
	}
	return indexes
}
