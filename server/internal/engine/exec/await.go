package exec

import (
	"context"
	"errors"
	"net"

	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// ErrUnblocked is the cause with which an Await's context ends when Session.Unblock asks for a timeout.
var ErrUnblocked = errors.New("unblocked")

// Awaited is the slow part of a command, which runs on a goroutine.
type Awaited struct {
	Run   func(ctx context.Context, reply *resp.Writer)
	Muted bool
	// Repeat, if set, returns the command for the next server to run if the client is diverted meanwhile.
	Repeat func() [][]byte
}

// Await parks the connection, as blocked, while fn runs on a goroutine and writes the reply. ctx
// ends if the client leaves or is unblocked. Only a local command that is not Nested may call it.
func (c *Call) Await(fn func(ctx context.Context, reply *resp.Writer)) {
	c.AwaitRepeatable(fn, nil)
}

// AwaitRepeatable is Await for a command that changes nothing, and that a change of role ends. If the
// client is diverted by then, the reply is dropped, and the next server runs what repeat returns.
func (c *Call) AwaitRepeatable(fn func(ctx context.Context, reply *resp.Writer), repeat func() [][]byte) {
	c.Session.conn.Await(Awaited{Run: fn, Muted: c.Muted(), Repeat: repeat})
}

// Hijack ends the session once the replies so far are sent, and gives its socket, with the input
// not yet dealt with, to fn on a goroutine. Only a local command that is not Nested may call it.
func (c *Call) Hijack(fn func(socket net.Conn, unread []byte)) { c.Session.conn.Hijack(fn) }
