package connection

import (
	"slices"
	"strings"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/command/argument"
	"github.com/dragonflycache/dragonflycache/server/internal/command/client"
	"github.com/dragonflycache/dragonflycache/server/internal/command/reply"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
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

// selectPeers returns the connections that pass every filter in the arguments.
func (s *Service) selectPeers(c *exec.Call, skipMe bool) (peers []client.Peer, ok bool) {
	peers = s.Clients.Peers()
	for rest := c.Args[2:]; len(rest) > 0; {
		if len(rest) < 2 {
			return nil, argument.Refuse(&c.Reply, exec.ErrSyntax)
		}
		keep, used, refusal := func(client.Peer) bool { return true }, 1, ""
		switch {
		case exec.Is(rest[0], "id"):
			keep, used, refusal = idFilter(rest[1:])
		case !exec.Is(rest[0], "skipme"):
			keep, refusal = s.filter(strings.ToLower(string(rest[0])), string(rest[1]), c.Now())
		default:
			skipMe = exec.Is(rest[1], "yes")
			if !skipMe && !exec.Is(rest[1], "no") {
				refusal = exec.ErrSyntax
			}
		}
		if refusal != "" {
			return nil, argument.Refuse(&c.Reply, refusal)
		}
		peers, rest = slices.DeleteFunc(peers, func(p client.Peer) bool { return !keep(p) }), rest[1+used:]
	}
	return slices.DeleteFunc(peers, func(p client.Peer) bool { return skipMe && p.Session == c.Session }), true
}

func idFilter(args [][]byte) (keep func(client.Peer) bool, used int, refusal string) {
	ids := map[int64]bool{}
	for ; used < len(args); used++ {
		id, ok := resp.ParseInt(args[used])
		if !ok && used > 0 {
			break
		}
		ids[id] = true
		if id < 1 {
			return nil, 0, "ERR client-id should be greater than 0"
		}
	}
	return func(p client.Peer) bool { return ids[p.Session.ID] }, used, ""
}

func (s *Service) filter(name, value string, now int64) (keep func(client.Peer) bool, refusal string) {
	switch name {
	case "type":
		kind := strings.NewReplacer("slave", "replica", "primary", "master").Replace(strings.ToLower(value))
		if !slices.Contains([]string{"normal", "master", "replica", "pubsub"}, kind) {
			return nil, "ERR Unknown client type '" + value + "'"
		}
		return func(p client.Peer) bool { return p.Kind() == kind }, ""
	case "user":
		user := s.Access.Users.Find(value)
		if user == nil {
			return nil, "ERR No such user '" + value + "'"
		}
		return func(p client.Peer) bool { return p.RunsAs(user) }, ""
	case "maxage":
		seconds, ok := resp.ParseInt([]byte(value))
		if !ok {
			return nil, "ERR maxage is not an integer or out of range"
		}
		if seconds <= 0 {
			return nil, "ERR maxage should be greater than 0"
		}
		return func(p client.Peer) bool { return (now-p.Session.Created)/time.Second.Milliseconds() >= seconds }, ""
	case "addr":
		return func(p client.Peer) bool { return p.Address() == value }, ""
	case "laddr":
		return func(p client.Peer) bool { return client.Address(p.Session.LocalAddr) == value }, ""
	case "name":
		return func(p client.Peer) bool { return p.Name.Get() == value }, ""
	}
	return nil, exec.ErrSyntax
}
