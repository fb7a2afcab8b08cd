package admin

import (
	"cmp"
	"fmt"
	"net"
	"slices"
	"strings"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/clients/acl"
	"github.com/dragonflycache/dragonflycache/server/internal/clients/pubsub"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// A Replica is a connection that is being fed the replication stream.
type Replica struct {
	// Session is the one that it had until then.
	Session *exec.Session
	Unsent  int64
	Close   func()
}

// A peer is one row of CLIENT LIST.
type peer struct {
	*client
	replica *Replica
	running *exec.Command // if set, newer than the session's last command
}

func (s *Service) peers() []peer {
	var peers []peer
	for _, session := range s.server.Sessions() {
		peers = append(peers, peer{client: clientOf(session)})
	}
	if s.Replicas != nil {
		for _, replica := range s.Replicas() {
			peers = append(peers, peer{client: clientOf(replica.Session), replica: &replica})
		}
	}
	return peers
}

func (p peer) close(caller *exec.Call) {
	if p.replica != nil {
		p.replica.Close()
	} else {
		p.client.close(caller)
	}
}

func (p peer) kind() string {
	switch {
	case p.replica != nil:
		return "replica"
	case p.session.IsPrimaryLink():
		return "master"
	case p.has(flagSubscribed):
		return "pubsub"
	}
	return "normal"
}

// describe gives exactly the fields of Redis 7.2, since go-redis refuses others.
// Those that count what we do not have are 0, or -1 for fd.
func (p peer) describe(now int64) string {
	session, activity := p.session, p.session.Activity()
	command, user := "NULL", p.user.Load().Name
	if last := cmp.Or(p.running, activity.LastCommand); last != nil {
		command = last.Name
	}
	if session.IsPrimaryLink() {
		user = "(superuser)"
	}
	if p.replica != nil {
		activity.OutputBytes = p.replica.Unsent
	}
	return fmt.Sprintf("id=%d addr=%s laddr=%s fd=-1 name=%s age=%d idle=%d flags=%s db=%d sub=%d psub=%d ssub=%d multi=%d "+
		"qbuf=%d qbuf-free=0 argv-mem=0 multi-mem=0 rbs=0 rbp=0 obl=0 oll=0 omem=%d tot-mem=%d events=r "+
		"cmd=%s user=%s redir=%d resp=%d lib-name=%s lib-ver=%s",
		session.ID, p.address(), address(session.LocalAddr), p.name.get(), max(now-session.Created, 0)/1000,
		max(now-activity.LastActive, 0)/1000, p.flagLetters(activity), session.DB(), p.subscriber.Count(pubsub.Channel),
		p.subscriber.Count(pubsub.Pattern), p.subscriber.Count(pubsub.ShardChannel), activity.Queued,
		activity.InputBytes, activity.OutputBytes, activity.InputBytes+activity.OutputBytes,
		command, user, p.redirect(), protocolOf(session), p.libName.get(), p.libVersion.get())
}

func (p peer) flagLetters(activity exec.Activity) string {
	_, unix := p.session.LocalAddr.(*net.UnixAddr)
	mode := p.tracking.Load()
	var letters []byte
	for i, on := range []bool{
		p.has(flagMonitor), p.replica != nil, p.session.IsPrimaryLink(), p.has(flagSubscribed), activity.Queued >= 0,
		activity.Blocked, mode != nil, p.has(flagBrokenRedirect), mode != nil && mode.broadcast, activity.Closing, unix,
		p.has(flagNoEvict), p.has(flagNoTouch),
	} {
		if on {
			letters = append(letters, "OSMPxbtRBcUeT"[i])
		}
	}
	return cmp.Or(string(letters), "N")
}

func clientInfo(c *exec.Call) {
	c.Reply.Verbatim("txt", peer{client: clientOf(c.Session)}.describe(c.Now())+"\n")
}

func (s *Service) clientList(c *exec.Call) {
	peers, ok := s.selectPeers(c, false)
	if !ok {
		return
	}
	var text strings.Builder
	for _, p := range peers {
		text.WriteString(p.describe(c.Now()) + "\n")
	}
	c.Reply.Verbatim("txt", text.String())
}

func (s *Service) clientKill(c *exec.Call) {
	if len(c.Args) == 3 {
		peers := s.peers()
		if i := slices.IndexFunc(peers, func(p peer) bool { return p.address() == string(c.Args[2]) }); i >= 0 {
			peers[i].close(c)
			c.Reply.OK()
		} else {
			c.Reply.Error("ERR No such client")
		}
		return
	}
	if peers, ok := s.selectPeers(c, true); ok {
		for _, p := range peers {
			p.close(c)
		}
		c.Reply.Int(int64(len(peers)))
	}
}

// selectPeers returns the connections that pass every filter in the arguments.
func (s *Service) selectPeers(c *exec.Call, skipMe bool) (peers []peer, ok bool) {
	peers = s.peers()
	for rest := c.Args[2:]; len(rest) > 0; {
		if len(rest) < 2 {
			return nil, refuse(c, exec.ErrSyntax)
		}
		keep, used, refusal := func(peer) bool { return true }, 1, ""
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
			return nil, refuse(c, refusal)
		}
		peers, rest = slices.DeleteFunc(peers, func(p peer) bool { return !keep(p) }), rest[1+used:]
	}
	return slices.DeleteFunc(peers, func(p peer) bool { return skipMe && p.session == c.Session }), true
}

func idFilter(args [][]byte) (keep func(peer) bool, used int, refusal string) {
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
	return func(p peer) bool { return ids[p.session.ID] }, used, ""
}

func (s *Service) filter(name, value string, now int64) (keep func(peer) bool, refusal string) {
	switch name {
	case "type":
		kind := strings.NewReplacer("slave", "replica", "primary", "master").Replace(strings.ToLower(value))
		if !slices.Contains([]string{"normal", "master", "replica", "pubsub"}, kind) {
			return nil, "ERR Unknown client type '" + value + "'"
		}
		return func(p peer) bool { return p.kind() == kind }, ""
	case "user":
		user := s.Users.Find(value)
		if user == nil {
			return nil, "ERR No such user '" + value + "'"
		}
		return func(p peer) bool { return p.runsAs(user) }, ""
	case "maxage":
		seconds, ok := resp.ParseInt([]byte(value))
		if !ok {
			return nil, "ERR maxage is not an integer or out of range"
		}
		if seconds <= 0 {
			return nil, "ERR maxage should be greater than 0"
		}
		return func(p peer) bool { return (now-p.session.Created)/time.Second.Milliseconds() >= seconds }, ""
	case "addr":
		return func(p peer) bool { return p.address() == value }, ""
	case "laddr":
		return func(p peer) bool { return address(p.session.LocalAddr) == value }, ""
	case "name":
		return func(p peer) bool { return p.name.get() == value }, ""
	}
	return nil, exec.ErrSyntax
}

func (p peer) runsAs(user *acl.User) bool { return p.user.Load() == user && !p.session.IsPrimaryLink() }
