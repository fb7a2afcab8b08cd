// Package code is what the compiler gives the machine: functions of register instructions. Code is immutable, so any
// number of machines may run it at once.
package code

import (
	"cmp"
	"math"
	"slices"

	"github.com/dragonflycache/dragonflycache/server/internal/script/lua/value"
)

// Op is an operation.
type Op uint8

// The operations. A, B and C name registers unless it says otherwise. A jump goes to instruction X.
const (
	Move            Op = iota // A = B
	Load                      // A = K
	GetCaptured               // A = the closure's value number B
	GetCapturedCell           // A = the content of the closure's cell number B
	SetCapturedCell           // the content of the closure's cell number B = A
	NewCell                   // A = a cell that holds A
	GetCell                   // A = the content of B
	SetCell                   // the content of B = A
	GetGlobal                 // A = the global K, whose hash is X
	SetGlobal                 // the global K = A
	GetField                  // A = B[K], for a string whose hash is X
	GetItem                   // A = B[K], for the integer X+1
	GetIndex                  // A = B[C]
	SetField                  // B[K] = A, for a string whose hash is X
	SetIndex                  // B[C] = A
	Self                      // A, A+1 = B[K], B
	NewTable                  // A = a table for X items and K other fields
	SetList                   // A[X+1], ... = the B-1 values after A

	Add // A = B + C
	Sub
	Mul
	Div
	Mod
	Pow
	AddK // A = B + K
	SubK
	MulK
	DivK
	ModK
	PowK
	Negate // A = -B
	Not    // A = not B
	Len    // A = #B
	Concat // A = B .. and so on to .. C

	Jump
	Loop   // a jump that may go back
	JumpIf // if A's truth is C, which is 0 or 1
	JumpEq // if the truth of A == B is C
	JumpEqK
	JumpLt
	JumpLe
	JumpLtK // if the truth of A < K is C, for a number
	JumpLeK
	JumpGtK
	JumpGeK

	ForPrepare // check the index, limit and step from A on, and jump if the loop is empty
	ForLoop    // step A, and jump unless it has passed the limit
	IterLoop   // call the iterator whose state is in the IterState registers from A on, and jump if the first of C results is not nil

	Call     // call A with B-1 arguments, and leave C-1 results from A on
	TailCall // Call, in place of this function
	Return   // the B-1 values from A on
	Closure  // A = a closure of function number X
	Vararg   // A, ... = B-1 of the extra arguments
	ArgTable // A = a table of the extra arguments
)

const (
	// Open, as a count that is stored plus one, means all the values that there are.
	Open = -1
	// Registers is how many an instruction can name.
	Registers = 256
	// IterState is the hidden registers of a generic for: the function, its two arguments, and a position in a table.
	IterState = 4
)

// Calculate does the arithmetic of Add to Pow, or of Negate.
func Calculate(op Op, a, b float64) float64 {
	switch {
	case op == Negate:
		return -a
	case op == Pow:
		return value.Pow(a, b)
	case math.IsNaN(a): // of two NaNs, the sign of the first shows in the result
		return a
	case op == Add:
		return a + b
	case op == Sub:
		return a - b
	case op == Mul:
		return a * b
	case op == Div:
		return a / b
	}
	return value.Mod(a, b)
}

// Instruction holds its constant, so that there is no table of them to index or to outgrow.
type Instruction struct {
	Op      Op
	A, B, C uint8
	X       int32
	K       value.Value
}

// Chunk is what the functions of one source share.
type Chunk struct {
	Name string
	// Bytes is about the memory of them all.
	Bytes int
	// Private is true if a script has compiled them, and so is charged while it holds any.
	Private bool
}

// Function is a compiled function.
type Function struct {
	Code      []Instruction
	Params    int
	Size      int // in registers
	Vararg    bool
	Captures  []Capture
	Functions []*Function

	Chunk *Chunk
	Lines []int32   // by instruction
	Names []Operand // in the order of the code
}

// Capture is where a new closure gets a value: from a register of its maker, or from what that has captured.
type Capture struct {
	FromRegister bool
	Index        uint8
}

// Operand says what the source calls a register that an instruction reads, for errors.
type Operand struct {
	At       int32
	Register uint8
	Kind     NameKind
	Name     string
}

// NameKind is a kind of variable.
type NameKind uint8

// The kinds of variable.
const (
	Local NameKind = iota
	Upvalue
	Global
	Field
	Method
)

func (k NameKind) String() string {
	return [...]string{"local", "upvalue", "global", "field", "method"}[k]
}

// Operand returns the name of a register at an instruction, or nil.
func (f *Function) Operand(at, register int) *Operand {
	i, _ := slices.BinarySearchFunc(f.Names, int32(at), func(o Operand, at int32) int { return cmp.Compare(o.At, at) })
	for ; i < len(f.Names) && int(f.Names[i].At) == at; i++ {
		if int(f.Names[i].Register) == register {
			return &f.Names[i]
		}
	}
	return nil
}

// Count makes code a value.Holder.
func (f *Function) Count(c *value.Census) {
	if f.Chunk.Private {
		c.AddOnce(f.Chunk, f.Chunk.Bytes)
	}
}
