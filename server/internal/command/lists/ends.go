package lists

import (
	"github.com/dragonflycache/dragonflycache/server/internal/base/ledger"
	"github.com/dragonflycache/dragonflycache/server/internal/command/argument"
	"github.com/dragonflycache/dragonflycache/server/internal/command/collection"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/types/list"
)

func byEnd(end list.End, front, back string) string {
	if end == list.Front {
		return front
	}
	return back
}

func pushAt(end list.End, create bool) func(*exec.Call) {
	event := byEnd(end, "lpush", "rpush")
	return func(c *exec.Call) {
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
		c.Changed(key, exec.ListEvent, event)
		c.Reply.Int(int64(l.Len()))
	}
}

func shrunk(c *exec.Call, key []byte, l list.List, event string) {
	collection.Shrunk(c, key, l.Len(), exec.ListEvent, event)
}

func popOne(c *exec.Call, key []byte, l list.List, end list.End) {
	c.Reply.Bulk(l.Peek(end))
	l.Drop(end, 1)
	shrunk(c, key, l, byEnd(end, "lpop", "rpop"))
}

func popMany(c *exec.Call, key []byte, l list.List, end list.End, limit int64) {
	count := int(min(limit, int64(l.Len())))
	c.Reply.Array(count)
	if count == 0 {
		return
	}
	left := count
	for element := range l.From(end) {
		c.Reply.Bulk(element)
		left--
		if left == 0 {
			break
		}
	}
	l.Drop(end, count)
	shrunk(c, key, l, byEnd(end, "lpop", "rpop"))
	journalPop(c, key, end, count)
}

func journalPop(c *exec.Call, key []byte, end list.End, count int) {
	if c.Journaling() {
		collection.Effect(c, byEnd(end, "LPOP", "RPOP"), key, 1).BulkInt(int64(count))
	}
}

func popAt(end list.End) func(*exec.Call) {
	return func(c *exec.Call) {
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

func popCounted(c *exec.Call, end list.End) {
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
func awaitAny(c *exec.Call, keys [][]byte, timeout int64) (key []byte, l list.List, found bool) {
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
func block(c *exec.Call, keys [][]byte, timeout int64) bool {
	if c.Command.Flags&exec.Blocking == 0 || !c.CanBlock() {
		return false
	}
	c.Block(exec.Wait{Keys: keys, Type: object.List, Timeout: argument.Duration(timeout)})
	return true
}

func blockingPopAt(end list.End) func(*exec.Call) {
	return func(c *exec.Call) {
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

func lmpop(c *exec.Call) {
	if p, ok := argument.ParseMultiPop(&c.Reply, c.Args[1:], "left", "right"); ok {
		multiPop(c, p, 0)
	}
}

func blmpop(c *exec.Call) {
	p, ok := argument.ParseMultiPop(&c.Reply, c.Args[2:], "left", "right")
	if !ok {
		return
	}
	if timeout, ok := argument.TimeoutSeconds(&c.Reply, c.Args[1], c.Now()); ok {
		multiPop(c, p, timeout)
	}
}

func multiPop(c *exec.Call, p argument.MultiPop, timeout int64) {
	if key, l, found := awaitAny(c, p.Keys, timeout); found {
		c.Reply.Array(2)
		c.Reply.Bulk(key)
		popMany(c, key, l, list.End(p.Second), p.Count)
	}
}

func parseEnd(arg []byte) (end list.End, ok bool) {
	if exec.Is(arg, "right") {
		return list.Back, true
	}
	return list.Front, exec.Is(arg, "left")
}

func lmove(c *exec.Call) {
	from, fromOK := parseEnd(c.Args[3])
	if to, toOK := parseEnd(c.Args[4]); fromOK && toOK {
		awaitMove(c, from, to)
	} else {
		c.Reply.Error(exec.ErrSyntax)
	}
}

func rpoplpush(c *exec.Call) { awaitMove(c, list.Back, list.Front) }

func awaitMove(c *exec.Call, from, to list.End) {
	var timeout int64
	if c.Command.Flags&exec.Blocking != 0 {
		var ok bool
		timeout, ok = argument.TimeoutSeconds(&c.Reply, c.Args[len(c.Args)-1], c.Now())
		if !ok {
			return
		}
	}
	if v, ok := c.Write(c.Args[1], object.List); v != nil {
		move(c, list.Open(v), from, to)
	} else if ok && !block(c, c.Args[1:2], timeout) {
		c.Reply.Null()
	}
}

func move(c *exec.Call, source list.List, from, to list.End) {
	target, ok := c.Write(c.Args[2], object.List)
	if !ok {
		return
	}
	// An element must not be pushed from its own list, so that takes a copy.
	rotates, purpose := target != nil && list.Open(target) == source, ledger.Writes
	if rotates {
		purpose = ledger.Scratch
	}
	room, ok := c.Need(purpose, int64(len(source.Peek(from))))
	if !ok {
		return
	}
	if target == nil {
		target = c.Create(c.Args[2], object.List)
	}
	element := source.Peek(from)
	c.Reply.Bulk(element)
	if rotates {
		element = append(make([]byte, 0, 256), element...)
		source.Drop(from, 1)
		source.Push(to, element)
	} else {
		list.Open(target).Push(to, element)
		source.Drop(from, 1)
	}
	room.Release()
	c.AlsoChanged(c.Args[2], exec.ListEvent, byEnd(to, "lpush", "rpush"))
	shrunk(c, c.Args[1], source, byEnd(from, "lpop", "rpop"))
	if c.Journaling() {
		w := collection.Effect(c, "LMOVE", c.Args[1], 3)
		w.Bulk(c.Args[2])
		w.BulkString(byEnd(from, "LEFT", "RIGHT"))
		w.BulkString(byEnd(to, "LEFT", "RIGHT"))
	}
}
