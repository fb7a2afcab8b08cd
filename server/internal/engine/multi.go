package engine

import (
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
)

// DropBlock discards the open MULTI and forgets the watched keys.
func (n *conn) DropBlock() {
	b := n.state.Block
	n.state.Block = nil
	if b != nil && b.Watched() > 0 {
		n.loop.schedule(&task{Task: n.loop.engine.NewUnwatchTask(b)})
	}
}

func (l *loop) queueInMulti(n *conn, command *exec.Command, args [][]byte) verdict {
	block := n.state.Block
	if !block.Failed {
		block.Enqueue(command, args)
	}
	if limit := n.kind.maxInput(l.thread.Limits); limit > 0 && block.Size > limit {
		return l.refuse(n, command, errBlockLimit)
	}
	l.replyLocally(n, command, args, exec.Local{Queued: true})
	return proceed
}

func (l *loop) dispatchExec(n *conn, args [][]byte) verdict {
	block, command := n.state.Block, l.engine.Exec
	if block.Failed {
		n.DropBlock()
		l.replyLocally(n, command, args, exec.Local{Command: command, Refusal: "EXECABORT Transaction discarded because of previous errors."})
		return proceed
	}
	n.sequenced, n.state.Block = true, nil
	o := l.newOp(n, l.engine.ExecOf(block), args)
	l.place(o, l.open.AppendBlockKeys(&l.engine.Hasher, o, block))
	if block.Local {
		return endRun // it may change the session
	}
	return proceed
}

func (l *loop) recycleBlock(o *exec.Op) {
	if o.Command.ID() == l.engine.Exec.ID() {
		l.thread.RecycleBlock(o.Block)
	}
}
