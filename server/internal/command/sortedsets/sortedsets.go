// Package sortedsets has the commands of the sorted set type. It touches keys only through exec.Call.
package sortedsets

import (
	"iter"

	"github.com/dragonflycache/dragonflycache/server/internal/command/collection"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/types/zset"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// Commands returns the family's rows of the command table.
func Commands() []exec.Command {
	const reads, writes, grows, fast = collection.Reads, collection.Writes, collection.Grows, collection.Fast
	const blocks = writes | exec.Blocking
	const (
		limit    = " [LIMIT offset count]"
		keys     = "numkeys key [key ...]"
		weighted = keys + " [WEIGHTS weight [weight ...]] [AGGREGATE SUM|MIN|MAX|COUNT]"
		ends     = keys + " <MIN|MAX> [COUNT count]"
	)
	shared := collection.Family[float64]{
		Type: object.SortedSet, Open: func(v *object.Value) collection.Elements[float64] { return zset.Open(v) },
		Class: exec.SortedSetEvent, RemoveEvent: "zrem", ScanCommand: "ZSCAN",
		WithValues: "withscores", Write: (*resp.Writer).Double, WriteText: (*resp.Writer).BulkDouble,
	}
	beforeTimeout := exec.KeyRange{First: 1, Last: -2, Step: 1}
	counted, stored := collection.CountedKeys(1, false), collection.CountedKeys(2, true)
	return collection.InGroup("sorted-set", []exec.Command{
		{Name: "zadd", Arity: -4, Flags: grows | fast, Run: Adding{}.parseAndRun, Syntax: "key [NX|XX] [GT|LT] [CH] [INCR] score member [score member ...]", Summary: "Adds members or changes their scores."},
		{Name: "zincrby", Arity: 4, Flags: grows | fast, Run: Adding{increment: true}.parseAndRun, Syntax: "key increment member", Summary: "Adds a number to a member's score."},
		{Name: "zrem", Arity: -3, Flags: writes | fast, Run: shared.Remove, Syntax: "key member [member ...]", Summary: "Removes members."},
		{Name: "zcard", Arity: 2, Flags: reads | fast, Run: shared.Len, Syntax: "key", Summary: "Counts a sorted set's members."},
		{Name: "zscore", Arity: 3, Flags: reads | fast, Run: zscore, Syntax: "key member", Summary: "Returns a member's score."},
		{Name: "zmscore", Arity: -3, Flags: reads | fast, Run: zmscore, Syntax: "key member [member ...]", Summary: "Returns the scores of several members."},
		{Name: "zrank", Arity: -3, Flags: reads | fast, Run: lowest.rank, Syntax: "key member [WITHSCORE]", Summary: "Returns a member's rank from the lowest score."},
		{Name: "zrevrank", Arity: -3, Flags: reads | fast, Run: highest.rank, Syntax: "key member [WITHSCORE]", Summary: "Returns a member's rank from the highest score."},
		{Name: "zrandmember", Arity: -2, Flags: reads, Run: shared.Random, Syntax: "key [count [WITHSCORES]]", Summary: "Returns random members."},
		{Name: "zscan", Arity: -3, Flags: reads, Run: shared.Scan, Syntax: "key cursor [MATCH pattern] [COUNT count] [NOSCORES]", Summary: "Walks a sorted set in steps."},

		{Name: "zrange", Arity: -4, Flags: reads, Run: query{open: true}.reply, Syntax: "key start stop [BYSCORE|BYLEX] [REV]" + limit + " [WITHSCORES]", Summary: "Returns a range of members."},
		{Name: "zrevrange", Arity: -4, Flags: reads, Run: query{reverse: true}.reply, Syntax: "key start stop [WITHSCORES]", Summary: "Returns a range of ranks, highest first."},
		{Name: "zrangebyscore", Arity: -4, Flags: reads, Run: query{by: byScore}.reply, Syntax: "key min max [WITHSCORES]" + limit, Summary: "Returns a range of scores."},
		{Name: "zrevrangebyscore", Arity: -4, Flags: reads, Run: query{by: byScore, reverse: true}.reply, Syntax: "key max min [WITHSCORES]" + limit, Summary: "Returns a range of scores, highest first."},
		{Name: "zrangebylex", Arity: -4, Flags: reads, Run: query{by: byLex}.reply, Syntax: "key min max" + limit, Summary: "Returns a range of names."},
		{Name: "zrevrangebylex", Arity: -4, Flags: reads, Run: query{by: byLex, reverse: true}.reply, Syntax: "key max min" + limit, Summary: "Returns a range of names, last first."},
		{Name: "zrangestore", Arity: -5, Flags: grows | exec.Replaces, Keys: exec.TwoKeys, Run: zrangestore, Syntax: "destination source start stop [BYSCORE|BYLEX] [REV]" + limit, Summary: "Stores a range of members."},
		{Name: "zcount", Arity: 4, Flags: reads | fast, Run: byScore.count, Syntax: "key min max", Summary: "Counts a range of scores."},
		{Name: "zlexcount", Arity: 4, Flags: reads | fast, Run: byLex.count, Syntax: "key min max", Summary: "Counts a range of names."},
		{Name: "zremrangebyrank", Arity: 4, Flags: writes, Run: byRank.remove, Syntax: "key start stop", Summary: "Removes a range of ranks."},
		{Name: "zremrangebyscore", Arity: 4, Flags: writes, Run: byScore.remove, Syntax: "key min max", Summary: "Removes a range of scores."},
		{Name: "zremrangebylex", Arity: 4, Flags: writes, Run: byLex.remove, Syntax: "key min max", Summary: "Removes a range of names."},

		{Name: "zpopmin", Arity: -2, Flags: writes | fast, Run: lowest.pop, Syntax: "key [count]", Summary: "Removes and returns the lowest members."},
		{Name: "zpopmax", Arity: -2, Flags: writes | fast, Run: highest.pop, Syntax: "key [count]", Summary: "Removes and returns the highest members."},
		{Name: "bzpopmin", Arity: -3, Flags: blocks | fast, Keys: beforeTimeout, Run: lowest.blockingPop, Syntax: "key [key ...] timeout", Summary: "Pops the lowest member, waiting for one."},
		{Name: "bzpopmax", Arity: -3, Flags: blocks | fast, Keys: beforeTimeout, Run: highest.blockingPop, Syntax: "key [key ...] timeout", Summary: "Pops the highest member, waiting for one."},
		{Name: "zmpop", Arity: -4, Flags: writes, FindKeys: counted, Run: zmpop, Syntax: ends, Summary: "Pops from the first sorted set that exists."},
		{Name: "bzmpop", Arity: -5, Flags: blocks, FindKeys: collection.CountedKeys(2, false), Run: bzmpop, Syntax: "timeout " + ends, Summary: "Pops from the first sorted set that exists, waiting for one."},

		{Name: "zunion", Arity: -3, Flags: reads, FindKeys: counted, Run: union.reply, Syntax: weighted + " [WITHSCORES]", Summary: "Returns the union of sorted sets."},
		{Name: "zinter", Arity: -3, Flags: reads, FindKeys: counted, Run: intersection.reply, Syntax: weighted + " [WITHSCORES]", Summary: "Returns the intersection of sorted sets."},
		{Name: "zdiff", Arity: -3, Flags: reads, FindKeys: counted, Run: difference.reply, Syntax: keys + " [WITHSCORES]", Summary: "Returns the first sorted set less the others."},
		{Name: "zintercard", Arity: -3, Flags: reads, FindKeys: counted, Run: zintercard, Syntax: keys + " [LIMIT limit]", Summary: "Counts the intersection of sorted sets."},
		{Name: "zunionstore", Arity: -4, Flags: grows | exec.Replaces, Keys: exec.FirstKey, FindKeys: stored, Run: union.store, Syntax: "destination " + weighted, Summary: "Stores the union of sorted sets."},
		{Name: "zinterstore", Arity: -4, Flags: grows | exec.Replaces, Keys: exec.FirstKey, FindKeys: stored, Run: intersection.store, Syntax: "destination " + weighted, Summary: "Stores the intersection of sorted sets."},
		{Name: "zdiffstore", Arity: -4, Flags: grows | exec.Replaces, Keys: exec.FirstKey, FindKeys: stored, Run: difference.store, Syntax: "destination " + keys, Summary: "Stores the first sorted set less the others."},
	})
}

func limits(c *exec.Call) zset.Limits { return zset.LimitsOf(c.Settings) }

// Store is collection.Store for a draft sorted set, which it packs if it can. A draft
// is filled fastest with no limits, which keeps it unpacked until then.
func Store(c *exec.Call, key []byte, draft *object.Value, event string) (changed bool) {
	zset.Open(draft).Repack(limits(c))
	return collection.Store(c, key, draft, zset.Open(draft).Len(), exec.SortedSetEvent, event)
}

// AddWithin adds members to a draft until they pass a number of bytes, and returns the size of them all.
func AddWithin(draft *object.Value, most int64, members iter.Seq2[[]byte, float64]) (bytes int64) {
	for member, score := range members {
		bytes += zset.MemberBytes(len(member))
		if bytes <= most {
			zset.Open(draft).Add(member, score, zset.Limits{})
		}
	}
	return bytes
}

// Score is Set.Score for a key that may be missing.
func Score(v *object.Value, member []byte) (score float64, found bool) {
	if v == nil {
		return 0, false
	}
	return zset.Open(v).Score(member)
}

func writeScore(w *resp.Writer, score float64, found bool) {
	if found {
		w.Double(score)
	} else {
		w.Null()
	}
}

func zscore(c *exec.Call) {
	if v, ok := c.Read(c.Args[1], object.SortedSet); ok {
		score, found := Score(v, c.Args[2])
		writeScore(&c.Reply, score, found)
	}
}

func zmscore(c *exec.Call) { EachScore(c, writeScore) }

// EachScore replies with an array that has what write makes of each member that follows the key.
func EachScore(c *exec.Call, write func(w *resp.Writer, score float64, found bool)) {
	if v, ok := c.Read(c.Args[1], object.SortedSet); ok {
		c.Reply.Array(len(c.Args) - 2)
		for _, member := range c.Args[2:] {
			score, found := Score(v, member)
			write(&c.Reply, score, found)
		}
	}
}

// end is one end of a sorted set.
type end bool

const lowest, highest end = false, true

func (e end) rank(c *exec.Call) {
	withScore := len(c.Args) == 4
	if len(c.Args) > 4 {
		c.WrongArity()
		return
	}
	if withScore && !exec.Is(c.Args[3], "withscore") {
		c.Reply.Error(exec.ErrSyntax)
		return
	}
	v, ok := c.Read(c.Args[1], object.SortedSet)
	rank, score, found := 0, 0.0, false
	if v != nil {
		rank, score, found = zset.Open(v).Rank(c.Args[2])
		if e == highest {
			rank = zset.Open(v).Len() - 1 - rank
		}
	}
	switch {
	case !ok:
	case found && withScore:
		c.Reply.Array(2)
		c.Reply.Int(int64(rank))
		c.Reply.Double(score)
	case found:
		c.Reply.Int(int64(rank))
	case withScore:
		c.Reply.NullArray()
	default:
		c.Reply.Null()
	}
}
