package engine

import "slices"

// A command that would change a huge value that a running snapshot has yet to save becomes a transaction,
// and has the value saved a piece a turn before it runs. Commands on other keys pass it meanwhile. One that
// only Replaces need not wait, since the snapshot keeps the old value.

func (c *Command) changesInPlace() bool { return c.Flags&(Write|Replaces) == Write }

// mayOweHuge reports whether an op of this shard alone may have to wait so.
func (s *shard) mayOweHuge(o *op) bool {
	if !o.command.changesInPlace() {
		return false
	}
	for _, key := range o.keys {
		// EXEC has only the hashes of its keys.
		if key.arg == 0 || s.DB(int(o.db)).OwesHuge(key.hash, o.args[key.arg]) {
			return true
		}
	}
	return false
}

// owesHugeTo reports whether a waiter, whose shards the caller holds, would have to wait so.
func (e *Engine) owesHugeTo(w *waiter) bool {
	return e.writesInSnapshot(w.op.command, w.op.shards) && slices.ContainsFunc(w.op.keys, func(key keyRef) bool {
		return e.shards[e.shardIndex(key.hash)].DB(w.db).OwesHuge(key.hash, w.op.args[key.arg])
	})
}

// writesInSnapshot reports whether a command changes values while one of these shards, which the caller holds, is being saved.
func (e *Engine) writesInSnapshot(command *Command, shards uint64) bool {
	if command.changesInPlace() {
		for index := range eachShard(shards) {
			if e.shards[index].Snapshotting() {
				return true
			}
		}
	}
	return false
}

// awaitSnapshot returns once the snapshot has every huge value among a command's keys. A call that
// cannot yield has them copied in one go, when it changes them.
func (c *Call) awaitSnapshot(held uint64, db int, command *Command, args [][]byte) {
	e := c.Engine
	if c.yield == nil || !e.writesInSnapshot(command, held) {
		return
	}
	var positions [8]int
	for _, position := range command.KeyPositions(args, positions[:0]) {
		hash := e.Hasher.Hash(args[position])
		for e.shards[e.shardIndex(hash)].DB(db).PayPiece(hash, args[position]) {
			c.Yield()
		}
	}
}
