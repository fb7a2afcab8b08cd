package cluster

import (
	"encoding/binary"
	"io"
	"net"
	"net/http"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/clients/pubsub"
	"github.com/dragonflycache/dragonflycache/server/internal/engine"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/carry"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// A link carries published messages one way, from any server to a shard's primary. It starts as an HTTP upgrade on the
// control port. Each frame is the lengths of a channel and a message, as 32-bit big-endian numbers, and then both.
// There are no replies.
const (
	// LinkPath is where a server takes links.
	LinkPath = "/v1/shard/link"

	linkProtocol = "dfcache-link"
	linkListener = "shard-link"
	headerBytes  = 8
)

func appendFrame(dst, channel, message []byte) []byte {
	dst = binary.BigEndian.AppendUint32(dst, uint32(len(channel)))
	dst = binary.BigEndian.AppendUint32(dst, uint32(len(message)))
	return append(append(dst, channel...), message...)
}

// installInbound has the engine serve links as it does clients. So their input is in the ledger, they wait
// out pauses, and they follow the primary role.
func installInbound(e *engine.Engine, hub *pubsub.Hub) {
	const flags = exec.PubSub | exec.Ordered | exec.MayWrite | exec.Fast | exec.AnyState | exec.NoAuth | exec.AllowBusy | exec.Hidden
	deliver := e.Table.AddForeign(exec.Command{Name: "link_publish", Arity: 3, Flags: flags, Run: func(c *exec.Call) {
		hub.Publish(pubsub.Channel, c.Args[1], c.Args[2])
		c.Journal(c.Args...)
	}})
	e.Protocols[linkListener] = func(*exec.Session) exec.Protocol { return &framer{command: deliver, name: []byte("PUBLISH")} }
	e.Movable = append(e.Movable, linkListener)
	e.Hooks.Connect = append(e.Hooks.Connect, func(s *exec.Session) string {
		if s.Listener == linkListener {
			s.SetAuthenticated(true) // by the cache's token
		}
		return ""
	})
}

// ServeLink takes a link from another server. reachable says whether this one is the primary, or can forward to it.
func (l *Links) ServeLink(reachable func() bool) http.Handler {
	return l.peers.Guard(func(w http.ResponseWriter, _ *http.Request) {
		if !reachable() {
			http.Error(w, "this server knows of no primary", http.StatusConflict)
			return
		}
		socket, buffered, err := http.NewResponseController(w).Hijack()
		if err != nil {
			http.Error(w, err.Error(), http.StatusInternalServerError)
			return
		}
		// Unlike Serve, Adopt does not apply maxclients.
		if buffered.Reader.Buffered() > 0 || confirm(socket) != nil || l.engine.Adopt(socket, &carry.Session{Listener: linkListener}) != nil {
			_ = socket.Close()
		}
	})
}

func confirm(socket net.Conn) error {
	_ = socket.SetDeadline(time.Now().Add(dialTimeout))
	if _, err := io.WriteString(socket, "HTTP/1.1 101 Switching Protocols\r\nConnection: Upgrade\r\nUpgrade: "+linkProtocol+"\r\n\r\n"); err != nil {
		return err
	}
	return socket.SetDeadline(time.Time{})
}

// framer implements exec.Protocol.
type framer struct {
	command *exec.Command
	name    []byte
	need    int
}

func (f *framer) Next(in []byte, args [][]byte) (command *exec.Command, all [][]byte, size int) {
	f.need = 0
	if len(in) < headerBytes {
		return nil, args, 0
	}
	channelEnd := headerBytes + int(binary.BigEndian.Uint32(in))
	size = channelEnd + int(binary.BigEndian.Uint32(in[4:]))
	if len(in) < size {
		f.need = size
		return nil, args, 0
	}
	return f.command, append(args, f.name, in[headerBytes:channelEnd:channelEnd], in[channelEnd:size:size]), size
}

func (f *framer) Need() int { return f.need }

func (*framer) Head([]byte) [][]byte { return nil }

// Refuse drops the message, since its publisher has had its reply.
func (*framer) Refuse(*resp.Writer, [][]byte, string) {}
