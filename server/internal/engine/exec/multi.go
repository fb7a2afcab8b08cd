package exec

import (
	"github.com/dragonflycache/dragonflycache/server/internal/engine/queued"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/watch"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// Block is a connection's watched keys and queued commands, up to an EXEC.
type Block struct {
	Open   bool  // MULTI has been called
	Failed bool  // a command was refused
	Size   int64 // bytes held
	Flags  Flags // of any queued command
	Local  bool  // some queued command is local
	queued.List[Command]
	watch.Set
}

const (
	execInherits = Write | MayWrite | Yields
	watchBytes   = 128 // what the loop and the shard keep for a watched key, beside its two copies
)

func (e *Core) addMultiCommands() {
	const common = NoScript | Loading | Stale | Unqueued
	e.Table.Add(
		Command{Name: "multi", Arity: 1, Flags: common | Fast | Immediate | AllowBusy, Run: multi, Group: "transactions", Summary: "Starts a transaction."},
		Command{Name: "exec", Arity: 1, Flags: common, Run: runQueued, Group: "transactions", Summary: "Runs the queued commands as one."},
		Command{Name: "discard", Arity: 1, Flags: common | Fast | Immediate | AllowBusy, Run: discard, Group: "transactions", Summary: "Drops the queued commands."},
		Command{Name: "watch", Arity: -2, Flags: common&^Unqueued | NoMulti | Fast, Keys: AllKeys, Run: watchKeys, Group: "transactions", Syntax: "key [key ...]", Summary: "Makes the next EXEC fail if one of the keys changes first."},
		Command{Name: "unwatch", Arity: 1, Flags: common&^Unqueued | Fast | Immediate | AllowBusy, Run: unwatch, Group: "transactions", Summary: "Forgets the watched keys."},
	)
	e.Exec, e.Watch = e.Table.Lookup([]byte("exec")), e.Table.Lookup([]byte("watch"))
	e.execAs = map[Flags]*Command{}
	for flags := execInherits; ; flags = (flags - 1) & execInherits {
		variant := *e.Exec
		variant.Flags |= flags
		e.execAs[flags] = &variant
		if flags == 0 {
			return
		}
	}
}

// BlockOf returns the connection's block, which it makes if there is none.
func (t *Thread) BlockOf(s *ConnState) *Block {
	if s.Block != nil {
		return s.Block
	}
	if last := len(t.spareBlocks) - 1; last >= 0 {
		s.Block = t.spareBlocks[last]
		t.spareBlocks[last], t.spareBlocks = nil, t.spareBlocks[:last]
	} else {
		s.Block = new(Block)
	}
	return s.Block
}

// RecycleBlock keeps a block whose EXEC has been answered.
func (t *Thread) RecycleBlock(b *Block) {
	const spareBlocks = 1024
	if len(t.spareBlocks) < spareBlocks && b.Small() {
		*b = Block{List: b.Emptied()}
		t.spareBlocks = append(t.spareBlocks, b)
	}
}

// Enqueue copies a command into the block.
func (b *Block) Enqueue(command *Command, args [][]byte) {
	b.Size += b.Add(command, args)
	b.Flags |= command.Flags
	b.Local = b.Local || command.Local()
}

func multi(c *Call) {
	if c.Session.state.InMulti() {
		c.Session.state.Block.Failed = true
		c.Reply.Error("ERR Command 'multi' not allowed inside a transaction")
		return
	}
	c.thread.BlockOf(&c.Session.state).Open = true
	c.Reply.OK()
}

func discard(c *Call) {
	if !c.Session.state.InMulti() {
		c.Reply.Error("ERR DISCARD without MULTI")
		return
	}
	c.Session.conn.DropBlock()
	c.Reply.OK()
}

func unwatch(c *Call) {
	if !c.Nested() { // EXEC has already let go
		c.Session.conn.DropBlock()
	}
	c.Reply.OK()
}

// ResetTransaction discards an open MULTI and forgets the watched keys, for RESET.
func (c *Call) ResetTransaction() { c.Session.conn.DropBlock() }

// ExecOf returns EXEC with the flags that it inherits from the block's commands.
func (e *Core) ExecOf(b *Block) *Command { return e.execAs[b.Flags&execInherits] }

func runQueued(c *Call) {
	block := c.op.Block
	if block == nil {
		c.Reply.Error("ERR EXEC without MULTI")
		return
	}
	c.endWatch(block)
	if block.Dirty.Load() {
		c.Reply.NullArray()
		return
	}
	if block.Local { // CLIENT LIST may be among them
		c.Session.state.Queued.Store(int64(block.Len()))
		defer c.Session.state.Queued.Store(-1)
	}
	mark, overflowed := c.Reply.Mark(), false
	c.Reply.Array(block.Len())
	for i := range block.Len() {
		if c.Session.state.Failure.Load() != nil {
			return // what follows a failed SELECT, for one, would change the wrong keys
		}
		// The writes of a transaction all run, even if its client will get no reply.
		overflowed = overflowed || c.ReplyOverflows(mark)
		if overflowed {
			c.Reply.Truncate(mark)
		}
		if command, args := block.At(i); !overflowed || command.Flags&ReadOnly == 0 {
			c.Invoke(command, args)
		}
	}
}

// LastSelected is the database that a block, which may be nil and has yet to run, will leave selected in place of db.
func (b *Block) LastSelected(db int) int {
	for i := 0; b != nil && b.Local && i < b.Len(); i++ {
		if command, args := b.At(i); command.Name == "select" {
			if index, ok := resp.ParseInt(args[1]); ok {
				db = int(index)
			}
		}
	}
	return db
}
