package sortedsets

import (
	"github.com/dragonflycache/dragonflycache/server/internal/command/argument"
	"github.com/dragonflycache/dragonflycache/server/internal/command/collection"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/types/zset"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// query is ZRANGE and its older forms, which fix by and reverse.
type query struct {
	interval      interval
	offset, count int64
	by            measure
	open          bool // options choose by and reverse
	stores        bool
	reverse       bool
	withScores    bool
}

// parse reads the two ends and the options.
func (q *query) parse(w *resp.Writer, args [][]byte) (ok bool) {
	if !q.parseOptions(w, args[2:]) {
		return false
	}
	switch {
	case q.by == byRank && q.count != -1:
		w.Error("ERR syntax error, LIMIT is only supported in combination with either BYSCORE or BYLEX")
	case q.by == byLex && q.withScores:
		w.Error("ERR syntax error, WITHSCORES not supported in combination with BYLEX")
	case q.by != byRank && q.reverse:
		q.interval, ok = q.by.parse(w, args[1], args[0])
	default:
		q.interval, ok = q.by.parse(w, args[0], args[1])
	}
	return ok
}

func (q *query) parseOptions(w *resp.Writer, options [][]byte) (ok bool) {
	for q.count = -1; len(options) > 0; options = options[1:] {
		switch option := options[0]; {
		case !q.stores && exec.Is(option, "withscores"):
			q.withScores = true
		case len(options) > 2 && exec.Is(option, "limit"):
			q.offset, q.count, ok = argument.Pair(w, options[1:])
			if !ok {
				return false
			}
			options = options[2:]
		case q.open && !q.reverse && exec.Is(option, "rev"):
			q.reverse = true
		case q.open && q.by == byRank && exec.Is(option, "byscore"):
			q.by = byScore
		case q.open && q.by == byRank && exec.Is(option, "bylex"):
			q.by = byLex
		default:
			return argument.Refuse(w, exec.ErrSyntax)
		}
	}
	return true
}

// ranks is the half-open interval of ranks that the query selects.
func (q *query) ranks(z zset.Set) (from, to int) {
	from, to = q.interval.ranks(z, q.reverse)
	if q.by == byRank {
		return from, to
	}
	if q.offset < 0 || q.offset >= int64(to-from) {
		return 0, 0
	}
	skip := int(q.offset)
	take := to - from - skip
	if q.count >= 0 {
		take = min(take, int(q.count))
	}
	if q.reverse {
		return to - skip - take, to - skip
	}
	return from + skip, from + skip + take
}

func (q query) reply(c *exec.Call) {
	if !q.parse(&c.Reply, c.Args[2:]) {
		return
	}
	switch v, ok := c.Read(c.Args[1], object.SortedSet); {
	case !ok:
	case v == nil:
		c.Reply.Array(0)
	default:
		from, to := q.ranks(zset.Open(v))
		writeRange(&c.Reply, zset.Open(v), from, to, q.reverse, q.withScores)
	}
}

func writeRange(w *resp.Writer, z zset.Set, from, to int, reverse, withScores bool) {
	collection.OpenList(w, to-from, withScores)
	for member, score := range z.Range(from, to, reverse) {
		collection.WriteName(w, member, withScores)
		if withScores {
			w.Double(score)
		}
	}
}

func zrangestore(c *exec.Call) {
	q := query{open: true, stores: true}
	if !q.parse(&c.Reply, c.Args[3:]) {
		return
	}
	v, ok := c.Read(c.Args[2], object.SortedSet)
	if !ok {
		return
	}
	var from, to int
	if v != nil {
		from, to = q.ranks(zset.Open(v))
	}
	draft, room, ok := collection.Fill(c, c.Args[1], object.SortedSet, func(draft *object.Value, most int64) (bytes int64, ok bool) {
		if v != nil {
			bytes = AddWithin(draft, most, zset.Open(v).Range(from, to, false))
		}
		return bytes, true
	}, func(bool) bool { return true })
	if !ok {
		return
	}
	defer room.Release()
	if Store(c, c.Args[1], draft, "zrangestore") && q.by == byLex && c.Journaling() {
		w := collection.Effect(c, "ZRANGESTORE", c.Args[1], 3)
		w.Bulk(c.Args[2])
		writeRanks(w, from, to)
	}
}

// writeRanks journals an interval by rank. Where scores differ, what a range of
// names covers depends on the shape of the tree, which a replica does not share.
func writeRanks(w *resp.Writer, from, to int) {
	if from == to {
		from, to = 1, 1 // since a last index of -1 would mean everything
	}
	w.BulkInt(int64(from))
	w.BulkInt(int64(to - 1))
}

// locate parses the interval that follows the key, and opens the key. If it is missing, or on an error, it replies.
func (m measure) locate(c *exec.Call, open func([]byte, object.Type) (*object.Value, bool)) (z zset.Set, from, to int, ok bool) {
	in, ok := m.parse(&c.Reply, c.Args[2], c.Args[3])
	if !ok {
		return z, 0, 0, false
	}
	v, ok := open(c.Args[1], object.SortedSet)
	if v == nil {
		if ok {
			c.Reply.Int(0)
		}
		return z, 0, 0, false
	}
	from, to = in.ranks(zset.Open(v), false)
	return zset.Open(v), from, to, true
}

func (m measure) count(c *exec.Call) {
	if _, from, to, ok := m.locate(c, c.Read); ok {
		c.Reply.Int(int64(to - from))
	}
}

func (m measure) remove(c *exec.Call) {
	z, from, to, ok := m.locate(c, c.Write)
	if !ok {
		return
	}
	c.Reply.Int(int64(to - from))
	if from == to {
		return
	}
	removeRange(c, c.Args[1], z, from, to, c.Command.Name)
	if m == byLex && c.Journaling() {
		writeRanks(collection.Effect(c, "ZREMRANGEBYRANK", c.Args[1], 2), from, to)
	}
}

func removeRange(c *exec.Call, key []byte, z zset.Set, from, to int, event string) {
	left := z.Len() - (to - from)
	if left > 0 { // else deleting the key frees it in the background
		z.RemoveRange(from, to)
	}
	collection.Shrunk(c, key, left, exec.SortedSetEvent, event)
}
