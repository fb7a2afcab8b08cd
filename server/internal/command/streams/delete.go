package streams

import (
	"github.com/dragonflycache/dragonflycache/server/internal/command/argument"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/types/stream"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// The answers of XDELEX and XACKDEL for each ID.
const (
	notFound   = -1
	deleted    = 1
	referenced = 2
)

// deletion is an XDELEX or an XACKDEL. Replicas are sent XDEL and XACK, which all of them know.
type deletion struct {
	c          *exec.Call
	references references
	ids        [][]byte
	stream     stream.Stream
}

func (d *deletion) parse(args [][]byte) bool {
	for len(args) > 0 {
		switch {
		case d.references.parse(args[0]):
			args = args[1:]
		case exec.Is(args[0], "ids") && len(args) > 1:
			count, _ := resp.ParseInt(args[1])
			if count < 1 {
				return argument.Refuse(&d.c.Reply, "ERR Number of IDs must be a positive integer")
			}
			if count > int64(len(args)-2) {
				return argument.Refuse(&d.c.Reply, "ERR The `numids` parameter must match the number of arguments")
			}
			d.ids, args = args[2:2+count], args[2+count:]
		default:
			return argument.Refuse(&d.c.Reply, exec.ErrSyntax)
		}
	}
	return d.ids != nil || argument.Refuse(&d.c.Reply, "ERR IDS option is required")
}

// answer replies with what do says of each ID. If do is nil, nothing is found.
func (d *deletion) answer(do func(id stream.ID) int64) {
	c := d.c
	for _, arg := range d.ids {
		if do == nil {
			break
		}
		if _, ok := parseID(c, arg, 0); !ok {
			return
		}
	}
	var length int64
	if do != nil {
		length = d.stream.Len()
	}
	c.Reply.Array(len(d.ids))
	for _, arg := range d.ids {
		if id, _ := readID(arg, 0); do != nil {
			c.Reply.Int(do(id))
		} else {
			c.Reply.Int(notFound)
		}
	}
	if do != nil && d.stream.Len() < length {
		c.Changed(c.Args[1], exec.StreamEvent, "xdel")
	}
}

func (d *deletion) remove(id stream.ID) int64 {
	if d.references == deleteReferences {
		acknowledgeInAll(d.c, d.stream, id)
	} else if d.references == onlyAcknowledged && verdictOfGroups(d.stream, id) != stream.Remove {
		return referenced
	}
	if !d.stream.Delete(id) {
		return notFound
	}
	d.c.Journal([]byte("XDEL"), d.c.Args[1], id.Append(nil))
	return deleted
}

func xdelex(c *exec.Call) {
	d := deletion{c: c}
	switch v, ok := c.Write(c.Args[1], object.Stream); {
	case !ok || !d.parse(c.Args[2:]):
	case v == nil:
		d.answer(nil)
	default:
		d.stream = stream.Open(v)
		d.answer(d.remove)
	}
}

func xackdel(c *exec.Call) {
	d := deletion{c: c}
	v, ok := c.Write(c.Args[1], object.Stream)
	if !ok || !d.parse(c.Args[3:]) {
		return
	}
	var g stream.Group
	if ok = v != nil; ok {
		d.stream = stream.Open(v)
		g, ok = d.stream.Group(c.Args[2])
	}
	if !ok {
		d.answer(nil)
		return
	}
	d.answer(func(id stream.ID) int64 {
		if !acknowledge(c, g, id) {
			return notFound
		}
		return max(d.remove(id), deleted) // also if the entry had gone already
	})
}
