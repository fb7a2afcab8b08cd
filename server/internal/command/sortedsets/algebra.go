package sortedsets

import (
	"math"
	"slices"

	"github.com/dragonflycache/dragonflycache/server/internal/command/collection"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/types/zset"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// orZero replaces NaN, from infinity times zero or the sum of opposite infinities.
func orZero(score float64) float64 {
	if math.IsNaN(score) {
		return 0
	}
	return score
}

func sum(total, score float64) float64 { return orZero(total + score) }

func aggregateNamed(name []byte) func(total, score float64) float64 {
	pick := func(replace bool, total, score float64) float64 {
		if replace {
			return score
		}
		return total
	}
	switch {
	case exec.Is(name, "sum"), exec.Is(name, "count"):
		return sum
	case exec.Is(name, "min"):
		return func(total, score float64) float64 { return pick(score < total, total, score) }
	case exec.Is(name, "max"):
		return func(total, score float64) float64 { return pick(score > total, total, score) }
	}
	return nil
}

type operation uint8

const (
	union operation = iota
	intersection
	difference
)

func (op operation) parse(c *exec.Call, args [][]byte, accepted options) (k combination, ok bool) {
	if op != difference {
		accepted |= weighting
	}
	k, ok = parseCombination(c, args, accepted)
	switch {
	case !ok:
	case op == difference:
		k.probed, k.removed = collection.Subtrahends(k.inputs)
	default:
		collection.SmallestFirst(k.inputs) // the order of additions decides their rounding
	}
	return k, ok
}

// candidates yields each member that enters the draft, perhaps several times.
func (op operation) candidates(k *combination, yield func([]byte, float64) bool) {
	switch op {
	case union:
		for _, in := range k.inputs {
			in.all(yield)
		}
	case difference:
		k.remaining(yield)
	default:
		k.common(yield)
	}
}

func (op operation) reserve(c *exec.Call, k *combination) (room exec.Reservation, ok bool) {
	sources, most := k.inputs, int64(0)
	if op != union {
		sources = sources[:1]
	}
	for _, in := range sources {
		most += collection.Sizer(zset.MemberBytes).Most(c, in.v, in.Len())
	}
	return collection.Sizer(zset.MemberBytes).Reserve(c, most, func(yield func([]byte) bool) {
		op.candidates(k, func(member []byte, _ float64) bool { return yield(member) })
	})
}

// draft builds the result. Unless ok is false, the caller must Release the room.
func (op operation) draft(c *exec.Call, key []byte, k *combination) (draft *object.Value, room exec.Reservation, ok bool) {
	room, ok = op.reserve(c, k)
	if !ok {
		return nil, room, false
	}
	draft = c.Draft(key, object.SortedSet)
	out := zset.Open(draft)
	if op == union {
		k.unite(out)
		return draft, room, true
	}
	op.candidates(k, func(member []byte, score float64) bool {
		out.Add(member, score, zset.Limits{})
		return true
	})
	for _, in := range k.removed {
		for member := range in.all {
			out.Remove(member)
		}
	}
	return draft, room, true
}

func (op operation) reply(c *exec.Call) {
	k, ok := op.parse(c, c.Args[1:], scoring)
	if !ok {
		return
	}
	if op == difference && k.removed == nil && !k.inputs[0].plain { // the first input has the result in order
		k.streamDifference(&c.Reply)
	} else if draft, room, ok := op.draft(c, c.Args[2], &k); ok {
		writeRange(&c.Reply, zset.Open(draft), 0, zset.Open(draft).Len(), false, k.withScores)
		c.Abandon(draft)
		room.Release()
	}
}

func (k *combination) streamDifference(w *resp.Writer) {
	mark, count := w.Mark(), 0
	for member, score := range k.remaining {
		collection.WriteName(w, member, k.withScores)
		if k.withScores {
			w.Double(score)
		}
		count++
	}
	head := w.Mark()
	collection.OpenList(w, count, k.withScores)
	w.MoveBack(mark, head)
}

func (op operation) store(c *exec.Call) {
	k, ok := op.parse(c, c.Args[2:], 0)
	if !ok {
		return
	}
	if draft, room, ok := op.draft(c, c.Args[1], &k); ok {
		if k.counts && c.Journaling() { // which Valkey and our first release cannot
			journalMembers(c, c.Args[1], zset.Open(draft))
		}
		Store(c, c.Args[1], draft, c.Command.Name)
		room.Release()
	}
}

// journalMembers has a replica replace a key with a sorted set.
func journalMembers(c *exec.Call, key []byte, z zset.Set) {
	const atOnce = 1000
	c.Journal([]byte("DEL"), key)
	var w *resp.Writer
	written := 0
	for member, score := range z.All {
		if written%atOnce == 0 {
			w = c.Effect(2 + 2*min(z.Len()-written, atOnce))
			w.BulkString("ZADD")
			w.Bulk(key)
		}
		w.BulkDouble(score)
		w.Bulk(member)
		written++
	}
}

func zintercard(c *exec.Call) {
	k, ok := parseCombination(c, c.Args[1:], limiting)
	if !ok {
		return
	}
	collection.SmallestFirst(k.inputs)
	var count int64
	for range k.common {
		count++
		if count == k.limit {
			break
		}
	}
	c.Reply.Int(count)
}

func (k *combination) weigh(score float64, in input) float64 {
	if k.counts {
		return in.weight
	}
	return score * in.weight
}

func (k *combination) unite(out zset.Set) {
	for _, in := range k.inputs {
		for member, score := range in.all {
			score = orZero(k.weigh(score, in))
			if total, found := out.Score(member); found {
				score = k.aggregate(total, score)
				if score == 0 && math.Signbit(total) {
					out.Remove(member) // or Add would keep a -0, which equals 0
				}
			}
			out.Add(member, score, zset.Limits{})
		}
	}
}

func (k *combination) common(yield func([]byte, float64) bool) {
	k.inputs[0].all(func(member []byte, score float64) bool {
		total := orZero(k.weigh(score, k.inputs[0]))
		for _, in := range k.inputs[1:] {
			score, found := in.score(member)
			if !found {
				return true
			}
			total = k.aggregate(total, k.weigh(score, in))
		}
		return yield(member, total)
	})
}

// remaining yields the members of the first input that are in none of those probed.
func (k *combination) remaining(yield func([]byte, float64) bool) {
	k.inputs[0].all(func(member []byte, score float64) bool {
		return slices.ContainsFunc(k.probed, func(in input) bool { _, found := in.score(member); return found }) || yield(member, score)
	})
}
