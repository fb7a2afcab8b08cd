// Package value has Lua's values, its tables, and the heap that meters them. It runs no code. It is the only part of
// the machine that uses unsafe, and every accessor checks the kind before it converts a pointer.
package value

import (
	"math"
	"unsafe"
)

// Kind is a value's type.
type Kind uint8

// The kinds. Scripts never see those after KindCoroutine.
const (
	KindNil Kind = iota
	KindBool
	KindUserdata
	KindNumber
	KindString
	KindTable
	KindFunction
	KindCoroutine
	kindCell
	kindDeadKey
)

func (k Kind) String() string {
	return [...]string{"nil", "boolean", "userdata", "number", "string", "table", "function", "thread", "cell", "dead key"}[k]
}

// Value is any Lua value, in two words and with no allocation of its own. The zero Value is nil.
//
//	            p            n
//	nil, false  nil          kind
//	number      &numberTag   its bits
//	string      its header   length<<8 | kind
//	any other   the object   kind
//
// Go's == tells whether two values are the same object. Lua's equality is Equal.
type Value struct {
	p unsafe.Pointer
	n uint64
}

// These are used for their addresses.
var numberTag, trueTag, nullTag byte

// Nil is nil.
var Nil Value

// Null is the one userdata, a null pointer.
func Null() Value { return Value{unsafe.Pointer(&nullTag), uint64(KindUserdata)} }

// Bool makes a boolean.
func Bool(b bool) Value {
	if b {
		return Value{unsafe.Pointer(&trueTag), uint64(KindBool)}
	}
	return Value{nil, uint64(KindBool)}
}

// Number makes a number.
func Number(n float64) Value { return Value{unsafe.Pointer(&numberTag), math.Float64bits(n)} }

// Int makes a number.
func Int(n int) Value { return Number(float64(n)) }

// Kind is the value's type.
func (v Value) Kind() Kind {
	if v.IsNumber() {
		return KindNumber
	}
	return Kind(v.n)
}

func (v Value) is(kind Kind) bool { return Kind(v.n) == kind && v.p != unsafe.Pointer(&numberTag) }

// IsNil reports whether it is nil.
func (v Value) IsNil() bool { return v.p == nil && v.n == 0 }

// Truthy reports whether it is neither nil nor false.
func (v Value) Truthy() bool { return v.p != nil }

// IsNumber reports whether it is a number.
func (v Value) IsNumber() bool { return v.p == unsafe.Pointer(&numberTag) }

// IsString reports whether it is a string.
func (v Value) IsString() bool { return v.is(KindString) }

// Float is the number, if IsNumber.
func (v Value) Float() float64 { return math.Float64frombits(v.n) }

// Table is the table, or nil for another kind.
func (v Value) Table() *Table {
	if v.is(KindTable) {
		return (*Table)(v.p)
	}
	return nil
}

// Function is the function, or nil for another kind.
func (v Value) Function() *Function {
	if v.is(KindFunction) {
		return (*Function)(v.p)
	}
	return nil
}

// Coroutine is the coroutine, or nil for another kind.
func (v Value) Coroutine() *Coroutine {
	if v.is(KindCoroutine) {
		return (*Coroutine)(v.p)
	}
	return nil
}

// Cell is the cell, or nil for another kind.
func (v Value) Cell() *Cell {
	if v.is(kindCell) {
		return (*Cell)(v.p)
	}
	return nil
}

// Address tells objects apart.
func (v Value) Address() uintptr { return uintptr(v.p) }

// Equal is Lua's equality without metamethods.
func (v Value) Equal(other Value) bool {
	if v.IsNumber() {
		return other.IsNumber() && v.Float() == other.Float()
	}
	return v.n == other.n && (v.p == other.p || Kind(v.n) == KindString && v.sameText(other))
}

// QuickEqual is Lua's equality where the two words decide it: not for two strings of one length, or two tables.
func (v Value) QuickEqual(other Value) (equal, sure bool) {
	if v.p != other.p {
		return false, v.n != other.n
	}
	if v.IsNumber() {
		return v.Float() == other.Float(), true
	}
	return v.n == other.n, true
}

// Value is the table as a value.
func (t *Table) Value() Value { return Value{unsafe.Pointer(t), uint64(KindTable)} }

// Function is code with the values that it has captured.
type Function struct {
	// Body is for the machine. If it is a Holder, a census asks it what it holds.
	Body     any
	Captured []Value
	mark     uint32
}

// Value is the function as a value.
func (f *Function) Value() Value { return Value{unsafe.Pointer(f), uint64(KindFunction)} }

// Coroutine is a thread of the machine.
type Coroutine struct {
	Thread Holder
	mark   uint32
}

// Value is the coroutine as a value.
func (c *Coroutine) Value() Value { return Value{unsafe.Pointer(c), uint64(KindCoroutine)} }

// Cell holds a local variable that closures share and that is assigned to.
type Cell struct {
	Content Value
	mark    uint32
}

// Value is the cell as a value, for a register or a closure.
func (c *Cell) Value() Value { return Value{unsafe.Pointer(c), uint64(kindCell)} }
