package engine

import (
	"slices"
	"strings"

	"github.com/dragonflycache/dragonflycache/server/internal/engine/batches"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/intake"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/modes"
)

// runInputBytes caps a run's requests, which the journal and a running snapshot may each have to hold.
const runInputBytes = 256 << 10

// verdict is what dispatching a request means for the connection's run.
type verdict uint8

const (
	proceed verdict = iota
	endRun          // the request is taken, and nothing may follow it yet
	notYet          // the request must be framed again later
)

// gather frames a connection's requests into the open batch, as one run.
func (l *loop) gather(n *conn) {
	if l.open == nil {
		l.open = l.newBatch()
	}
	b := l.open
	first, before := len(b.Ops), b.Size()
	n.sequenced = false
	start := n.Taken
	if n.refusing || n.skipper != nil {
		n.gatherRefused()
	} else {
		n.kind.gather(n)
	}
	if l.engine.Mode().Journaling() {
		b.expectedBytes += n.Taken - start // writes come out again, as effects
	}
	if len(b.Ops) > first {
		b.runs = append(b.runs, run{conn: n, first: first, end: len(b.Ops), commands: b.Size() - before, inputBytes: n.Taken - start})
		b.expectedBytes += (b.Size() - before) * n.pace.Expected
		n.inFlight = true
		n.describe()
	}
}

// runEnd is where a connection's run must stop: at a size of the batch, or a place in its input.
type runEnd struct{ start, commands, input int }

func (n *conn) beginRun(quota int) {
	n.runEnd = runEnd{n.loop.open.Size(), n.loop.open.Size() + quota, n.Taken + runInputBytes}
}

func (n *conn) runHasRoom() bool {
	return n.loop.open.Size() < n.runEnd.commands && n.Taken < n.runEnd.input
}

func (l *loop) takeRequest(n *conn) verdict {
	if n.Taken == len(n.In) {
		n.starved = true
		return notYet
	}
	if n.In[n.Taken] != '*' && n.divertHTTP() {
		return notYet
	}
	if n.expectsStreak() && l.takeStreak(n, l.engine.BarredSteps(n.session, l.mode())) {
		return proceed
	}
	b := l.open
	n.framer.Unauthenticated = !n.session.Authenticated()
	argsAt := len(b.Args)
	all, size, err := n.framer.Next(n.Unread(), b.Args)
	if err != nil {
		l.refuse(n, nil, "ERR Protocol error: "+err.Error())
		n.closeAfterReply(err)
		return endRun
	}
	if size == 0 {
		n.starved = true
		return notYet
	}
	v, first := proceed, len(b.Ops)
	n.streaking = false
	b.Args = all
	if len(all) > argsAt {
		args := slices.Clip(all[argsAt:])
		command, refusal := l.engine.Table.Resolve(args)
		switch {
		case refusal != "":
			v = l.refuse(n, command, refusal)
		case l.startsStreak(n, command, len(args)) && l.takeStreak(n, l.engine.BarredSteps(n.session, l.mode())):
			b.Args = b.Args[:argsAt]
			return proceed
		default:
			v = l.admitAndDispatch(n, command, args)
		}
	}
	if v == notYet {
		b.Args = b.Args[:argsAt]
		return v
	}
	n.muteIfAsked(b.Ops[first:])
	n.lastRequest = n.Taken
	n.Taken += size
	return v
}

// path is the way that a command takes.
type path uint8

const (
	toShards path = iota
	onLoop
	intoMulti
	asExec
	wait // for earlier commands, or for earlier input
)

// pathOf returns a command's path, and the flags by which it is admitted.
func (l *loop) pathOf(n *conn, command *exec.Command) (path, exec.Flags) {
	n.lastCommand = command
	way, flags, local := toShards, command.Flags, command.Local()
	switch block := n.state.Block; {
	case block != nil && block.Open && flags&exec.Unqueued == 0:
		return intoMulti, flags
	case block != nil && block.Open && command == l.engine.Exec:
		way, local = asExec, block.Local
		flags |= block.Flags & (exec.Write | exec.MayWrite | exec.DenyOOM | publishing)
	case local:
		way = onLoop
	}
	// A run enters the logs of large commands as it ends, so COMMANDLOG waits for local commands too.
	if local && (n.sequenced || flags&exec.Admin != 0 && l.open.Size() > n.runEnd.start) && flags&exec.Immediate == 0 ||
		flags&publishing == publishing && l.awaitEarlierInput(n) {
		return wait, flags
	}
	return way, flags
}

