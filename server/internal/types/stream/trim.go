package stream

// Trim says which of the oldest entries to remove.
type Trim struct {
	MaxLen      int64 // keep this many
	ByID        bool  // also keep those from MinID on
	MinID       ID
	Approximate bool  // remove only whole nodes
	Limit       int64 // stop at the node that would take the count past this; 0 is no limit
}

// Trim removes old entries and returns how many.
func (s Stream) Trim(t Trim) (removed int64) {
	before := s.length
	for s.length > t.MaxLen {
		c := s.nodes.ceiling(s.heap, ID{})
		live := int64(c.value.live)
		if t.Limit > 0 && before-s.length+live > t.Limit {
			break
		}
		if s.length-live >= t.MaxLen && (!t.ByID || c.value.last.Less(t.MinID)) {
			s.cutEntries(c, 0, 0, c.value.live)
			continue
		}
		if !t.Approximate {
			s.trimNode(c, t)
		}
		break
	}
	return before - s.length
}

func (s Stream) trimNode(c *cell[node], t Trim) {
	r := read(s.heap, c)
	from, to, count := r.offset, r.offset, uint32(0)
	for r.more() && s.length-int64(count) > t.MaxLen {
		if e := r.next(); t.ByID && !e.ID.Less(t.MinID) {
			break
		}
		to = r.offset
		count++
	}
	s.cutEntries(c, from, to, count)
}

// A Verdict is what TrimEach does with an entry that is old enough to go.
type Verdict uint8

// The verdicts.
const (
	Remove Verdict = iota
	Keep
	KeepTheRest
)

// TrimEach is Trim that asks judge about each entry, oldest first, and is never approximate. judge may change groups.
//
// Kept entries leave room under MaxLen for later ones to go. As in Redis, the search for those ends with the first node
// that could not have gone whole, unless thorough is set.
func (s Stream) TrimEach(t Trim, thorough bool, judge func(ID) Verdict) (removed int64) {
	before := s.length
	for c := s.nodes.ceiling(s.heap, ID{}); c != nil && s.length > t.MaxLen; {
		key, live := c.key, int64(c.value.live)
		if t.Limit > 0 && before-s.length+live > t.Limit {
			break
		}
		whole := s.length-live >= t.MaxLen
		if more := s.filterNode(c, t, judge); !more || !whole && !thorough {
			break
		}
		c = s.nodes.after(s.heap, key)
	}
	return before - s.length
}

// filterNode moves the entries that stay over those that go, and reports whether it came to the node's end.
func (s Stream) filterNode(c *cell[node], t Trim, judge func(ID) Verdict) (more bool) {
	r := read(s.heap, c)
	keptEnd, judgedEnd, count := r.offset, r.offset, uint32(0)
	for r.more() && s.length-int64(count) > t.MaxLen {
		verdict := KeepTheRest
		if id := r.next().ID; !t.ByID || id.Less(t.MinID) {
			verdict = judge(id)
		}
		if verdict == KeepTheRest {
			break
		}
		if verdict == Keep {
			keptEnd += copy(r.data[keptEnd:], r.data[judgedEnd:r.offset])
		} else {
			count++
		}
		judgedEnd = r.offset
	}
	s.cutEntries(c, keptEnd, judgedEnd, count)
	return judgedEnd == len(r.data)
}
