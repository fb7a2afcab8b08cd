// Package lua runs the same scripts and function commands on a real Valkey and on dfcache, and demands the same
// replies. Each line of testdata/*.lua is one script, and may use show(...) to return its values as text.
package lua
