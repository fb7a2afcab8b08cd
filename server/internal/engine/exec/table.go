package exec

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/dragonflycache/dragonflycache/server/internal/base/names"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

const maxEchoed = 128 // bytes of an unknown command quoted in the error

// Table is the command table. It is filled before the engine starts, and then only read.
type Table struct {
	// Index finds the top-level commands.
	names.Index[Command]
	all []*Command // by ID, subcommands too
}

// Add puts commands in the table. A name given twice is a programming error.
func (t *Table) Add(commands ...Command) {
	for _, command := range commands {
		if t.Lookup([]byte(command.Name)) != nil {
			panic("command defined twice: " + command.Name)
		}
		t.Put(command.Name, &command)
		t.register(&command)
		command.Subcommands = slices.Clone(command.Subcommands)
		for i := range command.Subcommands {
			sub := &command.Subcommands[i]
			sub.Name, sub.Group = command.Name+"|"+sub.Name, cmp.Or(sub.Group, command.Group)
			t.register(sub)
			sub.steps = stepArity{} // its key is not its first argument
		}
	}
}

func (t *Table) register(command *Command) {
	command.id, command.AsReader = len(t.all), func([][]byte) *Command { return nil }
	command.local = command.Keys.First == 0 && command.FindKeys == nil && command.NeedsAllShards == nil && command.Flags&(AllShards|Ordered) == 0
	command.steps = stepArityOf(command)
	t.all = append(t.all, command)
}

// All returns every command and subcommand, indexed by ID.
func (t *Table) All() []*Command { return t.all }

// Subcommand returns the subcommand with this name, in any case, or nil.
func (c *Command) Subcommand(name []byte) *Command {
	for i := range c.Subcommands {
		if sub := &c.Subcommands[i]; Is(name, sub.Name[len(c.Name)+1:]) {
			return sub
		}
	}
	return nil
}

// Resolve finds the command or subcommand of a request and checks its arity.
// refusal is the error to reply with, if any; command is nil if it is unknown.
func (t *Table) Resolve(args [][]byte) (command *Command, refusal string) {
	command = t.Lookup(args[0])
	if command == nil {
		return nil, fmt.Sprintf("ERR unknown command '%s', with args beginning with: %s", clip(args[0]), resp.QuoteArgs(args[1:], maxEchoed))
	}
	if command.Subcommands != nil && len(args) > 1 {
		parent := command
		command = parent.Subcommand(args[1])
		if command == nil {
			return nil, fmt.Sprintf("ERR unknown subcommand '%s'. Try %s HELP.", clip(args[1]), strings.ToUpper(parent.Name))
		}
	}
	if !command.accepts(len(args)) || command.Run == nil {
		return command, wrongArity(command)
	}
	return command, ""
}

func wrongArity(command *Command) string {
	return "ERR wrong number of arguments for '" + command.Name + "' command"
}

func clip(b []byte) []byte { return b[:min(len(b), maxEchoed)] }

// AddForeign registers a command that no RESP request can name.
func (t *Table) AddForeign(command Command) *Command {
	command.Flags |= Foreign
	t.register(&command)
	return &command
}

// ResolveStreamed is Table.Resolve for a command of a primary's stream.
func (e *Server) ResolveStreamed(args [][]byte) (command *Command, refusal string) {
	if e.Streamed.Lookup(args[0]) != nil {
		return e.Streamed.Resolve(args)
	}
	command, refusal = e.Table.Resolve(args)
	if command == nil && e.Hooks.Unknown != nil {
		if standIn := e.Hooks.Unknown(args[0]); standIn != nil {
			return standIn, ""
		}
	}
	return command, refusal
}

// BarSteps keeps the command off the short path, which journals a request's own bytes.
func (c *Command) BarSteps() { c.steps = stepArity{} }
