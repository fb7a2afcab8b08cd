package streams

import (
	"github.com/dragonflycache/dragonflycache/server/internal/command/argument"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/types/stream"
)

const errNoStream = "ERR The XGROUP subcommand requires the key to exist. " +
	"Note that for CREATE you may want to use the MKSTREAM option to create an empty stream automatically."

func parseGroupOptions(c *exec.Call, creating bool) (entriesRead int64, makeStream, ok bool) {
	entriesRead, ok = stream.Unknown, true
	for args := c.Args[5:]; ok && len(args) > 0; args = args[1:] {
		switch {
		case creating && exec.Is(args[0], "mkstream"):
			makeStream = true
		case len(args) > 1 && exec.Is(args[0], "entriesread"):
			args = args[1:]
			entriesRead, ok = c.Int(args[0])
			ok = ok && (entriesRead >= stream.Unknown || argument.Refuse(&c.Reply, "ERR value for ENTRIESREAD must be positive or -1"))
		default:
			ok = refuseSubcommand(c, "XGROUP")
		}
	}
	return entriesRead, makeStream, ok
}

func openStream(c *exec.Call) (s stream.Stream, ok bool) {
	v, ok := c.Write(c.Args[2], object.Stream)
	if v == nil {
		return s, ok && argument.Refuse(&c.Reply, errNoStream)
	}
	return stream.Open(v), true
}

// namedGroup finds the group that a subcommand names after its key, or replies with an error.
func namedGroup(c *exec.Call, s stream.Stream) (stream.Group, bool) {
	g, ok := s.Group(c.Args[3])
	if !ok {
		c.Reply.Errorf("NOGROUP No such consumer group '%s' for key name '%s'", c.Args[3], c.Args[2])
	}
	return g, ok
}

func openGroup(c *exec.Call) (s stream.Stream, g stream.Group, ok bool) {
	s, ok = openStream(c)
	if ok {
		g, ok = namedGroup(c, s)
	}
	return s, g, ok
}

func createGroup(c *exec.Call) {
	entriesRead, makeStream, ok := parseGroupOptions(c, true)
	if !ok {
		return
	}
	key, at := c.Args[2], stream.Position{}
	v, ok := c.Write(key, object.Stream)
	switch {
	case !ok:
	case v == nil && !makeStream:
		ok = argument.Refuse(&c.Reply, errNoStream)
	case len(c.Args) > 8:
		ok = refuseSubcommand(c, "XGROUP")
	case string(c.Args[4]) != "$":
		at.LastID, ok = parseID(c, c.Args[4], 0)
	case v != nil:
		at.LastID = stream.Open(v).Meta().LastID
	}
	if !ok {
		return
	}
	if v == nil {
		v = c.Create(key, object.Stream)
		c.Changed(key, exec.StreamEvent, "")
	}
	s := stream.Open(v)
	at.EntriesRead = min(entriesRead, s.Meta().EntriesAdded)
	if _, created := s.CreateGroup(c.Args[3], at); !created {
		c.Reply.Error("BUSYGROUP Consumer Group name already exists")
		return
	}
	groupChanged(c, key, "xgroup-create")
	c.Reply.OK()
}

func setGroupID(c *exec.Call) {
	entriesRead, _, ok := parseGroupOptions(c, false)
	if !ok {
		return
	}
	s, g, ok := openGroup(c)
	if !ok || len(c.Args) > 7 && !refuseSubcommand(c, "XGROUP") {
		return
	}
	id := s.Meta().LastID
	if string(c.Args[4]) != "$" {
		id, ok = parseIDOrEnd(c, c.Args[4], 0)
		if !ok {
			return
		}
	}
	*g.Position() = stream.Position{LastID: id, EntriesRead: min(entriesRead, s.Meta().EntriesAdded)}
	groupChanged(c, c.Args[2], "xgroup-setid")
	c.Reply.OK()
}

func destroyGroup(c *exec.Call) {
	if s, ok := openStream(c); ok && s.DestroyGroup(c.Args[3]) {
		groupChanged(c, c.Args[2], "xgroup-destroy")
		c.Signal(c.Args[2]) // its blocked readers must be told
		c.Reply.Int(1)
	} else if ok {
		c.Reply.Int(0)
	}
}

func createConsumer(c *exec.Call) {
	_, g, ok := openGroup(c)
	if !ok {
		return
	}
	if _, created := g.CreateConsumer(c.Args[4], c.Now()); created {
		groupChanged(c, c.Args[2], "xgroup-createconsumer")
		c.Reply.Int(1)
	} else {
		c.Reply.Int(0)
	}
}

func deleteConsumer(c *exec.Call) {
	_, g, ok := openGroup(c)
	if !ok {
		return
	}
	pending := 0
	if consumer, exists := g.Consumer(c.Args[4]); exists {
		pending = consumer.PendingCount()
		consumer.Delete()
		groupChanged(c, c.Args[2], "xgroup-delconsumer")
	}
	c.Reply.Int(int64(pending))
}
