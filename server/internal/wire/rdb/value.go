package rdb

import (
	"encoding/binary"
	"math"
	"strconv"
)

// Containers of the nodes of a list.
const (
	nodePlain  = 1
	nodePacked = 2
)

// format reads as much of a value as it takes to tell its type.
func (d *decoder) format(typ byte) Format {
	format := Format{Kind: d.kindOf(typ)}
	if format.Kind == Module {
		format.Module = ModuleID(d.count())
	}
	return format
}

func (d *decoder) kindOf(typ byte) Kind {
	if d.valkey && typ > typeValkeyHashTTL {
		d.fail(unsupported("a value of Valkey's type %d", typ))
	}
	switch typ {
	case typeString:
		return String
	case typeList, typeListZiplist, typeListOfZiplists, typeListOfListpacks:
		return List
	case typeSet, typeSetIntset, typeSetListpack:
		return Set
	case typeSortedSetText, typeSortedSet, typeSortedSetZiplist, typeSortedSetListpack:
		return SortedSet
	case typeHash, typeHashZipmap, typeHashZiplist, typeHashListpack:
		return Hash
	case typeRedisHashTTLDraft, typeRedisHashListpackTTLDraft, typeRedisHashTTL, typeRedisHashListpackTTL:
		return TimedHash
	case typeStreamBasic, typeStreamCounters, typeStreamActiveTimes, typeRedisStreamProducers, typeRedisStreamReleased:
		return Stream
	case typeModule:
		return Module
	case typeModuleDraft:
		d.fail(unsupported("a module value"))
	case typeRedisArray:
		return Array
	default:
		d.fail(unsupported("a value of type %d", typ))
	}
	return String
}

// value reads the rest of a value whose format has been read.
func (d *decoder) value(typ byte) {
	switch typ {
	case typeString:
		d.stringValue()
	case typeList, typeSet:
		d.repeat(func() { d.element(d.str()) })
	case typeListZiplist:
		d.elements((*unpacked).ziplist)
	case typeListOfZiplists:
		d.repeat(func() { d.elements((*unpacked).ziplist) })
	case typeListOfListpacks:
		d.repeat(d.listNode)
	case typeSetIntset:
		d.elements((*unpacked).intset)
	case typeSetListpack:
		d.elements((*unpacked).listpack)
	case typeSortedSet:
		d.repeat(func() { d.scored(d.hold(), math.Float64frombits(binary.LittleEndian.Uint64(d.fixed(8)))) })
	case typeSortedSetText:
		d.repeat(d.scoredWithSize)
	case typeSortedSetZiplist:
		d.pairs((*unpacked).ziplist, d.scoredText)
	case typeSortedSetListpack:
		d.pairs((*unpacked).listpack, d.scoredText)
	case typeHash:
		d.repeat(func() { d.field(d.pair()) })
	case typeHashZipmap:
		d.pairs((*unpacked).zipmap, d.field)
	case typeHashZiplist:
		d.pairs((*unpacked).ziplist, d.field)
	case typeHashListpack:
		d.pairs((*unpacked).listpack, d.field)
	case typeRedisHashTTLDraft, typeRedisHashListpackTTLDraft, typeRedisHashTTL, typeRedisHashListpackTTL:
		d.hashWithTTLs(typ)
	case typeStreamBasic, typeStreamCounters, typeStreamActiveTimes, typeRedisStreamProducers, typeRedisStreamReleased:
		d.stream(typ)
	case typeModule:
		d.moduleValue()
	case typeRedisArray:
		d.fail(Format{Kind: Array}.Unsupported())
	}
}

const (
	pieceBytes    = 64 << 10
	longestString = 1 << 30
)

func (d *decoder) stringValue() {
	sink, takesPieces := d.sink.(PieceSink)
	inPieces := func(size uint64) bool { return takesPieces && size > pieceBytes && size <= longestString }
	switch first := d.byte(); first {
	case len32:
		if size := d.countFrom(first); inPieces(size) {
			d.plainPieces(size, sink)
		} else {
			d.element(d.take(size))
		}
	case strPacked:
		if packedLen, size := d.count(), d.count(); inPieces(size) {
			d.packedPieces(packedLen, size, sink)
		} else {
			d.element(d.expand(packedLen, size))
		}
	default:
		d.element(d.strFrom(first))
	}
}

// hold reads a string that survives the next read.
func (d *decoder) hold() []byte {
	data := d.str()
	if d.long.takes(uint64(len(data))) {
		return data
	}
	d.held = d.copyTo(d.held, data)
	return d.held
}

func (d *decoder) pair() (first, second []byte) { return d.hold(), d.str() }

func (d *decoder) element(data []byte) {
	if d.ok() {
		d.fail(d.sink.Element(data))
	}
}

func (d *decoder) field(name, value []byte) {
	if d.ok() {
		d.fail(d.sink.Field(name, value))
	}
}

func (d *decoder) scored(member []byte, score float64) {
	if math.IsNaN(score) {
		d.fail(corrupt("a score is not a number"))
	}
	if d.ok() {
		d.fail(d.sink.Scored(member, score))
	}
}

func (d *decoder) scoredText(member, text []byte) {
	score, err := strconv.ParseFloat(string(text), 64)
	if err != nil {
		score = math.NaN()
	}
	d.scored(member, score)
}

// scoredWithSize reads the oldest form of a score: text after a size byte, with three sizes reserved.
func (d *decoder) scoredWithSize() {
	member := d.hold()
	switch size := d.byte(); size {
	case 253:
		d.scored(member, math.NaN())
	case 254:
		d.scored(member, math.Inf(1))
	case 255:
		d.scored(member, math.Inf(-1))
	default:
		d.scoredText(member, d.take(uint64(size)))
	}
}

// unpack reads a blob whose elements come in groups of the given size.
func (d *decoder) unpack(walk layout, group int) [][]byte {
	items, err := d.packed.unpack(&d.source, d.str(), walk)
	d.fail(err)
	if len(items)%group != 0 {
		d.fail(corrupt("a packed collection has %d elements, which is no multiple of %d", len(items), group))
	}
	if !d.ok() {
		return nil
	}
	return items
}

func (d *decoder) elements(walk layout) {
	for _, item := range d.unpack(walk, 1) {
		d.element(item)
	}
}

func (d *decoder) pairs(walk layout, each func(first, second []byte)) {
	for items := d.unpack(walk, 2); len(items) > 0; items = items[2:] {
		each(items[0], items[1])
	}
}

func (d *decoder) listNode() {
	switch container := d.count(); container {
	case nodePlain:
		d.element(d.str())
	case nodePacked:
		d.elements((*unpacked).listpack)
	default:
		d.fail(corrupt("a list node has container %d", container))
	}
}
