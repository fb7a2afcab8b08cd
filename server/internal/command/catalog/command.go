// Package catalog describes the command table to clients: COMMAND. It also renames commands,
// and touches nothing but the table.
package catalog

import (
	"slices"
	"strings"

	"github.com/dragonflycache/dragonflycache/server/internal/base/glob"
	"github.com/dragonflycache/dragonflycache/server/internal/clients/acl"
	"github.com/dragonflycache/dragonflycache/server/internal/command/access"
	"github.com/dragonflycache/dragonflycache/server/internal/command/argument"
	"github.com/dragonflycache/dragonflycache/server/internal/command/reply"
	"github.com/dragonflycache/dragonflycache/server/internal/command/rows"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// RedisVersion is the version whose commands we have. Clients choose features by it.
const RedisVersion = "7.2.4"

// Command returns the row of COMMAND.
func Command() exec.Command {
	flagged := func(command exec.Command) exec.Command {
		command.Flags, command.Categories = exec.AnyState, "connection"
		return command
	}
	command := rows.Container("command", "server", "Describes every command.", []exec.Command{
		{Name: "count", Arity: 2, Run: func(c *exec.Call) { c.Reply.Int(int64(len(TopLevel(&c.Server.Table)))) },
			Summary: "Counts the commands."},
		{Name: "info", Arity: -2, Run: commandInfo,
			Syntax: "[command-name [command-name ...]]", Summary: "Gives commands' arity, flags and key positions."},
		{Name: "docs", Arity: -2, Run: commandDocs,
			Syntax: "[command-name [command-name ...]]", Summary: "Gives commands' summaries and arguments."},
		{Name: "list", Arity: -2, Run: commandList,
			Syntax: "[FILTERBY <MODULE module-name|ACLCAT category|PATTERN pattern>]", Summary: "Lists the names of commands."},
		{Name: "getkeys", Arity: -3, Run: commandKeys,
			Syntax: "command [arg [arg ...]]", Summary: "Picks the keys out of a command."},
		{Name: "getkeysandflags", Arity: -3, Run: commandKeys,
			Syntax: "command [arg [arg ...]]", Summary: "Picks the keys out of a command, with what it does to each."},
	}...)
	for i, sub := range command.Subcommands {
		command.Subcommands[i] = flagged(sub)
	}
	command.Arity, command.Run = -1, commandInfo
	return flagged(command)
}

// TopLevel returns the commands that are not subcommands, and that a client can call by their own names.
func TopLevel(table *exec.Table) []*exec.Command {
	return slices.DeleteFunc(slices.Clone(table.All()), func(c *exec.Command) bool { return table.Lookup([]byte(c.Name)) != c })
}

// namedCommands returns the commands named from the third argument on, nil for
// an unknown one, or all commands if none is named.
func namedCommands(c *exec.Call) []*exec.Command {
	if len(c.Args) <= 2 {
		return TopLevel(&c.Server.Table)
	}
	var commands []*exec.Command
	for _, name := range c.Args[2:] {
		parent, sub, isSub := strings.Cut(string(name), "|")
		command := c.Server.Table.Lookup([]byte(parent))
		if command != nil && isSub {
			command = command.Subcommand([]byte(sub))
		}
		commands = append(commands, command)
	}
	return commands
}

func commandInfo(c *exec.Call) {
	commands := namedCommands(c)
	c.Reply.Array(len(commands))
	for _, command := range commands {
		if command == nil {
			c.Reply.Null()
		} else {
			writeCommandInfo(&c.Reply, command)
		}
	}
}

func writeCommandInfo(w *resp.Writer, command *exec.Command) {
	var categories reply.Statuses
	for _, name := range access.Categories(command) {
		categories = append(categories, "@"+name)
	}
	keys := command.Keys
	reply.Array(w, command.Name, command.Arity, flagNames(command), keys.First, keys.Last, keys.Step, categories, reply.StringSet(nil),
		func() { writeKeySpecs(w, command) },
		func() {
			w.Array(len(command.Subcommands))
			for i := range command.Subcommands {
				writeCommandInfo(w, &command.Subcommands[i])
			}
		})
}

func flagNames(command *exec.Command) reply.Statuses {
	var names reply.Statuses
	for _, flag := range []struct {
		bit  exec.Flags
		name string
	}{
		{exec.Write, "write"}, {exec.ReadOnly, "readonly"}, {exec.DenyOOM, "denyoom"}, {exec.Admin, "admin"},
		{exec.PubSub, "pubsub"}, {exec.NoScript, "noscript"}, {exec.Blocking, "blocking"}, {exec.Loading, "loading"},
		{exec.Stale, "stale"}, {exec.Fast, "fast"}, {exec.NoAuth, "no_auth"}, {exec.NoMulti, "no_multi"},
		{exec.AllowBusy, "allow_busy"},
	} {
		if command.Flags&flag.bit != 0 {
			names = append(names, flag.name)
		}
	}
	if command.FindKeys != nil {
		names = append(names, "movablekeys")
	}
	return names
}

// writeKeySpecs sends the client to COMMAND GETKEYS where the keys are not a plain range.
func writeKeySpecs(w *resp.Writer, command *exec.Command) {
	keys := command.Keys
	if keys.First == 0 && command.FindKeys == nil {
		w.Set(0)
		return
	}
	spec := func(kind string, pairs ...any) func() {
		return func() { reply.Map(w, "type", kind, "spec", func() { reply.Map(w, pairs...) }) }
	}
	begin, find := spec("unknown"), spec("unknown")
	if command.FindKeys == nil {
		if keys.Last > 0 {
			keys.Last -= keys.First
		}
		begin, find = spec("index", "index", keys.First), spec("range", "lastkey", keys.Last, "keystep", keys.Step, "limit", 0)
	}
	w.Set(1)
	reply.Map(w, "flags", keyFlags(access.Needs(command, nil, 0)|access.Needs(command, nil, 1)), "begin_search", begin, "find_keys", find)
}

func keyFlags(access acl.Access) reply.Statuses {
	return [...]reply.Statuses{{"RO"}, acl.Read: {"RO", "access"}, acl.Write: {"RW", "update"}, acl.ReadWrite: {"RW", "access", "update"}}[access]
}

func commandList(c *exec.Call) {
	keep := func(*exec.Command) bool { return true }
	if len(c.Args) > 2 {
		filter, value := strings.ToLower(argument.Optional(c.Args, 3, "")), strings.ToLower(argument.Optional(c.Args, 4, ""))
		keep = map[string]func(*exec.Command) bool{
			"module":  func(*exec.Command) bool { return false },
			"aclcat":  func(command *exec.Command) bool { return slices.Contains(access.Categories(command), value) },
			"pattern": func(command *exec.Command) bool { return glob.Match(value, command.Name) },
		}[filter]
		if keep == nil || len(c.Args) != 5 || !exec.Is(c.Args[2], "filterby") {
			c.Reply.Error(exec.ErrSyntax)
			return
		}
	}
	var names []string
	for _, command := range TopLevel(&c.Server.Table) {
		if keep(command) {
			names = append(names, command.Name)
		}
		for i := range command.Subcommands {
			if sub := &command.Subcommands[i]; keep(sub) {
				names = append(names, sub.Name)
			}
		}
	}
	c.Reply.Strings(names...)
}

func commandKeys(c *exec.Call) {
	args := c.Args[2:]
	command, refusal := c.Server.Table.Resolve(args)
	switch {
	case command == nil:
		c.Reply.Error("ERR Invalid command specified")
	case command.Keys.First == 0 && command.FindKeys == nil:
		c.Reply.Error("ERR The command has no key arguments")
	case refusal != "":
		c.Reply.Error("ERR Invalid number of arguments specified for command")
	default:
		writeKeys(c, access.KeysOf(command, args), command.RunsScript())
	}
}

func writeKeys(c *exec.Call, keys []acl.Key, mayHaveNone bool) {
	if len(keys) == 0 && !mayHaveNone {
		c.Reply.Error("ERR Invalid arguments specified for command")
		return
	}
	c.Reply.Array(len(keys))
	for _, key := range keys {
		if c.Command.Name == "command|getkeys" {
			c.Reply.Bulk(key.Name)
		} else {
			reply.Array(&c.Reply, string(key.Name), keyFlags(key.Need))
		}
	}
}
