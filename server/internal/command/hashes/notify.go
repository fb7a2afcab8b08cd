package hashes

import (
	"github.com/dragonflycache/dragonflycache/server/internal/base/config"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/types/hash"
)

// namesFields reports whether notifications name the fields that change.
func namesFields(c *exec.Call) bool { return c.Settings.KeyspaceEvents&config.OnSubkeys != 0 }

// notifyFields follows an event with the fields among args.
func notifyFields(c *exec.Call, event string, args [][]byte, width int) {
	if namesFields(c) {
		c.Server.Hooks.FieldEvent(c.DB, event, c.Args[1], args, width)
	}
}

// changedFields is exec.Call.Changed for the fields among args.
func changedFields(c *exec.Call, event string, args [][]byte, width int) {
	c.Changed(c.Args[1], exec.HashEvent, event)
	notifyFields(c, event, args, width)
}

// shrunk reports that the hash lost fields, and deletes it if it has none left.
func (h opened) shrunk(c *exec.Call, event string, fields [][]byte) {
	changedFields(c, event, fields, names)
	if hash.Stored(h.v).Len() == 0 {
		c.Delete(c.Args[1])
		c.Notify(c.Args[1], exec.GenericEvent, "del")
	}
}
