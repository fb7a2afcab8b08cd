package exec

import (
	"github.com/dragonflycache/dragonflycache/server/internal/engine/journal"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/modes"
	"github.com/dragonflycache/dragonflycache/server/internal/store/keyspace"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// recorder gathers a call's effects for the journal.
type recorder struct {
	effects    resp.Writer
	journaling bool
	changed    bool // the command changed something
	journaled  bool // it wrote its own effects

	// A step's request is already written as the journal would write it, and so need not be copied.
	mayEcho, echoed bool
}

// Journaling reports whether effects are being recorded. When it is false a handler can skip them.
func (c *Call) Journaling() bool { return c.journaling }

// Effect starts a command of argc arguments for the journal, to be written as bulk strings,
// in place of the command as it came. Call it only if Journaling.
func (c *Call) Effect(argc int) *resp.Writer {
	c.journaled = true
	return c.effect(c.DB, argc)
}

// Journal is Effect for arguments that are at hand. It may be called whether Journaling or not.
func (c *Call) Journal(args ...[]byte) {
	if c.journaling {
		w := c.Effect(len(args))
		for _, arg := range args {
			w.Bulk(arg)
		}
	}
}

func (c *Call) journalAsItCame() {
	if c.mayEcho && c.Command.Flags&Exclusive != 0 && !c.result.Effects.Any() && c.DB == int(c.op.DB) && !c.Nested() {
		c.echoed = true
	} else {
		c.Journal(c.Args...)
	}
}

// SkipJournal keeps the command as it came out of the journal.
func (c *Call) SkipJournal() { c.journaled = true }

func (c *Call) effect(db, argc int) *resp.Writer {
	c.result.Effects.Add(&c.effects, db)
	c.effects.Array(argc)
	return &c.effects
}

func (c *Call) endAtomicEffects() {
	if c.op.Session != c.Server.system { // the removals of a task are independent of each other
		c.result.Effects.EndAtomic(&c.effects)
	}
}

// StartJournal, inside a task that no later command passes, has the effects of every later command given to sink, as RESP
// commands in sequence order. On a replica, sink gets the primary's bytes once they are applied.
// Calls of sink never overlap or end inside a MULTI; it must be quick.
// The journal cannot be stopped, and a second start does nothing.
func (c *Call) StartJournal(sink journal.Sink) {
	if c.Server.journal.Start(c.order>>PositionBits, sink) {
		c.Server.state.Set(modes.Journal, true)
	}
}

// AfterJournal, inside a task and once the journal is started, has callback run when the sink has
// had everything up to this task and nothing later. db is the database that the stream has
// selected there, or -1 if none; a primary selects again before its next effect. It is called like the sink.
func (c *Call) AfterJournal(callback func(db int)) {
	c.expiry, c.removes = keyspace.KeepExpired, false // a removal from here on would come before the callback, yet after what the task saw
	t := c.task
	t.AfterJournal = append(t.AfterJournal, callback)
}
