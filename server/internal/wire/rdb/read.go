package rdb

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
)

// firstChecksumVersion is the oldest version whose files end with a checksum.
const firstChecksumVersion = 5

type decoder struct {
	source
	sink   ValueSink
	valkey bool // type bytes from 22 on are Valkey's
	packed unpacked
	name   []byte // the current key
	held   []byte // the first string of a pair

	heldValue []byte // the second, when something follows it
}

// Decode reads one file from in and leaves whatever follows it unread. The checksum comes last,
// so after an error the caller must discard what the sink was given.
func Decode(in *bufio.Reader, sink Sink) error {
	d := decoder{source: source{in: in, scratch: scratchOf(sink), long: longStringsOf(sink)}, sink: sink}
	defer d.long.closeAll()
	version := d.header()
	d.records(sink)
	if version >= firstChecksumVersion {
		d.checksum()
	}
	d.settle()
	if errors.Is(d.err, ErrCorrupt) {
		return fmt.Errorf("at byte %d: %w", d.offset(), d.err)
	}
	return d.err
}

func (d *decoder) header() int {
	magic := string(d.fixed(9))
	digits, known := strings.CutPrefix(magic, "REDIS")
	if !known {
		digits, known = strings.CutPrefix(magic, "VALKEY")
		d.valkey = true
	}
	version, err := strconv.Atoi(digits)
	if !known || err != nil || version < 1 {
		d.fail(corrupt("it starts with %q, not with REDIS or VALKEY and a version", magic))
	}
	return version
}

func (d *decoder) checksum() {
	d.settle()
	want := d.sum
	// A server set to "rdbchecksum no" writes zero.
	if got := binary.LittleEndian.Uint64(d.fixed(8)); got != 0 && got != want {
		d.fail(corrupt("the checksum does not match"))
	}
}

func (d *decoder) records(sink Sink) {
	key := Key{ExpireAt: NoExpiry}
	for op := d.byte(); d.ok() && op != opEOF; op = d.byte() {
		switch op {
		case opSelectDB:
			key.DB = int(min(d.count(), math.MaxInt32))
		case opExpireMillis:
			key.ExpireAt = max(d.millis(), 0)
		case opExpireSeconds:
			key.ExpireAt = max(d.fixedSigned(4), 0) * 1000
		case opAux, opFunction, opModuleData:
			d.note(op, sink)
		case opResizeDB:
			d.skipCounts(2)
		case opSlotInfo:
			d.skipCounts(3)
		case opIdle:
			d.skipCounts(1)
		case opFrequency:
			d.byte()
		default:
			d.key(op, key, sink)
			key.ExpireAt = NoExpiry
		}
	}
}

func (d *decoder) fixedSigned(n uint64) int64 { return signed(d.fixed(n)) }

func (d *decoder) skipCounts(n int) {
	for range n {
		d.count()
	}
}

// note reads a record that belongs to no key.
func (d *decoder) note(op byte, sink Sink) {
	switch op {
	case opAux:
		if name, value := d.pair(); d.ok() {
			d.fail(sink.Aux(name, value))
		}
	case opFunction:
		if code := d.str(); d.ok() {
			d.fail(sink.Function(code))
		}
	case opModuleData:
		module := ModuleID(d.count()).Name()
		d.skipModuleItems(module)
		if d.ok() {
			d.fail(sink.ModuleData(module))
		}
	}
}

func (d *decoder) key(typ byte, key Key, sink Sink) {
	typ, key.Metadata = d.valueType(typ)
	if typ >= 0xf0 {
		d.fail(unsupported("a record of type %d", typ))
	}
	d.name = d.copyTo(d.name, d.str())
	if !d.ok() {
		return
	}
	key.Name = d.name
	key.Format = d.format(typ)
	if d.ok() {
		d.keyValue(typ, key, sink)
	}
	d.long.closeAll()
	if !d.ok() {
		d.err = fmt.Errorf("key %.200q in database %d: %w", key.Name, key.DB, d.err)
	}
}

func (d *decoder) keyValue(typ byte, key Key, sink Sink) {
	err := sink.BeginKey(key)
	if errors.Is(err, ErrSkipKey) {
		d.skipValue(key.Format)
		return
	}
	d.fail(err)
	d.value(typ)
	if d.ok() {
		d.fail(sink.EndKey())
	}
}

// ErrPayloadFooter reports a DUMP payload that is too short or fails its checksum.
var ErrPayloadFooter = errors.New("DUMP payload version or checksum are wrong")

// Payload is a value as DUMP returns it, with its checksum verified.
type Payload struct {
	Format
	Metadata Metadata
	// Size is about how many bytes the value has. A compressed string has more than its payload.
	Size   int64
	body   []byte
	valkey bool
}

// OpenPayload verifies a DUMP payload: type, value, version:2, checksum:8. The result aliases data.
func OpenPayload(data []byte) (Payload, error) {
	sumAt := len(data) - 8
	if sumAt < 3 || binary.LittleEndian.Uint64(data[sumAt:]) != Checksum(0, data[:sumAt]) {
		return Payload{}, ErrPayloadFooter
	}
	body := data[:sumAt-2]
	d := decoder{source: source{window: body}, valkey: binary.LittleEndian.Uint16(data[sumAt-2:]) >= firstValkeyVersion}
	typ, metadata := d.valueType(d.byte())
	format := d.format(typ)
	p := Payload{Format: format, Metadata: metadata, Size: int64(len(body)), body: body, valkey: d.valkey}
	if d.ok() && format.Kind == String {
		p.Size = d.stringSize(uint64(len(body)))
	}
	return p, d.err
}

// stringSize reads the start of a string, and refuses a length that so many bytes cannot hold.
func (d *decoder) stringSize(available uint64) int64 {
	var size uint64
	switch first := d.byte(); {
	case first == strPacked:
		available, size = min(available, d.count())*lzfMostGrowth, d.count()
	case first < strInt8:
		size = d.countFrom(first)
	}
	if size > available {
		d.fail(corrupt("a string is longer than its payload can hold"))
	}
	return int64(size)
}

// Decode hands the value's parts to sink.
func (p Payload) Decode(sink ValueSink) error {
	d := decoder{source: source{window: p.body, scratch: scratchOf(sink)}, sink: sink, valkey: p.valkey}
	typ, _ := d.valueType(d.byte())
	d.format(typ)
	d.value(typ)
	if d.offset() != int64(len(p.body)) {
		d.fail(corrupt("bytes follow the value"))
	}
	return d.err
}
