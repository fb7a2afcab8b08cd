package snapshot

import (
	"github.com/dragonflycache/dragonflycache/server/internal/store/keyspace"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/rdb"
)

// walkSteps bounds a slice of the walk that finds little to save.
const walkSteps = 4096

// part is one shard's share of a capture, and its keyspace.Saver. Only the shard's present owner uses it.
type part struct {
	capture *Capture
	keys    *recorder // takes whole keys until it has enough
	db      int       // of the last of them
	huge    map[hugeName]*recorder
	latest  *record // of the huge value that was last given a piece
	passed  int     // chunks handed to the queue

	newer    NewerKeys
	exported []byte // the last key, in the form of an Exporter
}

type hugeName struct {
	db  int
	key string
}

// recorder encodes keys into records of the queue, one after another.
type recorder struct {
	rdb.Writer
	encoder
	queue  *queue
	record *record // nil between two
	ending bool
}

func (p *part) newRecorder() *recorder {
	r := &recorder{encoder: encoder{types: p.capture.service.types}, queue: p.capture.queue}
	r.Dialect = p.capture.dialect
	r.Drain = func(full []byte) []byte {
		p.passed++
		r.queue.put(r.record, full, r.ending)
		if r.ending {
			return nil
		}
		return r.queue.newBuffer()
	}
	return r
}

func (r *recorder) begin(db int, huge bool) {
	r.record, r.ending = &record{huge: huge}, false
	r.Buf = rdb.AppendSelectDB(r.queue.newBuffer(), db)
}

func (r *recorder) end() {
	if r.record != nil {
		r.ending = true
		r.Flush()
		r.record = nil
	}
}

// Save implements keyspace.Saver.
func (p *part) Save(db int, v *object.Value) {
	if !p.capture.wants(v) {
		return
	}
	r, passed := p.keys, p.passed
	if p.capture.export != nil {
		p.export(db, v)
	} else {
		p.encode(db, v)
	}
	p.db = db
	if r.Enough() || p.passed != passed {
		r.end()
	}
}

func (p *part) encode(db int, v *object.Value) {
	r := p.keys
	if r.record == nil {
		r.begin(db, false)
	} else if db != p.db {
		r.Buf = rdb.AppendSelectDB(r.Buf, db)
	}
	r.writeKey(&r.Writer, v)
	r.writeValue(&r.Writer, v)
}

// SavePiece implements keyspace.Saver. Between pieces a value holds no buffer, since very many may be under way.
func (p *part) SavePiece(db int, v *object.Value) (whole bool) {
	if !p.capture.wants(v) {
		return true
	}
	name := hugeName{db, string(v.Entry().Key())}
	r := p.huge[name]
	if r == nil {
		r = p.newRecorder()
		p.huge[name] = r
		if p.capture.export == nil || !r.beginPayload(db, v) {
			r.begin(db, true)
			r.writeKey(&r.Writer, v)
		}
	} else {
		r.Buf = r.queue.newBuffer()
	}
	p.latest = r.record
	if r.writePiece(&r.Writer, v) {
		r.end()
		delete(p.huge, name)
		return true
	}
	r.Flush()
	r.queue.recycleUnused(r.Buf)
	r.Buf = nil
	return false
}

// Full implements keyspace.Saver.
func (p *part) Full(db int, v *object.Value) bool {
	q := p.capture.queue
	if !q.full.Load() {
		return false
	}
	var begun *record
	if v != nil {
		if r := p.huge[hugeName{db, string(v.Entry().Key())}]; r != nil {
			begun = r.record
		}
	}
	return q.refuses(begun)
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

// walk saves about one more chunk, and reports whether only huge values are left, if anything.
func (p *part) walk(s *keyspace.Shard) (done bool) {
	for step, passed := 0, p.passed; step < walkSteps && p.passed == passed; step++ {
		if !s.SnapshotWalking() {
			p.keys.end()
			return true
		}
		s.SnapshotStep()
	}
	return false
}

// walkHuge saves a piece of a huge value, and returns its record.
func (p *part) walkHuge(s *keyspace.Shard) (begun *record, done bool) {
	p.latest = nil
	for step := 0; step < walkSteps && p.latest == nil && !done; step++ {
		done = s.SnapshotStep()
	}
	return p.latest, done
}
