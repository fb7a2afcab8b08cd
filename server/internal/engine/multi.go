package engine

import (
	"bytes"
	"slices"
	"sync/atomic"
)

// multiBlock is a connection's watched keys and queued commands, up to an EXEC.
type multiBlock struct {
	open    bool // MULTI has been called
	failed  bool // a command was refused
	queued  []queuedCommand
	data    []byte // the latest arguments
	args    [][]byte
	size    int64
	flags   Flags // of any queued command
	local   bool  // some queued command is local
	watched []watchedKey
	dirty   atomic.Bool // a watched key has changed
}

type queuedCommand struct {
	command    *Command
	first, end int // in args
}

type watchedKey struct {
	db   int
	hash uint64
	key  []byte
}

// watchEntry is a shard's record of a watched key.
type watchEntry struct {
	db      int
	key     []byte
	watch   *multiBlock
	existed bool
}

type multiCommands struct {
	exec, watch *Command
	// execAs is EXEC with each mix of Write, MayWrite and Yields that its queue may have.
	execAs map[Flags]*Command
}

const (
	execInherits = Write | MayWrite | Yields
	blockChunk   = 64 << 10
	watchBytes   = 128 // what the loop and the shard keep for a watched key, beside its two copies
)

func (e *Engine) addMultiCommands() {
	const common = NoScript | Loading | Stale | Unqueued
	e.Table.Add(
		Command{Name: "multi", Arity: 1, Flags: common | Fast | Immediate | AllowBusy, Run: multi, Group: "transactions", Summary: "Starts a transaction."},
		Command{Name: "exec", Arity: 1, Flags: common, Run: exec, Group: "transactions", Summary: "Runs the queued commands as one."},
		Command{Name: "discard", Arity: 1, Flags: common | Fast | Immediate | AllowBusy, Run: discard, Group: "transactions", Summary: "Drops the queued commands."},
		Command{Name: "watch", Arity: -2, Flags: common&^Unqueued | NoMulti | Fast, Keys: AllKeys, Run: watch, Group: "transactions", Syntax: "key [key ...]", Summary: "Makes the next EXEC fail if one of the keys changes first."},
		Command{Name: "unwatch", Arity: 1, Flags: common&^Unqueued | Fast | Immediate | AllowBusy, Run: unwatch, Group: "transactions", Summary: "Forgets the watched keys."},
	)
	e.exec, e.watch = e.Table.Lookup([]byte("exec")), e.Table.Lookup([]byte("watch"))
	e.execAs = map[Flags]*Command{}
	for flags := execInherits; ; flags = (flags - 1) & execInherits {
		variant := *e.exec
		variant.Flags |= flags
		if e.execAs[flags] = &variant; flags == 0 {
			return
		}
	}
}

func (n *conn) inMulti() bool { return n.block != nil && n.block.open }

func (n *conn) ensureBlock() *multiBlock {
	if n.block == nil {
		if n.block = pop(&n.loop.spareBlocks); n.block == nil {
			n.block = new(multiBlock)
		}
	}
	return n.block
}

func (l *loop) recycleBlock(b *multiBlock) {
	if len(l.spareBlocks) < spareTxns && cap(b.data) <= 4<<10 && cap(b.args) <= 256 {
		*b = multiBlock{queued: b.queued[:0], data: b.data[:0], args: b.args[:0]}
		l.spareBlocks = append(l.spareBlocks, b)
	}
}

func (b *multiBlock) enqueue(command *Command, args [][]byte) {
	first := len(b.args)
	for _, arg := range args {
		if len(arg) > cap(b.data)-len(b.data) { // the earlier arguments keep the old array, so it is not copied
			b.data = make([]byte, 0, max(len(arg), min(2*cap(b.data), blockChunk)))
		}
		b.data = append(b.data, arg...)
		b.args = append(b.args, slices.Clip(b.data[len(b.data)-len(arg):]))
		b.size += int64(len(arg)) + 32
	}
	b.queued = append(b.queued, queuedCommand{command, first, len(b.args)})
	b.flags |= command.Flags
	b.local = b.local || command.local()
}

func multi(c *Call) {
	if c.conn.inMulti() {
		c.conn.block.failed = true
		c.Reply.Error("ERR Command 'multi' not allowed inside a transaction")
		return
	}
	c.conn.ensureBlock().open = true
	c.Reply.OK()
}

