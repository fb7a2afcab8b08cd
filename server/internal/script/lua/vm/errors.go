package vm

import (
	"fmt"
	"slices"
	"strconv"

	"github.com/dragonflycache/dragonflycache/server/internal/script/lua/code"
)

// noSlot is for a value that is in no register.
const noSlot = -1

type luaError struct{}

// Raise raises a value as an error. Like all that raise one, it never returns.
func (t *Thread) Raise(v Value) int {
	t.raising, t.raised = true, v
	panic(luaError{})
}

// Where is "name:line: " of the function so many calls up, or "" if that is not Lua.
func (t *Thread) Where(level int) string {
	if position := t.position(level); position != "" {
		return position + ": "
	}
	return ""
}

// RaiseAt raises a message that starts with Where.
func (t *Thread) RaiseAt(level int, message string) int {
	where := t.Where(level)
	raised, room := t.NewString(len(where) + len(message))
	copy(room[copy(room, where):], message)
	return t.Raise(raised)
}

// fail raises an error of the running function itself.
func (t *Thread) fail(format string, args ...any) { t.RaiseAt(0, fmt.Sprintf(format, args...)) }

// position is "name:line" of the function so many calls up, or "" if that is Go, or is gone in a tail call.
func (t *Thread) position(level int) string {
	for _, f := range slices.Backward(t.frames) {
		if level == 0 && f.code != nil {
			return f.code.Chunk.Name + ":" + strconv.Itoa(int(f.code.Lines[max(f.pc-1, 0)]))
		}
		level -= 1 + int(f.replaced)
		if level < 0 {
			break
		}
	}
	return ""
}

// operand is the name of a slot in the instruction that the frame is running, or nil.
func (f *frame) operand(slot int) *code.Operand {
	if f.code == nil || slot == noSlot {
		return nil
	}
	return f.code.Operand(int(f.pc)-1, slot-int(f.base))
}

func (t *Thread) wrongType(v Value, slot int, action string) {
	if len(t.frames) > 0 {
		if o := t.frames[len(t.frames)-1].operand(slot); o != nil {
			t.fail("attempt to %s %s '%s' (a %s value)", action, o.Kind, o.Name, v.Kind())
		}
	}
	t.fail("attempt to %s a %s value", action, v.Kind())
}

func (t *Thread) cannotCompare(a, b Value) {
	// Lua tells the kinds apart by the third letter of their names, which "string" and "thread" share.
	if a.Kind().String()[2] == b.Kind().String()[2] {
		t.fail("attempt to compare two %s values", a.Kind())
	}
	t.fail("attempt to compare %s with %s", a.Kind(), b.Kind())
}

// calledAs is what its caller calls the running Go function.
func (t *Thread) calledAs() (name string, isMethod bool) {
	n := len(t.frames)
	if n < 2 || t.frames[n-2].code == nil {
		return "?", false
	}
	caller := &t.frames[n-2]
	if caller.code.Code[caller.pc-1].Op == code.IterLoop {
		return "(for generator)", false
	}
	if o := caller.operand(int(t.frames[n-1].slot)); o != nil {
		return o.Name, o.Kind == code.Method
	}
	return "?", false
}
