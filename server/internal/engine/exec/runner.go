package exec

import (
	"github.com/dragonflycache/dragonflycache/server/internal/base/config"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/journal"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/modes"
	"github.com/dragonflycache/dragonflycache/server/internal/store/keyspace"
)

// Runner runs ops, one at a time, on one Call.
type Runner struct {
	call Call

	// These stand in for the op and the result that a step does not have.
	stepOp     Op
	stepRoom   StepRoom
	stepResult Result
}

// Bind has the runner work on a thread. One that yields may be bound to another before it goes on.
func (r *Runner) Bind(t *Thread) { r.call.Server, r.call.thread = t.server, t }

// SetSettings gives later calls their settings.
func (r *Runner) SetSettings(settings *config.Settings) { r.call.Settings = settings }

// Settings are the last that were set.
func (r *Runner) Settings() *config.Settings { return r.call.Settings }

// SetYield makes the runner one whose calls may yield.
func (r *Runner) SetYield(yield func()) { r.call.yield = yield }

// Prepare names the command that is being dispatched.
func (r *Runner) Prepare(s *Session, command *Command, args [][]byte) {
	c := &r.call
	c.Command, c.Args, c.Session, c.DB, c.Mark = command, args, s, s.DB(), 0
}

// Prepared is that command, for the gate.
func (r *Runner) Prepared() *Call { return &r.call }

// Admit asks Hooks.Admit about the prepared command.
func (r *Runner) Admit() (refusal string) { return r.call.admit() }

// ShowStreamed passes the prepared command to that hook.
func (r *Runner) ShowStreamed() {
	if show := r.call.Server.Hooks.ShowStreamed.Load(); show != nil {
		(*show)(&r.call)
	}
}

// Mark is what Hooks.Admit has left for the prepared command.
func (r *Runner) Mark() uint32 { return r.call.Mark }

// Open has the ops that follow write to out, at the time now.
func (r *Runner) Open(out *Output, now int64) {
	c := &r.call
	c.Reply.Buf, c.Reply.Loans, c.now = out.Reply, out.Loans, now
	c.effects.Buf, c.effects.Loans = out.Journal.Data, out.Journal.Loans
	c.Reply.Overflow = c.Server.Spill.IfEnabled()
	c.effects.Overflow = c.Reply.Overflow
}

// Written is the open output as it is now.
func (r *Runner) Written() Output {
	c := &r.call
	return Output{Reply: c.Reply.Buf, Loans: c.Reply.Loans, Journal: journal.Record{Data: c.effects.Buf, Loans: c.effects.Loans}}
}

// Close gives out what has been written since Open.
func (r *Runner) Close(out *Output) {
	c := &r.call
	*out = r.Written()
	c.Reply.Buf, c.Reply.Loans, c.effects.Buf, c.effects.Loans, c.op, c.Args = nil, nil, nil, nil, nil, nil
}

// Forget drops the references that the last steps left, which would keep their input and client alive.
func (r *Runner) Forget() { r.stepOp, r.stepRoom = Op{}, StepRoom{} }

// Local is an answer that a connection's own loop gives.
type Local struct {
	// Refusal is an error for Command, which may be unknown.
	Refusal string
	Command *Command
	// Queued is the answer to a command in MULTI. With neither, the prepared command runs.
	Queued bool
}

// RunLocal answers an op that needs no shard.
func (r *Runner) RunLocal(o *Op, result *Result, answer Local) {
	c := &r.call
	c.op, c.result, c.local, c.journaling, c.keys = o, result, true, false, nil
	c.replica, c.Reply.RESP3 = c.Server.IsReplica(), o.Is(OpRESP3)
	result.Start = len(c.Reply.Buf)
	switch {
	case answer.Queued:
		c.Reply.Simple("QUEUED")
	case answer.Refusal != "":
		c.Session = o.Session // A request that names no command was never prepared.
		c.refuse(answer.Command, answer.Refusal)
	default:
		c.invoke()
	}
	result.End, c.local = len(c.Reply.Buf), false
}

// AwaitSnapshot yields until a running snapshot has the huge values that the op would change.
func (r *Runner) AwaitSnapshot(o *Op) { r.call.awaitSnapshot(o.Shards, int(o.DB), o.Command, o.Args) }

// Execute runs an op whose shards the caller holds. held is nil unless it took intents, or will if it yields.
func (r *Runner) Execute(o *Op, order uint64, result *Result, held *Intents) {
	c := &r.call
	c.intents = held
	c.begin(o, order, result)
	writes := o.Is(OpExclusive)
	for index := range EachShard(o.Shards) {
		s := c.Server.shards[index]
		s.latest, s.usedMark = max(s.latest, order), s.Arena.Used()
	}
	if writes {
		c.noteOvertaking(o.Keys)
	}
	if o.Is(OpUpload) {
		c.effects.Offers = c.Session.state.Upload.Offers
	}
	if o.Command.Flags&(Blocking|Write) == Blocking|Write && c.overtakesWaiter(o) {
		result.Postponed = true
	} else {
		c.invoke()
	}
	if len(c.Reply.Buf)-result.Start > largeReply {
		c.countReply(result.Start)
	}
	result.End = len(c.Reply.Buf)
	if c.unchecked != 0 || o.Is(OpWhole|OpUpload) || c.journaling {
		c.endReserving()
	}
	c.endAtomicEffects()
	if held != nil {
		held.Release()
	}
	if len(c.signals) > 0 {
		c.serveWaiters()
	}
	if writes {
		// An evicted key's signal must not be left for a command that holds other shards.
		c.makeRoom(o)
		if len(c.signals) > 0 {
			c.serveWaiters()
		}
	}
	result.Effects.End(&c.effects)
}

func (c *Call) begin(o *Op, order uint64, r *Result) {
	c.op, c.order, c.result = o, order, r
	c.Command, c.Args, c.Session, c.Mark = o.Command, o.Args, o.Session, o.Mark
	c.DB, c.Reply.RESP3 = int(o.DB), o.Is(OpRESP3)
	c.keys, c.nextKey = o.Keys, 0
	r.Start = c.Reply.Mark()
	r.Effects.Begin(&c.effects)
	c.follow(c.Server.state.Get(), o.Command.Flags, o.Is(OpFromPrimary))
}

// follow sets how a command treats expired keys, and whether it is journaled.
func (c *Call) follow(m modes.Mode, flags Flags, fromPrimary bool) {
	switch {
	case fromPrimary:
		c.expiry, c.journaling = keyspace.KeepExpired, c.imports() && m&modes.Journal != 0
	case m&modes.Frozen == 0 || writesAsPrimary(flags, m):
		c.expiry, c.journaling = keyspace.DeleteExpired, m&modes.Journal != 0
	default:
		c.expiry, c.journaling = keyspace.HideExpired, false
	}
	c.replica, c.removes = m&modes.Replica != 0, c.expiry == keyspace.DeleteExpired || fromPrimary && c.imports()
}

// writesAsPrimary picks out a write that was admitted just before a pause or a change of role.
func writesAsPrimary(flags Flags, m modes.Mode) bool {
	return flags&Write != 0 || flags&MayWrite != 0 && m&modes.Replica == 0
}
