package lists

import (
	"bytes"
	"math"

	"github.com/dragonflycache/dragonflycache/server/internal/command/argument"
	"github.com/dragonflycache/dragonflycache/server/internal/command/collection"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/types/list"
)

func llen(c *exec.Call) {
	if v, ok := c.Read(c.Args[1], object.List); v != nil {
		c.Reply.Int(int64(list.Open(v).Len()))
	} else if ok {
		c.Reply.Int(0)
	}
}

// parseIndex reads the second argument as an index of l, which is -1 if it is out of range.
func parseIndex(c *exec.Call, l list.List) (index int, ok bool) {
	n, ok := c.Int(c.Args[2])
	if n < 0 {
		n += int64(l.Len())
	}
	if n < 0 || n >= int64(l.Len()) {
		return -1, ok
	}
	return int(n), ok
}

func lindex(c *exec.Call) {
	v, ok := c.Read(c.Args[1], object.List)
	index := -1
	if v != nil {
		index, ok = parseIndex(c, list.Open(v))
	}
	if ok && index >= 0 {
		c.Reply.Bulk(list.Open(v).At(index))
	} else if ok {
		c.Reply.Null()
	}
}

func lset(c *exec.Call) {
	v, ok := c.Write(c.Args[1], object.List)
	if v == nil {
		if ok {
			c.Reply.Error(exec.ErrNoSuchKey)
		}
		return
	}
	if index, ok := parseIndex(c, list.Open(v)); ok && index >= 0 {
		list.Open(v).Set(index, c.Args[3])
		c.Changed(c.Args[1], exec.ListEvent, "lset")
		c.Reply.OK()
	} else if ok {
		c.Reply.Error("ERR index out of range")
	}
}

func lrange(c *exec.Call) {
	start, stop, ok := argument.Pair(&c.Reply, c.Args[2:])
	if !ok {
		return
	}
	v, ok := c.Read(c.Args[1], object.List)
	if !ok {
		return
	}
	var first, count int
	if v != nil {
		first, count = argument.Span(start, stop, list.Open(v).Len())
	}
	c.Reply.Array(count)
	if count == 0 {
		return
	}
	for element := range list.Open(v).Forward(first) {
		c.Reply.Bulk(element)
		count--
		if count == 0 {
			break
		}
	}
}

func ltrim(c *exec.Call) {
	start, stop, ok := argument.Pair(&c.Reply, c.Args[2:])
	if !ok {
		return
	}
	v, ok := c.Write(c.Args[1], object.List)
	if v != nil {
		l := list.Open(v)
		first, count := argument.Span(start, stop, l.Len())
		if count == l.Len() {
			c.Notify(c.Args[1], exec.ListEvent, "ltrim")
		} else {
			l.Drop(list.Back, l.Len()-first-count)
			l.Drop(list.Front, first)
			shrunk(c, c.Args[1], l, "ltrim")
		}
	}
	if ok {
		c.Reply.OK()
	}
}

// parseDirected reads a number whose sign picks the end to start from.
func parseDirected(c *exec.Call, arg []byte) (n int64, from list.End, ok bool) {
	n, ok = argument.Between(&c.Reply, arg, -math.MaxInt64, math.MaxInt64)
	if n < 0 {
		return -n, list.Back, ok
	}
	return n, list.Front, ok
}

// orAll turns a limit of 0 into none.
func orAll(limit int64) int64 {
	if limit == 0 {
		return math.MaxInt64
	}
	return limit
}

func lrem(c *exec.Call) {
	limit, from, ok := parseDirected(c, c.Args[2])
	if !ok {
		return
	}
	v, ok := c.Write(c.Args[1], object.List)
	removed := 0
	if v != nil {
		removed = list.Open(v).Remove(c.Args[3], from, int(orAll(limit)))
		if removed > 0 {
			shrunk(c, c.Args[1], list.Open(v), "lrem")
		}
	}
	if ok {
		c.Reply.Int(int64(removed))
	}
}

func linsert(c *exec.Call) {
	index := 0
	if exec.Is(c.Args[2], "after") {
		index = 1
	} else if !exec.Is(c.Args[2], "before") {
		c.Reply.Error(exec.ErrSyntax)
		return
	}
	v, ok := c.Write(c.Args[1], object.List)
	if v == nil {
		if ok {
			c.Reply.Int(0)
		}
		return
	}
	l, found := list.Open(v), false
	for element := range l.Forward(0) {
		found = bytes.Equal(element, c.Args[3])
		if found {
			break
		}
		index++
	}
	if !found {
		c.Reply.Int(-1)
		return
	}
	l.Insert(index, c.Args[4])
	c.Changed(c.Args[1], exec.ListEvent, "linsert")
	c.Reply.Int(int64(l.Len()))
}

// search is the options of LPOS.
type search struct {
	from                list.End
	rank, count, maxLen int64
	counted             bool
}

func parseSearch(c *exec.Call) (s search, ok bool) {
	s, ok = search{rank: 1, count: 1}, true
	for args := c.Args[3:]; ok && len(args) > 0; args = args[2:] {
		switch {
		case len(args) == 1:
			return s, argument.Refuse(&c.Reply, exec.ErrSyntax)
		case exec.Is(args[0], "rank"):
			s.rank, s.from, ok = parseDirected(c, args[1])
			if ok && s.rank == 0 {
				ok = argument.Refuse(&c.Reply, "ERR RANK can't be zero: use 1 to start from the first match, 2 from the second ... or use negative to start from the end of the list")
			}
		case exec.Is(args[0], "count"):
			s.count, ok = argument.AtLeast(&c.Reply, args[1], 0, "ERR COUNT can't be negative")
			s.counted = true
		case exec.Is(args[0], "maxlen"):
			s.maxLen, ok = argument.AtLeast(&c.Reply, args[1], 0, "ERR MAXLEN can't be negative")
		default:
			ok = argument.Refuse(&c.Reply, exec.ErrSyntax)
		}
	}
	return s, ok
}

func lpos(c *exec.Call) {
	s, ok := parseSearch(c)
	if !ok {
		return
	}
	v, ok := c.Read(c.Args[1], object.List)
	mark, found := c.Reply.Mark(), 0
	if v != nil {
		found = s.writeIndexes(c, list.Open(v))
	}
	if ok && s.counted {
		c.Reply.ArrayAt(mark, found)
	} else if ok && found == 0 {
		c.Reply.Null()
	}
}

func (s search) writeIndexes(c *exec.Call, l list.List) (found int) {
	var index, step, seen int64 = 0, 1, 0
	if s.from == list.Back {
		index, step = int64(l.Len()-1), -1
	}
	for element := range l.From(s.from) {
		if bytes.Equal(element, c.Args[2]) {
			s.rank--
			if s.rank <= 0 {
				c.Reply.Int(index)
				found++
				collection.SpillSometimes(&c.Reply, found)
			}
		}
		index, seen = index+step, seen+1
		if seen == s.maxLen || int64(found) == orAll(s.count) {
			break
		}
	}
	return found
}
