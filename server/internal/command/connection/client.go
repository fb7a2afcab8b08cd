package connection

import (
	"slices"

	"github.com/dragonflycache/dragonflycache/server/internal/command/argument"
	"github.com/dragonflycache/dragonflycache/server/internal/command/client"
	"github.com/dragonflycache/dragonflycache/server/internal/command/reply"
	"github.com/dragonflycache/dragonflycache/server/internal/command/rows"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/connstate"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
)

const errClientName = "ERR Client names cannot contain spaces, newlines or special characters."

func (s *Service) clientCommand() exec.Command {
	const own, others = exec.AnyState | exec.NoScript, exec.AnyState | exec.NoScript | exec.Admin
	return rows.Container("client", "connection", "Inspects and controls connections.", append([]exec.Command{
		{Name: "id", Arity: 2, Flags: own, Run: func(c *exec.Call) { c.Reply.Int(c.Session.ID) },
			Summary: "Gives the connection's ID."},
		{Name: "getname", Arity: 2, Flags: own, Run: clientGetName,
			Summary: "Gives the connection's name."},
		{Name: "setname", Arity: 3, Flags: own, Run: clientSetName,
			Syntax: "connection-name", Summary: "Names the connection."},
		{Name: "setinfo", Arity: 4, Flags: own, Run: clientSetInfo,
			Syntax: "<LIB-NAME libname|LIB-VER libver>", Summary: "Records the client library's name or version."},
		{Name: "capa", Arity: -3, Flags: own | exec.AllowBusy, Run: clientCapa,
			Syntax: "capability [capability ...]", Summary: "Records what the client can handle. Only REDIRECT is known, and no redirection is ever sent."},
		{Name: "import-source", Arity: 3, Flags: own, Run: clientImportSource,
			Syntax: "OFF", Summary: "Accepts only OFF: there is no import mode."},
		{Name: "info", Arity: 2, Flags: own, Run: clientInfo,
			Summary: "Describes the connection."},
		{Name: "list", Arity: -2, Flags: others, Run: s.clientList,
			Syntax: "[filter value [filter value ...]]", Summary: "Describes the connections, filtered as by CLIENT KILL."},
		{Name: "kill", Arity: -3, Flags: others, Run: s.clientKill,
			Syntax: "<ip:port|[ID client-id [client-id ...]] [TYPE type] [USER username] [ADDR ip:port] [LADDR ip:port] [IP ip] [NAME name] " +
				"[LIB-NAME libname] [LIB-VER libver] [DB index] [FLAGS flags] [CAPA capabilities] [MAXAGE seconds] [IDLE seconds] [SKIPME <YES|NO>]>",
			Summary: "Closes connections. Each filter but the last three has an opposite, such as NOT-ID."},
		{Name: "unblock", Arity: -3, Flags: others, Run: clientUnblock,
			Syntax: "client-id [TIMEOUT|ERROR]", Summary: "Ends another client's blocking command."},
		{Name: "pause", Arity: -3, Flags: others, Run: s.clientPause,
			Syntax: "timeout [WRITE|ALL]", Summary: "Holds back clients' commands for some milliseconds."},
		{Name: "unpause", Arity: 2, Flags: others | exec.Unpaused, Run: func(c *exec.Call) { s.pause.end(); c.Reply.OK() },
			Summary: "Ends CLIENT PAUSE."},
		{Name: "reply", Arity: 3, Flags: own | exec.NoMulti, Run: clientReply,
			Syntax: "<ON|OFF|SKIP>", Summary: "Turns replies on or off."},
		{Name: "no-evict", Arity: 3, Flags: others, Run: switchFlag(client.FlagNoEvict),
			Syntax: "<ON|OFF>", Summary: "Sets the e flag. No client is ever evicted here."},
		{Name: "no-touch", Arity: 3, Flags: own, Run: switchFlag(client.FlagNoTouch),
			Syntax: "<ON|OFF>", Summary: "Keeps the connection's reads from counting as uses of keys."},
	}, s.Caching.Subcommands()...)...)
}

// isLabel keeps names from breaking the lines and fields of CLIENT LIST.
func isLabel(text []byte) bool {
	return !slices.ContainsFunc(text, func(b byte) bool { return b < '!' || b > '~' })
}

func clientGetName(c *exec.Call) {
	if name := client.Of(c.Session).Name.Get(); name != "" {
		c.Reply.BulkString(name)
	} else {
		c.Reply.Null()
	}
}

func clientSetName(c *exec.Call) {
	if !isLabel(c.Args[2]) {
		c.Reply.Error(errClientName)
		return
	}
	if client.LabelFits(c, c.Args[2]) {
		client.Of(c.Session).Name.Set(string(c.Args[2]))
		c.Reply.OK()
	}
}

func clientSetInfo(c *exec.Call) {
	cl, attribute := client.Of(c.Session), c.Args[2]
	target := &cl.LibName
	if exec.Is(attribute, "lib-ver") {
		target = &cl.LibVersion
	} else if !exec.Is(attribute, "lib-name") {
		c.Reply.Errorf("ERR Unrecognized option '%s'", attribute)
		return
	}
	if !isLabel(c.Args[3]) {
		c.Reply.Errorf("ERR %s cannot contain spaces, newlines or special characters.", attribute)
		return
	}
	if client.LabelFits(c, c.Args[3]) {
		target.Set(string(c.Args[3]))
		c.Reply.OK()
	}
}

// clientCapa passes over what it does not know, so that a newer client can declare more.
func clientCapa(c *exec.Call) {
	if argument.HasOption(c.Args, 2, "redirect") {
		client.Of(c.Session).TakesRedirects.Store(true)
	}
	c.Reply.OK()
}

func clientImportSource(c *exec.Call) {
	if exec.Is(c.Args[2], "off") {
		c.Reply.OK()
	} else {
		c.Reply.Error("ERR Server is not in import mode")
	}
}

func switchFlag(flag uint32) func(*exec.Call) {
	return func(c *exec.Call) {
		if on, ok := argument.OnOff(c, c.Args[2]); ok {
			client.Of(c.Session).Set(flag, on)
			c.Reply.OK()
		}
	}
}

func clientReply(c *exec.Call) {
	mode := connstate.ReplySkip
	if !exec.Is(c.Args[2], "skip") {
		on, ok := argument.OnOff(c, c.Args[2])
		if !ok {
			return
		}
		mode = connstate.ReplyOff
		if on {
			mode = connstate.ReplyOn
		}
	}
	c.ReplyMode().Set(mode)
	c.DrainPushes()
	c.Reply.OK()
}

func clientUnblock(c *exec.Call) {
	errorText := ""
	switch {
	case len(c.Args) > 4:
		reply.BadSubcommand(c)
		return
	case len(c.Args) == 3 || exec.Is(c.Args[3], "timeout"):
	case exec.Is(c.Args[3], "error"):
		errorText = "UNBLOCKED client unblocked via CLIENT UNBLOCK"
	default:
		c.Reply.Error("ERR CLIENT UNBLOCK reason should be TIMEOUT or ERROR")
		return
	}
	id, ok := c.Int(c.Args[2])
	if !ok {
		return
	}
	if target := c.Server.Session(id); target != nil && target.Unblock(errorText) {
		c.Reply.Int(1)
	} else {
		c.Reply.Int(0)
	}
}
