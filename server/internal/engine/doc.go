// Package engine runs commands: event loops, the global sequence, VLL
// transactions, MULTI and WATCH, blocked clients and the journal. It touches
// client sockets and the shards, and knows no command but the transaction ones.
//
// # A command's path
//
// Each thread runs a loop that owns some connections and one shard. In a turn it
// frames what its clients sent into a batch (dispatch.go), takes the next number
// of the global sequence and publishes the batch in a ring (ring.go). Every shard
// reads the ring in order and runs its part (execute.go). A command that spans
// shards, or that conflicts with one that does, declares intents on its keys
// (locks.go); once they are granted, the shards are lent to one thread, which runs
// it (txn.go). The first loop then joins the replies (complete.go) and hands the
// effects to the journal (journal.go). Results always equal running the commands
// one by one in (sequence number, position in batch) order.
//
// # Writing a handler
//
// A handler is plain sequential code over a [Call]: parse, validate, change, tell
// [Call.Changed], and write exactly one reply. It may touch only the keys that its
// [Command] declares, or any key with [AllShards]. A command that calls Changed is
// journaled as it came, unless it writes its own effects with [Call.Effect].
// Arguments and values are valid only until the handler returns.
//
// A command with no keys and no AllShards or Ordered flag is local: it runs on the
// connection's own loop once the connection's earlier commands have finished (or,
// inside MULTI or a script, on whichever thread runs that). It must not block, and
// uses [Call.Await] for anything slow.
//
// Other goroutines reach the data through [Engine.Barrier] and [Engine.OnShard],
// and observe commands through [Hooks].
package engine