func discard(c *Call) {
	if !c.conn.inMulti() {
		c.Reply.Error("ERR DISCARD without MULTI")
		return
	}
	c.conn.dropBlock()
	c.Reply.OK()
}

func unwatch(c *Call) {
	if !c.Nested() { // EXEC has already let go
		c.conn.dropBlock()
	}
	c.Reply.OK()
}

// ResetTransaction discards an open MULTI and forgets the watched keys, for RESET.
func (c *Call) ResetTransaction() { c.conn.dropBlock() }

func (n *conn) dropBlock() {
	b := n.block
	if n.block = nil; b == nil || len(b.watched) == 0 {
		return
	}
	t := n.loop.engine.newTask(0, 0, func(c *Call) { c.endWatch(b) })
	for _, w := range b.watched {
		t.op.addKey(n.loop.engine, keyRef{hash: w.hash})
	}
	t.op.flags |= opExclusive // to follow the WATCH itself
	n.loop.schedule(t)
}

// noteWatch records on the loop what the WATCH op will register on its shards.
func (n *conn) noteWatch(o *op) {
	o.block = n.ensureBlock()
	o.flags |= opExclusive
	for _, key := range o.keys {
		o.block.watched = append(o.block.watched, watchedKey{int(o.db), key.hash, bytes.Clone(o.args[key.arg])})
		o.block.size += 2*int64(len(o.args[key.arg])) + watchBytes
	}
}

func watch(c *Call) {
	for _, key := range c.Args[1:] {
		s, db, hash := c.locate(key)
		existed := db.Peek(hash, key) != 0
		s.watchers[hash] = append(s.watchers[hash], watchEntry{c.DB, bytes.Clone(key), c.op.block, existed})
	}
	c.Reply.OK()
}

func (s *shard) touchWatchers(db int, hash uint64, key []byte) {
	for _, entry := range s.watchers[hash] {
		if entry.db == db && bytes.Equal(entry.key, key) {
			entry.watch.dirty.Store(true)
		}
	}
}

// endWatch takes a block's keys off their shards, and marks it dirty if one has expired meanwhile.
func (c *Call) endWatch(b *multiBlock) {
	for _, w := range b.watched {
		s := c.enter(c.Engine.shardIndex(w.hash))
		for _, entry := range s.watchers[w.hash] {
			if entry.watch == b && entry.existed && s.DB(entry.db).Peek(w.hash, entry.key) == 0 {
				b.dirty.Store(true)
			}
		}
		s.watchers[w.hash] = slices.DeleteFunc(s.watchers[w.hash], func(entry watchEntry) bool { return entry.watch == b })
		if len(s.watchers[w.hash]) == 0 {
			delete(s.watchers, w.hash)
		}
	}
}

// routeExec makes EXEC one op that holds the keys of everything queued and watched.
func (l *loop) routeExec(n *conn, o *op) {
	e, b, block := l.engine, l.open, n.block
	n.block, o.block, o.command = nil, block, e.execAs[block.flags&execInherits]
	first := len(b.keys)
	for _, q := range block.queued {
		args := block.args[q.first:q.end]
		if q.command.whole(args) {
			o.flags |= opWhole
		}
		l.appendKeys(q.command, args)
	}
	for _, w := range block.watched {
		b.keys = append(b.keys, keyRef{hash: w.hash})
	}
	for i := first; i < len(b.keys); i++ {
		b.keys[i].arg = 0
	}
	if block.flags&(Write|MayWrite|Ordered) != 0 {
		o.flags |= opExclusive
	}
	l.place(o, b.keys[first:])
}

func exec(c *Call) {
	block := c.op.block
	if block == nil {
		c.Reply.Error("ERR EXEC without MULTI")
		return
	}
	if c.endWatch(block); block.dirty.Load() {
		c.Reply.NullArray()
		return
	}
	mark, overflowed := c.Reply.Mark(), false
	c.Reply.Array(len(block.queued))
	for _, q := range block.queued {
		if c.Session.link.failed() {
			return // what follows a failed SELECT, for one, would change the wrong keys
		}
		// The writes of a transaction all run, even if its client will get no reply.
		if overflowed = overflowed || c.ReplyOverflows(mark); overflowed {
			c.Reply.Truncate(mark)
		}
		if !overflowed || q.command.Flags&ReadOnly == 0 {
			c.Invoke(q.command, block.args[q.first:q.end])
		}
	}
}
