package engine

import (
	"slices"

	"github.com/dragonflycache/dragonflycache/server/internal/resp"
)

// Protocol frames one connection's requests in a protocol other than RESP. Its
// commands come from Table.AddForeign, and write their replies as raw bytes.
type Protocol interface {
	// Next frames the request at the start of in, and returns its command, args with its arguments
	// appended, and its size, which is 0 if it is incomplete. It may be asked for the same request again.
	Next(in []byte, args [][]byte) (command *Command, all [][]byte, size int)
	// Need is the size that an incomplete request is known to have, or 0.
	Need() int
	// Refuse answers a request, or a connection if args is nil, with one of the engine's RESP errors.
	Refuse(w *resp.Writer, args [][]byte, refusal string)
}

// AddForeign registers a command that no RESP request can name.
func (t *Table) AddForeign(command Command) *Command {
	command.Flags |= Foreign
	t.register(&command)
	return &command
}

// AddStreamed makes a RESP command, when it comes from a primary, run another with the same arguments.
func (t *Table) AddStreamed(name string, command Command) {
	if t.streamed == nil {
		t.streamed = map[string]*Command{}
	}
	t.streamed[name] = t.AddForeign(command)
}

func (l *loop) takeForeignRequest(n *conn) verdict {
	b := l.open
	argsAt := len(b.args)
	command, all, size := n.protocol.Next(n.in[n.taken:], b.args)
	if size == 0 {
		n.starved = true
		return notYet
	}
	b.args = all
	v := l.dispatchCommand(n, command, slices.Clip(all[argsAt:]))
	if v == notYet {
		b.args = b.args[:argsAt]
	} else {
		n.taken += size
	}
	return v
}

// need is the size that the connection's incomplete request is known to have.
func (n *conn) need() int {
	if n.protocol != nil {
		return n.protocol.Need()
	}
	return n.framer.Need()
}
