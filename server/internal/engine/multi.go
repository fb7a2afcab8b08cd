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
	l.routeExec(l.newOp(n, l.engine.ExecOf(block), args), block)
	if block.Local {
		return endRun // it may change the session
	}
	return proceed
}

// routeExec makes EXEC one op that holds the keys of everything queued and watched.
func (l *loop) routeExec(o *op, block *exec.Block) {
	b := l.open
	o.Block = block
	first := len(b.Keys)
	for i := range block.Len() {
		command, args := block.At(i)
		if command.Whole(args) {
			o.Flags |= exec.OpWhole
		}
		l.appendKeys(command, args)
	}
	b.Keys = block.AppendWatched(b.Keys)
	for i := first; i < len(b.Keys); i++ {
		b.Keys[i].Arg = 0
	}
	if block.Flags&exec.Exclusive != 0 {
		o.Flags |= exec.OpExclusive
	}
	l.place(o, b.Keys[first:])
}

func (l *loop) recycleBlock(o *exec.Op) {
	if o.Command.ID() == l.engine.Exec.ID() {
		l.thread.RecycleBlock(o.Block)
	}
}
