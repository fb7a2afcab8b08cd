// Package modes has the state of the whole server as a command sees it: its mode, in one word, and its limits.
// It touches nothing else.
package modes

// Mode is a set of the bits below.
type Mode uint32

// The bits of a Mode.
const (
	Journal Mode = 1 << iota
	Replica
	Loading
	WritesPaused
	AllPaused
	LackingReplicas
	Unlinked
	NeedsLink
	Halted   // some pause is more than a throttle
	Guarded  // with Journal, output waits until the writes that it shows are safe
	Refusing // writes cannot be made safe
	Gated    // not every command may run on every slot

	Stale = Unlinked | NeedsLink
	// In these modes, only a command that was admitted as a write may change the data.
	Frozen = Replica | Loading | WritesPaused | AllPaused
)

// Journaling reports whether the journal has started.
func (m Mode) Journaling() bool { return m&Journal != 0 }

// Guarding reports whether output waits until the writes that it shows are safe.
func (m Mode) Guarding() bool { return m&(Journal|Guarded) == Journal|Guarded }

// Unleased returns the mode in which a server without its lease admits commands.
func (m Mode) Unleased() Mode { return m | Loading }

// Halted reports whether there is a real pause.
func (m Mode) Halted() bool { return m&Halted != 0 }
