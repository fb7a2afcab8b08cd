package connection

import (
	"slices"

	"github.com/dragonflycache/dragonflycache/server/internal/command/argument"
	"github.com/dragonflycache/dragonflycache/server/internal/command/client"
	"github.com/dragonflycache/dragonflycache/server/internal/command/reply"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
)

func clientInfo(c *exec.Call) {
	c.Reply.Verbatim("txt", client.Peer{Client: client.Of(c.Session)}.Describe(c.Now())+"\n")
}

func (s *Service) clientList(c *exec.Call) {
	peers, ok := s.selectPeers(c, false)
	if !ok {
		return
	}
	text := reply.BeginText(&c.Reply)
	for _, p := range peers {
		text.Write([]byte(p.Describe(c.Now()) + "\n"))
	}
	text.End()
}

func (s *Service) clientKill(c *exec.Call) {
	if len(c.Args) == 3 {
		peers := s.Clients.Peers()
		if i := slices.IndexFunc(peers, func(p client.Peer) bool { return p.Address() == string(c.Args[2]) }); i >= 0 {
			peers[i].Close(c)
			c.Reply.OK()
		} else {
			c.Reply.Error("ERR No such client")
		}
		return
	}
	if peers, ok := s.selectPeers(c, true); ok {
		for _, p := range peers {
			p.Close(c)
		}
		c.Reply.Int(int64(len(peers)))
	}
}

// selectPeers returns the connections that pass every filter in the arguments, or replies with an error.
func (s *Service) selectPeers(c *exec.Call, killing bool) (peers []client.Peer, ok bool) {
	f := filters{users: s.Access.Users.Find, call: c, killing: killing, byName: map[string]filter{}, ids: map[string]map[int64]bool{}}
	if refusal := f.parse(c.Args[2:]); refusal != "" {
		return nil, argument.Refuse(&c.Reply, refusal)
	}
	return slices.DeleteFunc(s.Clients.Peers(), f.reject), true
}
