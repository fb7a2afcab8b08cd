package access

import (
	"net"

	"github.com/dragonflycache/dragonflycache/server/internal/clients/acl"
	"github.com/dragonflycache/dragonflycache/server/internal/command/argument"
	"github.com/dragonflycache/dragonflycache/server/internal/command/client"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
)

// LoginFlags are those of the commands that a client may send before it has logged in.
const LoginFlags = exec.AnyState | exec.Fast | exec.NoAuth | exec.NoScript | exec.AllowBusy

func (s *Service) authCommand() exec.Command {
	return exec.Command{Name: "auth", Arity: -2, Flags: LoginFlags, Group: "connection", Run: s.auth,
		Syntax: "[username] password", Summary: "Logs in."}
}

// LogOut gives a client the default user, logged in only if that needs no password.
func (s *Service) LogOut(cl *client.Client) { cl.LogIn(s.Users.Default(), s.Users.Open()) }

const errWrongPass = "WRONGPASS invalid username-password pair or user is disabled."

// ErrProtectedMode is the refusal of a client that Protects turns away.
const ErrProtectedMode = "DENIED This server is in protected mode: it has no password, so it serves only clients on its own machine. " +
	"Give it one with --requirepass or DFCACHE_REQUIREPASS, or, if the network is trusted, start it with --protected-mode no."

// Protects reports whether protected mode turns away a client at this address.
func (s *Service) Protects(remote net.Addr) bool {
	tcp, isTCP := remote.(*net.TCPAddr)
	return isTCP && !tcp.IP.IsLoopback() && s.server.Config.Current().ProtectedMode && s.Users.Open()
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
	if s.TryLogIn(c, name, password) {
		c.Reply.OK()
	}
}

// TryLogIn replies only if it fails, which leaves the client as it was.
func (s *Service) TryLogIn(c *exec.Call, name string, password []byte) bool {
	return s.Authenticate(c, name, string(password)) || argument.Refuse(&c.Reply, errWrongPass)
}

// Authenticate logs the caller in if the credentials are right, and writes no reply.
func (s *Service) Authenticate(c *exec.Call, name, password string) bool {
	cl, user := client.Of(c.Session), s.Users.Authenticate(name, password, s.server.Clock())
	if user == nil {
		s.logRefusal(c, cl, name, acl.Verdict{Reason: acl.DeniedAuth, Object: "AUTH"})
		return false
	}
	cl.LogIn(user, true)
	cl.GaveCredentials.Store(true)
	return true
}
