package journal

import (
	"sync"
	"sync/atomic"

	"github.com/dragonflycache/dragonflycache/server/internal/engine/safety"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// maxEarly is how many bytes may wait behind an unfinished batch before writes do. It is well under what a
// replica may fall behind by, so that none is dropped for the burst that follows.
const maxEarly = 2 << 20

// A Sink takes whole commands and transactions. It must copy the data, and retain the loans that it keeps.
type Sink = func(data []byte, loans []resp.Loan)

// Journal puts the chunks of all loops into sequence order.
type Journal struct {
	// HoldWrites makes clients' writes wait. It must not block, and be set before Start.
	HoldWrites func() (release func())
	// Guard is told of each batch that the sink has had.
	Guard *safety.Guard
	Ahead Ahead

	full     atomic.Bool
	mu       sync.Mutex
	sink     Sink
	next     uint64
	early    early
	release  func() // set while writes are held
	db       int
	verbatim bool // the stream is a primary's, to which nothing can be added
	selects  []byte
}

// Commit takes the chunk of the batch seq. Every batch must commit one, and may then reuse its buffer.
func (j *Journal) Commit(seq uint64, k Chunk) {
	j.mu.Lock()
	defer j.mu.Unlock()
	if seq > j.next {
		j.early.add(seq, k)
	} else if seq < j.next { // from before the start
		resp.Return(k.Loans)
	}
	for ok := seq == j.next; ok; k, ok = j.early.take(j.next) {
		j.write(k)
		j.Guard.Commit(j.next, k.Vital)
		j.next++
	}
	switch over := j.early.bytes > maxEarly; {
	case over && j.release == nil:
		j.release = j.HoldWrites()
		j.full.Store(true)
	case !over && j.release != nil:
		j.full.Store(false)
		j.release()
		j.release = nil
	}
}

// Full reports whether the journal is holding writes. A replica's link, which HoldWrites does not reach, must wait too.
func (j *Journal) Full() bool { return j.full.Load() }

func (j *Journal) write(k Chunk) {
	if k.firstDB != NoDB && k.firstDB != j.db {
		j.selects = appendSelect(j.selects[:0], k.firstDB)
		j.sink(j.selects, nil)
	}
	if len(k.Buf) > 0 {
		j.sink(k.Buf, k.Loans)
		resp.Return(k.Loans)
		j.db, j.verbatim = k.lastDB, k.firstDB == NoDB
	}
	for _, callback := range k.After {
		callback(j.db)
	}
	if len(k.After) > 0 && !j.verbatim {
		j.db = NoDB // a replica that starts here has selected nothing
	}
}

// Delivered is the last batch that the sink has had.
func (j *Journal) Delivered() uint64 {
	j.mu.Lock()
	defer j.mu.Unlock()
	return max(j.next, 1) - 1
}

// ForgetDB makes the next chunk select its database, as it must after a change of role.
func (j *Journal) ForgetDB() {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.db = NoDB
}

// Start gives sink every chunk from the batch seq on, and reports whether this was the first start.
func (j *Journal) Start(seq uint64, sink Sink) (first bool) {
	j.mu.Lock()
	defer j.mu.Unlock()
	if j.sink != nil {
		return false
	}
	j.sink, j.next, j.early, j.db = sink, seq, newEarly(), NoDB
	return true
}
