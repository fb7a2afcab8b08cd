package netpoll

import (
	"net"
	"time"
)

// CloseWith sends a client that no loop has adopted its only reply. It may block for a second.
func CloseWith(socket net.Conn, reply []byte) {
	_ = socket.SetDeadline(time.Now().Add(time.Second))
	if _, err := socket.Write(reply); err == nil {
		// Closing with a request unread would reset the connection, and could lose the reply.
		_, _ = socket.Read(make([]byte, 4096))
	}
	_ = socket.Close()
}
