// Package aof keeps the append-only log, in the files of Redis 7: a manifest, a base that is a snapshot, and increments.
//
// The log is one more reader of the replication stream (replication.Tap). An increment holds the stream's own bytes, in
// frames whose headers are annotations, which Redis skips (frame.go). A load therefore ends at an exact offset, with the
// backlog filled again. A rewrite is a snapshot and a new increment that begin at the same moment.
//
// Three goroutines share the work. The appender writes and syncs. The keeper starts, stops and rewrites the log. The
// watcher never touches the disk, so it can hold writes when the others are stuck in it.
//
// It touches the log's folder, and reaches the data only through the snapshot service and the replication node.
package aof
