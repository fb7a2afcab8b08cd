package engine

import (
	"errors"

	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

var errHTTP = errors.New("it sent HTTP")

// divertHTTP takes a connection away if its input starts with an HTTP request line, and closes
// one that sends a Host header later. A web page must not be able to make a browser run commands.
func (n *conn) divertHTTP() bool {
	requestLine, ofBrowser := resp.SniffHTTP(n.Unread())
	switch serve := n.loop.engine.Hooks.HTTP; {
	case n.lastCommand == nil && requestLine && serve != nil:
		n.hijack = serve
	case ofBrowser:
		n.closeAfterReply(errHTTP)
	default:
		return false
	}
	return true
}
