package admin

import (
	"slices"
	"strings"

	"github.com/dragonflycache/dragonflycache/server/internal/acl"
	"github.com/dragonflycache/dragonflycache/server/internal/engine"
	"github.com/dragonflycache/dragonflycache/server/internal/glob"
	"github.com/dragonflycache/dragonflycache/server/internal/resp"
)

func commandCommand() engine.Command {
	flagged := func(command engine.Command) engine.Command {
		command.Flags, command.Categories = anyState, "connection"
		return command
	}
	command := container("command", "server", "Describes every command.", []engine.Command{
		{Name: "count", Arity: 2, Run: func(c *engine.Call) { c.Reply.Int(int64(len(TopLevel(&c.Engine.Table)))) },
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

// TopLevel returns the commands that are not subcommands.
func TopLevel(table *engine.Table) []*engine.Command {
	return slices.DeleteFunc(slices.Clone(table.All()), func(c *engine.Command) bool { return strings.Contains(c.Name, "|") })
}

// namedCommands returns the commands named from the third argument on, nil for
// an unknown one, or all commands if none is named.
func namedCommands(c *engine.Call) []*engine.Command {
	if len(c.Args) <= 2 {
		return TopLevel(&c.Engine.Table)
	}
	var commands []*engine.Command
	for _, name := range c.Args[2:] {
		parent, sub, isSub := strings.Cut(string(name), "|")
		command := c.Engine.Table.Lookup([]byte(parent))
		if command != nil && isSub {
			command = command.Subcommand([]byte(sub))
		}
		commands = append(commands, command)
	}
	return commands
}

func commandInfo(c *engine.Call) {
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

func writeCommandInfo(w *resp.Writer, command *engine.Command) {
	var categories statuses
	for _, name := range Categories(command) {
		categories = append(categories, "@"+name)
	}
	keys := command.Keys
	writeArray(w, command.Name, command.Arity, flagNames(command), keys.First, keys.Last, keys.Step, categories, stringSet(nil),
		func() { writeKeySpecs(w, command) },
		func() {
			w.Array(len(command.Subcommands))
			for i := range command.Subcommands {
				writeCommandInfo(w, &command.Subcommands[i])
			}
		})
}

func flagNames(command *engine.Command) statuses {
	var names statuses
	for _, flag := range []struct {
		bit  engine.Flags
		name string
	}{
		{engine.Write, "write"}, {engine.ReadOnly, "readonly"}, {engine.DenyOOM, "denyoom"}, {engine.Admin, "admin"},
		{engine.PubSub, "pubsub"}, {engine.NoScript, "noscript"}, {engine.Blocking, "blocking"}, {engine.Loading, "loading"},
		{engine.Stale, "stale"}, {engine.Fast, "fast"}, {engine.NoAuth, "no_auth"}, {engine.NoMulti, "no_multi"},
		{engine.AllowBusy, "allow_busy"},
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
func writeKeySpecs(w *resp.Writer, command *engine.Command) {
	keys := command.Keys
	if keys.First == 0 && command.FindKeys == nil {
		w.Set(0)
		return
	}
	spec := func(kind string, pairs ...any) func() {
		return func() { writeMap(w, "type", kind, "spec", func() { writeMap(w, pairs...) }) }
	}
	begin, find := spec("unknown"), spec("unknown")
	if command.FindKeys == nil {
		if keys.Last > 0 {
			keys.Last -= keys.First
		}
		begin, find = spec("index", "index", keys.First), spec("range", "lastkey", keys.Last, "keystep", keys.Step, "limit", 0)
	}
	w.Set(1)
	writeMap(w, "flags", keyFlags(accessTo(command, nil, 0)|accessTo(command, nil, 1)), "begin_search", begin, "find_keys", find)
}

func keyFlags(access acl.Access) statuses {
	return [...]statuses{{"RO"}, acl.Read: {"RO", "access"}, acl.Write: {"RW", "update"}, acl.ReadWrite: {"RW", "access", "update"}}[access]
}

func commandList(c *engine.Call) {
	keep := func(*engine.Command) bool { return true }
	if len(c.Args) > 2 {
		filter, value := strings.ToLower(optional(c.Args, 3, "")), strings.ToLower(optional(c.Args, 4, ""))
		keep = map[string]func(*engine.Command) bool{
			"module":  func(*engine.Command) bool { return false },
			"aclcat":  func(command *engine.Command) bool { return slices.Contains(Categories(command), value) },
			"pattern": func(command *engine.Command) bool { return glob.Match(value, command.Name) },
		}[filter]
		if keep == nil || len(c.Args) != 5 || !engine.Is(c.Args[2], "filterby") {
			c.Reply.Error(engine.ErrSyntax)
			return
		}
	}
	var names []string
	for _, command := range c.Engine.Table.All() {
		if command.Flags&engine.Foreign == 0 && keep(command) {
			names = append(names, command.Name)
		}
	}
	c.Reply.Strings(names...)
}

func commandKeys(c *engine.Call) {
	args := c.Args[2:]
	command, refusal := c.Engine.Table.Resolve(args)
	switch {
	case command == nil:
		c.Reply.Error("ERR Invalid command specified")
	case command.Keys.First == 0 && command.FindKeys == nil:
		c.Reply.Error("ERR The command has no key arguments")
	case refusal != "":
		c.Reply.Error("ERR Invalid number of arguments specified for command")
	default:
		writeKeys(c, keysOf(command, args), runsScript(command))
	}
}

func writeKeys(c *engine.Call, keys []acl.Key, mayHaveNone bool) {
	if len(keys) == 0 && !mayHaveNone {
		c.Reply.Error("ERR Invalid arguments specified for command")
		return
	}
	c.Reply.Array(len(keys))
	for _, key := range keys {
		if c.Command.Name == "command|getkeys" {
			c.Reply.Bulk(key.Name)
		} else {
			writeArray(&c.Reply, string(key.Name), keyFlags(key.Need))
		}
	}
}
