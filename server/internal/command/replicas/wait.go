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
		h.awaitReplicas(c, wanted, timeout, (*resp.Writer).Int)
	}
}

// waitAOF answers as Redis does when no server has an append-only file. Clients probe with WAITAOF 0 0 0.
func (h *handlers) waitAOF(c *exec.Call) {
	local, ok := argument.Between(&c.Reply, c.Args[1], 0, 1)
	if !ok {
		return
	}
	wanted, ok := argument.AtLeast(&c.Reply, c.Args[2], 0, "ERR value is out of range, must be positive")
	if !ok {
		return
	}
	none := func(w *resp.Writer, _ int64) {
		w.Array(2)
		w.Int(0)
		w.Int(0)
	}
	switch timeout, ok := argument.TimeoutMilliseconds(&c.Reply, c.Args[3], c.Now()); {
	case !ok:
	case c.OnReplica():
		c.Reply.Error("ERR WAITAOF cannot be used with replica instances. Please also note that writes to replicas are just local and are not propagated.")
	case local > 0:
		c.Reply.Error("ERR WAITAOF cannot be used when numlocal is set but appendonly is disabled.")
	case wanted == 0:
		none(&c.Reply, 0)
	default:
		h.awaitReplicas(c, math.MaxInt32, timeout, none) // only the timeout ends it
	}
}

// awaitReplicas answers once enough replicas have every earlier write. The timeout is the command's last argument.
func (h *handlers) awaitReplicas(c *exec.Call, wanted, timeout int64, answer func(w *resp.Writer, have int64)) {
	if c.Nested() {
		answer(&c.Reply, int64(h.node.Acknowledged()))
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
		switch have, err := h.node.Wait(ctx, int(min(wanted, math.MaxInt32))); {
		case err == nil || errors.Is(err, exec.ErrUnblocked):
			answer(reply, int64(have))
		case errors.Is(err, replication.ErrNotPrimary):
			reply.Error("UNBLOCKED force unblock from blocking operation, instance state changed (master -> replica?)")
		default:
			reply.Error(err.Error())
		}
	}, repeat)
}
