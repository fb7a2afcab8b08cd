package dash

// StartSnapshot begins a snapshot: every entry present now is given to Owner.Save exactly once, before
// it changes, by SnapshotStep or by the first writer to reach its bucket.
func (t *Table) StartSnapshot() {
	t.version++
	t.snapshotting, t.snapshotNext = true, 0
}

// SnapshotStep saves one more bucket, or skips a run of saved ones, and reports whether all are saved.
func (t *Table) SnapshotStep() (done bool) {
	for range segmentBuckets {
		if !t.snapshotting || t.snapshotNext >= t.buckets {
			return true
		}
		b := &t.segments[t.snapshotNext/segmentBuckets].buckets[t.snapshotNext%segmentBuckets]
		t.snapshotNext++
		if b.version != t.version {
			t.saveEntries(b)
			break
		}
	}
	return false
}

// StopSnapshot ends a snapshot, finished or not.
func (t *Table) StopSnapshot() { t.snapshotting = false }

// BeforeWrite must precede any change to the block of the entry in slot.
func (t *Table) BeforeWrite(slot Slot) {
	if t.snapshotting {
		t.save(slot.holder())
	}
}

func (t *Table) save(b *bucket) {
	if t.snapshotting && b.version != t.version {
		t.saveEntries(b)
	}
}

func (t *Table) saveEntries(b *bucket) {
	b.version = t.version
	used := b.used()
	for m := used; m != 0; m = m.rest() {
		t.arena.Prefetch(b.ref(m.first()))
	}
	for m := used; m != 0; m = m.rest() {
		t.owner.Save(b.ref(m.first()))
	}
}
