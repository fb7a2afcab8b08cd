package snapshot

import (
	"math"

	"github.com/dragonflycache/dragonflycache/server/internal/store/keyspace"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/rdb"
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
	hugeCopies
}

// Save implements keyspace.Saver.
func (p *part) Save(db int, v *object.Value) {
	if p.capture.ctx.Err() != nil {
		return
	}
	if p.chunk == nil || db != p.db {
		if p.chunk == nil {
			p.chunk = p.capture.queue.newChunk()
		}
		p.chunk, p.db = rdb.AppendSelectDB(p.chunk, db), db
	}
	p.chunk, _ = p.values.appendValue(p.values.appendKey(p.chunk, v.Entry()), v, math.MaxInt)
	if len(p.chunk) >= chunkBytes {
		p.pass()
	}
}

// pass hands the chunk over. One batch of short commands on large values can fill the buffer before the
// throttle has a say, and the excess then goes to the spill file.
func (p *part) pass() {
	switch c := p.capture; {
	case p.chunk == nil:
	case !c.queue.gauge.Full():
		c.queue.put(p.chunk)
	case c.spillFile.failed.Load():
		c.cancel(ErrOverflow)
	default:
		for !c.spillFileHasRoom() && c.ctx.Err() == nil {
		}
		p.finished = append(p.finished, &hugeCopy{pieces: []*piece{c.spillFile.put(p.chunk)}, whole: true})
	}
	p.chunk = nil
	p.passed++
}

// walk saves about one more chunk, and reports whether only huge values are left, if anything.
func (p *part) walk(s *keyspace.Shard) (done bool) {
	passed := p.passed
	for step := 0; step < walkSteps && p.passed == passed; step++ {
		if _, huge := s.SnapshotHuge(); huge != nil || s.SnapshotStep() {
			p.pass()
			return true
		}
	}
	return false
}
