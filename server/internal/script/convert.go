package script

import (
	"strings"

	lua "github.com/yuin/gopher-lua"

	"github.com/dragonflycache/dragonflycache/server/internal/script/lua51"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// maxReplyDepth is where a nested or circular result is cut off.
const maxReplyDepth = 1000

// replyReader turns one of the server's own replies into a Lua value.
type replyReader struct {
	vm   *lua51.VM
	rest []byte
}

func (r *replyReader) value() lua.LValue {
	r.vm.Spend(2)
	t, rest, err := resp.NextToken(r.rest)
	r.rest = rest
	if err != nil {
		return lua51.ErrorTable("ERR " + err.Error())
	}
	switch t.Kind {
	case resp.KindSimple:
		return lua51.Record("ok", lua.LString(t.Text))
	case resp.KindError:
		return lua51.ErrorTable(string(t.Text))
	case resp.KindNull:
		if t.Int < 0 { // RESP2's
			return lua.LFalse
		}
		return lua.LNil
	case resp.KindBool:
		return lua.LBool(t.Int == 1)
	case resp.KindBigNumber:
		return lua51.Record("big_number", lua.LString(t.Text))
	case resp.KindDouble:
		return lua51.Record("double", lua.LNumber(t.Float))
	case resp.KindInt:
		return lua.LNumber(t.Int)
	case resp.KindBulk, resp.KindVerbatim:
		return r.string(t.Kind, t.Text)
	}
	return r.aggregate(t.Kind, int(t.Int))
}

func (r *replyReader) string(kind resp.Kind, data []byte) lua.LValue {
	r.vm.Reserve(len(data))
	text := lua.LString(data)
	if kind == resp.KindBulk {
		return text
	}
	verbatim := lua51.Record("format", text[:3])
	verbatim.RawSetString("string", text[4:])
	return lua51.Record("verbatim_string", verbatim)
}

func (r *replyReader) aggregate(kind resp.Kind, count int) lua.LValue {
	switch kind {
	case resp.KindMap:
		pairs := lua51.NewTable(0, min(count, 1024))
		for range count {
			pairs.RawSet(r.value(), r.value())
		}
		return lua51.Record("map", pairs)
	case resp.KindSet:
		members := lua51.NewTable(0, min(count, 1024))
		for range count {
			members.RawSet(r.value(), lua.LTrue)
		}
		return lua51.Record("set", members)
	}
	list := lua51.NewTable(count, 0)
	for i := range count {
		list.RawSetInt(i+1, r.value())
	}
	return list
}

// writeValue writes a script's result. It uses no metamethod.
func (r *Runner) writeValue(v lua.LValue, depth int) {
	w := r.request.Reply
	r.vm.Spend(1)
	switch v := v.(type) {
	case lua.LString:
		r.vm.Reserve(len(v))
		w.BulkString(string(v))
	case lua.LNumber:
		w.Int(lua51.Truncate(float64(v)))
	case lua.LBool:
		switch {
		case r.mode.RESP3:
			w.Bool(bool(v))
		case bool(v):
			w.Int(1)
		default:
			w.Null()
		}
	case *lua.LTable:
		if depth == maxReplyDepth {
			w.Error("ERR reached lua stack limit")
		} else if !r.writeScalarTable(v) {
			r.writeAggregate(v, depth+1)
		}
	default:
		w.Null()
	}
}

// writeScalarTable writes a table that stands for a reply with no elements, if t is one.
func (r *Runner) writeScalarTable(t *lua.LTable) bool {
	w := r.request.Reply
	if text, ok := r.field(t, "err"); ok {
		w.Error(strings.TrimRight(strings.TrimPrefix(text, "-"), "\r\n"))
	} else if text, ok := r.field(t, "ok"); ok {
		w.Simple(text)
	} else if n, ok := t.RawGetString("double").(lua.LNumber); ok {
		w.Double(float64(n))
	} else if digits, ok := r.field(t, "big_number"); ok {
		w.BigNumber(strings.NewReplacer("\r", " ", "\n", " ").Replace(digits))
	} else if verbatim, ok := t.RawGetString("verbatim_string").(*lua.LTable); ok {
		format, hasFormat := r.field(verbatim, "format")
		text, hasText := r.field(verbatim, "string")
		if !hasFormat || !hasText {
			return false
		}
		w.Verbatim((format + "   ")[:3], text)
	} else {
		return false
	}
	return true
}

func (r *Runner) field(t *lua.LTable, name string) (string, bool) {
	text, ok := t.RawGetString(name).(lua.LString)
	if ok {
		r.vm.Reserve(len(text))
	}
	return string(text), ok
}

func (r *Runner) writeAggregate(t *lua.LTable, depth int) {
	w, count := r.request.Reply, 0
	if pairs, ok := t.RawGetString("map").(*lua.LTable); ok {
		lua51.Each(pairs, func(_, _ lua.LValue) { count++ })
		w.Map(count)
		lua51.Each(pairs, func(key, value lua.LValue) {
			r.writeValue(key, depth)
			r.writeValue(value, depth)
		})
		return
	}
	if members, ok := t.RawGetString("set").(*lua.LTable); ok {
		lua51.Each(members, func(_, _ lua.LValue) { count++ })
		w.Set(count)
		lua51.Each(members, func(member, _ lua.LValue) { r.writeValue(member, depth) })
		return
	}
	for lua51.Index(t, count+1) != lua.LNil {
		count++
	}
	w.Array(count)
	for i := range count {
		r.writeValue(lua51.Index(t, i+1), depth)
	}
}
