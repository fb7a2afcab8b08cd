package script

import (
	"bytes"
	"io"
	"strings"

	"github.com/dragonflycache/dragonflycache/server/internal/script/lua/value"
	"github.com/dragonflycache/dragonflycache/server/internal/script/lua/vm"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// maxReplyDepth is where a nested or circular result is cut off.
const maxReplyDepth = 1000

// The fields of the tables that stand for replies.
var (
	okField, errField, doubleField = value.Constant("ok"), value.Constant("err"), value.Constant("double")
	mapField, setField             = value.Constant("map"), value.Constant("set")
	bigNumberField, verbatimField  = value.Constant("big_number"), value.Constant("verbatim_string")
	formatField, stringField       = value.Constant("format"), value.Constant("string")
)

// replyReader turns the items of a command's reply into a Lua value. That cannot be done while the command writes them,
// since making a value may pause or end the script.
type replyReader struct {
	vm.Call
	rest []byte
}

func (r *replyReader) value() vm.Value {
	r.Spend(1)
	item := resp.ItemAt(r.rest)
	r.rest = r.rest[resp.ItemBytes:]
	switch n := int(item.Number); item.Kind {
	case resp.KindInt:
		return value.Number(float64(item.Number))
	case resp.KindBulk:
		return r.text(n)
	case resp.KindArray, resp.KindPush:
		return r.list(n)
	case resp.KindNull:
		if n < 0 { // RESP2's
			return value.Bool(false)
		}
		return value.Nil
	case resp.KindBool:
		return value.Bool(n == 1)
	default:
		return r.record(item)
	}
}

func (r *replyReader) text(length int) vm.Value {
	text := r.rest[:length]
	r.rest = r.rest[length:]
	return r.StringOf(text)
}

// record is value for the kinds that become a table of one field.
func (r *replyReader) record(item resp.Item) vm.Value {
	switch n := int(item.Number); item.Kind {
	case resp.KindSimple:
		return r.Record(okField, r.text(n))
	case resp.KindError:
		return r.Record(errField, r.text(n))
	case resp.KindBigNumber:
		return r.Record(bigNumberField, r.text(n))
	case resp.KindDouble:
		return r.Record(doubleField, value.Number(item.Float()))
	case resp.KindMap:
		return r.Record(mapField, r.keyed(n, r.value))
	case resp.KindSet:
		return r.Record(setField, r.keyed(n, func() vm.Value { return value.Bool(true) }))
	case resp.KindVerbatim:
		verbatim, format := r.PushTable(0, 0), r.rest[:len("txt")]
		r.rest = r.rest[len("txt:"):]
		verbatim.Set(&r.Heap, stringField, r.text(n-len("txt:")))
		verbatim.Set(&r.Heap, formatField, r.StringOf(format))
		return r.Record(verbatimField, r.Pop())
	}
	panic("a command has written its reply past the writer")
}

// largeValue is value for a reply that starts at mark in its writer, and of which some is on loan. A string is copied
// straight into its place.
func (r *replyReader) largeValue(mark int, loans []resp.Loan) vm.Value {
	var parts []io.Reader
	size, taken := len(r.rest), 0
	for _, loan := range loans {
		var lent io.ReaderAt = bytes.NewReader(loan.Data)
		if loan.File != nil {
			lent = loan.File
		}
		parts = append(parts, bytes.NewReader(r.rest[taken:loan.At-mark]), io.NewSectionReader(lent, 0, int64(loan.Size())))
		size, taken = size+loan.Size(), loan.At-mark
	}
	whole := io.MultiReader(append(parts, bytes.NewReader(r.rest[taken:]))...)
	read := func(into []byte) {
		if _, err := io.ReadFull(whole, into); err != nil {
			panic(value.Abort("ERR a large reply could not be read back from its temporary file: " + err.Error()))
		}
	}
	if first := resp.ItemAt(r.rest); first.Kind == resp.KindBulk {
		read(make([]byte, resp.ItemBytes))
		text, room := r.NewString(int(first.Number))
		read(room)
		return text
	}
	r.Hold(size)
	r.rest = make([]byte, size)
	read(r.rest)
	v := r.value()
	r.Held -= size
	return v
}

func (r *replyReader) keyed(count int, next func() vm.Value) vm.Value {
	t := r.PushTable(0, 0)
	for range count {
		r.Push(r.value())
		v := next()
		r.RawSet(t, r.Pop(), v)
	}
	return r.Pop()
}

func (r *replyReader) list(count int) vm.Value {
	items := r.PushTable(count, 0).Array()
	for i := range items {
		items[i] = r.value()
	}
	return r.Pop()
}

// resultWriter writes a script's result, within the script's limits: a table can hold itself many times over. It uses no
// metamethod.
type resultWriter struct {
	vm.Call
	out   *resp.Writer
	resp3 bool // the script has asked for it
}

// tokenBytes is about what a reply takes beside its text.
const tokenBytes = 8

func (w *resultWriter) write(v vm.Value, depth int) {
	w.Spend(1)
	w.Hold(tokenBytes + len(v.Text()))
	w.Descend(depth)
	w.out.Spill()
	switch kind := v.Kind(); {
	case kind == value.KindString:
		w.out.Bulk(v.Bytes())
	case kind == value.KindNumber:
		w.out.Int(value.Truncate(v.Float()))
	case kind == value.KindBool && w.resp3:
		w.out.Bool(v.Truthy())
	case kind == value.KindBool && v.Truthy():
		w.out.Int(1)
	case kind != value.KindTable:
		w.out.Null()
	case depth == maxReplyDepth:
		w.out.Error("ERR reached lua stack limit")
	case v.Table().Slots() == len(v.Table().Array()): // it has no named field
		w.writeList(v.Table(), depth+1)
	case !w.writeScalarTable(v.Table()):
		w.writeAggregate(v.Table(), depth+1)
	}
}

// writeScalarTable writes a table that stands for a reply with no elements, if t is one.
func (w *resultWriter) writeScalarTable(t *value.Table) bool {
	if text, ok := w.field(t, errField); ok {
		w.out.Error(strings.TrimRight(strings.TrimPrefix(text, "-"), "\r\n"))
	} else if text, ok := w.field(t, okField); ok {
		w.out.Simple(text)
	} else if n := t.Get(doubleField); n.IsNumber() {
		w.out.Double(n.Float())
	} else if digits, ok := w.field(t, bigNumberField); ok {
		w.out.BigNumber(strings.NewReplacer("\r", " ", "\n", " ").Replace(digits))
	} else if verbatim := t.Get(verbatimField).Table(); verbatim != nil {
		format, hasFormat := w.field(verbatim, formatField)
		text, hasText := w.field(verbatim, stringField)
		if !hasFormat || !hasText {
			return false
		}
		w.out.Verbatim((format + "   ")[:3], text)
	} else {
		return false
	}
	return true
}

func (w *resultWriter) field(t *value.Table, name vm.Value) (string, bool) {
	v := t.Get(name)
	w.Hold(len(v.Text()))
	return v.Text(), v.IsString()
}

// fields returns a table's keys and values in turn. A weak table may lose some while they are written.
func (w *resultWriter) fields(t *value.Table) (all []vm.Value) {
	w.Hold(2 * t.Slots() * value.ValueBytes)
	for key, v := range t.All {
		all = append(all, key, v)
	}
	return all
}

func (w *resultWriter) writeAggregate(t *value.Table, depth int) {
	if pairs := t.Get(mapField).Table(); pairs != nil {
		fields := w.fields(pairs)
		w.out.Map(len(fields) / 2)
		for _, v := range fields {
			w.write(v, depth)
		}
	} else if members := t.Get(setField).Table(); members != nil {
		fields := w.fields(members)
		w.out.Set(len(fields) / 2)
		for i := 0; i < len(fields); i += 2 {
			w.write(fields[i], depth)
		}
	} else {
		w.writeList(t, depth)
	}
}

func (w *resultWriter) writeList(t *value.Table, depth int) {
	count := 0
	for !t.At(count + 1).IsNil() {
		count++
	}
	w.out.Array(count)
	for i := range count {
		w.write(t.At(i+1), depth)
	}
}
