package rdb

import "strings"

// BloomModule is the module name under which a Bloom filter is stored. As a module value, it is
// something that redis-check-rdb can step over and that a peer refuses by name.
const BloomModule = "dfc-bloom"

// BloomPayloadStart opens the DUMP payload of a Bloom filter: typeModule, then a 64-bit module id.
const BloomPayloadStart = "\x07\x81"

// A module id is nine letters of this alphabet, six bits each, above a ten-bit version.
const (
	moduleAlphabet    = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_"
	moduleVersionBits = 10
	bloomVersion      = 1
)

// Tags of the items in module data.
const (
	moduleEnd      = 0
	moduleSigned   = 1
	moduleUnsigned = 2
	moduleFloat    = 3
	moduleDouble   = 4
	moduleString   = 5
)

// AppendBloomStart opens a Bloom filter's value.
func AppendBloomStart(dst []byte) []byte { return AppendLen(dst, bloomModuleID()) }

// AppendBloomPiece adds bytes that a reader will get as one Element.
func AppendBloomPiece(dst, piece []byte) []byte {
	return AppendString(append(dst, moduleString), piece)
}

// AppendBloomEnd closes a Bloom filter's value.
func AppendBloomEnd(dst []byte) []byte { return append(dst, moduleEnd) }

func bloomModuleID() uint64 {
	var id uint64
	for _, letter := range BloomModule {
		id = id<<6 | uint64(strings.IndexRune(moduleAlphabet, letter))
	}
	return id<<moduleVersionBits | bloomVersion
}

func moduleName(id uint64) string {
	var name [9]byte
	id >>= moduleVersionBits
	for i := len(name) - 1; i >= 0; i-- {
		name[i] = moduleAlphabet[id&63]
		id >>= 6
	}
	return string(name[:])
}

func (d *decoder) moduleValue() {
	if id := d.count(); id != bloomModuleID() {
		d.fail(unsupported("a value of module type %s (version %d)", moduleName(id), id&(1<<moduleVersionBits-1)))
	}
	for tag := d.count(); d.ok() && tag != moduleEnd; tag = d.count() {
		if tag != moduleString {
			d.fail(corrupt("item %d in a Bloom filter", tag))
		}
		d.element(d.str())
	}
}

// skipModuleData passes over a module's own data and returns the module's name.
func (d *decoder) skipModuleData() string {
	name := moduleName(d.count())
	for tag := d.count(); d.ok() && tag != moduleEnd; tag = d.count() {
		switch tag {
		case moduleSigned, moduleUnsigned:
			d.count()
		case moduleFloat:
			d.fixed(4)
		case moduleDouble:
			d.fixed(8)
		case moduleString:
			d.str()
		default:
			d.fail(corrupt("item %d in the data of module %s", tag, name))
		}
	}
	return name
}
