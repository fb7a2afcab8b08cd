// Package bloom is the scalable Bloom filter type: a series of layers, each larger and stricter than
// the last, whose error rates add up to less than the one asked for.
//
//	value:  header | a record for each layer | a reference for each chunk
//	header: error rate 8, expansion 4, layers 4, chunks 8
//	record: capacity 8, items 8, bytes 8, probes 8
//
// A layer's bits lie in chunks of at most 64 KiB. The package touches only the value and its arena.
package bloom

import (
	"encoding/binary"
	"errors"
	"math"
	"math/bits"

	"github.com/cespare/xxhash/v2"

	"github.com/dragonflycache/dragonflycache/server/internal/store/arena"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
)

const (
	headerSize = 24
	recordSize = 32
	refSize    = 8
	chunkSize  = 64 << 10

	maxLayers     = 1 << 12
	maxLayerBytes = 2 << 30
	maxProbes     = 1 << 11 // the smallest float64 needs about half as many
)

// The reasons why an item cannot be added.
var (
	ErrFull     = errors.New("non scaling filter is full")
	ErrTooLarge = errors.New("insufficient memory to create filter")
)

// Params describes a new filter.
type Params struct {
	ErrorRate float64 // above 0 and below 1
	Capacity  int64   // of the first layer; at least 1
	Expansion uint32  // how many times larger each next layer is; 0 for a filter that does not scale
}

// Fits reports whether there is memory for a layer of this many bytes. It may relocate the filter.
type Fits func(bytes int64) bool

// Filter is a handle on a value.
type Filter struct{ v *object.Value }

// Open returns a handle on v, which stays valid as the filter grows.
func Open(v *object.Value) Filter { return Filter{v} }

// Check returns ErrTooLarge if a filter cannot be created.
func (p Params) Check(fits Fits) error {
	_, err := p.planLayer(0, float64(p.Capacity), fits)
	return err
}

// Create turns an empty value into a filter. p must have passed Check.
func Create(v *object.Value, p Params) Filter {
	header := v.Resize(headerSize)
	clear(header)
	binary.LittleEndian.PutUint64(header, math.Float64bits(p.ErrorRate))
	binary.LittleEndian.PutUint32(header[8:], p.Expansion)
	first, _ := p.planLayer(0, float64(p.Capacity), func(int64) bool { return true })
	Filter{v}.addLayer(first)
	return Filter{v}
}

type layer struct{ capacity, items, bytes, probes int64 }

// planLayer gives layer i a share 1/((i+1)(i+2)) of the error rate. The shares add up to one, and
// unlike halving ones they keep late layers cheap.
func (p Params) planLayer(i int, capacity float64, fits Fits) (layer, error) {
	share := 1 / float64((i+1)*(i+2))
	if p.Expansion == 0 {
		share = 0.9
	}
	logRate := math.Log(p.ErrorRate) + math.Log(share)
	probes := max(1, math.Round(-logRate/math.Ln2))
	size := math.Ceil(-probes*capacity/math.Log1p(-math.Exp(logRate/probes))/64+1) * 8
	if i >= maxLayers || size > maxLayerBytes || !fits(int64(size)) {
		return layer{}, ErrTooLarge
	}
	return layer{capacity: int64(capacity), bytes: int64(size), probes: int64(probes)}, nil
}

func (l layer) chunks() int         { return int((l.bytes + chunkSize - 1) / chunkSize) }
func (l layer) chunkSize(i int) int { return int(min(chunkSize, l.bytes-int64(i)*chunkSize)) }

func (f Filter) addLayer(l layer) {
	n := f.Layers()
	value := f.v.Splice(headerSize+n*recordSize, 0, recordSize)
	binary.LittleEndian.PutUint32(value[12:], uint32(n+1))
	f.setLayer(n, l)
	for i := range l.chunks() {
		f.addChunk(f.v.Arena.AllocZeroed(l.chunkSize(i)))
	}
}

func (f Filter) addChunk(ref arena.Ref) {
	f.v.Resize(len(f.v.Bytes()) + refSize)
	f.setChunk(f.chunks(), ref)
	f.setChunks(f.chunks() + 1)
}

// Contains reports whether an item may have been added.
func (f Filter) Contains(item []byte) bool { return f.contains(xxhash.Sum64(item)) }

