package snapshot

import (
	"github.com/dragonflycache/dragonflycache/server/internal/store/keyspace"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/rdb"
)

// hugeCopies is a shard's huge values on their way to the file, which takes each unbroken and so
// only after the walks. One that a write is waiting for, or that has left its table, is copied early, to the spill file.
type hugeCopies struct {
	begun    map[hugeName]*hugeCopy // those that the shard still owes
	finished []*hugeCopy            // and chunks that the buffer had no room for
	current  *hugeCopy              // its start is in the file
}

type hugeName struct {
	db  int
	key string
}

func nameOf(db int, v *object.Value) hugeName { return hugeName{db, string(v.Entry().Key())} }

type hugeCopy struct {
	encoder
	pieces []*piece // copied, and not yet in the file
	whole  bool
}

// next encodes about a chunk more of the value.
func (h *hugeCopy) next(db int, v *object.Value) (data []byte) {
	data = make([]byte, 0, chunkBytes+chunkBytes/8)
	if !h.begun {
		data = h.appendKey(rdb.AppendSelectDB(data, db), v.Entry())
	}
	data, h.whole = h.appendValue(data, v, chunkBytes)
	return data
}

func (p *part) copyOf(db int, v *object.Value) *hugeCopy {
	name := nameOf(db, v)
	if p.begun == nil {
		p.begun = map[hugeName]*hugeCopy{}
	}
	if p.begun[name] == nil {
		p.begun[name] = &hugeCopy{encoder: encoder{types: p.values.types}}
	}
	return p.begun[name]
}

// SavePiece implements keyspace.Saver.
func (p *part) SavePiece(db int, v *object.Value) (whole bool) {
	if p.capture.ctx.Err() != nil {
		return true
	}
	h := p.copyOf(db, v)
	if !h.whole && p.capture.spillFileHasRoom() {
		h.pieces = append(h.pieces, p.capture.spillFile.put(h.next(db, v)))
	}
	if h.whole {
		delete(p.begun, nameOf(db, v))
		if h != p.current {
			p.finished = append(p.finished, h)
		}
	}
	return h.whole
}

// Borrow implements keyspace.Saver.
func (p *part) Borrow(bytes int64) (room bool) {
	gauge := p.capture.queue.gauge
	if bytes > 0 {
		gauge.Add(int(bytes))
	} else if bytes < 0 {
		gauge.Remove(int(-bytes))
	}
	return !gauge.NearlyFull()
}

// nextPieces returns what comes next of the huge values. Unless that ends one, nothing else may
// enter the file before the next call's pieces.
func (p *part) nextPieces(s *keyspace.Shard) (pieces []*piece, whole, done bool) {
	db, v := s.SnapshotHuge()
	switch {
	case p.capture.ctx.Err() != nil: // SavePiece has stopped keeping track
		return nil, true, true
	case p.current != nil:
	case len(p.finished) > 0:
		p.current, p.finished = p.finished[0], p.finished[1:]
	case v != nil:
		p.current = p.copyOf(db, v)
	default:
		return nil, true, s.SnapshotStep()
	}
	h := p.current
	if !h.whole {
		h.pieces = append(h.pieces, &piece{data: h.next(db, v)})
		if h.whole {
			s.SnapshotStep() // hands the value to SavePiece, which finds nothing left of it
		}
	}
	pieces, h.pieces = h.pieces, nil
	if h.whole {
		p.current = nil
	}
	return pieces, h.whole, false
}

// writeHuge follows the walks, when writers can force out nothing but other huge values.
func (c *Capture) writeHuge(shard int, out *output) {
	for done, whole := false, true; !done && c.ctx.Err() == nil; {
		var pieces []*piece
		c.service.host.OnShard(shard, func(s *keyspace.Shard) { pieces, whole, done = c.parts[shard].nextPieces(s) })
		for _, piece := range pieces {
			if err := piece.copyTo(out); err != nil {
				c.cancel(err)
				return
			}
		}
		if whole {
			out.betweenKeys()
			c.drain(out)
		}
	}
}
