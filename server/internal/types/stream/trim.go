package stream

// Trim says which of the oldest entries to remove.
type Trim struct {
	MaxLen      int64 // keep this many
	ByID        bool  // also keep those from MinID on
	MinID       ID
	Approximate bool  // remove only whole nodes
	Limit       int64 // stop at the node that would take the count past this; 0 is no limit
}

// takesWhole reports whether all of a node is old enough to go, its deleted entries included.
func (s Stream) takesWhole(t Trim, n *node) bool {
	return s.length-int64(n.live) >= t.MaxLen && (!t.ByID || n.last.Less(t.MinID))
}

// Trim removes old entries and returns how many.
func (s Stream) Trim(t Trim) (removed int64) {
	before := s.length
	for c := s.nodes.ceiling(s.heap, ID{}); c != nil && (t.ByID || s.length > t.MaxLen); c = s.nodes.ceiling(s.heap, ID{}) {
		if t.Limit > 0 && before-s.length+int64(c.value.live) > t.Limit {
			break
		}
		if s.takesWhole(t, &c.value) {
			s.dropNode(c)
			continue
		}
		if !t.Approximate {
			s.trimNode(c, t)
			s.dropIfEmpty(c, false)
		}
		break
	}
	return before - s.length
}

// dropIfEmpty spares the newest node unless the trim could take it whole.
func (s Stream) dropIfEmpty(c *cell[node], whole bool) {
	if c.value.live == 0 && (whole || c != s.tail()) {
		s.dropNode(c)
	}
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
	for c := s.nodes.ceiling(s.heap, ID{}); c != nil && (t.ByID || s.length > t.MaxLen); {
		if t.Limit > 0 && before-s.length+int64(c.value.live) > t.Limit {
			break
		}
		key, whole := c.key, s.takesWhole(t, &c.value)
		more := s.filterNode(c, t, judge)
		s.dropIfEmpty(c, whole)
		if !more || !whole && !thorough {
			break
		}
		c = s.nodes.after(s.heap, key)
	}
	return before - s.length
}

// ShrinksByWholeNodes reports whether the stream has the given length once judge, which must change nothing, has had its
// way with some number of whole nodes.
func (s Stream) ShrinksByWholeNodes(length int64, judge func(ID) Verdict) bool {
	left := s.length
	for c := s.nodes.ceiling(s.heap, ID{}); c != nil && left > length; c = s.nodes.after(s.heap, c.key) {
		for r := read(s.heap, c); r.more(); {
			switch judge(r.next().ID) {
			case Remove:
				left--
			case KeepTheRest:
				return left == length
			}
		}
	}
	return left == length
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
