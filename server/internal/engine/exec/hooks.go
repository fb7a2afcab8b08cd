package exec

import (
	"encoding/json"
	"net"
	"sync/atomic"
	"time"
)

// Hooks let other packages screen and observe commands. They are appended to
// before the engine starts. All run on loop threads, several at once, and must not block.
type Hooks struct {
	// Connect sees each new client, and may refuse it with an error text.
	Connect []func(s *Session) (refusal string)
	// Disconnect runs once the session's last command has finished.
	Disconnect []func(s *Session)
	// Export adds a package's own state to that of a session that is moving to another server,
	// and Import restores it there, after Connect.
	Export []func(s *Session, notes map[string]json.RawMessage)
	Import []func(s *Session, notes map[string]json.RawMessage) error
	// Admit decides whether a client's commands may run.
	Admit []Screen
	// Executed runs after the handler, with the keys still held, if Call.Mark is not zero or the
	// command took at least Limits.SlowerThan. elapsed is 0 for a command that was not timed.
	Executed []func(c *Call, elapsed time.Duration)
	// Served runs, with the keys still held, when a blocked command that had a Call.Mark gets its reply.
	Served func(c *Call, mark uint32)
	// KeyEvent gets the events whose class Server.Observe asked for. It must not touch the keyspace.
	KeyEvent []func(c *Call, db int, class EventClass, event string, key []byte)
	// FieldEvent follows a KeyEvent about a hash, and names its fields: the first of every stride arguments.
	FieldEvent func(db int, event string, key []byte, args [][]byte, stride int)
	// Unknown may give a command to run in place of one in a primary's stream that no table has.
	Unknown func(name []byte) *Command
	// ShowStreamed, while it is set, sees each command of a primary's stream as it is dispatched. It may change at any time.
	ShowStreamed atomic.Pointer[func(c *Call)]
	// HTTP takes over a connection that speaks HTTP, on a goroutine of its own.
	HTTP func(socket net.Conn, unread []byte)
	// Flushed runs when a database, or all of them (-1), has been emptied.
	Flushed []func(c *Call, db int)
	// Swapped runs when two databases have been exchanged.
	Swapped func()
}

// Screen is one package's say in admitting commands. Both functions are on the hot path, and must take no lock.
type Screen struct {
	// Admit sees a command of a client before it is queued, sequenced or run, and again when EXEC or a
	// script runs it (Call.Nested). It may read Session, Command, Args and DB, set bits of Call.Mark,
	// and refuse with an error text.
	Admit func(c *Call) (refusal string)
	// Passes reports whether Admit would at present pass, unmarked, every command of the session
	// that only reads or writes a key. If all screens do, those take the short path, and Admit does not see them.
	Passes func(s *Session) bool
}

// EventClass is a set of kinds of keyspace event.
type EventClass uint32

// The classes of event, as in notify-keyspace-events.
const (
	GenericEvent EventClass = 1 << iota
	StringEvent
	ListEvent
	SetEvent
	HashEvent
	SortedSetEvent
	ExpiredEvent
	EvictedEvent
	StreamEvent
	ModuleEvent
	KeyMissEvent
	NewKeyEvent
	OverwriteEvent
	// Invalidation comes for every change to a key, with an event name only if it expired or was evicted.
	Invalidation
)

// Observe turns the delivery of these classes to Hooks.KeyEvent on or off.
func (e *Server) Observe(classes EventClass, on bool) {
	if on {
		e.observed.Or(uint32(classes))
	} else {
		e.observed.And(^uint32(classes))
	}
}

// Notify raises a keyspace event. Most handlers use Changed, which includes it.
func (c *Call) Notify(key []byte, class EventClass, event string) { c.notify(c.DB, key, class, event) }

func (c *Call) notify(db int, key []byte, class EventClass, event string) {
	if EventClass(c.Server.observed.Load())&class != 0 {
		c.raise(db, key, class, event)
	}
}

func (c *Call) raise(db int, key []byte, class EventClass, event string) {
	for _, hook := range c.Server.Hooks.KeyEvent {
		hook(c, db, class, event, key)
	}
}
