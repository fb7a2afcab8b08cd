// Package resp reads and writes the Redis protocol, RESP2 and RESP3: it frames
// requests, encodes and decodes replies, and parses and prints numbers as Valkey does.
// It works on byte slices and knows nothing of sockets, commands or keys.
package resp
