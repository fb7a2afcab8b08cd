// Package exec is all that a command handler imports: the running [Call], the [Command] table, the
// client's [Session], and the [Server] that they share. It touches the shards that a call holds, and
// no socket, loop or goroutine.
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
// Services observe commands through [Hooks], and their goroutines reach the data through a [Sequencer].
//
// # For the engine
//
// [Core], [Runner], [Thread], [Op], [ConnState], [Block], [Waiter], [Shard] and [Task] are how package
// engine drives calls. No method of Call, Server or Session returns one, so a handler cannot reach them.
package exec
