package exec

import (
	"bytes"
	"slices"
)

type watchedKey struct {
	db   int
	hash uint64
	key  []byte
}

// watchEntry is a shard's record of a watched key.
type watchEntry struct {
	db      int
	key     []byte
	watch   *Block
	existed bool
}

// Watched is the number of keys that the block watches.
func (b *Block) Watched() int { return len(b.watched) }

// AppendWatched appends the watched keys, which are in no command's arguments.
func (b *Block) AppendWatched(keys []KeyRef) []KeyRef {
	for _, w := range b.watched {
		keys = append(keys, KeyRef{Hash: w.hash})
	}
	return keys
}

// NoteWatch records on the loop what a WATCH op will register on its shards.
func (b *Block) NoteWatch(o *Op) {
	o.Block = b
	o.Flags |= OpExclusive
	for _, key := range o.Keys {
		b.watched = append(b.watched, watchedKey{int(o.DB), key.Hash, bytes.Clone(o.Args[key.Arg])})
		b.Size += 2*int64(len(o.Args[key.Arg])) + watchBytes
	}
}

func watch(c *Call) {
	for _, key := range c.Args[1:] {
		s, db, hash := c.locate(key)
		existed := db.Peek(hash, key) != 0
		s.watchers[hash] = append(s.watchers[hash], watchEntry{c.DB, bytes.Clone(key), c.op.Block, existed})
	}
	c.Reply.OK()
}

func (s *Shard) touchWatchers(db int, hash uint64, key []byte) {
	for _, entry := range s.watchers[hash] {
		if entry.db == db && bytes.Equal(entry.key, key) {
			entry.watch.Dirty.Store(true)
		}
	}
}

// endWatch takes a block's keys off their shards, and marks it dirty if one has expired meanwhile.
func (c *Call) endWatch(b *Block) {
	for _, w := range b.watched {
		s := c.enter(c.Server.shardIndex(w.hash))
		for _, entry := range s.watchers[w.hash] {
			if entry.watch == b && entry.existed && s.DB(entry.db).Peek(w.hash, entry.key) == 0 {
				b.Dirty.Store(true)
			}
		}
		s.watchers[w.hash] = slices.DeleteFunc(s.watchers[w.hash], func(entry watchEntry) bool { return entry.watch == b })
		if len(s.watchers[w.hash]) == 0 {
			delete(s.watchers, w.hash)
		}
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
