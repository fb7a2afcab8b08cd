package engine

import (
	"bytes"
	"errors"
	"slices"

	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
)

var errHTTP = errors.New("it sent HTTP")

var httpMethods = []string{"GET", "HEAD", "POST", "PUT", "DELETE", "OPTIONS", "PATCH", "CONNECT", "TRACE", "PRI"}

// divertHTTP takes a connection away if its input starts with an HTTP request line, and closes
// one that sends a Host header later. A web page must not be able to make a browser run commands.
func (n *conn) divertHTTP() bool {
	line, _, whole := bytes.Cut(n.Unread(), []byte("\n"))
	method, rest, _ := bytes.Cut(line, []byte(" "))
	switch serve := n.loop.engine.Hooks.HTTP; {
	case !whole:
		return false
	case n.lastCommand == nil && slices.Contains(httpMethods, string(method)) && bytes.Contains(rest, []byte(" HTTP/")) && serve != nil:
		n.hijack = serve
	case exec.Is(method, "host:") || exec.Is(method, "post"):
		n.closeAfterReply(errHTTP)
	default:
		return false
	}
	return true
}
