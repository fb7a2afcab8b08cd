package resp

import (
	"encoding/binary"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/dragonflycache/dragonflycache/server/internal/base/spill"
)

// A Writer appends replies to Buf. Types that RESP2 lacks are written as the
// RESP2 types that Redis puts in their place unless RESP3 is set.
type Writer struct {
	Buf   []byte
	RESP3 bool
	// Typed has it record items in place of RESP: see Item.
	Typed bool
	// Loans are in order. Whoever gives them to a writer must send them with Buf, and Return them.
	Loans []Loan
	// Overflow, if set, takes the bytes of large replies as loans. Of Buf, only what comes before the last Mark, and a
	// few bytes after it and at the end, are then sure to stay.
	Overflow *spill.Store
	// Offers are strings that Bulk takes as loans, since it knows them by their place in memory.
	Offers []Offer

	lastMark int
}

// OK writes +OK.
func (w *Writer) OK() {
	if w.Typed {
		w.item(KindSimple, int64(len("OK")))
		w.Buf = append(w.Buf, "OK"...)
		return
	}
	w.Buf = append(w.Buf, "+OK\r\n"...)
}

// Simple writes a status line. Line breaks in s become spaces.
func (w *Writer) Simple(s string) { w.line(KindSimple, s) }

// Error writes an error whose text starts with its code, as in "ERR syntax
// error". Line breaks in it become spaces.
func (w *Writer) Error(text string) { w.line(KindError, text) }

var withoutLineBreaks = strings.NewReplacer("\r", " ", "\n", " ")

func (w *Writer) line(kind Kind, text string) {
	if strings.IndexByte(text, '\r') >= 0 || strings.IndexByte(text, '\n') >= 0 {
		text = withoutLineBreaks.Replace(text)
	}
	if w.Typed {
		w.item(kind, int64(len(text)))
		w.Buf = append(w.Buf, text...)
		return
	}
	w.Buf = append(append(append(w.Buf, byte(kind)), text...), '\r', '\n')
}

// Errorf is Error with formatting. It quotes only the start of a long []byte, which it would copy several times.
func (w *Writer) Errorf(format string, args ...any) {
	clipBytes(args)
	w.Error(fmt.Sprintf(format, args...))
}

func clipBytes(args []any) {
	const longest = 16 << 10
	for i, arg := range args {
		if quoted, ok := arg.([]byte); ok && len(quoted) > longest {
			args[i] = quoted[:longest]
		}
	}
}

// Int writes an integer.
func (w *Writer) Int(n int64) { w.header(KindInt, n) }

// Uint writes an unsigned integer.
func (w *Writer) Uint(n uint64) {
	if w.Typed {
		w.item(KindInt, int64(min(n, math.MaxInt64)))
		return
	}
	w.Buf = append(strconv.AppendUint(append(w.Buf, byte(KindInt)), n, 10), '\r', '\n')
}

// header writes an integer, or what opens a string or an aggregate.
func (w *Writer) header(kind Kind, n int64) {
	if w.Typed {
		w.item(kind, n)
		return
	}
	w.Buf = appendHeader(w.Buf, kind, n)
}

func (w *Writer) endString() {
	if !w.Typed {
		w.Buf = append(w.Buf, '\r', '\n')
	}
}

// bulkHeaders has what opens a string of each length of two digits.
var bulkHeaders = func() (headers [100]uint64) {
	for n := range uint64(len(headers)) {
		headers[n] = '$' | '0'<<8 | '0'<<16 | crlf<<24 + n/10<<8 + n%10<<16
	}
	return headers
}()

// Bulk writes a binary-safe string; nil is the empty string.
func (w *Writer) Bulk(b []byte) {
	const most = len("$99\r\n") + 99 + len("\r\n")
	at, n := len(w.Buf), uint(len(b))
	if n < 10 || n > 99 || cap(w.Buf)-at < most || w.Typed {
		w.bulkWithCare(b)
		return
	}
	// The commonest lengths take one check of room, and store no pointer.
	room := (*[most]byte)(w.Buf[at : at+most])
	w.Buf = w.Buf[:at+int(n)+7]
	binary.LittleEndian.PutUint64(room[:], bulkHeaders[n])
	binary.LittleEndian.PutUint16(room[5+n:], crlf)
	copy(room[5:5+n], b)
}

