package replicas

import (
	"context"
	"errors"
	"math"
	"strconv"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/command/argument"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/persist/replication"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

func (h *handlers) wait(c *exec.Call) {
	if c.OnReplica() {
		c.Reply.Error("ERR WAIT cannot be used with replica instances.")
		return
	}
	wanted, ok := c.Int(c.Args[1])
	if !ok {
		return
	}
	if timeout, ok := argument.TimeoutMilliseconds(&c.Reply, c.Args[2], c.Now()); ok {
		answer := func(w *resp.Writer, have replication.Reach) { w.Int(int64(have.Replicas)) }
		h.awaitReach(c, replication.Reach{Replicas: int(min(wanted, math.MaxInt32))}, timeout, answer)
	}
}

func (h *handlers) waitAOF(c *exec.Call) {
	local, ok := argument.Between(&c.Reply, c.Args[1], 0, 1)
	if !ok {
		return
	}
	wanted, ok := argument.AtLeast(&c.Reply, c.Args[2], 0, "ERR value is out of range, must be positive")
	if !ok {
		return
	}
	answer := func(w *resp.Writer, have replication.Reach) {
		w.Array(2)
		w.Int(int64(have.OwnLog))
		w.Int(int64(have.ReplicaLogs))
	}
	switch timeout, ok := argument.TimeoutMilliseconds(&c.Reply, c.Args[3], c.Now()); {
	case !ok:
	case c.OnReplica():
		c.Reply.Error("ERR WAITAOF cannot be used with replica instances. Please also note that writes to replicas are just local and are not propagated.")
	case local > 0 && !c.Server.Config.Current().AppendLog.On:
		c.Reply.Error("ERR WAITAOF cannot be used when numlocal is set but appendonly is disabled.")
	case local == 0 && wanted == 0: // clients probe with this
		answer(&c.Reply, h.node.Reach())
	default:
		h.awaitReach(c, replication.Reach{OwnLog: int(local), ReplicaLogs: int(min(wanted, math.MaxInt32))}, timeout, answer)
	}
}

// awaitReach answers once every earlier write has got far enough. The timeout is the command's last argument.
func (h *handlers) awaitReach(c *exec.Call, wanted replication.Reach, timeout int64, answer func(*resp.Writer, replication.Reach)) {
	if c.Nested() {
		answer(&c.Reply, h.node.Reach())
		return
	}
	began, args := time.Now(), resp.CloneArgs(c.Args)
	repeat := func() [][]byte {
		if timeout > 0 {
			args[len(args)-1] = strconv.AppendInt(nil, max(timeout-time.Since(began).Milliseconds(), 1), 10)
		}
		return args
	}
	c.AwaitRepeatable(func(ctx context.Context, reply *resp.Writer) {
		if timeout > 0 {
			var cancel context.CancelFunc
			ctx, cancel = context.WithTimeoutCause(ctx, milliseconds(timeout), exec.ErrUnblocked)
			defer cancel()
		}
		switch have, err := h.node.Wait(ctx, wanted); {
		case err == nil || errors.Is(err, exec.ErrUnblocked):
			answer(reply, have)
		case errors.Is(err, replication.ErrNotPrimary):
			reply.Error("UNBLOCKED force unblock from blocking operation, instance state changed (master -> replica?)")
		default:
			reply.Error(err.Error())
		}
	}, repeat)
}
