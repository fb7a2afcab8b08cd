package rdb

import (
	"fmt"
	"strings"
)

// ModuleID names the format of a module value, which is how RDB stores a type that Redis does not have.
// redis-check-rdb can step over such a value, and a server that lacks the type refuses it by name.
type ModuleID uint64

// ModulePayloadStart opens the DUMP payload of every module value: typeModule, then a 64-bit id.
const ModulePayloadStart = "\x07\x81"

// A module id is nine letters of this alphabet, six bits each, above a ten-bit version.
const (
	moduleAlphabet    = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_"
	moduleVersionBits = 10
	moduleNameLength  = 9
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

// NewModuleID packs a name and a version. One that does not fit is a programming error.
func NewModuleID(name string, version uint) ModuleID {
	var id ModuleID
	for _, letter := range name {
		id = id<<6 | ModuleID(strings.IndexRune(moduleAlphabet, letter))
	}
	id = id<<moduleVersionBits | ModuleID(version)
	if id.Name() != name || id.Version() != version {
		panic(fmt.Sprintf("module %q, version %d: want nine letters, digits, - or _, and a version below 1024", name, version))
	}
	return id
}

// Name is the id's nine letters.
func (id ModuleID) Name() string {
	var name [moduleNameLength]byte
	id >>= moduleVersionBits
	for i := len(name) - 1; i >= 0; i-- {
		name[i] = moduleAlphabet[id&63]
		id >>= 6
	}
	return string(name[:])
}

// Version is the version of the format.
func (id ModuleID) Version() uint { return uint(id & (1<<moduleVersionBits - 1)) }

// AppendModuleStart opens a module value.
func AppendModuleStart(dst []byte, id ModuleID) []byte { return AppendLen(dst, uint64(id)) }

// ModulePiece writes bytes that a reader will get as one Element.
func (w *Writer) ModulePiece(piece []byte) {
	w.Buf = append(w.Buf, moduleString)
	w.String(piece)
}

// AppendModuleEnd closes a module value.
func AppendModuleEnd(dst []byte) []byte { return append(dst, moduleEnd) }

// moduleValue reads what follows the id.
func (d *decoder) moduleValue() {
	for tag := d.count(); d.ok() && tag != moduleEnd; tag = d.count() {
		if tag != moduleString {
			d.fail(corrupt("item %d in a module value", tag))
		}
		d.element(d.str())
	}
}
