// Package replication checks snapshots, replication and Sentinel against real Redis and Valkey
// servers. It has only tests, which run under the build tag compat and reach every server through
// its flags, files and protocol.
package replication
