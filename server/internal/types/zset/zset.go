// Package zset stores the sorted set type: packed pairs in order while it is
// small, and from then on a dict.Table with a counted B+tree over its entries.
//
// Members are ordered by score, then by their bytes. Every range is a half-open
// interval of ranks; ScoresBelow and MembersBelow turn bounds into ranks, in
// logarithmic time. Scores are never NaN.
//
// It touches only the value that it is given and that value's arena. A slice
// that it yields is valid until the next is yielded. A sorted set must not be
// edited while it is walked.
package zset

import (
	"iter"
	"math"
	"math/rand/v2"

	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/types/dict"
	"github.com/dragonflycache/dragonflycache/server/internal/types/pack"
)

// Limits are zset-max-listpack-entries and zset-max-listpack-value.
type Limits = pack.Limits

// Set is a handle on a sorted set.
type Set struct{ v *object.Value }

// Open returns the sorted set in v.
func Open(v *object.Value) Set { return Set{v} }

func (z Set) open() (t tree, p packed, large bool) {
	value := z.v.Bytes()
	if pack.FormOf(value) != pack.Nodes {
		return tree{}, packed{value}, false
	}
	return openTree(z.v.Arena, value), packed{}, true
}

// MemberBytes is about the memory of a member in a large sorted set, whose leaves are two thirds full.
func MemberBytes(length int) int64 { return dict.EntryBytes(length, 8) + leafSize*3/2/fanout }

// Len is the number of members.
func (z Set) Len() int {
	t, p, large := z.open()
	if large {
		return t.Len()
	}
	return p.Len()
}

// Score returns a member's score.
func (z Set) Score(member []byte) (score float64, found bool) {
	t, p, large := z.open()
	if large {
		entry := t.Find(member)
		if entry != 0 {
			_, score = t.read(entry)
		}
		return score, entry != 0
	}
	at, _, found := p.Find(member, pack.Pairs)
	if found {
		score = p.scoreAt(at)
	}
	return score, found
}

// Rank returns the number of members before member, and its score.
func (z Set) Rank(member []byte) (rank int, score float64, found bool) {
	score, found = z.Score(member)
	if !found {
		return 0, 0, false
	}
	t, p, large := z.open()
	if large {
		key := SortKey(score)
		return t.count(func(n *node) int { return t.upTo(n, key, member) }) - 1, score, true
	}
	_, rank, _ = p.Find(member, pack.Pairs)
	return rank, score, true
}

// Add gives a member a score, and returns the one it had. The member must not be a slice of this set.
func (z Set) Add(member []byte, score float64, limits Limits) (old float64, found bool) {
	t, p, large := z.open()
	if large {
		return t.add(member, score)
	}
	at, _, found := p.Find(member, pack.Pairs)
	if found {
		old = p.scoreAt(at)
		if old == score {
			return old, true
		}
		pack.Delete(z.v, at, 1, pack.Pairs)
	} else if !limits.Allow(len(p.List), len(member), p.Len()+1) {
		z.copyAsTree(z.v)
		return z.Add(member, score, limits)
	}
	insertPacked(z.v, member, score)
	return old, found
}

// copyAsTree replaces dst, which is z's own packed value or an empty one, with a large copy of z.
func (z Set) copyAsTree(dst *object.Value) {
	var header [headerSize]byte
	t := newTree(dst.Arena, header[:], z.Len()+1)
	for member, score := range z.All {
		t.add(member, score)
	}
	dst.Set(header[:])
}

// Repack packs a large set again, if it is within limits.
func (z Set) Repack(limits Limits) {
	if _, _, large := z.open(); !large || z.Len() > limits.Entries {
		return
	}
	small := object.New(z.v.Arena, object.SortedSet, nil)
	defer func() { small.Arena.Free(small.Ref) }()
	for member, score := range z.All {
		if !limits.Allow(len(small.Bytes()), len(member), z.Len()) {
			return
		}
		pack.Insert(&small, pack.List(small.Bytes()).End(), pack.Text(member), pack.Float(score))
	}
	Kind{}.Free(z.v, math.MaxInt)
	z.v.Set(small.Bytes())
}

// Remove removes a member.
func (z Set) Remove(member []byte) (found bool) {
	t, p, large := z.open()
	if large {
		entry := t.Find(member)
		if entry == 0 {
			return false
		}
		t.unlink(t.read(entry))
		return t.Delete(member)
	}
	at, _, found := p.Find(member, pack.Pairs)
	if found {
		pack.Delete(z.v, at, 1, pack.Pairs)
	}
	return found
}

// RemoveRange removes the members with from <= rank < to <= Len.
func (z Set) RemoveRange(from, to int) {
	if t, p, large := z.open(); large {
		t.removeRange(from, to)
	} else if from < to {
		pack.Delete(z.v, p.Skip(pack.Start, 2*from), to-from, pack.Pairs)
	}
}

// ScoresBelow counts the members whose score is less than score, or equal to it if asked.
func (z Set) ScoresBelow(score float64, orEqual bool) int {
	key := SortKey(score) + uint64(oneIf(orEqual))
	t, p, large := z.open()
	if large {
		return t.count(func(n *node) int { return n.below(key) })
	}
	count, _ := p.count(func(record int) bool { return SortKey(p.scoreAt(record)) < key })
	return count
}

// MembersBelow is ScoresBelow by the members' bytes, for a set whose scores are all equal.
func (z Set) MembersBelow(member []byte, orEqual bool) int {
	t, p, large := z.open()
	if large {
		return t.count(func(n *node) int { return t.membersBelow(n, 0, n.size(), member, orEqual) })
	}
	count, _ := p.count(func(record int) bool { return p.compareMember(record, member) < oneIf(orEqual) })
	return count
}

// Range yields the members with from <= rank < to <= Len, last first if reverse is set.
func (z Set) Range(from, to int, reverse bool) iter.Seq2[[]byte, float64] {
	return func(yield func([]byte, float64) bool) { z.walk(from, to, reverse, yield) }
}

func (z Set) walk(from, to int, reverse bool, yield func([]byte, float64) bool) {
	if t, p, large := z.open(); large {
		t.walk(from, to, reverse, yield)
	} else if from < to {
		p.walk(from, to, reverse, yield)
	}
}

// All yields every member and score, in order.
func (z Set) All(yield func(member []byte, score float64) bool) { z.walk(0, z.Len(), false, yield) }

// Scan is dict.Table.Scan. A packed set is visited whole in one call.
func (z Set) Scan(cursor uint64, count int, visit func(member []byte, score float64)) (next uint64) {
	if t, _, large := z.open(); large {
		return t.Scan(cursor, count, func(member, value []byte) { visit(member, decodeScore(value)) })
	}
	for member, score := range z.All {
		visit(member, score)
	}
	return 0
}

// Picks yields members of a set that is not empty without end, each with the same chance every time.
func (z Set) Picks(rng *rand.Rand) iter.Seq2[[]byte, float64] {
	return func(yield func([]byte, float64) bool) {
		t, p, large := z.open()
		if large {
			for yield(t.read(t.Random(rng))) {
			}
			return
		}
		offsets, scratch := p.Offsets(make([]int, 0, 128), pack.Pairs), new(pack.Scratch)
		for more := true; more; {
			at := offsets[rng.IntN(len(offsets))]
			member, _ := p.Text(at, scratch)
			more = yield(member, p.scoreAt(at))
		}
	}
}
