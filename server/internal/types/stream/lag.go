package stream

// A group's lag is the entries added less the entries read. Deletions and
// arbitrary positions can make the second unknowable until the group catches up.

// EntriesUpTo is how many entries were ever added up to and including id, or Unknown.
func (s Stream) EntriesUpTo(id ID) int64 {
	m := &s.meta
	switch {
	case m.EntriesAdded == 0:
		return 0
	case m.LastID.Less(id):
		return Unknown
	case id == m.LastID || s.length == 0:
		return m.EntriesAdded
	case !id.IsZero() && id.Less(m.MaxDeletedID):
		return Unknown
	}
	first, gone := s.First().ID, m.EntriesAdded-s.length
	switch {
	case first.Less(id) || !m.MaxDeletedID.Less(first):
		return Unknown
	case id == first:
		return gone + 1
	}
	return gone
}

// countHolds reports whether the group's count of entries read can be carried
// forward: nothing that it has yet to read was deleted.
func (g Group) countHolds() bool {
	p, s := g.Position(), g.s
	if p.EntriesRead == Unknown {
		return false
	}
	return s.length == 0 || s.meta.MaxDeletedID.IsZero() || s.meta.MaxDeletedID.Less(p.LastID)
}

// Advance moves the group past the next entry, which has this ID.
func (g Group) Advance(id ID) {
	p := g.Position()
	// What the group skips may have been trimmed, and a count that a client gave may be too high.
	if g.countHolds() && !p.LastID.Less(g.s.First().ID) && p.EntriesRead < g.s.meta.EntriesAdded {
		p.EntriesRead++
	} else if g.s.meta.EntriesAdded > 0 {
		p.EntriesRead = g.s.EntriesUpTo(id)
	}
	p.LastID = id
}

// Lag is the number of entries that the group has yet to read, if that is known.
// It is never negative, nor more than the stream holds.
func (g Group) Lag() (lag int64, known bool) {
	p, s := g.Position(), g.s
	if s.length == 0 {
		return 0, true
	}
	if first := s.First().ID; p.LastID.Less(first) && s.meta.MaxDeletedID.Less(first) {
		return s.length, true
	}
	lag = s.meta.EntriesAdded - p.EntriesRead
	if g.countHolds() && lag >= 0 && lag <= s.length {
		return lag, true
	}
	read := s.EntriesUpTo(p.LastID)
	return s.meta.EntriesAdded - read, read != Unknown
}
