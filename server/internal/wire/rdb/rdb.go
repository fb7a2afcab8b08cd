// Package rdb reads and writes Redis's RDB format, as files and as DUMP payloads.
//
// It knows no storage. Writing appends to the caller's buffer, so that shards can encode side by
// side; reading hands each collection to a Sink element by element, so that no value need be held
// whole. It writes version 10, the newest that Redis 7, Redis 8 and Valkey all read, unless the data
// needs a newer one (see Dialect). It reads by type byte whatever the version. Input is never trusted: memory grows only with the bytes
// that arrive, and every fault is an error.
package rdb

import (
	"errors"
	"fmt"
	"io"
)

// Version is the format version of the Common dialect.
const Version = 10

// Kind is the type of a value, whatever its encoding.
type Kind uint8

// The kinds of value.
const (
	String Kind = iota
	List
	Set
	SortedSet
	Hash
	Stream
	Module
	TimedHash // a hash whose fields may have TTLs
	// ExtendedStream is a Stream with room for released entries and idempotent producers. It is read as a Stream.
	ExtendedStream
	Array // Redis's sparse array, which can only be skipped
)

// Format says which type a stored value has.
type Format struct {
	Kind   Kind
	Module ModuleID // only for the kind Module
}

// Unsupported is the error for a value in this format, when no type reads it.
func (f Format) Unsupported() error { return unsupported("%s", f.Foreign()) }

// Foreign describes a value of a kind that this server may lack.
func (f Format) Foreign() string {
	if f.Kind == Array {
		return "an array"
	}
	return fmt.Sprintf("a value of module type %s (version %d)", f.Module.Name(), f.Module.Version())
}

// Metadata names a class of data that a module of Redis has attached to a key, and that the module does not allow to
// be ignored, or is "". All metadata is passed over.
type Metadata string

// Unsupported is the error for a key that has it.
func (m Metadata) Unsupported() error { return unsupported("a module's metadata of class %s", m) }

// NoExpiry is the ExpireAt of a key that lives for ever.
const NoExpiry int64 = -1

// Key introduces a value.
type Key struct {
	DB   int
	Name []byte
	Format
	ExpireAt int64 // Unix milliseconds, or NoExpiry
	Metadata Metadata
}

// ValueSink receives the parts of one value. Slices are valid only during the call.
type ValueSink interface {
	// Element takes a string's value, a list's item, a set's member or a piece of a module value.
	Element(data []byte) error
	// Field takes one field of a hash.
	Field(name, value []byte) error
	// TimedField takes one field of a TimedHash, with its expiry time in Unix milliseconds or else 0.
	TimedField(name, value []byte, expireAt int64) error
	// Scored takes one member of a sorted set. The score is never NaN.
	Scored(member []byte, score float64) error
	// StreamNode precedes the live entries of a node, which all lie between its Base and Last. Entries that no node
	// announces are the sink's to divide.
	StreamNode(node *StreamNode) error
	// StreamEntry takes a stream's entries in ascending order, as names alternating with values.
	StreamEntry(id StreamID, fields [][]byte) error
	// StreamState follows a stream's last entry. The sink may keep the state, unless that is Long.
	StreamState(state *StreamState) error
}

// PieceSink is a ValueSink that takes a long string value through StringPiece rather than Element,
// so that it is never held twice.
type PieceSink interface {
	// StringPiece takes the pieces in order. size is as declared, and at most 1 GiB.
	StringPiece(size, offset uint64, data []byte) error
}

// ScratchSink is a ValueSink that is asked before the decoder takes much memory, as it does for a long element or
// a stream's pending entries. The decoder may keep all of it until it returns.
type ScratchSink interface {
	// ReserveScratch ends the decoding if it returns an error.
	ReserveScratch(bytes int64) error
}

// LongSink is a Sink that has its own place for a string of megabytes which cannot come in pieces, such as an element.
type LongSink interface {
	NewLongString() LongString
}

// A LongString is written, then read, and then closed.
type LongString interface {
	io.Writer
	Bytes() ([]byte, error)
	Close()
}

// Sink receives the contents of a file in order. An error from it ends the decoding.
type Sink interface {
	ValueSink
	// BeginKey precedes a value's parts. The key's name is valid until EndKey returns.
	// For a Module or an Array it may return ErrSkipKey, and then hears no more of the key.
	BeginKey(key Key) error
	// EndKey follows them. Old files may hold a collection with no parts.
	EndKey() error
	// Aux takes a named record, which may come between any two keys.
	Aux(name, value []byte) error
	// Function takes the source of a function library.
	Function(source []byte) error
	// ModuleData reports that data of the named module, belonging to no key, was passed over.
	ModuleData(module string) error
}

// ErrSkipKey is what a Sink returns to have a value passed over.
var ErrSkipKey = errors.New("skip this key")

// ErrCorrupt is wrapped by every error about damaged or truncated input.
var ErrCorrupt = errors.New("corrupt RDB data")

// UnsupportedError reports sound input that holds a feature this server does not have.
type UnsupportedError struct {
	Feature string
}

func (e *UnsupportedError) Error() string { return e.Feature + " cannot be held by this server" }

func corrupt(format string, args ...any) error {
	return fmt.Errorf("%w: %s", ErrCorrupt, fmt.Sprintf(format, args...))
}

func unsupported(format string, args ...any) error {
	return &UnsupportedError{Feature: fmt.Sprintf(format, args...)}
}

// Type bytes. Redis and Valkey agree up to typeStreamActiveTimes.
const (
	typeString            = 0
	typeList              = 1
	typeSet               = 2
	typeSortedSetText     = 3
	typeHash              = 4
	typeSortedSet         = 5
	typeModuleDraft       = 6
	typeModule            = 7
	typeHashZipmap        = 9
	typeListZiplist       = 10
	typeSetIntset         = 11
	typeSortedSetZiplist  = 12
	typeHashZiplist       = 13
	typeListOfZiplists    = 14
	typeStreamBasic       = 15
	typeHashListpack      = 16
	typeSortedSetListpack = 17
	typeListOfListpacks   = 18
	typeStreamCounters    = 19
	typeSetListpack       = 20
	typeStreamActiveTimes = 21

	typeValkeyHashTTL = 22

	typeRedisHashTTLDraft         = 22
	typeRedisHashListpackTTLDraft = 23
	typeRedisHashTTL              = 24
	typeRedisHashListpackTTL      = 25
	typeRedisStreamProducers      = 26
	typeRedisStreamReleased       = 27
	typeRedisArray                = 28
)

// Bytes that introduce anything but a key.
const (
	opKeyMetadata   = 243 // only in Redis
	opSlotInfo      = 244
	opFunction      = 245
	opModuleData    = 247
	opIdle          = 248
	opFrequency     = 249
	opAux           = 250
	opResizeDB      = 251
	opExpireMillis  = 252
	opExpireSeconds = 253
	opSelectDB      = 254
	opEOF           = 255
)

// firstValkeyVersion is where Valkey's own numbering, and its own type bytes, begin.
const firstValkeyVersion = 80
