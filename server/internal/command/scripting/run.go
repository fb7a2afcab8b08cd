package scripting

import (
	"bytes"
	"sync/atomic"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/base/ledger"
	"github.com/dragonflycache/dragonflycache/server/internal/command/argument"
	"github.com/dragonflycache/dragonflycache/server/internal/command/client"
	"github.com/dragonflycache/dragonflycache/server/internal/command/cluster"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/script"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// The states of a run. It leaves the first for one of the others, for good.
const (
	killable int32 = iota
	hasWritten
	killed
)

// run is the server as one running script or function sees it.
type run struct {
	service *Service
	runner  *script.Runner // nil for a function
	script  *script.Script // likewise
	command [][]byte       // of a function, for FUNCTION STATS

	allowance
	db, replyAt int
	readOnly    bool
	stale       bool       // it began on a replica that must not serve its data
	admitted    exec.Flags // the checks that have been passed once for the whole run
	slots       cluster.Script
	lastError   []byte // how it starts
	pausedBytes int64  // charged once it has paused

	state atomic.Int32
	// These are set under longRuns.mu once the run has paused.
	started time.Time
	busy    bool
}

func splitOperands(c *exec.Call, notInteger string) (request script.Request, ok bool) {
	keys, ok := resp.ParseInt(c.Args[2])
	switch operands := c.Args[3:]; {
	case !ok:
		return request, argument.Refuse(&c.Reply, notInteger)
	case keys < 0:
		return request, argument.Refuse(&c.Reply, "ERR Number of keys can't be negative")
	case keys > int64(len(operands)):
		return request, argument.Refuse(&c.Reply, "ERR Number of keys can't be greater than number of args")
	default:
		return script.Request{Keys: operands[:keys], Args: operands[keys:], Reply: &c.Reply}, true
	}
}

// begin admits a run, or replies with the refusal. One that declares its flags is judged by them now, and cannot be
// refused halfway.
func (r *run) begin(c *exec.Call, request *script.Request, flags script.Flags, declared bool) bool {
	readOnlyCommand := c.Command.Flags&exec.ReadOnly != 0
	r.allowance = allowance{ledger: c.Server.Ledger, call: c, limit: c.Settings.ScriptMemory(), covered: script.FreeBytes}
	r.db, r.replyAt, r.admitted, r.lastError = c.DB, c.Reply.Mark(), 0, r.lastError[:0]
	r.readOnly = readOnlyCommand || flags&script.NoWrites != 0
	r.state.Store(killable)
	r.slots = cluster.Script{OneSlot: declared && flags&script.AllowCrossSlotKeys == 0, Keys: request.Keys}
	if flags&script.NoCluster != 0 && client.SpeaksCluster(c.Session) {
		return argument.Refuse(&c.Reply, "ERR Can not run script on cluster, 'no-cluster' flag is set.")
	}
	r.stale = c.OnReplica() && !c.FromPrimary() && c.Server.Refusal(exec.Loading) == exec.ErrStale
	if r.stale && flags&script.AllowStale == 0 {
		return argument.Refuse(&c.Reply, exec.ErrStale)
	}
	if declared && flags&script.NoWrites == 0 {
		if readOnlyCommand {
			return argument.Refuse(&c.Reply, "ERR Can not execute a script with write flag using *_ro command.")
		}
		needs := exec.Write | exec.DenyOOM
		if flags&script.AllowOOM != 0 {
			needs = exec.Write
		}
		if refusal := r.serverRefusal(needs); refusal != "" {
			return argument.Refuse(&c.Reply, refusal)
		}
		r.admitted = exec.Write | exec.DenyOOM
	}
	request.Host, request.Supervisor = r, r
	return true
}

func (r *run) end() {
	c := r.call
	if len(r.lastError) > 0 && bytes.HasPrefix(c.Reply.Buf[r.replyAt:], r.lastError) {
		c.ErrorIsCounted()
	}
	if !r.started.IsZero() {
		r.service.long.remove(r)
		r.reserved += r.pausedBytes
	}
	r.shrink(0)
	c.DB, r.call, r.script, r.pausedBytes, r.slots.Keys = r.db, nil, nil, 0, nil
}

func (r *run) serverRefusal(needs exec.Flags) string {
	switch c := r.call; {
	case needs == 0 || c.FromPrimary():
		return ""
	case c.OnReplica() && needs&exec.Write != 0:
		return exec.ErrReadOnly
	default:
		return c.Server.Refusal(needs | exec.Loading | exec.Stale)
	}
}

// Call runs a command on this thread. Its reply is recorded, as typed items, where the script's own will go.
func (r *run) Call(args [][]byte, mode script.CallMode) {
	c := r.call
	clientRESP3 := c.Reply.RESP3
	c.Reply.RESP3, c.Reply.Typed = mode.RESP3, true
	if command, refusal := r.resolve(args); refusal != "" {
		c.Refuse(command, refusal)
	} else if mode.Unreplicated && (mode.Unlogged || !c.Settings.AppendLog.On) { // the log and replicas share one stream
		c.InvokeUnjournaled(command, args)
	} else {
		c.Invoke(command, args)
	}
	if resp.IsError(c.Reply.Buf[r.replyAt:]) {
		const enough = 256
		text := c.Reply.ErrorText(r.replyAt)
		r.lastError = append(append(r.lastError[:0], byte(resp.KindError)), text[:min(len(text), enough)]...)
	}
	c.Reply.RESP3, c.Reply.Typed = clientRESP3, false
}

func (r *run) resolve(args [][]byte) (command *exec.Command, refusal string) {
	command, refusal = r.call.Server.Table.Resolve(args)
	switch {
	case command == nil && r.call.Server.Table.Lookup(args[0]) == nil:
		return nil, "ERR Unknown command called from script"
	case command == nil:
		return nil, refusal
	case refusal != "":
		return command, "ERR Wrong number of args calling command from script"
	case command.Flags&exec.NoScript != 0:
		return command, "ERR This Redis command is not allowed from script"
	case r.readOnly && command.Flags&(exec.Write|exec.MayWrite) != 0:
		return command, "ERR Write commands are not allowed from read-only scripts."
	case r.stale && command.Flags&exec.Stale == 0:
		return command, "ERR Can not execute the command on a stale replica"
	case !r.call.CanInvoke(command, args):
		return command, "ERR Script attempted to access a key that it does not hold"
	}
	if gate := r.service.options.Gate; gate.Active() {
		if refusal := gate.AdmitInScript(r.call, &r.slots, command, args); refusal != "" {
			return command, refusal
		}
	}
	return command, r.admitWrite(command)
}

// admitWrite checks the server's state only up to the first write, so that a script is not cut off halfway.
func (r *run) admitWrite(command *exec.Command) (refusal string) {
	needs := command.Flags & (exec.Write | exec.DenyOOM)
	refusal = r.serverRefusal(needs &^ r.admitted)
	if refusal != "" || needs&exec.Write == 0 {
		return refusal
	}
	r.admitted = exec.Write | exec.DenyOOM
	if !r.state.CompareAndSwap(killable, hasWritten) && r.state.Load() == killed {
		return r.killedError()
	}
	return ""
}

// Permits serves redis.acl_check_cmd.
func (r *run) Permits(args [][]byte) (permitted, known bool) {
	command, refusal := r.call.Server.Table.Resolve(args)
	return refusal == "" && r.service.options.Permits(r.call, command, args), command != nil
}

// Pause lets the loops serve others for a turn, and then tells whether the script may go on.
func (r *run) Pause() (errorText string) {
	if r.pausedBytes == 0 {
		r.chargePause()
	}
	elapsed, threshold := r.service.long.note(r), r.call.Settings.BusyReplyThreshold
	r.call.Yield()
	select {
	case <-r.service.options.Stopping:
		wrote := r.state.Load() == hasWritten
		if wrote && elapsed < min(threshold, stopGrace) {
			return ""
		}
		if wrote {
			r.service.options.Torn()
		}
		return "ERR Script killed because the server is shutting down"
	default:
	}
	if r.state.Load() == killed {
		return r.killedError()
	}
	return ""
}

// chargePause counts what any run may use unreserved, since there can be many more paused runs than threads. The cache
// may also drop their code. It cannot be refused, but the next run that needs a runner can.
func (r *run) chargePause() {
	const fiberBytes = 64 << 10
	r.pausedBytes = script.FreeBytes + fiberBytes
	if r.script != nil {
		r.pausedBytes += r.script.Size()
	}
	r.ledger.Charge(ledger.Scripts, r.pausedBytes)
}

// stopGrace is how long a script that has written may delay a shutdown.
const stopGrace = 5 * time.Second

// family is the command that manages this kind of run.
func (r *run) family() string {
	if r.runner == nil {
		return "FUNCTION"
	}
	return "SCRIPT"
}

func (r *run) killedError() string { return "ERR Script killed by user with " + r.family() + " KILL." }