// admitAndDispatch decides what becomes of a client's command: it waits, is refused, or takes its path.
func (l *loop) admitAndDispatch(n *conn, command *exec.Command, args [][]byte) verdict {
	way, flags := l.pathOf(n, command)
	if way == wait {
		return notYet
	}
	mode := l.mode()
	if flags.PausedIn(mode) {
		if reader := command.AsReader(args); reader != nil {
			return l.admitAndDispatch(n, reader, args)
		}
		n.hold()
		return notYet
	}
	var misplaced string
	if mode&modes.Gated != 0 {
		l.runner.Prepare(n.session, command, args)
		var waits bool
		misplaced, waits = l.engine.Gate.Admit(l.runner.Prepared())
		if waits {
			n.hold()
			return notYet
		}
	}
	room := intake.Granted
	if (n.Mapped() || n.state.Block != nil) && l.engine.RefusalIn(mode, flags) == "" {
		if room = n.reserveFor(way, command, args); room == intake.Wait {
			return notYet
		}
	}
	l.runner.Prepare(n.session, command, args)
	refusal := l.runner.Admit()
	if misplaced != "" && refusal == "" {
		refusal = misplaced
		if way == asExec {
			n.DropBlock() // so that the client gets the redirection itself, and not EXECABORT
		}
	}
	if refusal == "" && room == intake.Refused {
		refusal = exec.ErrNoRoom
	}
	if refusal == "" && n.state.Block != nil {
		refusal = l.refusalInBlock(n.state.Block, command)
	}
	if refusal == "" {
		refusal = l.engine.RefusalIn(mode, flags)
	}
	if refusal == "" && mode&modes.Refusing != 0 {
		refusal = l.runner.RefusalOfUnsafe()
	}
	if refusal != "" {
		return l.refuse(n, command, refusal)
	}
	if way == toShards {
		return l.route(n, command, args)
	}
	return l.dispatch(n, way, command, args)
}

// mode is that in which the loop admits commands.
func (l *loop) mode() modes.Mode {
	if l.lapsed {
		return l.engine.Mode().Unleased()
	}
	return l.engine.Mode()
}

func (l *loop) refusalInBlock(block *exec.Block, command *exec.Command) string {
	if block.Open && command.Flags&exec.NoMulti != 0 {
		return "ERR Command '" + command.Name + "' not allowed inside a transaction"
	}
	if limit := l.thread.Limits.MaxInput; command == l.engine.Watch && limit > 0 && block.Size > limit {
		block.Dirty.Store(true) // a client that overlooks the error must not go on unguarded
		return errBlockLimit
	}
	return ""
}

func (l *loop) dispatch(n *conn, way path, command *exec.Command, args [][]byte) verdict {
	switch way {
	case intoMulti:
		return l.queueInMulti(n, command, args)
	case asExec:
		return l.dispatchExec(n, args)
	case onLoop:
		return l.runLocal(n, command, args)
	default:
		return l.route(n, command, args)
	}
}

// newOp appends an op to the open batch. The pointer is valid until the next.
func (l *loop) newOp(n *conn, command *exec.Command, args [][]byte) *op {
	b := l.open
	b.Ops = append(b.Ops, op{})
	o := &b.Ops[len(b.Ops)-1]
	o.Command, o.Args, o.Session = command, args, n.session
	o.DB, o.Mark, o.Flags = n.state.DB.Load(), l.runner.Mark(), n.opFlags
	if n.state.RESP3.Load() {
		o.Flags |= exec.OpRESP3
	}
	return o
}

// replyLocally adds an op that is answered on the spot.
func (l *loop) replyLocally(n *conn, command *exec.Command, args [][]byte, answer exec.Local) {
	b := l.open
	o := l.newOp(n, command, args)
	if n.replaying > 0 {
		n.replaying, o.Flags = n.replaying-1, o.Flags|exec.OpMuted
	}
	o.Part = b.LocalPart()
	p := &b.Parts[o.Part]
	o.Result = int32(len(p.Results))
	p.Results = append(p.Results, batches.Result{})
	l.runner.Open(&p.Output, l.wallTime)
	l.runner.RunLocal(&o.Op, &p.Results[o.Result].Result, answer)
	l.runner.Close(&p.Output)
}

func (l *loop) refuse(n *conn, command *exec.Command, refusal string) verdict {
	if command == l.engine.Exec && n.state.InMulti() {
		n.DropBlock()
		refusal = "EXECABORT Transaction discarded because of: " + strings.TrimPrefix(refusal, "ERR ")
	} else if n.state.InMulti() {
		n.state.Block.Failed = true
	} else if command == l.engine.Watch && refusal == exec.ErrNoRoom {
		l.thread.BlockOf(n.state).Dirty.Store(true) // as for the limit on its size
	}
	l.replyLocally(n, command, nil, exec.Local{Command: command, Refusal: refusal})
	return proceed
}

func (l *loop) runLocal(n *conn, command *exec.Command, args [][]byte) verdict {
	if command.Flags&exec.Immediate == 0 {
		n.describe()
		l.thread.Stats.Flush()
	}
	l.replyLocally(n, command, args, exec.Local{})
	if command.Flags&exec.Immediate == 0 {
		l.refreshSettings() // it may have been CONFIG SET
	}
	if command.Flags&exec.PubSub != 0 {
		l.engine.allowArrivalChecks()
	}
	if n.awaited != nil || n.hijack != nil || n.state.Closing.Load() {
		return endRun
	}
	return proceed
}
