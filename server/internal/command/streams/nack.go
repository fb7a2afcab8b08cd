package streams

import (
	"math"
	"slices"

	"github.com/dragonflycache/dragonflycache/server/internal/command/argument"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/types/stream"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// nackMode says what giving an entry back does to its count of deliveries.
type nackMode int

const (
	nackSilent nackMode = iota // the last delivery does not count
	nackFail                   // it does
	nackFatal                  // the count becomes the greatest possible
)

// nack is the arguments of XNACK.
type nack struct {
	mode       nackMode
	ids        [][]byte
	deliveries int64 // negative to go by the mode
	force      bool
}

func (n *nack) parse(c *exec.Call, args [][]byte) (ok bool) {
	n.mode = nackMode(slices.IndexFunc([]string{"silent", "fail", "fatal"}, func(word string) bool { return exec.Is(args[0], word) }))
	if n.mode < 0 {
		return argument.Refuse(&c.Reply, "ERR mode must be SILENT, FAIL, or FATAL")
	}
	n.deliveries = -1
	for args = args[1:]; len(args) > 0; {
		used, ok := n.parseOption(c, args)
		if !ok {
			return false
		}
		args = args[used:]
	}
	return n.ids != nil || argument.Refuse(&c.Reply, "ERR syntax error, expected IDS keyword")
}

func (n *nack) parseOption(c *exec.Call, args [][]byte) (used int, ok bool) {
	switch {
	case exec.Is(args[0], "force"):
		n.force = true
		return 1, true
	case len(args) > 1 && exec.Is(args[0], "retrycount"):
		n.deliveries, ok = parseSize(c, args[1], "ERR Invalid RETRYCOUNT value, must be >= 0")
		return 2, ok
	case len(args) > 1 && exec.Is(args[0], "ids"):
		count, _ := resp.ParseInt(args[1])
		if count < 1 || count > math.MaxInt32 {
			return 0, argument.Refuse(&c.Reply, "ERR numids must be a positive integer")
		}
		if count > int64(len(args)-2) {
			return 0, argument.Refuse(&c.Reply, "ERR number of IDs doesn't match numids")
		}
		n.ids = args[2 : 2+count]
		return 2 + len(n.ids), true
	}
	c.Reply.Errorf("ERR Unrecognized XNACK option '%s'", args[0])
	return 0, false
}

func (n *nack) deliveriesAfter(count int64) int64 {
	switch {
	case n.deliveries >= 0:
		return n.deliveries
	case n.mode == nackSilent:
		return max(count, 1) - 1
	case n.mode == nackFatal:
		return math.MaxInt64
	}
	return count
}

func xnack(c *exec.Call) {
	var n nack
	s, g, ok := writeGroup(c, c.Args[1], c.Args[2], "")
	if !ok || !n.parse(c, c.Args[3:]) {
		return
	}
	room, ok := needForced(c, g, n.ids, n.force)
	if !ok {
		return
	}
	defer room.Release()
	if room.Moved {
		s, g, _ = writeGroup(c, c.Args[1], c.Args[2], "")
	}
	released := forEachID(c, n.ids, func(id stream.ID) bool {
		p, found := g.Pending(id)
		if !found && n.force {
			_, found = s.Get(id)
		}
		if found {
			s.Extend(stream.RetentionOf(c.Settings))
			g.Release(id, n.deliveriesAfter(p.Count))
		}
		return found
	})
	if released > 0 {
		c.Dirty()
		c.Signal(c.Args[1]) // a blocked reader may claim them
	}
}
