package exec

import (
	"net"
	"sync/atomic"

	"github.com/dragonflycache/dragonflycache/server/internal/clients/outbox"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/connstate"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/intake"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// Conn is a client's connection, for the rare things that a command asks of it.
type Conn interface {
	// Any thread may call these. They are carried out on the connection's loop.
	Kill(reason error)
	Wake() // it has pushes
	RetryWait(w *Waiter)
	CancelWait(w *Waiter, errorText string)
	// EndWait gets a nil reply if the client takes its command to another server. The reply counts as queued until then.
	EndWait(reply []byte, loans []resp.Loan)

	// Only a local command may call these.
	Await(a Awaited)
	Hijack(fn func(socket net.Conn, unread []byte))
	DropBlock()
}

// ConnState is the part of a session that its connection shares with the commands.
type ConnState struct {
	// Protocol is nil for RESP. FromPrimary marks a replica's link. Both are set before the first command.
	Protocol    Protocol
	FromPrimary bool
	// Imports marks a link that brings keys to a primary, which journals and evicts for them as for any write.
	Imports bool

	// These change only while no other thread runs a command of the session.
	ReplyMode connstate.ReplyMode
	Block     *Block
	Upload    *intake.Upload // of the last command in its run, if that is large

	connstate.Shared
	Drained     bool // a reply of its run holds pushes
	LastCommand atomic.Pointer[Command]

	unauthenticated atomic.Bool
	waiter          atomic.Pointer[Waiter]
	pushes          outbox.Pushes
}

// InMulti reports whether the client has an open MULTI.
func (s *ConnState) InMulti() bool { return s.Block != nil && s.Block.Open }

// HasPushes reports whether TakePushes has any to give.
func (s *ConnState) HasPushes() bool { return s.pushes.Any() }

// TakePushes moves the out-of-band messages to the end of a queue, unless the reply to a blocked command is on its way.
func (s *ConnState) TakePushes(to *outbox.Queue, blocked bool) {
	s.pushes.MoveTo(to, func() bool { return !blocked || s.waiter.Load() != nil })
}

// Protocol frames one connection's requests in a protocol other than RESP. Its
// commands come from Table.AddForeign, and write their replies as raw bytes.
type Protocol interface {
	// Next frames the request at the start of in, and returns its command, args with its arguments
	// appended, and its size, which is 0 if it is incomplete. It may be asked for the same request again.
	Next(in []byte, args [][]byte) (command *Command, all [][]byte, size int)
	// Need is the size that an incomplete request is known to have, or 0.
	Need() int
	// Head returns as much of the arguments of the incomplete request as Refuse needs.
	Head(in []byte) [][]byte
	// Refuse answers a request, or a connection if args is nil, with one of the engine's RESP errors.
	Refuse(w *resp.Writer, args [][]byte, refusal string)
}
