package exec

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"slices"
	"strings"
)

const (
	tableSlots    = 2048
	maxNameLength = 32
	headBytes     = 7
	fold          = 0x20_2020_2020_2020
	maxEchoed     = 128 // bytes of an unknown command quoted in the error
)

// Table is the command table. It is filled before the engine starts, and then only read.
type Table struct {
	slots    [tableSlots]tableSlot
	all      []*Command // by ID, subcommands too
	streamed map[string]*Command
}

type tableSlot struct {
	head    uint64
	exact   bool // only this name, in any case, has this head
	command *Command
}

// Add puts commands in the table. A name given twice is a programming error.
func (t *Table) Add(commands ...Command) {
	for _, command := range commands {
		if t.Lookup([]byte(command.Name)) != nil {
			panic("command defined twice: " + command.Name)
		}
		*t.slotOf([]byte(command.Name)) = tableSlot{headOf([]byte(command.Name)), isShortWord(command.Name), &command}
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
	command.id = len(t.all)
	command.local = command.Keys.First == 0 && command.FindKeys == nil && command.NeedsAllShards == nil && command.Flags&(AllShards|Ordered) == 0
	command.steps = stepArityOf(command)
	t.all = append(t.all, command)
}

// All returns every command and subcommand, indexed by ID.
func (t *Table) All() []*Command { return t.all }

// headOf packs a name's length and its first bytes, which is all there is to most names. Setting one bit
// of each byte folds the case of letters.
func headOf(name []byte) uint64 {
	var word uint64
	switch n := uint(len(name)); {
	case n >= 4:
		last := min(n, headBytes) - 4
		word = uint64(binary.LittleEndian.Uint32(name)) | uint64(binary.LittleEndian.Uint32(name[last:]))<<(last*8&63)
	case n > 0:
		word = uint64(name[0]) | uint64(name[n>>1])<<(n>>1*8&63) | uint64(name[n-1])<<((n-1)*8&63)
	}
	return word | fold | uint64(len(name))<<56
}

func firstSlot(head uint64) uint64 { return head * 0x9E3779B97F4A7C15 >> 48 }

func isShortWord(name string) bool {
	return len(name) <= headBytes && !strings.ContainsFunc(name, func(r rune) bool { return r < 'a' || r > 'z' })
}

// slotOf returns the slot that has this name, or the free one where it belongs.
func (t *Table) slotOf(name []byte) *tableSlot {
	head := headOf(name)
	for i := firstSlot(head); ; i++ {
		slot := &t.slots[i%tableSlots]
		if slot.command == nil || slot.head == head && (slot.exact || Is(name, slot.command.Name)) {
			return slot
		}
	}
}

// Lookup returns the top-level command with this name, in any case, or nil.
func (t *Table) Lookup(name []byte) *Command {
	if len(name) > maxNameLength {
		return nil
	}
	return t.slotOf(name).command
}

// Guess is Lookup for a name of this length that starts a word. It finds only short names of letters, and calls nothing.
func (t *Table) Guess(word, length uint64) *Command {
	head := word&(1<<(length*8&63)-1) | fold | length<<56
	for i := firstSlot(head); ; i++ {
		if slot := &t.slots[i%tableSlots]; slot.head == head && slot.exact || slot.command == nil {
			return slot.command
		}
	}
}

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
		return nil, unknownCommand(args)
	}
	if command.Subcommands != nil && len(args) > 1 {
		parent := command
		command = parent.Subcommand(args[1])
		if command == nil {
			return nil, fmt.Sprintf("ERR unknown subcommand '%s'. Try %s HELP.", clip(args[1], maxEchoed), strings.ToUpper(parent.Name))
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

func unknownCommand(args [][]byte) string {
	var quoted []byte
	for _, arg := range args[1:] {
		if len(quoted) >= maxEchoed {
			break
		}
		quoted = fmt.Appendf(quoted, "'%s' ", clip(arg, maxEchoed-len(quoted)))
	}
	return fmt.Sprintf("ERR unknown command '%s', with args beginning with: %s", clip(args[0], maxEchoed), quoted)
}

func clip(b []byte, n int) []byte { return b[:min(len(b), n)] }

// AddForeign registers a command that no RESP request can name.
func (t *Table) AddForeign(command Command) *Command {
	command.Flags |= Foreign
	t.register(&command)
	return &command
}

// AddStreamed makes a RESP command, when it comes from a primary, run another with the same arguments.
func (t *Table) AddStreamed(name string, command Command) {
	if t.streamed == nil {
		t.streamed = map[string]*Command{}
	}
	t.streamed[name] = t.AddForeign(command)
}

// Streamed returns the command to run when this one comes from a primary.
func (t *Table) Streamed(command *Command) *Command {
	if command.Flags&ReadOnly == 0 {
		return command
	}
	return cmp.Or(t.streamed[command.Name], command)
}
