package replicas

import (
	"net"

	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/persist/replication"
)

// request is what this connection has said of itself so far.
func (h *handlers) request(c *exec.Call) *replication.Request {
	request, _ := h.requests.LoadOrStore(c.Session.ID, new(replication.Request))
	return request.(*replication.Request)
}

func (h *handlers) replconf(c *exec.Call) {
	switch {
	case !c.FromPrimary():
		if configure(c, h.request(c), c.Args[1:]) {
			c.Reply.OK()
		}
	case len(c.Args) == 3 && exec.Is(c.Args[1], "getack"):
		c.Reply.OK() // the link answers, once the stream up to here has been applied
	default:
		c.Reply.Error(exec.ErrSyntax)
	}
}

func configure(c *exec.Call, request *replication.Request, options [][]byte) bool {
	if len(options)%2 != 0 {
		c.Reply.Error(exec.ErrSyntax)
		return false
	}
	for ; len(options) > 0; options = options[2:] {
		if err := request.Configure(string(options[0]), string(options[1])); err != nil {
			c.Reply.Error(err.Error())
			return false
		}
	}
	return true
}

func (h *handlers) sync(c *exec.Call) {
	request := *h.request(c)
	request.Legacy = true
	h.serve(c, request)
}

func (h *handlers) psync(c *exec.Call) {
	request := *h.request(c)
	request.Failover = len(c.Args) > 3 && exec.Is(c.Args[3], "failover")
	h.serveFrom(c, request, c.Args[1], c.Args[2])
}

// dfsync is open to clients that have not logged in, since the cache's token takes a password's place.
func (h *handlers) dfsync(c *exec.Call) {
	request := replication.Request{Cache: string(c.Args[1]), EOF: true, Branches: true, Native: true}
	options := c.Args[5:]
	if last := len(options) - 1; last%2 == 0 { // there is no room for the word "capa" before a client has logged in
		options = append(options[:last:last], []byte("capa"), options[last])
	}
	if err := h.node.CheckMember(request.Cache, string(c.Args[2])); err != nil {
		c.Reply.Error(err.Error())
	} else if configure(c, &request, options) {
		h.serveFrom(c, request, c.Args[3], c.Args[4])
	}
}

func (h *handlers) serveFrom(c *exec.Call, request replication.Request, id, offset []byte) {
	if err := request.SetPosition(string(id), string(offset)); err != nil {
		c.Reply.Error(err.Error())
		return
	}
	h.serve(c, request)
}

func (h *handlers) serve(c *exec.Call, request replication.Request) {
	request.Client = c.Session
	c.Hijack(func(socket net.Conn, _ []byte) { h.node.Serve(socket, request) })
}
