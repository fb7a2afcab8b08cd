package collection

import "github.com/dragonflycache/dragonflycache/server/internal/types/dict"

// A cursor is a position in a table, and says which copy of the data it is from. Each copy orders its
// tables differently, so on another one the scan starts over: elements repeat, but none is missed.
type cursor struct {
	dataID, restarts, position uint64
}

const (
	restartBits = 3
	// maxRestarts lets the scan end for a client that alternates between servers.
	maxRestarts = 1<<restartBits - 1
	// idBits keeps a cursor within 53 bits, so that it is exact in clients that hold it in a float.
	idBits = 53 - restartBits - dict.CursorBits
)

func decodeCursor(n, dataID uint64) cursor {
	own := dataID>>(64-idBits) | 1<<(idBits-1) // the top bit is clear in every cursor of the first release
	at := cursor{own, n >> dict.CursorBits & maxRestarts, n & (1<<dict.CursorBits - 1)}
	switch issuer := n >> (dict.CursorBits + restartBits); {
	case issuer>>(idBits-1) != 1:
		return cursor{dataID: own}
	case issuer != own && at.restarts < maxRestarts:
		return cursor{dataID: own, restarts: at.restarts + 1}
	}
	return at
}

func (at cursor) encode() uint64 {
	if at.position == 0 {
		return 0
	}
	return (at.dataID<<restartBits|at.restarts)<<dict.CursorBits | at.position
}
