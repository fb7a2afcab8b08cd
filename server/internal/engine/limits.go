package engine

import (
	"errors"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/connstate"
)

const (
	maxInputBeforeAuth = 1 << 20
	errBlockLimit      = "ERR the transaction is larger than client-query-buffer-limit, or half of maxmemory"
)

var (
	errInputLimit = errors.New("its input is larger than client-query-buffer-limit, half of maxmemory, or 1 MiB before AUTH")
	errStalled    = errors.New("it stopped reading, and such clients hold a quarter of maxmemory in deleted values, or half of the file for replies")
	errReplyLimit = errors.New("it asked for replies larger than half of maxmemory")
)

func (n *conn) tooMuchInput(unread int) bool {
	limit := n.kind.maxInput(n.loop.thread.Limits)
	if !n.starved && !n.session.Authenticated() { // it reads none of its refusals
		limit = maxInputBeforeAuth
	}
	return limit > 0 && int64(unread) > limit
}

// inputBytes is what the server holds of the client's commands that have not run.
func (n *conn) inputBytes() int64 {
	bytes := int64(len(n.Unread()))
	if n.state.Block != nil {
		bytes += n.state.Block.Size
	}
	return bytes
}

// describeBacklog publishes input that grows while no command runs, for CLIENT LIST.
func (n *conn) describeBacklog() {
	connstate.Publish(&n.state.Input, n.inputBytes())
	if n.starved { // one long request is on its way
		connstate.Publish(&n.state.LastActive, n.loop.wallTime)
	}
}
