// Package lists compares with Valkey what random replies do not show, for strings,
// keys, lists and streams: keyspace events, the effects that a Valkey replica is
// sent, and the bytes of HyperLogLogs. It reaches the servers only through their ports.
package lists
