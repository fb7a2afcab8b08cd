package sortedsets

import (
	"github.com/dragonflycache/dragonflycache/server/internal/command/argument"
	"github.com/dragonflycache/dragonflycache/server/internal/command/collection"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/types/zset"
)

// ranks is the half-open interval of the count members at e, or of all if there are fewer.
func (e end) ranks(z zset.Set, count int64) (from, to int) {
	n := min(int(count), z.Len())
	if e == highest {
		return z.Len() - n, z.Len()
	}
	return 0, n
}

// take writes up to count members from e and their scores, nested in pairs or not, and removes them.
func (e end) take(c *exec.Call, key []byte, z zset.Set, count int64, nested bool) {
	from, to := e.ranks(z, count)
	for member, score := range z.Range(from, to, e == highest) {
		if nested {
			c.Reply.Array(2)
		}
		c.Reply.Bulk(member)
		c.Reply.Double(score)
	}
	event, command := "zpopmin", "ZPOPMIN"
	if e == highest {
		event, command = "zpopmax", "ZPOPMAX"
	}
	removeRange(c, key, z, from, to, event)
	if c.Journaling() {
		collection.Effect(c, command, key, 1).BulkInt(int64(to - from))
	}
}

func (e end) pop(c *exec.Call) {
	count, ok := collection.PopCount(c)
	if !ok {
		return
	}
	switch v, ok := c.Write(c.Args[1], object.SortedSet); {
	case !ok:
	case v == nil || count == 0:
		c.Reply.Array(0)
	case len(c.Args) == 2:
		c.Reply.Array(2)
		e.take(c, c.Args[1], zset.Open(v), 1, false)
	default:
		collection.OpenList(&c.Reply, min(int(count), zset.Open(v).Len()), true)
		e.take(c, c.Args[1], zset.Open(v), count, c.Reply.RESP3)
	}
}

// first opens the first of keys that exists. If none does, it blocks the client if it may, or else replies.
func first(c *exec.Call, keys [][]byte, timeout int64) (key []byte, z zset.Set, ok bool) {
	for _, key := range keys {
		if v, ok := c.Write(key, object.SortedSet); !ok || v != nil {
			return key, zset.Open(v), ok
		}
	}
	if c.Command.Flags&exec.Blocking != 0 && c.CanBlock() {
		c.Block(exec.Wait{Keys: keys, Type: object.SortedSet, Timeout: argument.Duration(timeout)})
	} else {
		c.Reply.NullArray()
	}
	return nil, z, false
}

func (e end) blockingPop(c *exec.Call) {
	last := len(c.Args) - 1
	timeout, ok := argument.TimeoutSeconds(&c.Reply, c.Args[last], c.Now())
	if !ok {
		return
	}
	if key, z, ok := first(c, c.Args[1:last], timeout); ok {
		c.Reply.Array(3)
		c.Reply.Bulk(key)
		e.take(c, key, z, 1, false)
	}
}

func zmpop(c *exec.Call) {
	if p, ok := argument.ParseMultiPop(&c.Reply, c.Args[1:], "min", "max"); ok {
		multiPop(c, p, 0)
	}
}

func bzmpop(c *exec.Call) {
	if p, ok := argument.ParseMultiPop(&c.Reply, c.Args[2:], "min", "max"); ok {
		if timeout, ok := argument.TimeoutSeconds(&c.Reply, c.Args[1], c.Now()); ok {
			multiPop(c, p, timeout)
		}
	}
}

func multiPop(c *exec.Call, p argument.MultiPop, timeout int64) {
	if key, z, ok := first(c, p.Keys, timeout); ok {
		c.Reply.Array(2)
		c.Reply.Bulk(key)
		c.Reply.Array(min(int(p.Count), z.Len()))
		end(p.Second).take(c, key, z, p.Count, true)
	}
}
