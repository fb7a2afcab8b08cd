package engine

import (
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
)

// output is what a connection has yet to send.
type output struct {
	out  []byte
	sent int
}

// send writes data straight to the socket if nothing is queued, and queues what does not fit.
func (n *conn) send(data []byte) {
	if len(n.out) == 0 && len(data) > 0 && !n.closed() {
		data = data[n.write(data):]
	}
	n.queue(data)
}

func (n *conn) write(data []byte) int {
	count, err := n.transport.Write(data)
	n.loop.thread.Stats.Output += int64(count)
	if err != nil {
		n.close(err)
	}
	return count
}

func (n *conn) queue(data []byte) {
	if len(data) == 0 || n.closed() {
		return
	}
	if len(n.out)+len(data) > cap(n.out) {
		unsent := len(n.out) - n.sent
		n.out, n.sent = n.loop.buffers.Regrow(n.out, n.sent, unsent+max(unsent, len(data))), 0
	}
	n.out = append(n.out, data...)
	n.state.Output.Store(int64(len(n.out) - n.sent))
}

func (n *conn) flush() {
	if len(n.out) == 0 {
		return
	}
	count := n.write(n.out[n.sent:])
	if count > 0 {
		publish(&n.state.LastActive, n.loop.wallTime) // a long download, or a long wait just ended, is not idleness
	}
	n.sent += count
	if n.sent >= len(n.out) {
		n.loop.buffers.Put(n.out)
		n.out, n.sent = nil, 0
	}
	n.state.Output.Store(int64(len(n.out) - n.sent))
}

func (n *conn) muteIfAsked(ops []op) {
	s := n.state
	if s.ReplyMode == exec.ReplyOn {
		return
	}
	for i := range ops {
		ops[i].Flags |= exec.OpMuted
	}
	if s.ReplyMode != exec.ReplyOff {
		s.ReplyMode-- // ReplySkip covers itself and the next command
	}
}

// muteAgain keeps a command silent that was skipped, and is to be dispatched once more.
func (n *conn) muteAgain(wasMuted bool) {
	if wasMuted && n.state.ReplyMode == exec.ReplyOn {
		n.state.ReplyMode = exec.ReplySkipNext
	}
}
