package journal

import (
	"github.com/dragonflycache/dragonflycache/server/internal/base/spill"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// Effects locates, in a writer, the commands that one op wrote for the journal. The op's own come
// first; what follows (served waiters, evictions) need not be applied at the same instant.
type Effects struct {
	start, atomicEnd, end int
	count, atomicCount    int32
	firstDB, lastDB       int32
	before                *Chunk // the keys that were evicted to make room for the op
}

// Begin notes where the op's effects start.
func (e *Effects) Begin(w *resp.Writer) { e.start = w.Mark() }

// Start is what Begin noted.
func (e *Effects) Start() int { return e.start }

// Add counts a command on a database that is about to be written, and writes a SELECT if one is needed.
func (e *Effects) Add(w *resp.Writer, db int) {
	if e.count == 0 {
		e.firstDB = int32(db)
	} else if e.lastDB != int32(db) {
		w.Buf = appendSelect(w.Buf, db)
	}
	e.count++
	e.lastDB = int32(db)
}

// AddEviction records the removal of a key ahead of all the op's effects, so that a replica has the room for them.
func (e *Effects) AddEviction(overflow *spill.Store, db int, key []byte) {
	if e.before == nil {
		k := NewChunk(nil, overflow)
		e.before = &k
	}
	e.before.selectFor(int32(db), int32(db))
	e.before.Array(2)
	e.before.BulkString("DEL")
	e.before.Bulk(key)
}

// Any reports whether a command has been added.
func (e *Effects) Any() bool { return e.count > 0 || e.before != nil }

// Size is about the bytes of the effects so far.
func (e *Effects) Size(w *resp.Writer) int { return w.Since(e.start) }

// EndAtomic says that the effects so far must be applied as one.
func (e *Effects) EndAtomic(w *resp.Writer) { e.atomicEnd, e.atomicCount = w.Mark(), e.count }

// End notes where the op's effects end.
func (e *Effects) End(w *resp.Writer) { e.end = len(w.Buf) }

// Record is what ops wrote for the journal.
type Record struct {
	Data  []byte
	Loans []resp.Loan
}
