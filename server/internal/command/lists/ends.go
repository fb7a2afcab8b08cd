package lists

import (
	"github.com/dragonflycache/dragonflycache/server/internal/command/argument"
	"github.com/dragonflycache/dragonflycache/server/internal/command/collection"
	"github.com/dragonflycache/dragonflycache/server/internal/engine"
	"github.com/dragonflycache/dragonflycache/server/internal/list"
	"github.com/dragonflycache/dragonflycache/server/internal/object"
)

func byEnd(end list.End, front, back string) string {
	if end == list.Front {
		return front
	}
	return back
}

func pushAt(end list.End, create bool) func(*engine.Call) {
	event := byEnd(end, "lpush", "rpush")
	return func(c *engine.Call) {
		key := c.Args[1]
		v, ok := c.Write(key, object.List)
		switch {
		case !ok:
			return
		case v == nil && !create:
			c.Reply.Int(0)
			return
		case v == nil:
			v = c.Create(key, object.List)
		}
		l := list.Open(v)
		for _, element := range c.Args[2:] {
			l.Push(end, element)
		}
		c.Changed(key, engine.ListEvent, event)
		c.Reply.Int(int64(l.Len()))
	}
}

func shrunk(c *engine.Call, key []byte, l list.List, event string) {
	collection.Shrunk(c, key, l.Len(), engine.ListEvent, event)
}

func popOne(c *engine.Call, key []byte, l list.List, end list.End) {
	c.Reply.Bulk(l.Peek(end))
	l.Drop(end, 1)
	shrunk(c, key, l, byEnd(end, "lpop", "rpop"))
}

func popMany(c *engine.Call, key []byte, l list.List, end list.End, limit int64) {
	count := int(min(limit, int64(l.Len())))
	if c.Reply.Array(count); count == 0 {
		return
	}
	left := count
	for element := range l.From(end) {
		c.Reply.Bulk(element)
		if left--; left == 0 {
			break
		}
	}
	l.Drop(end, count)
	shrunk(c, key, l, byEnd(end, "lpop", "rpop"))
	journalPop(c, key, end, count)
}

func journalPop(c *engine.Call, key []byte, end list.End, count int) {
	if c.Journaling() {
		collection.Effect(c, byEnd(end, "LPOP", "RPOP"), key, 1).BulkInt(int64(count))
	}
}

func popAt(end list.End) func(*engine.Call) {
	return func(c *engine.Call) {
		switch len(c.Args) {
		case 2:
			if v, ok := c.Write(c.Args[1], object.List); v != nil {
				popOne(c, c.Args[1], list.Open(v), end)
			} else if ok {
				c.Reply.Null()
			}
		case 3:
			popCounted(c, end)
		default:
			c.WrongArity()
		}
	}
}

func popCounted(c *engine.Call, end list.End) {
	count, ok := argument.AtLeast(&c.Reply, c.Args[2], 0, argument.Negative)
	if !ok {
		return
	}
	if v, ok := c.Write(c.Args[1], object.List); v != nil {
		popMany(c, c.Args[1], list.Open(v), end, count)
	} else if ok {
		c.Reply.NullArray()
	}
}

// awaitAny finds the first of keys that holds a list. If there is none it has
// replied, or blocked the client.
func awaitAny(c *engine.Call, keys [][]byte, timeout int64) (key []byte, l list.List, found bool) {
	for _, key := range keys {
		if v, ok := c.Write(key, object.List); v != nil || !ok {
			return key, list.Open(v), ok
		}
	}
	if !block(c, keys, timeout) {
		c.Reply.NullArray()
	}
	return nil, l, false
}

// block parks the client, if the command is one that waits and it may.
func block(c *engine.Call, keys [][]byte, timeout int64) bool {
	if c.Command.Flags&engine.Blocking == 0 || !c.CanBlock() {
		return false
	}
	c.Block(engine.Wait{Keys: keys, Type: object.List, Timeout: argument.Duration(timeout)})
	return true
}

func blockingPopAt(end list.End) func(*engine.Call) {
	return func(c *engine.Call) {
		last := len(c.Args) - 1
		timeout, ok := argument.TimeoutSeconds(&c.Reply, c.Args[last], c.Now())
		if !ok {
			return
		}
		if key, l, found := awaitAny(c, c.Args[1:last], timeout); found {
			c.Reply.Array(2)
			c.Reply.Bulk(key)
			popOne(c, key, l, end)
			journalPop(c, key, end, 1)
		}
	}
}

func lmpop(c *engine.Call) {
	if p, ok := argument.ParseMultiPop(&c.Reply, c.Args[1:], "left", "right"); ok {
		multiPop(c, p, 0)
	}
}

func blmpop(c *engine.Call) {
	p, ok := argument.ParseMultiPop(&c.Reply, c.Args[2:], "left", "right")
	if !ok {
		return
	}
	if timeout, ok := argument.TimeoutSeconds(&c.Reply, c.Args[1], c.Now()); ok {
		multiPop(c, p, timeout)
	}
}

func multiPop(c *engine.Call, p argument.MultiPop, timeout int64) {
	if key, l, found := awaitAny(c, p.Keys, timeout); found {
		c.Reply.Array(2)
		c.Reply.Bulk(key)
		popMany(c, key, l, list.End(p.Second), p.Count)
	}
}

func parseEnd(arg []byte) (end list.End, ok bool) {
	if engine.Is(arg, "right") {
		return list.Back, true
	}
	return list.Front, engine.Is(arg, "left")
}

func lmove(c *engine.Call) {
	from, fromOK := parseEnd(c.Args[3])
	if to, toOK := parseEnd(c.Args[4]); fromOK && toOK {
		awaitMove(c, from, to)
	} else {
		c.Reply.Error(engine.ErrSyntax)
	}
}

func rpoplpush(c *engine.Call) { awaitMove(c, list.Back, list.Front) }

func awaitMove(c *engine.Call, from, to list.End) {
	var timeout int64
	if c.Command.Flags&engine.Blocking != 0 {
		var ok bool
		if timeout, ok = argument.TimeoutSeconds(&c.Reply, c.Args[len(c.Args)-1], c.Now()); !ok {
			return
		}
	}
	if v, ok := c.Write(c.Args[1], object.List); v != nil {
		move(c, list.Open(v), from, to)
	} else if ok && !block(c, c.Args[1:2], timeout) {
		c.Reply.Null()
	}
}

func move(c *engine.Call, source list.List, from, to list.End) {
	target, ok := c.WriteOrCreate(c.Args[2], object.List)
	if !ok {
		return
	}
	// The copy in the reply outlives the pop, which matters when both lists are one.
	element := source.Peek(from)
	c.Reply.Bulk(element)
	end := len(c.Reply.Buf) - len("\r\n")
	source.Drop(from, 1)
	list.Open(target).Push(to, c.Reply.Buf[end-len(element):end])
	c.AlsoChanged(c.Args[2], engine.ListEvent, byEnd(to, "lpush", "rpush"))
	shrunk(c, c.Args[1], source, byEnd(from, "lpop", "rpop"))
	if c.Journaling() {
		w := collection.Effect(c, "LMOVE", c.Args[1], 3)
		w.Bulk(c.Args[2])
		w.BulkString(byEnd(from, "LEFT", "RIGHT"))
		w.BulkString(byEnd(to, "LEFT", "RIGHT"))
	}
}
