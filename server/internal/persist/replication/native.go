package replication

import (
	"bytes"
	"errors"

	"github.com/dragonflycache/dragonflycache/server/internal/wire/rdb"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

var errNativeCommand = errors.New("the stream holds a Bloom filter command, which only a dfcache replica can take")

// hasNativeCommand reports whether a chunk of the stream has a command that a peer would drop,
// together with the transaction around it. Nearly every chunk is cleared without being parsed.
func hasNativeCommand(chunk []byte) bool {
	if !bytes.Contains(chunk, []byte("F.")) && !bytes.Contains(chunk, []byte("f.")) && !bytes.Contains(chunk, []byte(rdb.BloomPayloadStart)) {
		return false
	}
	framer := resp.Framer{MaxBulk: int64(len(chunk))}
	var room [16][]byte
	for len(chunk) > 0 {
		args, size, err := framer.Next(chunk, room[:0])
		if err != nil || size == 0 {
			return false
		}
		if len(args) > 0 && isNative(args) {
			return true
		}
		chunk = chunk[size:]
	}
	return false
}

func isNative(args [][]byte) bool {
	if bytes.EqualFold(args[0], []byte("RESTORE")) {
		return len(args) > 3 && bytes.HasPrefix(args[3], []byte(rdb.BloomPayloadStart))
	}
	return len(args[0]) > 3 && bytes.EqualFold(args[0][:3], []byte("BF."))
}
