package engine

import (
	"net"

	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
)

// importer is a link that brings another shard's keys to a primary, and so writes only when a client could.
type importer struct{ link }

// Import is ApplyFrom for a primary, whose own writes the commands become.
func (e *Engine) Import(socket net.Conn) (*exec.Session, error) {
	n := e.newConn(socket, "")
	n.state.Imports = true
	return e.attachLink(n, new(importer), socket, nil, 0)
}

func (k *importer) gather(n *conn) {
	mode := n.loop.mode()
	if exec.Write.PausedIn(mode) {
		n.hold()
	} else if refusal := n.loop.engine.RefusalIn(mode, exec.Write); refusal != "" {
		n.closeAfterReply(exec.CommandError(refusal))
	} else {
		k.link.gather(n)
	}
}
