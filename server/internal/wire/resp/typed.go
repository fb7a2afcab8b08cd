package resp

import (
	"encoding/binary"
	"math"
)

// A Typed writer is for a reader in this process, such as a script. It records each value as an item, which nobody has
// to format or parse:
//
//	kind     1 byte, a Kind
//	number   8 bytes: an integer, the bits of a double, 1 or 0 for a boolean, a count, or the length of the text
//	text     of a string, status, error or big number; that of a verbatim string starts with its "txt:"
//
// An aggregate's elements follow it. The kinds are those that the writer's protocol would have, and RESP2's nulls have
// the number -1. Items lie in Buf, so that marks, loans and the Overflow work as they do for RESP.

// ItemBytes is the size of an item without its text.
const ItemBytes = 9

// Item is the start of a value that a Typed writer has recorded.
type Item struct {
	Kind   Kind
	Number int64
}

// ItemAt returns the item that b starts with.
func ItemAt(b []byte) Item {
	return Item{Kind(b[0]), int64(binary.LittleEndian.Uint64(b[1:ItemBytes]))}
}

// Float is the value of a double.
func (i Item) Float() float64 { return math.Float64frombits(uint64(i.Number)) }

func (i Item) appendTo(dst []byte) []byte {
	return binary.LittleEndian.AppendUint64(append(dst, byte(i.Kind)), uint64(i.Number))
}

func (w *Writer) item(kind Kind, number int64) { w.Buf = Item{kind, number}.appendTo(w.Buf) }

// ErrorText is the text of the error that has been written at mark, as the last reply.
func (w *Writer) ErrorText(mark int) []byte {
	if w.Typed {
		return w.Buf[mark+ItemBytes:]
	}
	return w.Buf[mark+1:]
}
