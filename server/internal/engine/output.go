package engine

import (
	"github.com/dragonflycache/dragonflycache/server/internal/engine/connstate"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// send writes data straight to the socket if nothing is queued, and queues what does not fit.
func (n *conn) send(data []byte) {
	if n.out.Unsent() == 0 && len(data) > 0 && !n.closed() {
		count, err := n.transport.Write(data)
		n.wrote(int64(count), err)
		data = data[count:]
	}
	n.queue(data)
}

// sendLent is send for replies with loans.
func (n *conn) sendLent(replies []byte, loans []resp.Loan) {
	count, tried, err := n.out.SendReplies(&n.loop.buffers, n.transport, replies, loans)
	n.wrote(int64(count), err)
	if !tried {
		n.flush()
	} else if n.out.Unsent() > 0 && !n.closed() {
		n.describeOutput()
	}
}

func (n *conn) wrote(count int64, err error) {
	n.loop.thread.Stats.Output += count
	if err != nil {
		n.close(err)
	}
}

func (n *conn) queue(data []byte) {
	if len(data) > 0 && !n.closed() {
		n.out.Add(&n.loop.buffers, data)
		n.describeOutput()
	}
}

func (n *conn) queueLent(replies []byte, loans []resp.Loan) {
	if !n.closed() {
		n.out.AddReplies(&n.loop.buffers, replies, loans)
		n.describeOutput()
	}
}

func (n *conn) flush() {
	before := n.out.Unsent()
	if before == 0 || n.withheld != withholdsNothing {
		return
	}
	err := n.out.Flush(&n.loop.buffers, n.transport)
	count := before - n.out.Unsent()
	if count > 0 {
		connstate.Publish(&n.state.LastActive, n.loop.wallTime) // a long download, or a long wait just ended, is not idleness
	}
	n.wrote(count, err)
	n.out.Relieve(&n.loop.buffers)
	n.describeOutput()
}

func (n *conn) describeOutput() {
	n.state.Output.Store(n.out.Unsent())
	held := n.out.Held()
	if change := held - n.state.OutputHeld.Swap(held); change != 0 {
		n.loop.engine.Spill.AddQueued(change)
	}
}

func (n *conn) muteIfAsked(ops []op) {
	if n.state.ReplyMode.Take() {
		for i := range ops {
			ops[i].Flags |= exec.OpMuted
		}
	}
}
