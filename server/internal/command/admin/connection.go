package admin

import (
	"github.com/dragonflycache/dragonflycache/server/internal/clients/acl"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// anyState is for commands that need no data, and so work whatever has become of it.
const anyState = exec.Loading | exec.Stale

const errWrongPass = "WRONGPASS invalid username-password pair or user is disabled."

func (s *Service) connectionCommands() []exec.Command {
	const login = anyState | exec.Fast | exec.NoAuth | exec.NoScript | exec.AllowBusy
	return exec.InGroup("connection", []exec.Command{
		{Name: "ping", Arity: -1, Flags: exec.Fast | exec.Immediate, Run: ping,
			Syntax: "[message]", Summary: "Replies with PONG, or with the message."},
		{Name: "echo", Arity: 2, Flags: anyState | exec.Fast | exec.Immediate, Run: func(c *exec.Call) { c.Reply.Bulk(c.Args[1]) },
			Syntax: "message", Summary: "Replies with the message."},
		{Name: "select", Arity: 2, Flags: anyState | exec.Fast | exec.Immediate, Run: selectDB,
			Syntax: "index", Summary: "Chooses the connection's database."},
		{Name: "auth", Arity: -2, Flags: login, Run: s.auth,
			Syntax: "[username] password", Summary: "Logs in."},
		{Name: "hello", Arity: -1, Flags: login, Run: s.hello,
			Syntax: "[protover [AUTH username password] [SETNAME clientname]]", Summary: "Chooses the protocol, and describes the server."},
		{Name: "quit", Arity: -1, Flags: login | exec.Unqueued, Run: quit,
			Summary: "Closes the connection."},
		{Name: "reset", Arity: 1, Flags: login | exec.Unqueued, Run: reset,
			Summary: "Makes the connection as it was when new."},
	})
}

func ping(c *exec.Call) {
	cl := clientOf(c.Session)
	switch {
	case len(c.Args) > 2:
		c.WrongArity()
	case cl != nil && cl.has(flagSubscribed) && !c.Reply.RESP3:
		c.DrainPushes()
		c.Reply.Strings("pong", optional(c.Args, 1, ""))
	case len(c.Args) == 2:
		c.Reply.Bulk(c.Args[1])
	default:
		c.Reply.Simple("PONG")
	}
}

func optional(args [][]byte, i int, otherwise string) string {
	if i < len(args) {
		return string(args[i])
	}
	return otherwise
}

func texts(args [][]byte) []string {
	all := make([]string, len(args))
	for i, arg := range args {
		all[i] = string(arg)
	}
	return all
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

func (s *Service) auth(c *exec.Call) {
	name, password := acl.DefaultUser, c.Args[len(c.Args)-1]
	switch {
	case len(c.Args) > 3:
		c.Reply.Error(exec.ErrSyntax)
		return
	case len(c.Args) == 3:
		name = string(c.Args[1])
	case s.Users.Default().Rules().NoPass:
		c.Reply.Error("ERR AUTH <password> called without any password configured for the default user. " +
			"Are you sure your configuration is correct?")
		return
	}
	if s.tryLogIn(c, name, password) {
		c.Reply.OK()
	}
}

// tryLogIn replies only if it fails, which leaves the client as it was.
func (s *Service) tryLogIn(c *exec.Call, name string, password []byte) bool {
	return s.Authenticate(c, name, string(password)) || refuse(c, errWrongPass)
}

// Authenticate logs the caller in if the credentials are right, and writes no reply.
func (s *Service) Authenticate(c *exec.Call, name, password string) bool {
	cl, user := clientOf(c.Session), s.Users.Authenticate(name, password, s.server.Clock())
	if user == nil {
		s.logRefusal(c, cl, name, acl.Verdict{Reason: acl.DeniedAuth, Object: "AUTH"})
		return false
	}
	cl.logIn(user, true)
	return true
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
		return o, refuse(c, "ERR Protocol version is not an integer or out of range")
	}
	o.resp3 = version == 3
	if version != 2 && version != 3 {
		return o, refuse(c, "NOPROTO unsupported protocol version")
	}
	for rest := c.Args[2:]; len(rest) > 0; {
		switch {
		case exec.Is(rest[0], "auth") && len(rest) > 2:
			o.credentials, rest = rest[1:3], rest[3:]
		case exec.Is(rest[0], "setname") && len(rest) > 1:
			o.name, rest = rest[1], rest[2:]
			if !isLabel(o.name) {
				return o, refuse(c, errClientName)
			}
		default:
			return o, refuse(c, "ERR Syntax error in HELLO option '"+string(rest[0])+"'")
		}
	}
	return o, true
}

func refuse(c *exec.Call, text string) bool {
	c.Reply.Error(text)
	return false
}

func (s *Service) hello(c *exec.Call) {
	o, ok := parseHello(c)
	if !ok || (o.credentials != nil && !s.tryLogIn(c, string(o.credentials[0]), o.credentials[1])) {
		return
	}
	cl := clientOf(c.Session)
	if cl.has(flagUnauthenticated) && !s.Users.Open() {
		c.Reply.Error("NOAUTH HELLO must be called with the client already authenticated, otherwise the " +
			"HELLO <proto> AUTH <user> <pass> option can be used to authenticate the client and select the RESP protocol version at the same time")
		return
	}
	if o.name != nil {
		cl.name.set(string(o.name))
	}
	c.DrainPushes() // they are in the old protocol
	c.SetRESP3(o.resp3)
	role := "master"
	if c.OnReplica() {
		role = "replica"
	}
	writeMap(&c.Reply, "server", "redis", "version", RedisVersion, "proto", protocolOf(c.Session), "id", c.Session.ID,
		"mode", "standalone", "role", role, "modules", []string{})
}

func protocolOf(session *exec.Session) int64 {
	if session.RESP3() {
		return 3
	}
	return 2
}

func quit(c *exec.Call) {
	c.Reply.OK()
	c.CloseAfterReply()
}

func reset(c *exec.Call) {
	cl := clientOf(c.Session)
	cl.leaveModes()
	c.ResetReplyMode()
	c.DrainPushes()
	c.ResetTransaction()
	c.Select(0)
	c.SetRESP3(false)
	cl.set(flagNoTouch|flagNoEvict, false)
	cl.name.set("")
	cl.logOut()
	c.Reply.Simple("RESET")
}
