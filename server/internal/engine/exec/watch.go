package exec

import (
	"bytes"

	"github.com/dragonflycache/dragonflycache/server/internal/engine/watch"
)

// Watched is the number of keys that the block watches.
func (b *Block) Watched() int { return len(b.Keys) }

// AppendWatched appends the watched keys, which are in no command's arguments.
func (b *Block) AppendWatched(keys []KeyRef) []KeyRef {
	for _, w := range b.Keys {
		keys = append(keys, KeyRef{Hash: w.Hash})
	}
	return keys
}

// NoteWatch records on the loop what a WATCH op will register on its shards.
func (b *Block) NoteWatch(o *Op) {
	o.Block = b
	o.Flags |= OpExclusive
	for _, key := range o.Keys {
		b.Keys = append(b.Keys, watch.Key{DB: int(o.DB), Hash: key.Hash, Name: bytes.Clone(o.Args[key.Arg])})
		b.Size += 2*int64(len(o.Args[key.Arg])) + watchBytes
	}
}

func watchKeys(c *Call) {
	for _, name := range c.Args[1:] {
		s, db, hash := c.locate(name)
		s.watchers.Add(&c.op.Block.Set, watch.Key{DB: c.DB, Hash: hash, Name: name}, db.Peek(hash, name) != 0)
	}
	c.Reply.OK()
}

func (s *Shard) has(key watch.Key) bool { return s.DB(key.DB).Peek(key.Hash, key.Name) != 0 }

// endWatch takes a block's keys off their shards, and marks it dirty if one has expired meanwhile.
func (c *Call) endWatch(b *Block) {
	for _, key := range b.Keys {
		s := c.enter(c.Server.shardIndex(key.Hash))
		s.watchers.Remove(&b.Set, key.Hash, s.has)
	}
}

// NewUnwatchTask returns the task that takes a dropped block's keys off their shards. It is exclusive, to follow the WATCH itself.
func (e *Core) NewUnwatchTask(b *Block) *Task {
	t := e.NewTask(0, OpExclusive, func(c *Call) { c.endWatch(b) })
	t.Op.Keys = b.AppendWatched(nil)
	for _, key := range t.Op.Keys {
		t.Op.Shards |= 1 << e.shardIndex(key.Hash)
	}
	return t
}
