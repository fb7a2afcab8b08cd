// Package engine runs commands: event loops, the global sequence, VLL
// transactions and connections. It touches client sockets and lends out the shards,
// and knows no command but EXEC and WATCH.
//
// # A command's path
//
// Each thread runs a loop that owns some connections and one shard. In a turn it
// frames what its clients sent into a batch (dispatch.go), takes the next number
// of the global sequence and publishes the batch in a ring (ring.go). Every shard
// reads the ring in order and runs its part (execute.go). A command that spans
// shards, or that conflicts with one that does, declares intents on its keys
// (package vll); once they are granted, the shards are lent to one thread, which runs
// it (txn.go, loan.go). The first loop then joins the replies (complete.go) and hands the
// effects to the journal (package journal). Results always equal running the commands
// one by one in (sequence number, position in batch) order.
//
// Consecutive one-key commands of a client go through the same stages as one op, a streak (streak.go).
//
// Handlers see none of this: they import only package exec. Other goroutines reach the data
// through package tasks, and observe commands through [exec.Hooks].
package engine
