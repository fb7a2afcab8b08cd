package journal

import (
	"sync"
)

// maxEarly is how many bytes may wait behind an unfinished batch before writes do. It is well under what a
// replica may fall behind by, so that none is dropped for the burst that follows.
const maxEarly = 2 << 20

// Journal puts the chunks of all loops into sequence order.
type Journal struct {
	// HoldWrites makes clients' writes wait. It must not block, and be set before Start.
	HoldWrites func() (release func())

	mu       sync.Mutex
	sink     func([]byte)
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
	}
	for ok := seq == j.next; ok; k, ok = j.early.take(j.next) {
		j.write(k)
		j.next++
	}
	switch over := j.early.bytes > maxEarly; {
	case over && j.release == nil:
		j.release = j.HoldWrites()
	case !over && j.release != nil:
		j.release()
		j.release = nil
	}
}

func (j *Journal) write(k Chunk) {
	if k.firstDB != NoDB && k.firstDB != j.db {
		j.selects = appendSelect(j.selects[:0], k.firstDB)
		j.sink(j.selects)
	}
	if len(k.Data) > 0 {
		j.sink(k.Data)
		j.db, j.verbatim = k.lastDB, k.firstDB == NoDB
	}
	for _, callback := range k.After {
		callback(j.db)
	}
	if len(k.After) > 0 && !j.verbatim {
		j.db = NoDB // a replica that starts here has selected nothing
	}
}

// ForgetDB makes the next chunk select its database, as it must after a change of role.
func (j *Journal) ForgetDB() {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.db = NoDB
}

// Start gives sink every chunk from the batch seq on, and reports whether this was the first start.
func (j *Journal) Start(seq uint64, sink func(data []byte)) (first bool) {
	j.mu.Lock()
	defer j.mu.Unlock()
	if j.sink != nil {
		return false
	}
	j.sink, j.next, j.early, j.db = sink, seq, newEarly(), NoDB
	return true
}
