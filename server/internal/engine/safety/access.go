package safety

import "github.com/dragonflycache/dragonflycache/server/internal/store/keyspace"

// Access is the keys of one command.
type Access struct {
	Hasher *keyspace.Hasher
	Args   [][]byte
	Keys   []int // their positions
	All    bool  // it may touch any
}

// WroteIn records a write of them.
func (g *Guard) WroteIn(a Access, seq uint64) {
	if a.All {
		g.WroteAll(seq)
	}
	for _, at := range a.Keys {
		g.Wrote(a.Hasher.Hash(a.Args[at]), seq)
	}
}

// LastWriteIn is LastWrite for a reader of them.
func (g *Guard) LastWriteIn(a Access) (last uint64) {
	if a.All {
		return g.LastOfAny()
	}
	for _, at := range a.Keys {
		last = max(last, g.LastWrite(a.Hasher.Hash(a.Args[at])))
	}
	return last
}
