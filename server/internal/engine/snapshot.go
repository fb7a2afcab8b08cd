package engine

// A write to a huge value that a running snapshot has yet to save becomes a transaction, and has
// the value saved a piece a turn before it runs. Commands on other keys pass it meanwhile.

// mayOweHuge reports whether an op of this shard alone may have to wait so.
func (s *shard) mayOweHuge(o *op) bool {
	if o.command.Flags&Write == 0 {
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

// writesInSnapshot reports whether a command writes while one of these shards, which the caller holds, is being saved.
func (e *Engine) writesInSnapshot(command *Command, shards uint64) bool {
	if command.Flags&Write != 0 {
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
