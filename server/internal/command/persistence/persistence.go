// Package persistence has the commands that write values and snapshots out and read them back.
// It touches the keys that its commands name, the snapshot service and the append-only log.
package persistence

import (
	"context"
	"errors"

	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/persist/aof"
	"github.com/dragonflycache/dragonflycache/server/internal/persist/snapshot"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// Commands returns the family's rows of the command table.
func Commands(snapshots *snapshot.Service, log *aof.Service) []exec.Command {
	h := handlers{snapshots, log}
	return []exec.Command{
		{Name: "dump", Arity: 2, Flags: exec.ReadOnly, Keys: exec.FirstKey, Run: dump, Group: "generic",
			Syntax: "key", Summary: "Returns a key's value in the form that RESTORE takes."},
		{Name: "restore", Arity: -4, Flags: exec.Write | exec.DenyOOM, Keys: exec.FirstKey, Run: restore, Group: "generic", Categories: "dangerous",
			Syntax: "key ttl payload [REPLACE] [ABSTTL] [IDLETIME seconds] [FREQ frequency]", Summary: "Creates a key from what DUMP returned."},
		{Name: "restore-asking", Arity: -4, Flags: exec.Write | exec.DenyOOM, Keys: exec.FirstKey, Run: restore, Group: "generic", Categories: "dangerous",
			Syntax: "key ttl payload [REPLACE] [ABSTTL] [IDLETIME seconds] [FREQ frequency]", Summary: "Is RESTORE, as the MIGRATE of a Redis Cluster node sends it."},
		{Name: "save", Arity: 1, Flags: exec.Admin | exec.NoScript | exec.NoMulti, Run: h.save, Group: "server",
			Summary: "Writes the snapshot file and replies when it is on the disk. Other clients carry on."},
		{Name: "bgsave", Arity: -1, Flags: exec.Admin | exec.NoScript, Run: h.bgsave, Group: "server",
			Syntax: "[SCHEDULE|CANCEL]", Summary: "Begins writing the snapshot file, or gives that up."},
		{Name: "bgrewriteaof", Arity: 1, Flags: exec.Admin | exec.NoScript, Run: h.bgrewriteaof, Group: "server",
			Summary: "Begins replacing the append-only log with a snapshot of the data."},
		{Name: "lastsave", Arity: 1, Flags: exec.Fast | exec.Loading | exec.Stale, Run: h.lastsave, Group: "server", Categories: "admin dangerous",
			Summary: "Returns the Unix time of the last good save."},
	}
}

type handlers struct {
	snapshots *snapshot.Service
	log       *aof.Service
}

func (h handlers) save(c *exec.Call) {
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

func (h handlers) bgsave(c *exec.Call) {
	if len(c.Args) == 2 && exec.Is(c.Args[1], "cancel") {
		h.cancelSave(c)
		return
	}
	schedule := len(c.Args) == 2 && exec.Is(c.Args[1], "schedule")
	if len(c.Args) > 1 && !schedule {
		c.Reply.Error(exec.ErrSyntax)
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

func (h handlers) cancelSave(c *exec.Call) {
	switch running, scheduled := h.snapshots.CancelSave(); {
	case running:
		c.Reply.Simple("Background saving cancelled")
	case scheduled:
		c.Reply.Simple("Scheduled background saving cancelled")
	default:
		c.Reply.Error("ERR Background saving is currently not in progress or scheduled")
	}
}

func (h handlers) bgrewriteaof(c *exec.Call) {
	switch err := h.log.StartRewrite(); {
	case err != nil:
		c.Reply.Error("ERR " + err.Error())
	case c.Nested():
		c.Reply.Simple("Background append only file rewriting scheduled")
	default:
		c.Reply.Simple("Background append only file rewriting started")
	}
}

func (h handlers) lastsave(c *exec.Call) { c.Reply.Int(h.snapshots.LastSave().Unix()) }
