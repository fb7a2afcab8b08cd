// Package persistence has the commands that write values and snapshots out and read them back.
// It touches the keys that its commands name, and the snapshot service.
package persistence

import (
	"context"
	"errors"

	"github.com/dragonflycache/dragonflycache/server/internal/engine"
	"github.com/dragonflycache/dragonflycache/server/internal/resp"
	"github.com/dragonflycache/dragonflycache/server/internal/snapshot"
)

// Commands returns the family's rows of the command table.
func Commands(snapshots *snapshot.Service) []engine.Command {
	h := handlers{snapshots}
	return []engine.Command{
		{Name: "dump", Arity: 2, Flags: engine.ReadOnly, Keys: engine.FirstKey, Run: dump, Group: "generic",
			Syntax: "key", Summary: "Returns a key's value in the form that RESTORE takes."},
		{Name: "restore", Arity: -4, Flags: engine.Write | engine.DenyOOM, Keys: engine.FirstKey, Run: restore, Group: "generic", Categories: "dangerous",
			Syntax: "key ttl payload [REPLACE] [ABSTTL] [IDLETIME seconds] [FREQ frequency]", Summary: "Creates a key from what DUMP returned."},
		{Name: "save", Arity: 1, Flags: engine.Admin | engine.NoScript | engine.NoMulti, Run: h.save, Group: "server",
			Summary: "Writes the snapshot file and replies when it is on the disk. Other clients carry on."},
		{Name: "bgsave", Arity: -1, Flags: engine.Admin | engine.NoScript, Run: h.bgsave, Group: "server",
			Syntax: "[SCHEDULE]", Summary: "Begins writing the snapshot file."},
		{Name: "lastsave", Arity: 1, Flags: engine.Fast | engine.Loading | engine.Stale, Run: h.lastsave, Group: "server", Categories: "admin dangerous",
			Summary: "Returns the Unix time of the last good save."},
	}
}

type handlers struct{ snapshots *snapshot.Service }

func (h handlers) save(c *engine.Call) {
	outcome, err := h.snapshots.StartSave(false)
	if err != nil {
		c.Reply.Error("ERR " + err.Error())
		return
	}
	c.Await(func(_ context.Context, reply *resp.Writer) {
		if err := <-outcome; err != nil {
			reply.Error("ERR " + err.Error())
		} else {
			reply.OK()
		}
	})
}

func (h handlers) bgsave(c *engine.Call) {
	schedule := len(c.Args) == 2 && engine.Is(c.Args[1], "schedule")
	if len(c.Args) > 1 && !schedule {
		c.Reply.Error(engine.ErrSyntax)
		return
	}
	switch _, err := h.snapshots.StartSave(schedule); {
	case err == nil:
		c.Reply.Simple("Background saving started")
	case schedule && errors.Is(err, snapshot.ErrSaving):
		c.Reply.Simple("Background saving scheduled")
	default:
		c.Reply.Error("ERR " + err.Error())
	}
}

func (h handlers) lastsave(c *engine.Call) { c.Reply.Int(h.snapshots.LastSave().Unix()) }
