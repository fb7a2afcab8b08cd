package rdb

import "encoding/binary"

// Tags of the elements of an array.
const (
	arrayString      = 0
	arrayInteger     = 1
	arrayDouble      = 2
	arrayShortString = 3
)

// skipValue passes over the rest of a value whose format has been read.
func (d *decoder) skipValue(format Format) {
	if format.Kind == Array {
		d.skipArray()
	} else {
		d.skipModuleItems(format.Module.Name())
	}
}

// skipArray passes over a count, an optional position for inserts, and each element's index, tag and value.
func (d *decoder) skipArray() {
	elements := d.count()
	if hasPosition := d.count() != 0; hasPosition {
		d.count()
	}
	for ; elements > 0 && d.ok(); elements-- {
		d.count()
		switch tag := d.count(); tag {
		case arrayString, arrayShortString:
			d.skipString()
		case arrayInteger, arrayDouble:
			d.fixed(8)
		default:
			d.fail(corrupt("item %d in an array", tag))
		}
	}
}

// skipModuleItems passes over what follows a module's id.
func (d *decoder) skipModuleItems(module string) {
	for tag := d.count(); d.ok() && tag != moduleEnd; tag = d.count() {
		switch tag {
		case moduleSigned, moduleUnsigned:
			d.count()
		case moduleFloat:
			d.fixed(4)
		case moduleDouble:
			d.fixed(8)
		case moduleString:
			d.skipString()
		default:
			d.fail(corrupt("item %d in the data of module %s", tag, module))
		}
	}
}

// skipMetadata passes over a count, and for each class a word and a module's items. The word holds four letters as in
// a ModuleID, five bits of version and three of flags.
func (d *decoder) skipMetadata() (required Metadata) {
	const letters, mayBeIgnored = 4, 1
	d.repeat(func() {
		word := binary.LittleEndian.Uint32(d.fixed(4))
		class := ModuleID(uint64(word>>8) << moduleVersionBits).Name()[moduleNameLength-letters:]
		if word&mayBeIgnored == 0 {
			required = Metadata(class)
		}
		d.skipModuleItems(class)
	})
	return required
}

// skipString neither holds nor expands the string.
func (d *decoder) skipString() {
	const piece = 4 << 10
	var size uint64
	switch first := d.byte(); first {
	case strInt8, strInt16, strInt32:
		size = 1 << (first - strInt8)
	case strPacked:
		size = d.count()
		d.count()
	default:
		size = d.countFrom(first)
	}
	for ; size > 0 && d.ok(); size -= min(size, piece) {
		d.take(min(size, piece))
	}
}

// valueType reads on to a value's type byte from the byte that has been read.
func (d *decoder) valueType(first byte) (typ byte, required Metadata) {
	if first != opKeyMetadata || d.valkey {
		return first, ""
	}
	required = d.skipMetadata()
	return d.byte(), required
}