func (f Filter) contains(hash uint64) bool {
	// The newest layer is the largest, so it is the likeliest to hold the item.
	for i, first := f.Layers()-1, f.chunks(); i >= 0; i-- {
		l := f.layer(i)
		first -= l.chunks()
		if f.probe(l, first, hash, false) {
			return true
		}
	}
	return false
}

// Add adds an item and reports whether it was new. After an error the filter is unchanged.
func (f Filter) Add(item []byte, fits Fits) (added bool, err error) {
	hash := xxhash.Sum64(item)
	if f.contains(hash) {
		return false, nil
	}
	l := f.layer(f.Layers() - 1)
	if l.items >= l.capacity {
		p := f.Params()
		if p.Expansion == 0 {
			return false, ErrFull
		}
		l, err = p.planLayer(f.Layers(), float64(l.capacity)*float64(p.Expansion), fits)
		if err != nil {
			return false, err
		}
		f.addLayer(l)
	}
	f.probe(l, f.chunks()-l.chunks(), hash, true)
	l.items++
	f.setLayer(f.Layers()-1, l)
	return true, nil
}

// probe tests or sets an item's bits in a layer. Each position is mixed afresh, as double hashing
// misses the error rate in small layers. Saved filters depend on this never changing.
func (f Filter) probe(l layer, firstChunk int, hash uint64, set bool) bool {
	refs := f.refs()[firstChunk*refSize:]
	for range l.probes {
		hash += 0xa0761d6478bd642f
		high, low := bits.Mul64(hash, hash^0xe7037ed1a0b428db)
		bit, _ := bits.Mul64(high^low, uint64(l.bytes)*8)
		chunk := arena.Ref(binary.LittleEndian.Uint64(refs[bit/8/chunkSize*refSize:]))
		cell, mask := &f.v.Arena.From(chunk)[bit/8%chunkSize], byte(1)<<(bit%8)
		if set {
			*cell |= mask
		} else if *cell&mask == 0 {
			return false
		}
	}
	return true
}

// Params returns what the filter was created with.
func (f Filter) Params() Params {
	header := f.v.Bytes()
	return Params{
		ErrorRate: math.Float64frombits(binary.LittleEndian.Uint64(header)),
		Capacity:  f.layer(0).capacity,
		Expansion: binary.LittleEndian.Uint32(header[8:]),
	}
}

// Totals returns the capacity, items and bytes of all layers together.
func (f Filter) Totals() (capacity, items, bytes int64) {
	for i := range f.Layers() {
		l := f.layer(i)
		capacity, items, bytes = capacity+l.capacity, items+l.items, bytes+l.bytes
	}
	return capacity, items, bytes
}

// Layers returns the number of layers.
func (f Filter) Layers() int {
	if value := f.v.Bytes(); len(value) > 0 {
		return int(binary.LittleEndian.Uint32(value[12:]))
	}
	return 0
}

func (f Filter) layer(i int) layer { return decodeLayer(f.v.Bytes()[headerSize+i*recordSize:]) }

func decodeLayer(record []byte) layer {
	field := func(i int) int64 { return int64(binary.LittleEndian.Uint64(record[8*i:])) }
	return layer{field(0), field(1), field(2), field(3)}
}

func (f Filter) setLayer(i int, l layer) {
	record := f.v.Bytes()[headerSize+i*recordSize:]
	for j, field := range [...]int64{l.capacity, l.items, l.bytes, l.probes} {
		binary.LittleEndian.PutUint64(record[8*j:], uint64(field))
	}
}

func (f Filter) chunks() int {
	if value := f.v.Bytes(); len(value) > 0 {
		return int(binary.LittleEndian.Uint64(value[16:]))
	}
	return 0
}

func (f Filter) setChunks(n int) { binary.LittleEndian.PutUint64(f.v.Bytes()[16:], uint64(n)) }
func (f Filter) refs() []byte    { return f.v.Bytes()[headerSize+f.Layers()*recordSize:] }

func (f Filter) chunk(i int) arena.Ref {
	return arena.Ref(binary.LittleEndian.Uint64(f.refs()[i*refSize:]))
}

func (f Filter) setChunk(i int, ref arena.Ref) {
	binary.LittleEndian.PutUint64(f.refs()[i*refSize:], uint64(ref))
}
