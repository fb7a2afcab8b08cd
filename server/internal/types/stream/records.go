package stream

import (
	"bytes"
	"iter"

	"github.com/cespare/xxhash/v2"
)

// A Message is named by its producer and by the idempotent ID that the producer gave it.
type Message struct{ Producer, IID []byte }

// RecordBytes is about the memory of a remembered Message, beside the bytes of its names.
const RecordBytes = 160

// records remembers which entry each of the producers' recent messages became. Each record has a serial number, so a
// producer's records lie together in the order in which they came, and leave in that order. No producer is without one.
type records struct {
	producers roster[producer]
	all       tree[record]   // by producer's slot and serial number
	byHash    tree[struct{}] // by hash of the message and serial number
	due       tree[struct{}] // each producer, by the time of its oldest record's entry and its slot
	serial    uint64
}

type producer struct{ count int64 }

type record struct {
	iid   vector[byte]
	entry ID
}

func hashOf(slot uint32, iid []byte) uint64 { return xxhash.Sum64(iid) + uint64(slot) }

func (r *records) count() int { return int(r.all.len) }

func (r *records) find(h heap, m Message) *cell[record] {
	slot, found := r.producers.find(h, m.Producer)
	if !found {
		return nil
	}
	hash := hashOf(slot, m.IID)
	for c := r.byHash.ceiling(h, ID{hash, 0}); c != nil && c.key.Ms == hash; c = r.byHash.after(h, c.key) {
		key := ID{uint64(slot), c.key.Seq}
		if at := r.all.floor(h, key); at != nil && at.key == key && bytes.Equal(at.value.iid.items(h), m.IID) {
			return at
		}
	}
	return nil
}

// add leaves the producer with at most limit records.
func (r *records) add(h heap, m Message, entry ID, limit int64) {
	if old := r.find(h, m); old != nil {
		r.remove(h, old)
	}
	slot, first := r.producers.add(h, m.Producer)
	added := record{entry: entry}
	copy(added.iid.extend(h, len(m.IID)), m.IID)
	r.serial++
	r.all.insert(h, ID{uint64(slot), r.serial}, added)
	r.byHash.insert(h, ID{hashOf(slot, m.IID), r.serial}, struct{}{})
	if first {
		r.due.insert(h, r.dueKey(h, slot), struct{}{})
	}
	p := &r.producers.at(h, slot).record
	p.count++
	if p.count > limit {
		r.removeOldest(h, slot)
	}
}

func (r *records) oldest(h heap, slot uint32) *cell[record] {
	return r.all.ceiling(h, ID{uint64(slot), 0})
}

func (r *records) dueKey(h heap, slot uint32) ID {
	return ID{r.oldest(h, slot).value.entry.Ms, uint64(slot)}
}

func (r *records) removeOldest(h heap, slot uint32) { r.remove(h, r.oldest(h, slot)) }

func (r *records) remove(h heap, c *cell[record]) {
	key, slot := c.key, uint32(c.key.Ms)
	r.due.delete(h, r.dueKey(h, slot))
	r.byHash.delete(h, ID{hashOf(slot, c.value.iid.items(h)), key.Seq})
	c.value.iid.free(h)
	r.all.delete(h, key)
	p := &r.producers.at(h, slot).record
	p.count--
	if p.count == 0 {
		r.producers.remove(h, slot)
	} else {
		r.due.insert(h, r.dueKey(h, slot), struct{}{})
	}
}

// from yields a producer's records from a serial number on.
func (r *records) from(h heap, slot uint32, serial uint64) iter.Seq[*cell[record]] {
	return func(yield func(*cell[record]) bool) {
		c := r.all.ceiling(h, ID{uint64(slot), serial})
		for c != nil && c.key.Ms == uint64(slot) && yield(c) {
			c = r.all.after(h, c.key)
		}
	}
}

func (r *records) free(h heap, budget *int) (done bool) {
	return r.all.free(h, budget, func(one *record) { one.iid.free(h) }) &&
		r.byHash.free(h, budget, nil) &&
		r.due.free(h, budget, nil) &&
		r.producers.free(h, budget, func(*producer) bool { return true })
}

func (r *records) clone(to, from heap) (c records) {
	for _, slot := range r.producers.used(from) {
		name := r.producers.at(from, slot).name.items(from)
		for one := range r.from(from, slot, 0) {
			c.add(to, Message{name, one.value.iid.items(from)}, one.value.entry, MaxRetentionSize)
		}
	}
	return c
}

func (r *records) relocate(h heap, at *sweep, budget *int) (done bool) {
	return inStages(&at.innerStage,
		func() bool { return r.all.relocate(h, &at.from, budget, func(one *record) { one.iid.relocate(h) }) },
		func() bool { return r.byHash.relocate(h, &at.from, budget, nil) },
		func() bool { return r.due.relocate(h, &at.from, budget, nil) },
		func() bool {
			return r.producers.relocate(h, &at.member, budget, func(*producer) bool {
				*budget--
				return true
			})
		})
}
