package compile

import (
	"slices"
	"strings"

	"github.com/yuin/gopher-lua/ast"

	"github.com/dragonflycache/dragonflycache/server/internal/script/lua/code"
	"github.com/dragonflycache/dragonflycache/server/internal/script/lua/value"
)

const (
	maxRegisters = 250
	maxCaptures  = 255

	// About the memory of the parts of compiled code.
	functionBytes, instructionBytes, nameBytes, constantBytes = 256, 32, 40, 32
)

// unit is what the functions of one source share while they are compiled.
type unit struct {
	*Syntax
	chunk     *code.Chunk
	strings   map[string]value.Value
	gotoAlias string
	folded    map[ast.Expr]value.Value
	// line is that of the next instruction. Those that can fail get theirs from a locator.
	line       int
	fieldLines map[*ast.Field]int
}

// function is a function that is being compiled. Its registers are a stack: locals, and above them temporary values.
type function struct {
	*unit
	out      *code.Function
	tree     *ast.FunctionExpr
	parent   *function
	captures []*Variable
	free     int    // the first register that is not in use
	breaks   *jumps // of the innermost loop
	block    *block
	zero     value.Value // see stored
}

func (u *unit) compile(tree *ast.FunctionExpr, parent *function) *code.Function {
	f := &function{unit: u, tree: tree, parent: parent, out: &code.Function{Chunk: u.chunk, Vararg: tree.ParList.HasVargs}}
	locals := u.declared[tree]
	f.out.Params = len(locals)
	f.reserve(len(locals))
	if f.out.Vararg && parent != nil {
		f.out.Params--
		if arg := locals[f.out.Params]; arg.Uses > 0 && u.usesVarargs[tree] {
			f.load(f.out.Params, value.Nil)
		} else if arg.Uses > 0 {
			f.emit(code.ArgTable, f.out.Params, 0, 0)
		}
	}
	f.bind(locals, 0)
	f.statements(tree.Stmts)
	f.emit(code.Return, 0, 1, 0)
	f.out.Code, f.out.Names = slices.Clone(f.out.Code), slices.Clone(f.out.Names) // without the room to grow
	u.chunk.Bytes += functionBytes + len(f.out.Code)*instructionBytes + len(f.out.Names)*nameBytes
	return f.out
}

func (u *unit) text(parsed string) string {
	if u.gotoAlias == "" {
		return parsed
	}
	return strings.ReplaceAll(parsed, u.gotoAlias, "goto")
}

// constant makes each text one object, so that tables can tell most keys by their address.
func (u *unit) constant(parsed string) value.Value {
	v, ok := u.strings[parsed]
	if ok {
		return v
	}
	if u.chunk.Private {
		v = value.Literal(u.text(parsed))
	} else {
		v = value.Constant(u.text(parsed))
	}
	u.strings[parsed] = v
	u.chunk.Bytes += constantBytes + len(parsed)
	return v
}

// reserve takes registers, and returns the first.
func (f *function) reserve(count int) int {
	f.free += count
	f.touch(f.free)
	return f.free - count
}

// touch notes that the registers below end are used.
func (f *function) touch(end int) {
	if end > maxRegisters {
		fail(f.line, "function or expression too complex")
	}
	f.out.Size = max(f.out.Size, end)
}

// bind makes variables of the values in the registers from first on.
func (f *function) bind(variables []*Variable, first int) {
	for i, v := range variables {
		v.register = first + i
		if v.inCell() {
			f.emit(code.NewCell, v.register, 0, 0)
		}
	}
}

// capture returns the place of an outer function's variable in this one's closures.
func (f *function) capture(v *Variable) int {
	if index := slices.Index(f.captures, v); index >= 0 {
		return index
	}
	if len(f.captures) == maxCaptures {
		failLimit(f.line, f.tree, maxCaptures, "upvalues")
	}
	from := code.Capture{FromRegister: true, Index: uint8(v.register)}
	if v.function != f.parent.tree {
		from = code.Capture{Index: uint8(f.parent.capture(v))}
	}
	f.captures, f.out.Captures = append(f.captures, v), append(f.out.Captures, from)
	return len(f.captures) - 1
}

// emit appends an instruction. The pointer is valid until the next.
func (f *function) emit(op code.Op, a, b, c int) *code.Instruction {
	f.out.Code = append(f.out.Code, code.Instruction{Op: op, A: uint8(a), B: uint8(b), C: uint8(c)})
	f.out.Lines = append(f.out.Lines, int32(max(f.line, 1)))
	return &f.out.Code[f.last()]
}

func (f *function) emitNamed(op code.Op, a, b int, name value.Value) {
	i := f.emit(op, a, b, 0)
	i.K, i.X = name, int32(name.Hash())
}

func (f *function) load(register int, constant value.Value) {
	f.emit(code.Load, register, 0, 0).K = f.stored(constant)
}

func (f *function) move(to, from int) {
	if to != from {
		f.emit(code.Move, to, from, 0)
	}
}

func (f *function) last() int { return len(f.out.Code) - 1 }

func (f *function) next() int32 { return int32(len(f.out.Code)) }

// setLine moves the last instruction to a line.
func (f *function) setLine(line int) { f.out.Lines[f.last()] = int32(max(line, 1)) }

// jumps are instructions that go to the same place, which is not known yet.
type jumps []int

func (f *function) jump(op code.Op, to *jumps) {
	f.emit(op, 0, 0, 0)
	*to = append(*to, f.last())
}

// land has jumps go to the next instruction.
func (f *function) land(list jumps) {
	for _, at := range list {
		f.out.Code[at].X = f.next()
	}
}
