package streams

import (
	"github.com/dragonflycache/dragonflycache/server/internal/command/argument"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/types/stream"
)

func xlen(c *exec.Call) {
	if v, ok := c.Read(c.Args[1], object.Stream); v != nil {
		c.Reply.Int(stream.Open(v).Len())
	} else if ok {
		c.Reply.Int(0)
	}
}

func xrange(c *exec.Call, reverse bool) {
	start, end := c.Args[2], c.Args[3]
	if reverse {
		start, end = end, start
	}
	first, last, ok := parseInterval(c, start, end)
	var limit int64
	for args := c.Args[4:]; ok && len(args) > 0; args = args[2:] {
		if len(args) < 2 || !exec.Is(args[0], "count") {
			c.Reply.Error(exec.ErrSyntax)
			return
		}
		limit, ok = c.Int(args[1])
	}
	if !ok {
		return
	}
	switch v, ok := c.Read(c.Args[1], object.Stream); {
	case !ok:
	case v == nil:
		c.Reply.Array(0)
	case limit <= 0 && len(c.Args) > 4:
		c.Reply.NullArray()
	case reverse:
		array := openEntries(&c.Reply, limit)
		stream.Open(v).ReverseRange(first, last)(array.add)
		array.close()
	default:
		writeRange(&c.Reply, stream.Open(v), first, last, limit)
	}
}

func xdel(c *exec.Call) {
	switch v, ok := c.Write(c.Args[1], object.Stream); {
	case !ok:
	case v == nil:
		c.Reply.Int(0)
	case forEachID(c, c.Args[2:], stream.Open(v).Delete) > 0:
		c.Changed(c.Args[1], exec.StreamEvent, "xdel")
	}
}

func parseMeta(c *exec.Call) (m stream.Meta, ok bool) {
	m.EntriesAdded = stream.Unknown
	m.LastID, ok = parseID(c, c.Args[2], 0)
	for args := c.Args[3:]; ok && len(args) > 0; args = args[2:] {
		switch {
		case len(args) > 1 && exec.Is(args[0], "entriesadded"):
			m.EntriesAdded, ok = parseSize(c, args[1], "ERR entries_added must be positive")
		case len(args) > 1 && exec.Is(args[0], "maxdeletedid"):
			m.MaxDeletedID, ok = parseID(c, args[1], 0)
			if ok && m.LastID.Less(m.MaxDeletedID) {
				ok = argument.Refuse(&c.Reply, "ERR The ID specified in XSETID is smaller than the provided max_deleted_entry_id")
			}
		default:
			return m, argument.Refuse(&c.Reply, exec.ErrSyntax)
		}
	}
	return m, ok
}

func xsetid(c *exec.Call) {
	next, ok := parseMeta(c)
	if !ok {
		return
	}
	s, ok := existingStream(c)
	if !ok {
		return
	}
	if refusal := metaRefusal(s, next); refusal != "" {
		c.Reply.Error(refusal)
		return
	}
	if next.EntriesAdded == stream.Unknown {
		next.EntriesAdded = s.Meta().EntriesAdded
	}
	if next.MaxDeletedID.IsZero() {
		next.MaxDeletedID = s.Meta().MaxDeletedID
	}
	*s.Meta() = next
	groupChanged(c, c.Args[1], "xsetid")
	c.Reply.OK()
}

func metaRefusal(s stream.Stream, next stream.Meta) string {
	switch {
	case next.LastID.Less(s.Meta().MaxDeletedID):
		return "ERR The ID specified in XSETID is smaller than current max_deleted_entry_id"
	case next.LastID.Less(s.Last().ID):
		return "ERR The ID specified in XSETID is smaller than the target stream top item"
	case next.EntriesAdded != stream.Unknown && next.EntriesAdded < s.Len():
		return "ERR The entries_added specified in XSETID is smaller than the target stream length"
	}
	return ""
}
