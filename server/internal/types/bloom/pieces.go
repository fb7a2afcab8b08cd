package bloom

import (
	"encoding/binary"
	"errors"
	"math"
)

// ErrCorrupt is returned for pieces that do not make a filter.
var ErrCorrupt = errors.New("damaged Bloom filter")

// Pieces returns the number of pieces in the filter's saved form: the header with the layer records,
// and then each chunk.
func (f Filter) Pieces() int { return 1 + f.chunks() }

// Piece returns one piece of the saved form, valid until the filter changes.
func (f Filter) Piece(i int) []byte {
	if i == 0 {
		return f.v.Bytes()[:headerSize+f.Layers()*recordSize]
	}
	return f.v.Arena.Bytes(f.chunk(i-1), f.sizeOfChunk(i-1))
}

// sizeOfChunk returns 0 past the last layer.
func (f Filter) sizeOfChunk(chunk int) int {
	for i := range f.Layers() {
		l := f.layer(i)
		if chunk < l.chunks() {
			return l.chunkSize(chunk)
		}
		chunk -= l.chunks()
	}
	return 0
}

// Restore adds the next piece to a value that began empty. It allocates only for the bytes given.
// Until Complete returns nil, the value may only be freed.
func (f Filter) Restore(piece []byte) error {
	if f.Layers() == 0 {
		if !validHeader(piece) {
			return ErrCorrupt
		}
		f.v.Set(piece)
		f.setChunks(0)
		return nil
	}
	if len(piece) == 0 || len(piece) != f.sizeOfChunk(f.chunks()) {
		return ErrCorrupt
	}
	ref := f.v.Arena.Alloc(len(piece))
	copy(f.v.Arena.From(ref), piece)
	f.addChunk(ref)
	return nil
}

// Complete returns ErrCorrupt unless Restore has been given every piece.
func (f Filter) Complete() error {
	if f.Layers() == 0 || f.sizeOfChunk(f.chunks()) != 0 {
		return ErrCorrupt
	}
	return nil
}

func validHeader(piece []byte) bool {
	if len(piece) < headerSize+recordSize {
		return false
	}
	rate, layers := math.Float64frombits(binary.LittleEndian.Uint64(piece)), int(binary.LittleEndian.Uint32(piece[12:]))
	valid := rate > 0 && rate < 1 && layers <= maxLayers && len(piece) == headerSize+layers*recordSize
	for i := 0; valid && i < layers; i++ {
		valid = decodeLayer(piece[headerSize+i*recordSize:]).valid()
	}
	return valid
}

func (l layer) valid() bool {
	const sparsest = 1 << 10 // items a byte, which no error rate reaches
	return l.bytes > 0 && l.bytes <= maxLayerBytes && l.probes > 0 && l.probes <= maxProbes &&
		l.capacity > 0 && l.capacity <= l.bytes*sparsest && l.items >= 0 && l.items <= l.capacity
}
