package dash

// A snapshot needs one bit for each entry, which says that the entry is still to be saved. The bit moves with the
// entry. Setting them all at the start would take too long, so each bucket sets its own when it is first touched,
// and its version tells whether it has.

// StartSnapshot begins a snapshot: every entry present now is given to Owner.Save exactly once, by SnapshotStep or
// just before it changes or leaves the table.
func (t *Table) StartSnapshot() {
	t.version++
	if t.version == 0 { // a bucket that only abandoned snapshots have passed over could have any version
		for _, s := range t.segments {
			for i := range s.buckets {
				s.buckets[i].version = 0
			}
		}
		t.version++
	}
	t.snapshotting, t.snapshotNext, t.unsaved = true, 0, t.count
}

// SnapshotStep saves one more entry, or skips a run of buckets that have none to save, and reports whether all are saved.
// It goes round again for the entries that have moved behind it.
func (t *Table) SnapshotStep() (done bool) {
	for range segmentBuckets {
		if !t.snapshotting || t.unsaved == 0 {
			return true
		}
		if t.snapshotNext < t.buckets {
			b := t.bucketAt(t.snapshotNext)
			if m := t.unsavedIn(b); m != 0 {
				t.save(b, m.first())
				break
			}
		}
		t.snapshotNext = (t.snapshotNext + 1) % t.buckets
		t.prefetchUnsaved(t.bucketAt(t.snapshotNext))
	}
	return false
}

func (t *Table) bucketAt(i int) *bucket {
	return &t.segments[i/segmentBuckets].buckets[i%segmentBuckets]
}

func (t *Table) prefetchUnsaved(b *bucket) {
	for m := t.unsavedIn(b); m != 0; m = m.rest() {
		t.arena.Prefetch(b.ref(m.first()))
	}
}

// StopSnapshot ends a snapshot, finished or not.
func (t *Table) StopSnapshot() { t.snapshotting = false }

// Snapshotting reports whether a snapshot has started and not stopped.
func (t *Table) Snapshotting() bool { return t.snapshotting }

// Unsaved reports whether BeforeWrite would save the entry in slot.
func (t *Table) Unsaved(slot Slot) bool {
	return t.snapshotting && t.unsavedIn(slot.holder()).has(slot.index)
}

// BeforeWrite must precede any change to what a snapshot records of the entry in slot, and the freeing of its block.
func (t *Table) BeforeWrite(slot Slot) {
	if t.snapshotting {
		t.saveIfUnsaved(slot)
	}
}

func (t *Table) saveIfUnsaved(slot Slot) {
	if t.Unsaved(slot) {
		t.save(slot.holder(), slot.index)
	}
}

func (t *Table) save(b *bucket, i int) {
	b.unsaved.set(i, false)
	t.unsaved--
	t.owner.Save(b.ref(i))
}

func (t *Table) unsavedIn(b *bucket) slotMask {
	if b.version != t.version {
		b.version, b.unsaved = t.version, b.used()
	}
	return b.unsaved
}

// swapUnsaved sets a slot's bit, before an entry enters or leaves it, and returns what it was.
func (t *Table) swapUnsaved(slot Slot, unsaved bool) (was bool) {
	b := slot.holder()
	was = t.unsavedIn(b).has(slot.index)
	b.unsaved.set(slot.index, unsaved)
	return was
}
