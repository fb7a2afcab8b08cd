package exec

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/base/config"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/buffers"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/modes"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/vll"
	"github.com/dragonflycache/dragonflycache/server/internal/store/keyspace"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// Call is one running command. A handler must not keep it.
type Call struct {
	Server   *Server
	Settings *config.Settings
	Session  *Session
	Command  *Command
	Args     [][]byte // with the name
	Reply    resp.Writer
	// DB is the database that key operations use. A handler may change it, as MOVE does, but must change it back.
	DB int
	// Mark carries bits from Hooks.Admit to Hooks.Executed.
	Mark uint32

	thread *Thread
	running
	keyAccess
	recorder
	reserver
}

// running is the op that a call is part of.
type running struct {
	op      *Op      // nil while a command is being admitted
	intents *Intents // nil unless it took some
	order   uint64
	result  *Result
	now     int64
	depth   int
	local   bool // a local command that is not nested
	replica bool
	parked  bool // see Runner.Parked
	yield   func()

	signals    []signal
	retried    *Waiter
	spareReply []byte // for the next waiter, or their replies would be garbage faster than it is collected
	task       *Task
}

// Errors that many handlers reply with.
const (
	ErrSyntax     = "ERR syntax error"
	ErrWrongType  = "WRONGTYPE Operation against a key holding the wrong kind of value"
	ErrNotInteger = "ERR value is not an integer or out of range"
	ErrNotFloat   = "ERR value is not a valid float"
	ErrNoSuchKey  = "ERR no such key"
)

// Now is the command's time in Unix milliseconds. It stands still during a transaction or script.
func (c *Call) Now() int64 { return c.now }

// Order is the command's place in the sequence.
func (c *Call) Order() uint64 { return c.order }

// Rand is a source of randomness for this call only.
func (c *Call) Rand() *rand.Rand { return c.thread.rand }

// Nested reports whether EXEC or a script is running this command.
func (c *Call) Nested() bool { return c.depth > 0 }

// FromPrimary reports whether the command came over the replication link. Such a command
// sees expired keys, and must store an expiry time in the past rather than delete the key.
func (c *Call) FromPrimary() bool { return c.Session.state.FromPrimary }

func (c *Call) imports() bool { return c.Session.state.Imports }

// OnReplica reports whether the server was a replica when the outermost command began.
func (c *Call) OnReplica() bool { return c.replica }

// Frozen reports, to a task, that it must change nothing: writes are paused, or the server is a replica or loading.
func (c *Call) Frozen() bool { return c.expiry != keyspace.DeleteExpired }

// Unthrottle lets a task write although clients' writes are being slowed, and reports whether it is now not Frozen.
func (c *Call) Unthrottle() bool {
	if m := c.Server.state.Get(); m&(modes.Replica|modes.Loading|modes.Halted) == 0 {
		c.follow(m, Write, false)
	}
	return !c.Frozen()
}

// WrongArity replies that the number of arguments is wrong.
func (c *Call) WrongArity() { c.Reply.Error(wrongArity(c.Command)) }

// Int parses an argument, or replies with ErrNotInteger.
func (c *Call) Int(arg []byte) (n int64, ok bool) {
	n, ok = resp.ParseInt(arg)
	if !ok {
		c.Reply.Error(ErrNotInteger)
	}
	return n, ok
}

// invoke runs the handler, and journals, counts and reports the command.
func (c *Call) invoke() {
	command, replyAt := c.Command, c.Reply.Mark()
	weight := c.thread.timingWeight(command, c.Args)
	var started, elapsed time.Duration
	if weight > 0 {
		started = time.Since(c.Server.started)
	}
	c.runHandler()
	if command.id < 0 || c.op.Is(OpLaterPiece) {
		return
	}
	if weight > 0 {
		elapsed = time.Since(c.Server.started) - started
		c.thread.Stats.Time(command.id, elapsed, weight) // the handler may have yielded to another thread
	}
	c.count(command, replyAt)
	if slow := c.thread.Limits.SlowerThan; c.Mark != 0 || weight > 0 && slow >= 0 && elapsed >= slow {
		for _, hook := range c.Server.Hooks.Executed {
			hook(c, elapsed)
		}
	}
}

