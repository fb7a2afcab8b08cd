package resp

import (
	"encoding/binary"
	"fmt"
	"slices"
	"strconv"

	"github.com/tidwall/redcon"

	"github.com/dragonflycache/dragonflycache/server/internal/base/spill"
)

// A Writer appends replies to Buf. Types that RESP2 lacks are written as the
// RESP2 types that Redis puts in their place unless RESP3 is set.
type Writer struct {
	Buf   []byte
	RESP3 bool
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
func (w *Writer) OK() { w.Buf = redcon.AppendOK(w.Buf) }

// Simple writes a status line. Line breaks in s become spaces.
func (w *Writer) Simple(s string) { w.Buf = redcon.AppendString(w.Buf, s) }

// Error writes an error whose text starts with its code, as in "ERR syntax
// error". Line breaks in it become spaces.
func (w *Writer) Error(text string) { w.Buf = redcon.AppendError(w.Buf, text) }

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
func (w *Writer) Int(n int64) { w.Buf = redcon.AppendInt(w.Buf, n) }

// Uint writes an unsigned integer.
func (w *Writer) Uint(n uint64) { w.Buf = redcon.AppendUint(w.Buf, n) }

// Bulk writes a binary-safe string; nil is the empty string.
func (w *Writer) Bulk(b []byte) {
	const most = len("$99\r\n") + 99 + len("\r\n")
	at, n := len(w.Buf), uint(len(b))
	if n < 10 || n > 99 || cap(w.Buf)-at < most {
		w.bulkWithCare(b)
		return
	}
	// The commonest lengths take one check of room, and store no pointer.
	room := (*[most]byte)(w.Buf[at : at+most])
	w.Buf = w.Buf[:at+int(n)+7]
	binary.LittleEndian.PutUint64(room[:], uint64('$'|'0'<<8|'0'<<16|crlf<<24+n/10<<8+n%10<<16))
	binary.LittleEndian.PutUint16(room[5+n:], crlf)
	copy(room[5:5+n], b)
}

// BulkInBuffer is Bulk for a caller that reads the bytes back from Buf.
func (w *Writer) BulkInBuffer(b []byte) { w.Buf = appendBulk(w.Buf, b) }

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
	if !w.RESP3 {
		w.BulkDouble(f)
		return
	}
	w.Buf = append(AppendDouble(append(w.Buf, ','), f), '\r', '\n')
}

// Null writes a missing value; in RESP2, the null string.
func (w *Writer) Null() { w.either("$-1\r\n", "_\r\n") }

// NullArray writes a missing value; in RESP2, the null array.
func (w *Writer) NullArray() { w.either("*-1\r\n", "_\r\n") }

// Bool writes a boolean; in RESP2, 1 or 0.
func (w *Writer) Bool(b bool) {
	if b {
		w.either(":1\r\n", "#t\r\n")
	} else {
		w.either(":0\r\n", "#f\r\n")
	}
}

func (w *Writer) either(resp2, resp3 string) {
	if w.RESP3 {
		w.Buf = append(w.Buf, resp3...)
	} else {
		w.Buf = append(w.Buf, resp2...)
	}
}

// Verbatim writes text meant to be shown as it is, with a three-letter format
// such as "txt"; in RESP2, a string.
func (w *Writer) Verbatim(format, text string) {
	if !w.RESP3 {
		w.BulkString(text)
		return
	}
	w.Buf = appendHeader(w.Buf, '=', len(format)+1+len(text))
	w.Buf = append(append(w.Buf, format...), ':')
	w.Buf = append(append(w.Buf, text...), '\r', '\n')
}

// BigNumber writes an integer of any size; in RESP2, a string.
func (w *Writer) BigNumber(digits string) {
	if !w.RESP3 {
		w.BulkString(digits)
		return
	}
	start := len(w.Buf)
	w.Simple(digits)
	w.Buf[start] = '('
}

// Raw appends bytes that are already encoded.
func (w *Writer) Raw(b []byte) { w.Buf = append(w.Buf, b...) }

// Array opens an array of n replies.
func (w *Writer) Array(n int) { w.Buf = redcon.AppendArray(w.Buf, n) }

// Map opens a map of n pairs; in RESP2, a flat array.
func (w *Writer) Map(n int) { w.Buf = w.appendAggregate(w.Buf, '%', n) }

// Set opens a set of n replies; in RESP2, an array.
func (w *Writer) Set(n int) { w.Buf = w.appendAggregate(w.Buf, '~', n) }

// Push opens an out-of-band message of n parts; in RESP2, an array.
func (w *Writer) Push(n int) { w.Buf = w.appendAggregate(w.Buf, '>', n) }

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
func (w *Writer) ArrayAt(mark, n int) { w.insertAggregate(mark, '*', n) }

// MapAt makes the n pairs written since mark a map.
func (w *Writer) MapAt(mark, n int) { w.insertAggregate(mark, '%', n) }

// SetAt makes the n replies written since mark a set.
func (w *Writer) SetAt(mark, n int) { w.insertAggregate(mark, '~', n) }

func (w *Writer) insertAggregate(mark int, kind byte, n int) {
	var scratch [24]byte
	w.Insert(mark, w.appendAggregate(scratch[:0], kind, n))
}

// Insert puts encoded bytes before what has been written since mark.
func (w *Writer) Insert(mark int, header []byte) {
	w.Buf = append(w.Buf, header...)
	copy(w.Buf[mark+len(header):], w.Buf[mark:])
	copy(w.Buf[mark:], header)
	for i := firstAfter(w.Loans, mark); i < len(w.Loans); i++ {
		w.Loans[i].At += len(header)
	}
}

func (w *Writer) appendAggregate(dst []byte, kind byte, n int) []byte {
	if w.RESP3 {
		return appendHeader(dst, kind, n)
	}
	if kind == '%' {
		n *= 2
	}
	return appendHeader(dst, '*', n)
}

// AppendCommand appends a request in the form that clients send.
func AppendCommand(dst []byte, args ...[]byte) []byte {
	dst = appendHeader(dst, '*', len(args))
	for _, arg := range args {
		dst = appendBulk(dst, arg)
	}
	return dst
}

// AppendCommandStrings is AppendCommand for strings.
func AppendCommandStrings(dst []byte, args ...string) []byte {
	dst = appendHeader(dst, '*', len(args))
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
		dst = appendHeader(slices.Grow(dst, n+16), '$', n)
	}
	return append(append(dst, s...), '\r', '\n')
}

func appendHeader(dst []byte, kind byte, n int) []byte {
	if uint(n) < 10 {
		return append(dst, kind, '0'+byte(n), '\r', '\n')
	}
	return append(strconv.AppendInt(append(dst, kind), int64(n), 10), '\r', '\n')
}
