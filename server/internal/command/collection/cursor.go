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
	// The long form has 53 bits, so that it is exact in clients that hold it in a float.
	idBits = 53 - restartBits - dict.CursorBits
	// The short form has 31, for clients that hold it in an int. It drops low bits of the ID, and zeros from the position.
	shortBits    = 31
	droppedID    = idBits - (shortBits - restartBits - dict.ShortCursorBits)
	droppedZeros = dict.CursorBits - dict.ShortCursorBits
)

func decodeCursor(n, dataID uint64) cursor {
	own := dataID>>(64-idBits) | 1<<(idBits-1) // the top bit is clear in every long cursor of the first release
	var ignored uint64
	if n < 1<<shortBits {
		n, ignored = lengthen(n), 1<<droppedID-1
	}
	at := cursor{own, n >> dict.CursorBits & maxRestarts, n & (1<<dict.CursorBits - 1)}
	switch issuer := n >> (dict.CursorBits + restartBits); {
	case issuer>>(idBits-1) != 1:
		return cursor{dataID: own}
	case issuer != own&^ignored && at.restarts < maxRestarts:
		return cursor{dataID: own, restarts: at.restarts + 1}
	}
	return at
}

// lengthen puts zeros where the short form dropped bits.
func lengthen(short uint64) uint64 {
	const belowID = restartBits + dict.ShortCursorBits
	return (short>>belowID<<(droppedID+belowID) | short&(1<<belowID-1)) << droppedZeros
}

func (at cursor) encode() uint64 {
	switch {
	case at.position == 0:
		return 0
	case at.position&(1<<droppedZeros-1) == 0:
		return (at.dataID>>droppedID<<restartBits|at.restarts)<<dict.ShortCursorBits | at.position>>droppedZeros
	}
	return (at.dataID<<restartBits|at.restarts)<<dict.CursorBits | at.position
}