// BulkString is Bulk for a string.
func (w *Writer) BulkString(s string) { w.bulkWithCare([]byte(s)) }

// BulkInt writes an integer as a string.
func (w *Writer) BulkInt(n int64) {
	var scratch [20]byte
	w.Bulk(strconv.AppendInt(scratch[:0], n, 10))
}

// BulkDouble writes a float as a string in both protocols.
func (w *Writer) BulkDouble(f float64) {
	var scratch [32]byte
	w.Bulk(AppendDouble(scratch[:0], f))
}

// Double writes a float; in RESP2, as a string.
func (w *Writer) Double(f float64) {
	switch {
	case !w.RESP3:
		w.BulkDouble(f)
	case w.Typed:
		w.item(KindDouble, int64(math.Float64bits(f)))
	default:
		w.Buf = append(AppendDouble(append(w.Buf, byte(KindDouble)), f), '\r', '\n')
	}
}

// DoubleText is Double for a number that its command formats in a way of its own.
func (w *Writer) DoubleText(text []byte) {
	switch {
	case !w.RESP3:
		w.Bulk(text)
	case w.Typed:
		f, _ := strconv.ParseFloat(string(text), 64) // it can only be out of range, which gives an infinity
		w.Double(f)
	default:
		w.Buf = append(append(append(w.Buf, byte(KindDouble)), text...), '\r', '\n')
	}
}

// Null writes a missing value; in RESP2, the null string.
func (w *Writer) Null() { w.null(KindBulk) }

// NullArray writes a missing value; in RESP2, the null array.
func (w *Writer) NullArray() { w.null(KindArray) }

func (w *Writer) null(inRESP2 Kind) {
	switch {
	case w.Typed && w.RESP3:
		w.item(KindNull, 0)
	case w.Typed:
		w.item(KindNull, -1)
	case w.RESP3:
		w.Buf = append(w.Buf, byte(KindNull), '\r', '\n')
	default:
		w.Buf = append(w.Buf, byte(inRESP2), '-', '1', '\r', '\n')
	}
}

// Bool writes a boolean; in RESP2, 1 or 0.
func (w *Writer) Bool(b bool) {
	n, text := int64(0), "f"
	if b {
		n, text = 1, "t"
	}
	switch {
	case !w.RESP3:
		w.Int(n)
	case w.Typed:
		w.item(KindBool, n)
	default:
		w.line(KindBool, text)
	}
}

// Verbatim writes text meant to be shown as it is, with a three-letter format
// such as "txt"; in RESP2, a string.
func (w *Writer) Verbatim(format, text string) {
	if !w.RESP3 {
		w.BulkString(text)
		return
	}
	w.header(KindVerbatim, int64(len(format)+1+len(text)))
	w.Buf = append(append(append(w.Buf, format...), ':'), text...)
	w.endString()
}

// BigNumber writes an integer of any size; in RESP2, a string.
func (w *Writer) BigNumber(digits string) {
	if !w.RESP3 {
		w.BulkString(digits)
		return
	}
	w.line(KindBigNumber, digits)
}

// Raw appends bytes that are already encoded, or a piece of a string for StringAt. A command that scripts can call must
// not encode anything itself, since the writer may be Typed.
func (w *Writer) Raw(b []byte) { w.Buf = append(w.Buf, b...) }

// Array opens an array of n replies.
func (w *Writer) Array(n int) { w.header(KindArray, int64(n)) }

// Map opens a map of n pairs; in RESP2, a flat array.
func (w *Writer) Map(n int) { w.aggregate(KindMap, n) }

// Set opens a set of n replies; in RESP2, an array.
func (w *Writer) Set(n int) { w.aggregate(KindSet, n) }

// Push opens an out-of-band message of n parts; in RESP2, an array.
func (w *Writer) Push(n int) { w.aggregate(KindPush, n) }

// Strings writes a whole array of strings.
func (w *Writer) Strings(items ...string) {
	w.Array(len(items))
	for _, s := range items {
		w.BulkString(s)
	}
}

