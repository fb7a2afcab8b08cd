// Package journal turns what commands changed into one stream of RESP commands, in the order of the
// global sequence, for replicas. It touches no key and no socket.
package journal

import (
	"strconv"

	"github.com/dragonflycache/dragonflycache/server/internal/base/spill"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// NoDB means that the stream has selected no database.
const NoDB = -1

const (
	multiText = "*1\r\n$5\r\nMULTI\r\n"
	execText  = "*1\r\n$4\r\nEXEC\r\n"
)

func appendSelect(dst []byte, db int) []byte {
	return resp.AppendCommandStrings(dst, "SELECT", strconv.Itoa(db))
}

// Chunk is the journal of one batch. It owns its loans.
type Chunk struct {
	resp.Writer
	// After are called once the sink has had this chunk and nothing later, with the selected database.
	After []func(db int)
	// Vital is true if some reply waits until these effects are safe.
	Vital bool

	firstDB, lastDB int // firstDB must be selected before its commands
}

// NewChunk returns an empty chunk that reuses a buffer.
func NewChunk(buffer []byte, overflow *spill.Store) Chunk {
	return Chunk{Writer: resp.Writer{Buf: buffer[:0], Overflow: overflow}, firstDB: NoDB, lastDB: NoDB}
}

// selectFor comes before commands that start in one database and end in another.
func (k *Chunk) selectFor(first, last int32) {
	if first := int(first); k.lastDB == NoDB {
		k.firstDB = first
	} else if k.lastDB != first {
		k.Buf = appendSelect(k.Buf, first)
	}
	k.lastDB = int(last)
}

// Append adds the effects of one command.
func (k *Chunk) Append(e *Effects, r *Record) {
	k.appendEvictions(e)
	if e.count == 0 {
		return
	}
	k.selectFor(e.firstDB, e.lastDB)
	if e.atomicCount <= 1 {
		k.copy(r, e.start, e.end)
		return
	}
	k.Buf = append(k.Buf, multiText...)
	k.copy(r, e.start, e.atomicEnd)
	k.Buf = append(k.Buf, execText...)
	k.copy(r, e.atomicEnd, e.end)
}

func (k *Chunk) copy(r *Record, start, end int) {
	k.Copy(r.Data, r.Loans, start, end)
	k.Spill()
}

func (k *Chunk) appendEvictions(e *Effects) {
	if before := e.before; before != nil {
		k.selectFor(int32(before.firstDB), int32(before.lastDB))
		k.take(&before.Writer)
	}
}

// take appends all of another writer, whose loans it returns.
func (k *Chunk) take(w *resp.Writer) {
	k.copy(&Record{w.Buf, w.Loans}, 0, len(w.Buf))
	w.Loans = resp.Return(w.Loans)
}

// AppendRequests adds whole commands of one database, which need not be applied as one.
func (k *Chunk) AppendRequests(requests []byte, db int) {
	if len(requests) > 0 {
		k.selectFor(int32(db), int32(db))
		k.Buf = append(k.Buf, requests...)
	}
}

// Piece is the effects of one op of a split command.
type Piece struct {
	*Effects
	*Record
}

// AppendSplit adds the effects of a command that ran as several ops, to be applied as one.
func (k *Chunk) AppendSplit(pieces []Piece) {
	var count int32
	for _, e := range pieces {
		count += e.atomicCount
	}
	inMulti := false
	for _, e := range pieces {
		k.appendEvictions(e.Effects) // in its place, since it may have taken the key of an earlier piece
		if e.count == 0 {
			continue
		}
		k.selectFor(e.firstDB, e.lastDB)
		if count > 1 && !inMulti {
			k.Buf = append(k.Buf, multiText...)
			inMulti = true
		}
		k.copy(e.Record, e.start, e.end)
	}
	if inMulti {
		k.Buf = append(k.Buf, execText...)
	}
}
