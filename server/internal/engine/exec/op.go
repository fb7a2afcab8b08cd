package exec

import (
	"iter"
	"math/bits"

	"github.com/dragonflycache/dragonflycache/server/internal/engine/journal"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/safety"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// PositionBits is how many low bits of an order are the position in a batch. The rest is the batch's sequence number.
const PositionBits = 16

// KeyRef is one key of a command.
type KeyRef struct {
	Hash uint64
	Arg  int // its position in the arguments; 0 if it is not among them
}

// Op is one sequenced command. Shards only read it.
type Op struct {
	Command *Command
	Args    [][]byte
	Session *Session
	Keys    []KeyRef
	Shards  uint64
	Block   *Block // EXEC and WATCH
	DB      int32
	Mark    uint32
	Flags   OpFlags
}

// OpFlags say how an op is run.
type OpFlags uint8

// The flags of an op.
const (
	OpRESP3 OpFlags = 1 << iota
	OpExclusive
	OpWhole // claims its shards entirely
	OpFromPrimary
	OpMuted
	OpUpload     // its session has one
	OpLaterPiece // of a split command, and so not counted again
)

// Is reports whether the op has the flag.
func (o *Op) Is(flag OpFlags) bool { return o.Flags&flag != 0 }

// Need is that of the op's client.
func (o *Op) Need() *safety.Need { return &o.Session.state.Need }

// ShardCount is the number of shards that the op needs.
func (o *Op) ShardCount() int { return bits.OnesCount64(o.Shards) }

// FirstShard is one that the call holds, so what a handler keeps for each shard needs no lock until it yields.
func (c *Call) FirstShard() int { return bits.TrailingZeros64(c.op.Shards) }

// Output is where commands write their replies and their effects.
type Output struct {
	Reply   []byte
	Loans   []resp.Loan // of Reply
	Journal journal.Record
}

// Result is what became of an op.
type Result struct {
	Start, End int     // of the reply
	Waiter     *Waiter // it blocked
	Postponed  bool    // it must be sent again, behind a woken waiter
	Effects    journal.Effects
}

// Intents are those that a transaction has been granted.
type Intents struct {
	Hashes []uint64 // distinct, and sorted with vll.ByShard
	// Release withdraws them. It is called after the handler, and before blocked clients are served.
	Release func()
}

// EachShard yields the indexes in a set of shards.
func EachShard(set uint64) iter.Seq[int] {
	return func(yield func(int) bool) {
		for ; set != 0 && yield(bits.TrailingZeros64(set)); set &= set - 1 {
		}
	}
}
