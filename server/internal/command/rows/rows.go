// Package rows helps to write rows of the command table. It touches nothing else.
package rows

import (
	"strings"

	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
)

// InGroup sets the Group of some rows of the table, and returns them.
func InGroup(group string, commands []exec.Command) []exec.Command {
	for i := range commands {
		commands[i].Group = group
	}
	return commands
}

// HelpSubcommand is a HELP that lists its siblings from the table.
func HelpSubcommand() exec.Command {
	return exec.Command{Name: "help", Arity: 2, Flags: exec.AnyState, Run: help, Summary: "Prints this help."}
}

func help(c *exec.Call) {
	parent := c.Server.Table.Lookup(c.Args[0])
	c.Reply.Array(1 + 2*len(parent.Subcommands))
	c.Reply.Simple(strings.ToUpper(parent.Name) + " <subcommand> [<arg> [value] [opt] ...]. Subcommands are:")
	for _, sub := range parent.Subcommands {
		c.Reply.Simple(strings.TrimSpace(strings.ToUpper(sub.Name[len(parent.Name)+1:]) + " " + sub.Syntax))
		c.Reply.Simple("    " + sub.Summary)
	}
}

// Container makes a command of subcommands, and gives it a HELP that lists them.
func Container(name, group, summary string, subcommands ...exec.Command) exec.Command {
	return exec.Command{Name: name, Arity: -2, Group: group, Summary: summary, Subcommands: append(subcommands, HelpSubcommand())}
}
