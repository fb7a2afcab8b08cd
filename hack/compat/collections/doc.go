// Package collections compares hashes, sets, sorted sets, geo and SORT with
// Valkey where random commands seldom reach: errors and their precedence,
// keyspace events, encodings and memory. It holds only tests.
package collections
