package admin

import (
	"context"
	"strings"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/command/argument"
	"github.com/dragonflycache/dragonflycache/server/internal/command/catalog"
	"github.com/dragonflycache/dragonflycache/server/internal/command/client"
	"github.com/dragonflycache/dragonflycache/server/internal/command/reply"
	"github.com/dragonflycache/dragonflycache/server/internal/command/rows"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// A ShutdownRequest is the options of SHUTDOWN. With neither Save nor NoSave, the settings decide.
type ShutdownRequest struct {
	Save, NoSave bool
	Now          bool // do not wait for replicas
	Force        bool // stop even if saving fails
}

func (s *Service) serverCommands() []exec.Command {
	return rows.InGroup("server", []exec.Command{
		{Name: "info", Arity: -1, Flags: exec.AnyState, Categories: "dangerous", Run: s.info,
			Syntax: "[section [section ...]]", Summary: "Reports the server's state and statistics."},
		{Name: "time", Arity: 1, Flags: exec.AnyState | exec.Fast, Run: serverTime,
			Summary: "Gives the time, in seconds and microseconds."},
		{Name: "lolwut", Arity: -1, Flags: exec.ReadOnly | exec.Fast, Run: s.lolwut,
			Syntax: "[VERSION version]", Summary: "Gives the server's version."},
		{Name: "shutdown", Arity: -1, Flags: exec.AnyState | exec.Admin | exec.NoScript | exec.NoMulti | exec.AllowBusy, Run: s.shutdown,
			Syntax: "[NOSAVE|SAVE] [NOW] [FORCE] [SAFE] [ABORT]", Summary: "Stops the server."},
	})
}

func (s *Service) configCommand() exec.Command {
	const flags = exec.AnyState | exec.Admin | exec.NoScript
	return rows.Container("config", "server", "Reads and changes settings.", []exec.Command{
		{Name: "get", Arity: -3, Flags: flags, Run: configGet,
			Syntax: "parameter [parameter ...]", Summary: "Gives the settings that match patterns."},
		{Name: "set", Arity: -4, Flags: flags, Run: func(c *exec.Call) { reply.Outcome(&c.Reply, c.Server.Config.Set(argument.Texts(c.Args[2:])...)) },
			Syntax: "parameter value [parameter value ...]", Summary: "Changes settings: all of them or none."},
		{Name: "rewrite", Arity: 2, Flags: flags, Run: func(c *exec.Call) { reply.OffLoop(c, c.Server.Config.Rewrite) },
			Summary: "Stores changed settings in the configuration file."},
		{Name: "resetstat", Arity: 2, Flags: flags, Run: func(c *exec.Call) { s.resetStats(); c.Reply.OK() },
			Summary: "Zeroes the counters of INFO."},
	}...)
}

func configGet(c *exec.Call) {
	pairs := c.Server.Config.Get(argument.Texts(c.Args[2:])...)
	c.Reply.Map(len(pairs) / 2)
	for _, text := range pairs {
		c.Reply.BulkString(text)
	}
}

func (s *Service) info(c *exec.Call) {
	c.Reply.Verbatim("txt", s.options.Info.TextFor(client.SpeaksCluster(c.Session), argument.Texts(c.Args[1:])...))
}

func serverTime(c *exec.Call) {
	now := c.Server.Clock()
	if c.InScript() {
		now = time.UnixMilli(c.Now()) // the clock by which its keys expire
	}
	c.Reply.Array(2)
	c.Reply.BulkInt(now.Unix())
	c.Reply.BulkInt(int64(now.Nanosecond() / 1000))
}

func (s *Service) lolwut(c *exec.Call) {
	c.Reply.Verbatim("txt", "DragonflyCache "+s.options.Version+", for clients of Redis ver. "+catalog.RedisVersion+"\n")
}

func (s *Service) shutdown(c *exec.Call) {
	var request ShutdownRequest
	var abort, safe, failover bool // Valkey's SAFE refuses only on a primary of a cluster
	options := map[string]*bool{
		"save": &request.Save, "nosave": &request.NoSave, "now": &request.Now, "force": &request.Force,
		"abort": &abort, "safe": &safe, "failover": &failover,
	}
	for _, arg := range c.Args[1:] {
		option := options[strings.ToLower(string(arg))]
		if option == nil {
			c.Reply.Error(exec.ErrSyntax)
			return
		}
		*option = true
	}
	switch session := c.Session; {
	case (request.Save && request.NoSave) || abort && (request != ShutdownRequest{} || safe || failover):
		c.Reply.Error(exec.ErrSyntax)
	case failover:
		c.Reply.Error("ERR SHUTDOWN FAILOVER is only supported in cluster mode.")
	case abort:
		c.Reply.Error("ERR No shutdown in progress.")
	default:
		c.Await(func(_ context.Context, w *resp.Writer) {
			if err := s.options.Shutdown(request); err != nil {
				s.server.Logger.Error("cannot shut down", "error", err)
				w.Error("ERR Errors trying to SHUTDOWN. Check logs.")
				return
			}
			session.Kill() // success has no reply
		})
	}
}

// unsupportedCommands answer clearly where "unknown command" would leave a user guessing.
func unsupportedCommands() []exec.Command {
	const (
		noModules = "ERR modules are not supported; Bloom filters are built in"
		admin     = exec.Admin | exec.NoScript
	)
	refused := func(name string, arity int, flags exec.Flags, group, text string) exec.Command {
		return exec.Command{Name: name, Arity: arity, Flags: flags, Group: group, Summary: "Not supported; replies with an error.",
			Run: func(c *exec.Call) { c.Reply.Error(text) }}
	}
	return []exec.Command{
		refused("debug", -2, exec.AnyState|admin, "server", "ERR DEBUG command not allowed. This server does not have it."),
		rows.Container("module", "server", "There are no modules.",
			exec.Command{Name: "list", Arity: 2, Flags: admin, Summary: "Gives an empty list.", Run: func(c *exec.Call) { c.Reply.Array(0) }},
			refused("load", -3, admin, "", noModules), refused("loadex", -3, admin, "", noModules), refused("unload", 3, admin, "", noModules)),
	}
}
