package exec

import (
	"slices"

	"github.com/dragonflycache/dragonflycache/server/internal/engine/connstate"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/journal"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/modes"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/stats"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// The short path. Most commands name one key and come from a client that nothing singles out. A streak
// is a row of them from one client. What cannot differ between them is decided once, and each is only
// a small Step. They run the same handlers, on the same Call, as the ops of the general path.

// MaxStepBytes is the size of the largest request that can be a step.
const MaxStepBytes = stats.FastBytes

// KeyAccess are the flags of which every step has one.
const KeyAccess = Write | ReadOnly

// generalOnly are the flags of commands that need more than a step offers.
const generalOnly = Blocking | AllShards | Ordered | Yields | Admin | PubSub | Unqueued | Foreign

// MaxStepArgs is the most arguments that a step can have, with its name.
const MaxStepArgs = stats.FastArgs

// Streak is what the steps of a streak share.
type Streak struct {
	*Op               // with no command, arguments or keys
	Input []byte      // their requests
	Spans []resp.Span // of their arguments after the key
	Steps []Step      // of the whole batch
}

// Step is one command of a streak.
type Step struct {
	Command    *Command
	Hash       uint64 // of its key
	Start, End uint32 // of its request, in Streak.Input
	Name, Key  resp.Span
	Rest       uint16 // where its other arguments start in Streak.Spans
	Position   uint16 // in the batch
	Index      uint16 // among the steps that its shard has in the batch
	Shard      uint8
	Argc       uint8
}

// StepResult is what became of a step.
type StepResult struct {
	Start, End int // of the reply
	// Echoed is true if the journal takes the request as it came, ahead of any Effects.
	Echoed   bool
	Effects  uint16 // 1 + an index into StepOutput.Effects, or 0 for none
	Deferred uint16 // for the engine, which runs a step that met a conflict as an op
}

// StepOutput has the results of the steps that one shard has run for a batch.
type StepOutput struct {
	Results []StepResult
	Effects []journal.Effects
	Echoed  int // how many results are
}

// stepKey is the key of the running step, which a handler reaches with no hashing and no checks.
type stepKey struct {
	first  *byte // nil on the general path
	length int
	hash   uint64
	shard  *Shard
}

func (k *stepKey) is(key []byte) bool {
	return len(key) == k.length && len(key) > 0 && &key[0] == k.first
}

// stepArity is the range of argument counts with which a command can be a step. It is empty for most others.
type stepArity struct{ least, choices uint8 }

func stepArityOf(c *Command) stepArity {
	if c.Flags&KeyAccess == 0 || c.Flags&generalOnly != 0 || c.FindKeys != nil || c.NeedsAllShards != nil || c.Subcommands != nil {
		return stepArity{}
	}
	least, most := max(c.Arity, -c.Arity), stats.FastArgs
	if c.Arity > 0 {
		most = c.Arity
	}
	switch c.Keys {
	case FirstKey:
	case AllKeys:
		most = 2
	default:
		return stepArity{}
	}
	return stepArity{uint8(least), uint8(max(most-least+1, 0))}
}

// CanStep reports whether a call with this many arguments can take the short path. Its arity is then right.
func (c *Command) CanStep(argc int) bool {
	return uint(argc-int(c.steps.least)) < uint(c.steps.choices)
}

// BarredSteps returns the flags that keep a session's commands off the short path at present: those
// of any command that would wait, be refused or be marked.
func (e *Core) BarredSteps(s *Session, m modes.Mode) (barred Flags) {
	if m&(modes.Loading|modes.AllPaused) != 0 || m&modes.Stale == modes.Stale || s.state.InMulti() || s.state.ReplyMode != connstate.ReplyOn || !s.Authenticated() {
		return KeyAccess
	}
	for _, screen := range e.Hooks.Admit {
		if !screen.Passes(s) {
			return KeyAccess
		}
	}
	if m&(modes.Replica|modes.WritesPaused|modes.LackingReplicas|modes.Refusing) != 0 {
		if m&modes.Refusing != 0 && !e.guard.Settled() {
			return KeyAccess
		}
		barred |= Write | MayWrite
	}
	if e.Budget.Refuses() {
		barred |= DenyOOM
	}
	return barred
}

// StepRoom holds the arguments and the key of a step that is run or made an op.
type StepRoom struct {
	key  [1]KeyRef
	args [MaxStepArgs][]byte
}

// Fill makes o the op of a step. It refers to the room.
func (room *StepRoom) Fill(o *Op, streak *Streak, step *Step, shard int) {
	room.key[0] = KeyRef{Hash: step.Hash, Arg: 1}
	*o = Op{Command: step.Command, Session: streak.Session, Shards: 1 << shard, DB: streak.DB, Flags: streak.Flags}
	o.Args, o.Keys = room.argsOf(streak, step), room.key[:]
	if step.Command.Flags&Exclusive != 0 {
		o.Flags |= OpExclusive
	}
}

func (room *StepRoom) argsOf(streak *Streak, step *Step) [][]byte {
	in := slices.Clip(streak.Input)
	name, key := step.Name.Of(in), step.Key.Of(in)
	room.args[0], room.args[1] = name, key
	for i := 2; i < int(step.Argc); i++ {
		room.args[i] = streak.Spans[int(step.Rest)+i-2].Of(in)
	}
	return room.args[:step.Argc:step.Argc]
}

// RunSteps runs the picked steps of a streak on a shard that the caller holds, as part of batch seq.
// None of them may conflict with an intent, or have to wait for a snapshot.
func (r *Runner) RunSteps(streak *Streak, picks []uint16, shard int, seq uint64, out *StepOutput) {
	c, mode := &r.call, r.call.Server.state.Get()
	s := r.beginSteps(streak, shard, mode)
	// Otherwise reads and writes treat expired keys differently.
	uniform := mode&modes.Frozen == 0 || streak.Is(OpFromPrimary)
	sampled := c.thread.sampledFlags()
	out.Results = slices.Grow(out.Results, len(picks))[:len(out.Results)+len(picks)]
	results := out.Results[len(out.Results)-len(picks):][:len(picks)]
	steps, in, seq := streak.Steps, slices.Clip(streak.Input), seq<<PositionBits
	for i, pick := range picks {
		step, result := &steps[pick], &results[i]
		args := r.stepRoom.argsOf(streak, step)
		c.Command, c.Args, c.step.first = step.Command, args, &in[step.Key.Start()]
		c.step.length, c.step.hash = len(args[1]), step.Hash
		c.order, s.usedMark = seq|uint64(step.Position), s.Arena.Used()
		*result = StepResult{Start: c.Reply.Mark()}
		if !uniform {
			c.follow(mode, step.Command.Flags, false)
			s.Expiry = c.expiry
		}
		if c.Command.Flags&sampled != 0 && c.thread.sampler.Skips() {
			c.runHandler()
			c.count(c.Command, result.Start)
		} else {
			c.invoke()
		}
		result.End = len(c.Reply.Buf)
		if result.End-result.Start > largeReply {
			c.countReply(result.Start)
			result.End = len(c.Reply.Buf)
		}
		if c.Command.Flags&Exclusive != 0 || len(c.signals) > 0 || r.stepResult.Effects.Any() {
			r.endStep(streak, step, out, result)
		}
	}
	c.step, c.mayEcho, s.latest = stepKey{}, false, c.order
}

// endStep serves the clients that a step has woken, makes room for it, and gathers its effects.
func (r *Runner) endStep(streak *Streak, step *Step, out *StepOutput, result *StepResult) {
	c, s, effects := &r.call, r.call.step.shard, &r.stepResult.Effects
	if c.echoed {
		result.Echoed, c.echoed = true, false
		out.Echoed++
		s.Overtakers.Add(step.Hash, c.order)
	}
	if effects.Any() {
		s.Overtakers.Add(step.Hash, c.order)
		c.roomForEffects()
		effects.EndAtomic(&c.effects)
	}
	r.serveWaitersAfter(streak, step)
	if step.Command.Flags&Exclusive != 0 {
		s.AfterWrite(int(streak.DB), step.Hash, s.usedMark, c.removes)
		r.serveWaitersAfter(streak, step)
	}
	if effects.Any() {
		result.Effects = out.takeEffects(effects, &c.effects)
	}
}

func (r *Runner) beginSteps(streak *Streak, shard int, mode modes.Mode) *Shard {
	c := &r.call
	r.stepOp.Session, r.stepOp.Shards, r.stepOp.DB = streak.Session, 1<<shard, streak.DB
	r.stepResult.Effects.Begin(&c.effects)
	c.mayEcho, c.DB = true, int(streak.DB)
	c.op, c.result, c.intents, c.keys = &r.stepOp, &r.stepResult, nil, nil
	c.Session, c.Mark, c.Reply.RESP3 = streak.Session, 0, streak.Is(OpRESP3)
	c.follow(mode, 0, streak.Is(OpFromPrimary))
	c.step.shard = c.enter(shard)
	return c.step.shard
}

func (r *Runner) serveWaitersAfter(streak *Streak, step *Step) {
	if len(r.call.signals) > 0 {
		r.serveWaitersAsOp(streak, step, int(step.Shard))
	}
}

// serveWaitersAsOp makes the step a whole op, which serving blocked clients asks about.
func (r *Runner) serveWaitersAsOp(streak *Streak, step *Step, shard int) {
	c := &r.call
	r.stepRoom.Fill(&r.stepOp, streak, step, shard)
	c.mayEcho = false
	c.serveWaiters()
	r.stepOp = Op{Session: streak.Session, Shards: 1 << shard, DB: streak.DB}
	c.Session, c.DB, c.Mark, c.keys, c.mayEcho = streak.Session, int(streak.DB), 0, nil, true
}

func (o *StepOutput) takeEffects(e *journal.Effects, w *resp.Writer) uint16 {
	e.End(w)
	o.Effects = append(o.Effects, *e)
	*e = journal.Effects{}
	e.Begin(w)
	return uint16(len(o.Effects))
}
