// Package frameworks runs real work through the queue, lock and cache libraries that people use with Redis, at their
// default settings. Each folder holds one language's programs, which take a port, check their own results and exit
// with an error if one is wrong. With -subject valkey-server they run against Valkey, which tests the programs.
package frameworks