// count records a call whose reply starts at replyAt.
func (c *Call) count(command *Command, replyAt int) {
	c.thread.Stats.Count(command.id)
	if reply := c.Reply.Buf; uint(replyAt) < uint(len(reply)) && reply[replyAt] == '-' {
		c.countFailure(command, c.Reply.ErrorText(replyAt))
	}
}

func (c *Call) runHandler() {
	c.changed, c.journaled = false, false
	c.Command.Run(c)
	if c.journaling && c.changed && !c.journaled {
		c.journalAsItCame()
	}
	c.handles.Reset()
}

// Invoke runs another command as part of this one, as EXEC and scripts do, and appends its
// reply, or a refusal by Hooks.Admit. The caller has resolved it, checked Server.Refusal as it
// sees fit, and holds its keys (see CanInvoke) but no value, since Invoke may yield. A nested SELECT
// changes Call.DB for what follows.
func (c *Call) Invoke(command *Command, args [][]byte) {
	outer := struct {
		command            *Command
		args               [][]byte
		keys               []KeyRef
		mark               uint32
		changed, journaled bool
	}{c.Command, c.Args, c.keys, c.Mark, c.changed, c.journaled}
	c.Command, c.Args, c.keys, c.Mark = command, args, nil, 0
	c.depth++
	c.Reply.Spill()
	if command.Local() {
		c.thread.Publish(c.op.Shards) // INFO must count what came before it
	}
	if refusal := c.admitNested(); refusal != "" {
		c.refuse(command, refusal)
	} else if command.Flags&DenyOOM != 0 && !c.roomForNested(args) {
		c.refuse(command, ErrNoRoom)
	} else {
		c.awaitSnapshot(c.op.Shards, c.DB, command, args)
		c.invoke()
		if c.Server.state.Get().Guarding() {
			c.guardInner(c.changed || c.journaled)
		}
	}
	c.depth--
	c.Command, c.Args, c.keys, c.Mark = outer.command, outer.args, outer.keys, outer.mark
	c.changed, c.journaled = outer.changed, outer.journaled
}

// CanInvoke reports whether this call holds everything that a command needs.
func (c *Call) CanInvoke(command *Command, args [][]byte) bool {
	if c.op.Is(OpWhole) || command.Local() {
		return true
	}
	if command.Whole(args) {
		return false
	}
	return !slices.ContainsFunc(c.KeyPositions(command, args), func(at int) bool { return !c.names(c.Server.Hasher.Hash(args[at])) })
}

// KeyPositions is Command.KeyPositions into a buffer that the next call reuses.
func (c *Call) KeyPositions(command *Command, args [][]byte) []int {
	c.thread.positions = command.KeyPositions(args, buffers.Emptied(c.thread.positions, 1024))
	return c.thread.positions
}

// names reports whether the running op has declared a key.
func (c *Call) names(hash uint64) bool {
	if c.intents != nil && len(c.intents.Hashes) > 0 { // there may be many thousands
		_, found := slices.BinarySearchFunc(c.intents.Hashes, hash, vll.ByShard)
		return found
	}
	return slices.ContainsFunc(c.op.Keys, func(key KeyRef) bool { return key.Hash == hash })
}

func (c *Call) admitNested() (refusal string) {
	if c.FromPrimary() {
		return ""
	}
	if c.Server.state.Get()&modes.Refusing != 0 && !c.result.Effects.Any() { // what has written is not cut off halfway
		return cmp.Or(c.admit(), c.refusalOfUnsafe())
	}
	return c.admit()
}

func (c *Call) admit() (refusal string) {
	for _, screen := range c.Server.Hooks.Admit {
		refusal = screen.Admit(c)
		if refusal != "" {
			break
		}
	}
	return refusal
}

// refuse replies with an error for a command, possibly unknown, that did not run.
func (c *Call) refuse(command *Command, refusal string) {
	if protocol := c.Session.state.Protocol; c.local && protocol != nil {
		protocol.Refuse(&c.Reply, c.Args, refusal)
	} else {
		c.Reply.Error(refusal)
	}
	c.Server.counters.CountError([]byte(refusal))
	if command != nil {
		c.thread.Stats.Rejected(command.id)
	}
}
