package snapshot

import (
	"math"

	"github.com/dragonflycache/dragonflycache/server/internal/keyspace"
	"github.com/dragonflycache/dragonflycache/server/internal/object"
	"github.com/dragonflycache/dragonflycache/server/internal/rdb"
)

const (
	// chunkBytes is how much a shard collects before it passes that on.
	chunkBytes = 128 << 10
	// walkSteps bounds a slice of the walk that finds little to save.
	walkSteps = 2048
)

// part is one shard's share of a capture. Only the shard's present owner uses it.
type part struct {
	capture *Capture
	chunk   []byte // whole keys, starting with their database
	db      int
	values  encoder
	passed  int // chunks handed to the capture

	// The huge collection that is being written in pieces.
	inPieces bool
	hugeDB   int
	hugeKey  string
	pieces   encoder
	rest     []byte // all that was left of it, once a writer could not wait
}

// save is the shard's keyspace.Saver.
func (p *part) save(db int, v *object.Value) {
	entry := v.Entry()
	if p.inPieces && db == p.hugeDB && string(entry.Key()) == p.hugeKey {
		if p.inPieces = false; p.pieces.begun {
			p.rest, _ = p.pieces.appendValue(nil, v, math.MaxInt)
		}
		return
	}
	if p.capture.ctx.Err() != nil {
		return
	}
	if p.chunk == nil || db != p.db {
		if p.chunk == nil {
			p.chunk = p.capture.queue.newChunk()
		}
		p.chunk, p.db = rdb.AppendSelectDB(p.chunk, db), db
	}
	before := len(p.chunk)
	p.chunk, _ = p.values.appendValue(appendKey(p.chunk, entry), v, math.MaxInt)
	if len(p.chunk) >= chunkBytes {
		p.pass(entry.Type() != object.String && len(p.chunk)-before >= chunkBytes)
	}
}

// pass hands the chunk over. One that holds a huge collection is exempt from the buffer's limit,
// or a few busy collections could defeat every attempt at a snapshot.
func (p *part) pass(exempt bool) {
	if p.chunk != nil && !p.capture.queue.put(p.chunk, exempt) {
		p.capture.cancel(ErrOverflow)
	}
	p.chunk = nil
	p.passed++
}

// walk saves about one more chunk, and reports whether only huge collections are left, if anything.
func (p *part) walk(s *keyspace.Shard) (done bool) {
	passed := p.passed
	for step := 0; step < walkSteps && p.passed == passed; step++ {
		if _, huge := s.SnapshotHuge(); huge != nil || s.SnapshotStep() {
			p.pass(false)
			return true
		}
	}
	return false
}

// piece appends the next piece of the huge collections to dst. Nothing else may enter the file
// before a piece that is not whole has been followed by one that is.
func (p *part) piece(s *keyspace.Shard, dst []byte) (_ []byte, whole, done bool) {
	if p.rest != nil {
		dst, p.rest = p.rest, nil
		return dst, true, false
	}
	db, v := s.SnapshotHuge()
	if v == nil {
		if done = s.SnapshotStep(); done {
			p.pass(false)
		}
		return dst, true, done
	}
	if !p.inPieces {
		p.inPieces, p.hugeDB, p.hugeKey = true, db, string(v.Entry().Key())
		dst = appendKey(rdb.AppendSelectDB(dst, db), v.Entry())
	}
	if dst, whole = p.pieces.appendValue(dst, v, chunkBytes); whole {
		s.SnapshotStep() // hands the value to save, which finds nothing left of it
	}
	return dst, whole, false
}
