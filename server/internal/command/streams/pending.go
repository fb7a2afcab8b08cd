package streams

import (
	"github.com/dragonflycache/dragonflycache/server/internal/command/argument"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/types/stream"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

func xack(c *exec.Call) {
	v, ok := c.Write(c.Args[1], object.Stream)
	if !ok {
		return
	}
	var g stream.Group
	ok = v != nil
	if ok {
		g, ok = stream.Open(v).Group(c.Args[2])
	}
	if !ok {
		c.Reply.Int(0)
	} else if forEachID(c, c.Args[3:], g.Acknowledge) > 0 {
		c.Dirty()
	}
}

// pendingQuery is the arguments of the long form of XPENDING.
type pendingQuery struct {
	claim
	first, last stream.ID
	limit       int64
	consumer    [][]byte // none, or its name
}

func (q *pendingQuery) parse(c *exec.Call, args [][]byte) (ok bool) {
	if len(args) < 3 || len(args) > 6 {
		return argument.Refuse(&c.Reply, exec.ErrSyntax)
	}
	if exec.Is(args[0], "idle") {
		q.minIdle, ok = c.Int(args[1])
		if !ok {
			return false
		}
		args = args[2:]
		if len(args) < 3 {
			return argument.Refuse(&c.Reply, exec.ErrSyntax)
		}
	}
	q.limit, ok = c.Int(args[2])
	if ok {
		q.first, q.last, ok = parseInterval(c, args[0], args[1])
	}
	q.consumer = args[3:]
	return ok
}

func xpending(c *exec.Call) {
	var q pendingQuery
	summary := len(c.Args) == 3
	if !summary && !q.parse(c, c.Args[3:]) {
		return
	}
	if _, g, ok := findGroup(c, c.Lookup(c.Args[1]), c.Args[1], c.Args[2], ""); ok && summary {
		summarizePending(&c.Reply, g)
	} else if ok {
		q.list(c, g)
	}
}

func summarizePending(w *resp.Writer, g stream.Group) {
	w.Array(4)
	w.Int(int64(g.PendingCount()))
	if g.PendingCount() == 0 {
		w.Null()
		w.Null()
		w.NullArray()
		return
	}
	first, last := g.PendingBounds()
	writeID(w, first)
	writeID(w, last)
	array := openEntries(w, 0)
	for i := range g.ConsumerCount() {
		if consumer := g.ConsumerAt(i); consumer.PendingCount() > 0 {
			w.Array(2)
			w.Bulk(consumer.Name())
			w.BulkInt(int64(consumer.PendingCount()))
			array.added()
		}
	}
	array.close()
}

func (q *pendingQuery) list(c *exec.Call, g stream.Group) {
	w, pending := &c.Reply, g.PendingFrom(q.first)
	if len(q.consumer) > 0 {
		consumer, exists := g.Consumer(q.consumer[0])
		if !exists {
			w.Array(0)
			return
		}
		pending = consumer.PendingFrom(q.first)
	}
	array := openEntries(w, 0)
	for p := range pending {
		if array.count >= q.limit || q.last.Less(p.ID) {
			break
		}
		if q.idleEnough(c, p) {
			w.Array(4)
			writeID(w, p.ID)
			w.Bulk(p.Owner())
			w.Int(idleTime(c, p))
			w.Int(p.Count)
			array.added()
		}
	}
	array.close()
}

func since(c *exec.Call, time int64) int64 { return max(c.Now()-time, 0) }

func idleTime(c *exec.Call, p stream.Pending) int64 {
	if p.Released() {
		return stream.Unknown
	}
	return since(c, p.Time)
}
