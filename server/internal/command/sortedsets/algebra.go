package sortedsets

import (
	"math"
	"slices"

	"github.com/dragonflycache/dragonflycache/server/internal/command/collection"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/types/zset"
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
	case exec.Is(name, "sum"):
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

func (op operation) draft(c *exec.Call, key []byte, args [][]byte, accepted options) (draft *object.Value, k combination, ok bool) {
	if op != difference {
		accepted |= weighting
	}
	k, ok = parseCombination(c, args, accepted)
	if !ok {
		return nil, k, false
	}
	draft = c.Draft(key, object.SortedSet)
	switch out := zset.Open(draft); op {
	case union:
		k.unite(out)
	case difference:
		k.subtract(out)
	default:
		for member, score := range k.common {
			out.Add(member, score, zset.Limits{})
		}
	}
	return draft, k, true
}

func (op operation) reply(c *exec.Call) {
	if draft, k, ok := op.draft(c, c.Args[2], c.Args[1:], scoring); ok {
		writeRange(&c.Reply, zset.Open(draft), 0, zset.Open(draft).Len(), false, k.withScores)
		c.Abandon(draft)
	}
}

func (op operation) store(c *exec.Call) {
	if draft, _, ok := op.draft(c, c.Args[1], c.Args[2:], 0); ok {
		Store(c, c.Args[1], draft, c.Command.Name)
	}
}

func zintercard(c *exec.Call) {
	k, ok := parseCombination(c, c.Args[1:], limiting)
	if !ok {
		return
	}
	var count int64
	for range k.common {
		count++
		if count == k.limit {
			break
		}
	}
	c.Reply.Int(count)
}

func (k combination) unite(out zset.Set) {
	collection.SmallestFirst(k.inputs) // the order of additions decides their rounding
	for _, in := range k.inputs {
		for member, score := range in.all {
			score = orZero(score * in.weight)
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

func (k combination) common(yield func([]byte, float64) bool) {
	collection.SmallestFirst(k.inputs)
	k.inputs[0].all(func(member []byte, score float64) bool {
		total := orZero(score * k.inputs[0].weight)
		for _, in := range k.inputs[1:] {
			score, found := in.score(member)
			if !found {
				return true
			}
			total = k.aggregate(total, score*in.weight)
		}
		return yield(member, total)
	})
}

func (k combination) subtract(out zset.Set) {
	probed, removed := collection.Subtrahends(k.inputs)
	for member, score := range k.inputs[0].all {
		if !slices.ContainsFunc(probed, func(in input) bool { _, found := in.score(member); return found }) {
			out.Add(member, score, zset.Limits{})
		}
	}
	for _, in := range removed {
		for member := range in.all {
			out.Remove(member)
		}
	}
}
