// Package catalog describes the command table to clients: COMMAND. It also renames commands,
// and touches nothing but the table.
package catalog

import (
	"slices"
	"strings"

	"github.com/dragonflycache/dragonflycache/server/internal/base/glob"
	"github.com/dragonflycache/dragonflycache/server/internal/command/access"
	"github.com/dragonflycache/dragonflycache/server/internal/command/argument"
	"github.com/dragonflycache/dragonflycache/server/internal/command/keyspec"
	"github.com/dragonflycache/dragonflycache/server/internal/command/reply"
	"github.com/dragonflycache/dragonflycache/server/internal/command/rows"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
)

// RedisVersion is the version whose commands we have. Clients choose features by it.
const RedisVersion = "7.4.0"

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
		writeKeys(c, command, args)
	}
}

func writeKeys(c *exec.Call, command *exec.Command, args [][]byte) {
	positions := command.KeyPositions(args, nil)
	if len(positions) == 0 && !command.RunsScript() {
		c.Reply.Error("ERR Invalid arguments specified for command")
		return
	}
	c.Reply.Array(len(positions))
	for i, position := range positions {
		if c.Command.Name == "command|getkeys" {
			c.Reply.Bulk(args[position])
		} else {
			reply.Array(&c.Reply, string(args[position]), reply.Statuses(keyspec.FlagsOf(command, args, i).Names()))
		}
	}
}
