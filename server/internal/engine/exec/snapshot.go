package exec

import "slices"

// A command that would change a huge value that a running snapshot has yet to save becomes a transaction,
// and has the value saved a piece a turn before it runs. Commands on other keys pass it meanwhile. One that
// only Replaces need not wait, since the snapshot keeps the old value.

func (c *Command) changesInPlace() bool { return c.Flags&(Write|Replaces) == Write }

// MayWaitForSnapshot reports whether an op of this shard alone may have to wait so.
func (s *Shard) MayWaitForSnapshot(o *Op) bool {
	if !o.Command.changesInPlace() {
		return false
	}
	for _, key := range o.Keys {
		// EXEC has only the hashes of its keys.
		if key.Arg == 0 || s.DB(int(o.DB)).HasUnsavedHuge(key.Hash, o.Args[key.Arg]) {
			return true
		}
	}
	return false
}

// waitsForSnapshot reports whether a waiter, whose shards the caller holds, would have to wait so.
func (e *Server) waitsForSnapshot(w *Waiter) bool {
	return e.writesInSnapshot(w.Op.Command, w.Op.Shards) && slices.ContainsFunc(w.Op.Keys, func(key KeyRef) bool {
		return e.shards[e.shardIndex(key.Hash)].DB(w.db).HasUnsavedHuge(key.Hash, w.Op.Args[key.Arg])
	})
}

// writesInSnapshot reports whether a command changes values while one of these shards, which the caller holds, is being saved.
func (e *Server) writesInSnapshot(command *Command, shards uint64) bool {
	if command.changesInPlace() {
		for index := range EachShard(shards) {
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
	e := c.Server
	if c.yield == nil || !e.writesInSnapshot(command, held) {
		return
	}
	var positions [8]int
	for _, position := range command.KeyPositions(args, positions[:0]) {
		hash := e.Hasher.Hash(args[position])
		for e.shards[e.shardIndex(hash)].DB(db).SavePieceOf(hash, args[position]) {
			c.Yield()
		}
	}
}

// MayYield reports whether an op, whose shards the caller holds, needs a runner that can yield.
func (e *Core) MayYield(o *Op) bool {
	return o.Command.Flags&Yields != 0 || e.writesInSnapshot(o.Command, o.Shards)
}
