// Package overwrite raises the keyspace events of a command that replaces a key's whole value: overwritten and
// type_changed. It touches keys only through exec.Call.
package overwrite

import (
	"github.com/dragonflycache/dragonflycache/server/internal/base/config"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
)

// Events are those that a replacement calls for, among those that are published.
type Events config.Events

const both = config.EventOverwritten | config.EventTypeChanged

// Of must be called before key gets a value of this type.
func Of(c *exec.Call, key []byte, kind object.Type) Events {
	wanted := c.Settings.KeyspaceEvents & both
	if wanted == 0 {
		return 0
	}
	switch old := c.Peek(key); {
	case old == nil:
		return 0
	case old.Type().Named() == kind.Named():
		return Events(wanted & config.EventOverwritten)
	}
	return Events(wanted)
}

// Notify raises the events.
func (e Events) Notify(c *exec.Call, key []byte) {
	if config.Events(e)&config.EventOverwritten != 0 {
		c.Notify(key, exec.OverwriteEvent, "overwritten")
	}
	if config.Events(e)&config.EventTypeChanged != 0 {
		c.Notify(key, exec.OverwriteEvent, "type_changed")
	}
}

// Announce raises the events for a value that key is about to get. It is small enough to be inlined into SET.
func Announce(c *exec.Call, key []byte, kind object.Type) {
	if c.Settings.KeyspaceEvents&both != 0 {
		announce(c, key, kind)
	}
}

//go:noinline
func announce(c *exec.Call, key []byte, kind object.Type) { Of(c, key, kind).Notify(c, key) }
