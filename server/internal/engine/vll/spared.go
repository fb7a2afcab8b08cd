package vll

// A command that evicts before it runs has those removals journaled ahead of its own effects. The types
// here know, by hash, the keys for which that order would be wrong. Both may name a key in error, and miss none.

// Overtakers remembers the keys of the writes that may have run before an earlier command.
type Overtakers struct {
	latest *[4096]uint64 // the highest order, by hash
	all    uint64        // the highest that counts for every key
}

// Add notes a key of the write with this order.
func (o *Overtakers) Add(hash, order uint64) {
	if o.latest == nil {
		o.latest = new([4096]uint64)
	}
	slot := &o.latest[hash>>52]
	*slot = max(*slot, order)
}

// AddAll notes work with this order that counts as a write to every key.
func (o *Overtakers) AddAll(order uint64) { o.all = max(o.all, order) }

// Latest is an order after which no write has named the key.
func (o *Overtakers) Latest(hash uint64) (order uint64) {
	if o.latest == nil {
		return o.all
	}
	return max(o.all, o.latest[hash>>52])
}

const (
	fewKeys = 4096
	setBits = 23
)

// KeySet is the keys that one transaction has used. The zero value is empty.
type KeySet struct {
	few  []uint64
	bits *[1 << setBits / 64]uint64
	all  bool
}

// Add puts a key in.
func (s *KeySet) Add(hash uint64) {
	s.few = append(s.few, hash)
	if len(s.few) == fewKeys {
		s.fold()
	}
}

// AddAll puts every key in.
func (s *KeySet) AddAll() { s.all = true }

func (s *KeySet) fold() {
	if s.bits == nil {
		s.bits = new([1 << setBits / 64]uint64)
	}
	for _, hash := range s.few {
		bit := hash >> (64 - setBits)
		s.bits[bit/64] |= 1 << (bit % 64)
	}
	s.few = s.few[:0]
}

// Has reports whether the key may be in.
func (s *KeySet) Has(hash uint64) bool {
	s.fold()
	bit := hash >> (64 - setBits)
	return s.all || s.bits[bit/64]>>(bit%64)&1 != 0
}

// Reset empties the set.
func (s *KeySet) Reset() { s.few, s.bits, s.all = s.few[:0], nil, false }
