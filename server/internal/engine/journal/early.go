package journal

import (
	"slices"

	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// early has the batches that finished before an earlier one did. Those that changed nothing take one bit each.
type early struct {
	finished map[uint64]uint64 // by sequence number / 64
	chunks   map[uint64]Chunk
	bytes    int
}

func newEarly() early { return early{finished: map[uint64]uint64{}, chunks: map[uint64]Chunk{}} }

// chunkOverhead is about what a chunk takes beside its data.
const chunkOverhead = 128

func (e *early) add(seq uint64, k Chunk) {
	e.finished[seq/64] |= 1 << (seq % 64)
	if len(k.Buf)+len(k.After) > 0 {
		k.Buf = slices.Clone(k.Buf)
		e.chunks[seq] = k
		e.bytes += resp.Size(k.Buf, k.Loans) + chunkOverhead
	}
}

func (e *early) take(seq uint64) (k Chunk, ok bool) {
	word, bit := e.finished[seq/64], uint64(1)<<(seq%64)
	switch {
	case word&bit == 0:
		return k, false
	case word == bit:
		delete(e.finished, seq/64)
	default:
		e.finished[seq/64] = word &^ bit
	}
	k, ok = e.chunks[seq]
	if !ok {
		return NewChunk(nil, nil), true
	}
	delete(e.chunks, seq)
	e.bytes -= resp.Size(k.Buf, k.Loans) + chunkOverhead
	return k, true
}
