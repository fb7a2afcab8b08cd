package exec

import "strings"

// InGroup sets the Group of some rows of the table, and returns them.
func InGroup(group string, commands []Command) []Command {
	for i := range commands {
		commands[i].Group = group
	}
	return commands
}

// HelpSubcommand is a HELP that lists its siblings from the table.
func HelpSubcommand() Command {
	return Command{Name: "help", Arity: 2, Flags: Loading | Stale, Run: help, Summary: "Prints this help."}
}

func help(c *Call) {
	parent := c.Server.Table.Lookup(c.Args[0])
	c.Reply.Array(1 + 2*len(parent.Subcommands))
	c.Reply.Simple(strings.ToUpper(parent.Name) + " <subcommand> [<arg> [value] [opt] ...]. Subcommands are:")
	for _, sub := range parent.Subcommands {
		c.Reply.Simple(strings.TrimSpace(strings.ToUpper(sub.Name[len(parent.Name)+1:]) + " " + sub.Syntax))
		c.Reply.Simple("    " + sub.Summary)
	}
}

// AnyState is for commands that need no data, and so work whatever has become of it.
const AnyState = Loading | Stale

// Container makes a command of subcommands, and gives it a HELP that lists them.
func Container(name, group, summary string, subcommands ...Command) Command {
	return Command{Name: name, Arity: -2, Group: group, Summary: summary, Subcommands: append(subcommands, HelpSubcommand())}
}

// RunsScript reports whether the command is EVAL or one of its variants.
func (c *Command) RunsScript() bool { return c.Group == "scripting" && c.FindKeys != nil }
