// Package journal turns what commands changed into one stream of RESP commands, in the order of the
// global sequence, for replicas. It touches no key and no socket.
package journal

import (
	"strconv"

	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// NoDB means that the stream has selected no database.
const NoDB = -1

const (
	multiText = "*1\r\n$5\r\nMULTI\r\n"
	execText  = "*1\r\n$4\r\nEXEC\r\n"
)

// Effects locates, in a buffer, the commands that one op wrote for the journal. The op's own come
// first; what follows (served waiters, evictions) need not be applied at the same instant.
type Effects struct {
	start, atomicEnd, end int
	count, atomicCount    int32
	firstDB, lastDB       int32
}

// Begin notes where the op's effects start.
func (e *Effects) Begin(buffer []byte) { e.start = len(buffer) }

// Add counts a command on a database that is about to be appended, and appends a SELECT if one is needed.
func (e *Effects) Add(buffer []byte, db int) []byte {
	if e.count == 0 {
		e.firstDB = int32(db)
	} else if e.lastDB != int32(db) {
		buffer = appendSelect(buffer, db)
	}
	e.count++
	e.lastDB = int32(db)
	return buffer
}

// Any reports whether a command has been added.
func (e *Effects) Any() bool { return e.count > 0 }

// EndAtomic says that the effects so far must be applied as one.
func (e *Effects) EndAtomic(buffer []byte) { e.atomicEnd, e.atomicCount = len(buffer), e.count }

// End notes where the op's effects end.
func (e *Effects) End(buffer []byte) { e.end = len(buffer) }

func appendSelect(dst []byte, db int) []byte {
	return resp.AppendCommandStrings(dst, "SELECT", strconv.Itoa(db))
}

// Chunk is the journal of one batch.
type Chunk struct {
	Data []byte
	// After are called once the sink has had this chunk and nothing later, with the selected database.
	After []func(db int)

	firstDB, lastDB int // firstDB must be selected before Data
}

// NewChunk returns an empty chunk that reuses a buffer.
func NewChunk(buffer []byte) Chunk { return Chunk{Data: buffer[:0], firstDB: NoDB, lastDB: NoDB} }

// selectFor comes before commands that start in one database and end in another.
func (k *Chunk) selectFor(first, last int32) {
	if first := int(first); k.lastDB == NoDB {
		k.firstDB = first
	} else if k.lastDB != first {
		k.Data = appendSelect(k.Data, first)
	}
	k.lastDB = int(last)
}

// Append adds the effects of one command.
func (k *Chunk) Append(e *Effects, buffer []byte) {
	if e.count == 0 {
		return
	}
	k.selectFor(e.firstDB, e.lastDB)
	if e.atomicCount <= 1 {
		k.Data = append(k.Data, buffer[e.start:e.end]...)
		return
	}
	k.Data = append(k.Data, multiText...)
	k.Data = append(k.Data, buffer[e.start:e.atomicEnd]...)
	k.Data = append(k.Data, execText...)
	k.Data = append(k.Data, buffer[e.atomicEnd:e.end]...)
}

// AppendRequests adds whole commands of one database, which need not be applied as one.
func (k *Chunk) AppendRequests(requests []byte, db int) {
	if len(requests) > 0 {
		k.selectFor(int32(db), int32(db))
		k.Data = append(k.Data, requests...)
	}
}

// Piece is the effects of one op of a split command.
type Piece struct {
	*Effects
	Buffer []byte
}

// AppendSplit adds the effects of a command that ran as several ops, to be applied as one.
func (k *Chunk) AppendSplit(pieces []Piece) {
	var count int32
	for _, e := range pieces {
		count += e.atomicCount
	}
	inMulti := false
	for _, e := range pieces {
		if e.count == 0 {
			continue
		}
		k.selectFor(e.firstDB, e.lastDB)
		if count > 1 && !inMulti {
			k.Data = append(k.Data, multiText...)
			inMulti = true
		}
		k.Data = append(k.Data, e.Buffer[e.start:e.end]...)
	}
	if inMulti {
		k.Data = append(k.Data, execText...)
	}
}

// AppendVerbatim adds a primary's own bytes, which leave db selected.
func (k *Chunk) AppendVerbatim(stream []byte, db int) {
	k.Data = append(k.Data, stream...)
	k.lastDB = db
}
