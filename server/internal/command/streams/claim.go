package streams

import (
	"math"

	"github.com/dragonflycache/dragonflycache/server/internal/base/ledger"
	"github.com/dragonflycache/dragonflycache/server/internal/command/argument"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/types/stream"
)

// claim is the options of XCLAIM or XAUTOCLAIM.
type claim struct {
	minIdle       int64
	time          int64
	deliveries    int64 // negative to count on from the entry's own
	force, justID bool
	lastID        stream.ID
}

func parseClaimNumber(c *exec.Call, arg []byte, what string) (int64, bool) {
	return argument.AtLeast(&c.Reply, arg, math.MinInt64, what)
}

func (o *claim) idleEnough(c *exec.Call, p stream.Pending) bool {
	return o.minIdle <= 0 || p.Released() || c.Now()-p.Time >= o.minIdle
}

// take gives the consumer an entry that has had some deliveries, and adds it to the reply.
func (o *claim) take(m member, e stream.Entry, deliveries int64, array *entries) {
	if o.deliveries >= 0 {
		deliveries = o.deliveries
	} else if !o.justID {
		deliveries = oneMore(deliveries)
	}
	m.assign(stream.Delivery{Time: o.time, Count: deliveries}, e.ID)
	m.consumer.Activity().Active = m.c.Now()
	if o.justID {
		writeID(array.w, e.ID)
		array.added()
	} else {
		array.add(e)
	}
}

func (o *claim) parse(c *exec.Call, args [][]byte) (ok bool) {
	for ok = true; ok && len(args) > 0; args = args[1:] {
		switch {
		case exec.Is(args[0], "force"):
			o.force = true
		case exec.Is(args[0], "justid"):
			o.justID = true
		default:
			ok = o.parseValued(c, args)
			if ok {
				args = args[1:]
			}
		}
	}
	if o.time < 0 || o.time > c.Now() { // a client's clock may be ahead
		o.time = c.Now()
	}
	return ok
}

func (o *claim) parseValued(c *exec.Call, args [][]byte) (ok bool) {
	switch valued := len(args) > 1; {
	case valued && exec.Is(args[0], "idle"):
		o.time, ok = parseClaimNumber(c, args[1], "ERR Invalid IDLE option argument for XCLAIM")
		o.time = c.Now() - o.time
	case valued && exec.Is(args[0], "time"):
		o.time, ok = parseClaimNumber(c, args[1], "ERR Invalid TIME option argument for XCLAIM")
	case valued && exec.Is(args[0], "retrycount"):
		o.deliveries, ok = parseClaimNumber(c, args[1], "ERR Invalid RETRYCOUNT option argument for XCLAIM")
	case valued && exec.Is(args[0], "lastid"):
		o.lastID, ok = parseID(c, args[1], 0)
	default:
		c.Reply.Errorf("ERR Unrecognized XCLAIM option '%s'", args[0])
	}
	return ok
}

// needForced reserves for the entries that FORCE may make pending. A replica follows its primary whatever room it has.
func needForced(c *exec.Call, g stream.Group, ids [][]byte, force bool) (room exec.Reservation, ok bool) {
	const each = stream.PendingBytes + stream.QueuedBytes
	if !force || c.FromPrimary() {
		return room, true
	}
	var bytes int64
	for _, arg := range ids {
		id, _ := readID(arg, 0) // the command refuses a bad one
		if _, pending := g.Pending(id); !pending {
			bytes += each
		}
	}
	if bytes > 0 && farOver(c) {
		return room, argument.Refuse(&c.Reply, exec.ErrOOM)
	}
	return c.Need(ledger.Writes, bytes)
}

func xclaim(c *exec.Call) {
	s, g, ok := writeGroup(c, c.Args[1], c.Args[2], "")
	if !ok {
		return
	}
	o := claim{time: c.Now(), deliveries: -1}
	o.minIdle, ok = parseClaimNumber(c, c.Args[4], "ERR Invalid min-idle-time argument for XCLAIM")
	if !ok {
		return
	}
	ids := c.Args[5 : 5+countIDs(c.Args[5:])]
	if !o.parse(c, c.Args[5+len(ids):]) || !mayJoin(c, g, c.Args[3], false) {
		return
	}
	room, ok := needForced(c, g, ids, o.force)
	if !ok {
		return
	}
	defer room.Release()
	if room.Moved {
		s, g, _ = writeGroup(c, c.Args[1], c.Args[2], "")
	}
	m := join(c, c.Args[1], s, g, c.Args[3])
	if g.Position().LastID.Less(o.lastID) {
		g.Position().LastID = o.lastID
		m.journalPosition()
	}
	array := openEntries(&c.Reply, 0)
	for _, arg := range ids {
		id, _ := readID(arg, 0)
		p, pending := g.Pending(id)
		switch e, exists := s.Get(id); {
		case pending && !exists:
			m.forget(id)
		case pending && o.idleEnough(c, p):
			o.take(m, e, p.Count, &array)
		case !pending && exists && o.force:
			o.take(m, e, 1, &array)
		}
	}
	array.close()
}

const triesPerClaim = 10 // XAUTOCLAIM looks at this many pending entries for each that it may claim

func parseAutoclaim(c *exec.Call) (o claim, start stream.ID, limit int64, ok bool) {
	const badCount = "ERR COUNT must be > 0"
	o, limit = claim{time: c.Now(), deliveries: -1}, 100
	o.minIdle, ok = parseClaimNumber(c, c.Args[4], "ERR Invalid min-idle-time argument for XAUTOCLAIM")
	if ok {
		start, ok = parseStart(c, c.Args[5])
	}
	for args := c.Args[6:]; ok && len(args) > 0; args = args[1:] {
		switch {
		case exec.Is(args[0], "justid"):
			o.justID = true
		case exec.Is(args[0], "count") && len(args) > 1:
			args = args[1:]
			limit, ok = argument.AtLeast(&c.Reply, args[0], 1, badCount)
			ok = ok && (limit <= math.MaxInt64/16 || argument.Refuse(&c.Reply, badCount))
		default:
			ok = argument.Refuse(&c.Reply, exec.ErrSyntax)
		}
	}
	return o, start, limit, ok
}

func xautoclaim(c *exec.Call) {
	o, start, limit, ok := parseAutoclaim(c)
	if !ok {
		return
	}
	s, g, ok := writeGroup(c, c.Args[1], c.Args[2], "")
	if !ok || !mayJoin(c, g, c.Args[3], false) {
		return
	}
	m := join(c, c.Args[1], s, g, c.Args[3])
	c.Reply.Array(3)
	array, tries := openEntries(&c.Reply, 0), limit*triesPerClaim
	var next stream.ID
	var deleted int64
	for p := range g.PendingFrom(start) {
		tries--
		if tries < 0 || array.count+deleted == limit {
			next = p.ID
			break
		}
		if e, exists := s.Get(p.ID); !exists {
			deleted++
		} else if o.idleEnough(c, p) {
			o.take(m, e, p.Count, &array)
		}
	}
	array.close()
	insertID(&c.Reply, array.mark, next)
	m.forgetDeleted(start, deleted)
}

// forgetDeleted drops, and replies with, so many pending entries from start on that are no longer in the stream.
func (m member) forgetDeleted(start stream.ID, count int64) {
	m.c.Reply.Array(int(count))
	if count == 0 {
		return
	}
	for p := range m.group.PendingFrom(start) {
		if _, exists := m.stream.Get(p.ID); exists {
			continue
		}
		m.forget(p.ID)
		writeID(&m.c.Reply, p.ID)
		count--
		if count == 0 {
			return
		}
	}
}
