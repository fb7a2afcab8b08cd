package exec

import "github.com/dragonflycache/dragonflycache/server/internal/engine/connstate"

// MarkNoTouch is the one bit of Call.Mark that the engine reads: it makes Lookup an Inspect.
const MarkNoTouch uint32 = 1 << 31

// InScript reports whether a script is running this command.
func (c *Call) InScript() bool { return c.depth > 1 || c.depth == 1 && c.op.Block == nil }

// OuterMark is the Mark of the EXEC or script that is running this Nested command.
func (c *Call) OuterMark() uint32 { return c.op.Mark }

// Muted reports whether CLIENT REPLY will drop this command's reply.
func (c *Call) Muted() bool { return c.local && c.Session.state.ReplyMode != connstate.ReplyOn }

// Waiting returns the command that the client is blocked in, or nil. The arguments must not be changed.
func (s *Session) Waiting() (command *Command, args [][]byte) {
	if w := s.state.waiter.Load(); w != nil {
		return w.Op.Command, w.Op.Args
	}
	return nil, nil
}
