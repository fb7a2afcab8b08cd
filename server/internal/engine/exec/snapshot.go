package exec

import (
	"slices"

	"github.com/dragonflycache/dragonflycache/server/internal/store/keyspace"
)

// A write waits for a running snapshot as a transaction, so that commands on other keys pass it. It waits while the
// snapshot's buffer is full. If it would change a huge value that is yet to be saved, it also has that saved first, one
// piece for each turn of the loop. One that only Replaces need not, since the snapshot keeps the old value.

func (c *Command) changesInPlace() bool { return c.Flags&(Write|Replaces) == Write }

// MayWaitForSnapshot reports whether an op of this shard alone may have to wait so.
func (s *Shard) MayWaitForSnapshot(o *Op) bool {
	if o.writesKeys() && s.SnapshotFull() {
		return true
	}
	// EXEC has only the hashes of its keys.
	return o.Command.changesInPlace() && slices.ContainsFunc(o.Keys, func(key KeyRef) bool {
		return key.Arg == 0 || s.DB(int(o.DB)).HasUnsavedHuge(key.Hash, o.Args[key.Arg])
	})
}

func (o *Op) writesKeys() bool { return o.Command.Flags&Write != 0 && len(o.Keys) > 0 }

// SnapshotFull reports whether an op, whose shards the caller holds, must not start until the shards are next tidied.
func (e *Core) SnapshotFull(o *Op) bool {
	if o.writesKeys() {
		for index := range EachShard(o.Shards) {
			if e.shards[index].SnapshotFull() {
				return true
			}
		}
	}
	return false
}

// waitsForSnapshot reports whether a waiter, whose shards the caller holds, would have a huge value saved.
func (e *Server) waitsForSnapshot(w *Waiter) bool {
	return e.writesInSnapshot(w.Op.Command, w.Op.Shards) && slices.ContainsFunc(w.Op.Keys, func(key KeyRef) bool {
		return e.shards[e.shardIndex(key.Hash)].DB(w.db).HasUnsavedHuge(key.Hash, w.Op.Args[key.Arg])
	})
}

// writesInSnapshot reports whether a command writes while one of these shards, which the caller holds, is being saved.
func (e *Server) writesInSnapshot(command *Command, shards uint64) bool {
	if command.Flags&Write != 0 {
		for index := range EachShard(shards) {
			if e.shards[index].Snapshotting() {
				return true
			}
		}
	}
	return false
}

// awaitSnapshot returns once the snapshot has what a command would change. A call that cannot yield has that
// copied in one go, when it changes it.
func (c *Call) awaitSnapshot(held uint64, db int, command *Command, args [][]byte) {
	e := c.Server
	if c.yield == nil || !e.writesInSnapshot(command, held) {
		return
	}
	var positions [8]int
	for _, position := range command.KeyPositions(args, positions[:0]) {
		hash := e.Hasher.Hash(args[position])
		for {
			readiness := e.shards[e.shardIndex(hash)].DB(db).SaveAhead(hash, args[position], command.changesInPlace())
			if readiness == keyspace.Ready {
				break
			}
			c.parked = readiness == keyspace.NoRoom
			c.Yield()
			c.parked = false
		}
	}
}

// Parked reports whether a call that has yielded has nothing to do until the shards are next tidied.
func (r *Runner) Parked() bool { return r.call.parked }

// MayYield reports whether an op, whose shards the caller holds, needs a runner that can yield.
func (e *Core) MayYield(o *Op) bool {
	return o.Command.Flags&Yields != 0 || e.writesInSnapshot(o.Command, o.Shards)
}