// Mark returns the place of an aggregate whose length is not yet known. Write
// the elements, then call ArrayAt, MapAt or SetAt; close inner marks first.
func (w *Writer) Mark() int {
	w.lastMark = len(w.Buf)
	return w.lastMark
}

// Truncate drops everything written since mark.
func (w *Writer) Truncate(mark int) {
	kept := firstAfter(w.Loans, mark)
	Return(w.Loans[kept:])
	w.Buf, w.Loans, w.lastMark = w.Buf[:mark], w.Loans[:kept], mark
}

// ArrayAt makes the n replies written since mark an array.
func (w *Writer) ArrayAt(mark, n int) { w.insertHeader(mark, w.inProtocol(KindArray, n)) }

// MapAt makes the n pairs written since mark a map.
func (w *Writer) MapAt(mark, n int) { w.insertHeader(mark, w.inProtocol(KindMap, n)) }

// SetAt makes the n replies written since mark a set.
func (w *Writer) SetAt(mark, n int) { w.insertHeader(mark, w.inProtocol(KindSet, n)) }

// StringAt makes a bulk or verbatim string of the size bytes that Raw has written since mark.
func (w *Writer) StringAt(mark int, kind Kind, size int) {
	w.insertHeader(mark, Item{kind, int64(size)})
	w.endString()
}

func (w *Writer) insertHeader(mark int, header Item) {
	var scratch [24]byte
	if w.Typed {
		w.insert(mark, header.appendTo(scratch[:0]))
	} else {
		w.insert(mark, appendHeader(scratch[:0], header.Kind, header.Number))
	}
}

// MoveBack moves the short replies that have been written since from, a Mark, to before those written since mark.
func (w *Writer) MoveBack(mark, from int) {
	var scratch [96]byte
	moved := append(scratch[:0], w.Buf[from:]...)
	w.Buf, w.lastMark = w.Buf[:from], mark
	w.insert(mark, moved)
}

func (w *Writer) insert(mark int, header []byte) {
	w.Buf = append(w.Buf, header...)
	copy(w.Buf[mark+len(header):], w.Buf[mark:])
	copy(w.Buf[mark:], header)
	for i := firstAfter(w.Loans, mark); i < len(w.Loans); i++ {
		w.Loans[i].At += len(header)
	}
}

func (w *Writer) aggregate(kind Kind, n int) {
	header := w.inProtocol(kind, n)
	w.header(header.Kind, header.Number)
}

// inProtocol is the header of an aggregate in the writer's protocol.
func (w *Writer) inProtocol(kind Kind, n int) Item {
	if w.RESP3 {
		return Item{kind, int64(n)}
	}
	if kind == KindMap {
		n *= 2
	}
	return Item{KindArray, int64(n)}
}

// AppendCommand appends a request in the form that clients send.
func AppendCommand(dst []byte, args ...[]byte) []byte {
	dst = appendHeader(dst, KindArray, int64(len(args)))
	for _, arg := range args {
		dst = appendBulk(dst, arg)
	}
	return dst
}

// AppendCommandStrings is AppendCommand for strings.
func AppendCommandStrings(dst []byte, args ...string) []byte {
	dst = appendHeader(dst, KindArray, int64(len(args)))
	for _, arg := range args {
		dst = appendBulk(dst, []byte(arg))
	}
	return dst
}

// appendBulk writes short strings, which most are, without formatting a number.
// It is not generic, or what other packages pass to Bulk would escape to the heap.
func appendBulk(dst, s []byte) []byte {
	switch n := len(s); {
	case n < 10:
		dst = append(dst, '$', '0'+byte(n), '\r', '\n')
	case n < 100:
		dst = append(dst, '$', '0'+byte(n/10), '0'+byte(n%10), '\r', '\n')
	default:
		// Growing once keeps the final CRLF from copying a large value again.
		dst = appendHeader(slices.Grow(dst, n+16), KindBulk, int64(n))
	}
	return append(append(dst, s...), '\r', '\n')
}

func appendHeader(dst []byte, kind Kind, n int64) []byte {
	if uint64(n) < 10 {
		return append(dst, byte(kind), '0'+byte(n), '\r', '\n')
	}
	return append(strconv.AppendInt(append(dst, byte(kind)), n, 10), '\r', '\n')
}
