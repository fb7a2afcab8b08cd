package connection

import (
	"github.com/dragonflycache/dragonflycache/server/internal/command/access"
	"github.com/dragonflycache/dragonflycache/server/internal/command/argument"
	"github.com/dragonflycache/dragonflycache/server/internal/command/catalog"
	"github.com/dragonflycache/dragonflycache/server/internal/command/client"
	"github.com/dragonflycache/dragonflycache/server/internal/command/reply"
	"github.com/dragonflycache/dragonflycache/server/internal/command/rows"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

func (s *Service) connectionCommands() []exec.Command {
	const login = access.LoginFlags
	return rows.InGroup("connection", []exec.Command{
		{Name: "ping", Arity: -1, Flags: exec.Fast | exec.Immediate, Run: ping,
			Syntax: "[message]", Summary: "Replies with PONG, or with the message."},
		{Name: "echo", Arity: 2, Flags: exec.AnyState | exec.Fast | exec.Immediate, Run: func(c *exec.Call) { c.Reply.Bulk(c.Args[1]) },
			Syntax: "message", Summary: "Replies with the message."},
		{Name: "select", Arity: 2, Flags: exec.AnyState | exec.Fast | exec.Immediate, Run: selectDB,
			Syntax: "index", Summary: "Chooses the connection's database."},
		{Name: "hello", Arity: -1, Flags: login, Run: s.hello,
			Syntax: "[protover [AUTH username password] [SETNAME clientname]]", Summary: "Chooses the protocol, and describes the server."},
		{Name: "quit", Arity: -1, Flags: login | exec.Unqueued, Run: quit,
			Summary: "Closes the connection."},
		{Name: "reset", Arity: 1, Flags: login | exec.Unqueued, Run: s.reset,
			Summary: "Makes the connection as it was when new."},
	})
}

func ping(c *exec.Call) {
	cl := client.Of(c.Session)
	switch {
	case len(c.Args) > 2:
		c.WrongArity()
	case cl != nil && cl.Has(client.FlagSubscribed) && !c.Reply.RESP3:
		c.DrainPushes()
		c.Reply.Strings("pong", argument.Optional(c.Args, 1, ""))
	case len(c.Args) == 2:
		c.Reply.Bulk(c.Args[1])
	default:
		c.Reply.Simple("PONG")
	}
}

func selectDB(c *exec.Call) {
	index, ok := c.Int(c.Args[1])
	switch {
	case !ok:
	case index != int64(int32(index)):
		c.Reply.Error("ERR value is out of range, value must between -2147483648 and 2147483647")
	case index < 0 || index >= int64(c.Server.Databases):
		c.Reply.Error("ERR DB index is out of range")
	default:
		c.Select(int(index))
		c.Reply.OK()
	}
}

type helloOptions struct {
	resp3       bool
	credentials [][]byte
	name        []byte
}

func parseHello(c *exec.Call) (o helloOptions, ok bool) {
	if len(c.Args) == 1 {
		return helloOptions{resp3: c.Reply.RESP3}, true
	}
	version, ok := resp.ParseInt(c.Args[1])
	if !ok {
		return o, argument.Refuse(&c.Reply, "ERR Protocol version is not an integer or out of range")
	}
	o.resp3 = version == 3
	if version != 2 && version != 3 {
		return o, argument.Refuse(&c.Reply, "NOPROTO unsupported protocol version")
	}
	for rest := c.Args[2:]; len(rest) > 0; {
		switch {
		case exec.Is(rest[0], "auth") && len(rest) > 2:
			o.credentials, rest = rest[1:3], rest[3:]
		case exec.Is(rest[0], "setname") && len(rest) > 1:
			o.name, rest = rest[1], rest[2:]
			if !isLabel(o.name) {
				return o, argument.Refuse(&c.Reply, errClientName)
			}
			if !client.LabelFits(c, o.name) {
				return o, false
			}
		default:
			c.Reply.Errorf("ERR Syntax error in HELLO option '%s'", rest[0])
			return o, false
		}
	}
	return o, true
}

func (s *Service) hello(c *exec.Call) {
	o, ok := parseHello(c)
	if !ok || (o.credentials != nil && !s.Access.TryLogIn(c, string(o.credentials[0]), o.credentials[1])) {
		return
	}
	cl := client.Of(c.Session)
	if cl.Has(client.FlagUnauthenticated) && !s.Access.Users.Open() {
		c.Reply.Error("NOAUTH HELLO must be called with the client already authenticated, otherwise the " +
			"HELLO <proto> AUTH <user> <pass> option can be used to authenticate the client and select the RESP protocol version at the same time")
		return
	}
	if o.name != nil {
		cl.Name.Set(string(o.name))
	}
	c.DrainPushes() // they are in the old protocol
	c.SetRESP3(o.resp3)
	role := "master"
	if c.OnReplica() {
		role = "replica"
	}
	pairs := []any{
		"server", "redis", "version", catalog.RedisVersion, "proto", client.Protocol(c.Session), "id", c.Session.ID,
		"mode", client.ServerMode(client.SpeaksCluster(c.Session)), "role", role, "modules", []string{},
	}
	if zone := c.Settings.AvailabilityZone; zone != "" {
		pairs = append(pairs, "availability_zone", zone)
	}
	reply.Map(&c.Reply, pairs...)
}

func quit(c *exec.Call) {
	c.Reply.OK()
	c.CloseAfterReply()
}

func (s *Service) reset(c *exec.Call) {
	cl := client.Of(c.Session)
	s.leaveModes(cl)
	c.ReplyMode().Reset()
	c.DrainPushes()
	c.ResetTransaction()
	c.Select(0)
	c.SetRESP3(false)
	cl.Set(client.FlagNoTouch|client.FlagNoEvict, false)
	cl.ReadsReplica.Store(false)
	cl.Name.Set("")
	s.Access.LogOut(cl)
	c.Reply.Simple("RESET")
}
