package exec

import (
	"github.com/dragonflycache/dragonflycache/server/internal/base/names"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// Flags say how a command is admitted and run.
type Flags uint32

// The flags of a command.
const (
	Write      Flags = 1 << iota // changes data; refused on a replica
	ReadOnly                     // reads data
	MayWrite                     // may journal an effect, like a script or PUBLISH; waits out a pause
	DenyOOM                      // may add data; refused when memory is full
	Replaces                     // a Write that changes no value in place: it reads, deletes or replaces each key
	Stores                       // a Write that adds no more than one argument, with SetString or PutString
	Fast                         // constant or logarithmic time; timed only by sampling
	Sampled                      // not Fast by the reckoning of COMMAND, but as cheap, and so timed by sampling too
	Blocking                     // may call Block
	AllShards                    // may touch any key
	Ordered                      // has no key, yet takes its place in the global order, like PUBLISH
	Yields                       // may call Yield
	Immediate                    // local, and need not wait for the connection's earlier commands
	Admin                        // an administrative command
	PubSub                       // a pub/sub command
	NoAuth                       // allowed before authentication
	NoScript                     // refused in a script
	NoMulti                      // refused in MULTI
	Unqueued                     // runs at once even in MULTI, like QUIT and RESET
	Loading                      // allowed while a snapshot loads
	Stale                        // allowed on a server that has no whole data
	AllowBusy                    // allowed while a script is busy
	Unpaused                     // never waits out a pause
	Foreign                      // of another protocol; COMMAND does not list it
	Hidden                       // not shown by MONITOR or SLOWLOG
	Interposes                   // with AllShards: touches no key, and has the scope vll.Interposed
	Trails                       // with AllShards: touches no key, and has the scope vll.Trailing
)

// AnyState is for commands that need no data, and so work whatever has become of it.
const AnyState = Loading | Stale

// Exclusive are the flags of commands that need their keys to themselves.
const Exclusive = Write | MayWrite | Ordered

// KeyRange gives the positions of a command's keys. A negative Last counts from the end.
type KeyRange struct{ First, Last, Step int }

// The common key ranges.
var (
	FirstKey = KeyRange{1, 1, 1}
	TwoKeys  = KeyRange{1, 2, 1}
	AllKeys  = KeyRange{1, -1, 1}
)

// Command is one row of the command table.
type Command struct {
	Name  string // lower case; in a table, a subcommand's is "parent|name"
	Arity int    // number of arguments with the name; negative for "at least"
	Flags Flags
	Keys  KeyRange
	// FindKeys, if set, replaces Keys: it appends the position of every key. It must
	// bear malformed arguments, for which the handler then touches no key it left out.
	FindKeys func(args [][]byte, positions []int) []int
	// NeedsAllShards, if set, decides AllShards call by call. Any thread may call it.
	NeedsAllShards func(args [][]byte) bool
	// AsReader may return a form of the command that cannot write, for a call that needs no more. A Table sets it.
	AsReader func(args [][]byte) *Command
	Split    resp.Split
	Trailer  string
	Run      func(*Call)
	// Subcommands are chosen by the second argument. Run may then be nil.
	Subcommands []Command

	Group      string // "string", "hash", "generic", "connection", "server", ...
	Categories string // ACL categories beyond what Flags and Group imply, such as "dangerous"
	Syntax     string // the arguments, as in "key [NX|XX]"
	Summary    string // one sentence, for COMMAND DOCS and the reference

	id    int
	steps stepArity
	local bool
}

// ID is a small number that is unique within the table.
func (c *Command) ID() int { return c.id }

// KeyPositions appends the positions of the keys in args, whose arity is right.
func (c *Command) KeyPositions(args [][]byte, positions []int) []int {
	if c.FindKeys != nil {
		return c.FindKeys(args, positions)
	}
	if c.Keys.First == 0 {
		return positions
	}
	last := min(c.Keys.Last, len(args)-1)
	if last < 0 {
		last += len(args)
	}
	for i := c.Keys.First; i <= last; i += c.Keys.Step {
		positions = append(positions, i)
	}
	return positions
}

// RunsScript reports whether the command is EVAL or one of its variants.
func (c *Command) RunsScript() bool { return c.Group == "scripting" && c.FindKeys != nil }

// Local reports whether the command needs no shard, and so runs on its connection's loop.
func (c *Command) Local() bool { return c.local }

// Whole reports whether this call of the command may touch any key.
func (c *Command) Whole(args [][]byte) bool {
	return c.Flags&AllShards != 0 || c.NeedsAllShards != nil && c.NeedsAllShards(args)
}

func (c *Command) accepts(argc int) bool {
	return argc == c.Arity || c.Arity < 0 && argc >= -c.Arity
}

// Is reports whether arg is the given lower-case word, in any case.
func Is(arg []byte, word string) bool { return names.Is(arg, word) }
