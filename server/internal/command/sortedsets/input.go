package sortedsets

import (
	"github.com/dragonflycache/dragonflycache/server/internal/command/argument"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/types/set"
	"github.com/dragonflycache/dragonflycache/server/internal/types/zset"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// input is a sorted set, a set whose members all score 1, or a missing key.
type input struct {
	v      *object.Value
	plain  bool
	weight float64
}

func (in input) Len() int {
	switch {
	case in.v == nil:
		return 0
	case in.plain:
		return set.Open(in.v).Len()
	}
	return zset.Open(in.v).Len()
}

func (in input) score(member []byte) (score float64, found bool) {
	if in.plain {
		return 1, set.Open(in.v).Has(member)
	}
	return Score(in.v, member)
}

func (in input) all(yield func([]byte, float64) bool) {
	switch {
	case in.v == nil:
	case in.plain:
		set.Open(in.v).All(func(member []byte) bool { return yield(member, 1) })
	default:
		zset.Open(in.v).All(yield)
	}
}

// combination is the arguments of ZUNION and its like.
type combination struct {
	inputs          []input
	probed, removed []input // of a difference; see collection.Subtrahends
	aggregate       func(total, score float64) float64
	counts          bool // every score stands for 1
	withScores      bool
	limit           int64
}

// options is the set of options that a command accepts.
type options uint8

const (
	weighting options = 1 << iota // WEIGHTS and AGGREGATE
	scoring                       // WITHSCORES
	limiting                      // LIMIT
)

// parseCombination reads "numkeys key... options", and opens the keys.
func parseCombination(c *exec.Call, args [][]byte, accepted options) (k combination, ok bool) {
	n, ok := c.Int(args[0])
	switch {
	case !ok:
		return k, false
	case n < 1:
		c.Reply.Errorf("ERR at least 1 input key is needed for '%s' command", c.Command.Name)
		return k, false
	case n >= int64(len(args)):
		return k, argument.Refuse(&c.Reply, exec.ErrSyntax)
	}
	k = combination{inputs: make([]input, n), aggregate: sum}
	for i := range k.inputs {
		v := c.Lookup(args[1+i])
		k.inputs[i] = input{v, v != nil && v.Type() == object.Set, 1}
		if v != nil && v.Type() != object.Set && v.Type() != object.SortedSet {
			return k, argument.Refuse(&c.Reply, exec.ErrWrongType)
		}
	}
	for rest := args[1+n:]; ok && len(rest) > 0; {
		rest, ok = k.parseOption(&c.Reply, rest[0], rest[1:], accepted)
	}
	return k, ok
}

func (k *combination) parseOption(w *resp.Writer, name []byte, args [][]byte, accepted options) (rest [][]byte, ok bool) {
	switch {
	case accepted&weighting != 0 && len(args) >= len(k.inputs) && exec.Is(name, "weights"):
		for i := range k.inputs {
			k.inputs[i].weight, ok = resp.ParseFloat(args[i])
			if !ok {
				return nil, argument.Refuse(w, "ERR weight value is not a float")
			}
		}
		return args[len(k.inputs):], true
	case accepted&weighting != 0 && len(args) > 0 && exec.Is(name, "aggregate"):
		k.aggregate, k.counts = aggregateNamed(args[0]), exec.Is(args[0], "count")
		return args[1:], k.aggregate != nil || argument.Refuse(w, exec.ErrSyntax)
	case accepted&scoring != 0 && exec.Is(name, "withscores"):
		k.withScores = true
		return args, true
	case accepted&limiting != 0 && len(args) > 0 && exec.Is(name, "limit"):
		k.limit, ok = argument.AtLeast(w, args[0], 0, "ERR LIMIT can't be negative")
		return args[1:], ok
	}
	return nil, argument.Refuse(w, exec.ErrSyntax)
}
