package resp

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"
	"strconv"
	"strings"
)

// A Kind is a reply's type, named by the byte that opens it in RESP3.
type Kind byte

// The kinds of reply. RESP2's null string and null array are read as KindNull,
// a blob error as KindError, and attributes are dropped.
const (
	KindSimple    Kind = '+'
	KindError     Kind = '-'
	KindInt       Kind = ':'
	KindBulk      Kind = '$'
	KindArray     Kind = '*'
	KindNull      Kind = '_'
	KindBool      Kind = '#'
	KindDouble    Kind = ','
	KindBigNumber Kind = '('
	KindVerbatim  Kind = '='
	KindMap       Kind = '%'
	KindSet       Kind = '~'
	KindPush      Kind = '>'

	kindBlobError Kind = '!'
	kindAttribute Kind = '|'
)

const maxReplyDepth = 1024

// A Value is one decoded reply. It owns its memory.
type Value struct {
	Kind  Kind
	Str   string  // any scalar's text; a verbatim string keeps its "txt:"
	Int   int64   // an integer, or 1 or 0 for a boolean
	Float float64 // a double
	Elems []Value // an aggregate; a map's keys and values alternate
}

// Err returns an error reply as an error, and nil for any other.
func (v Value) Err() error {
	if v.Kind == KindError {
		return errors.New(v.Str)
	}
	return nil
}

// String renders a reply on one line: OK, -ERR text, 7, "bulk", nil, [1 "a"].
// Maps, sets and pushes carry their type byte, as in %["k" 1].
func (v Value) String() string {
	switch v.Kind {
	case KindSimple, KindInt:
		return v.Str
	case KindNull:
		return "nil"
	case KindBulk:
		return strconv.Quote(v.Str)
	case KindArray, KindMap, KindSet, KindPush:
		parts := make([]string, len(v.Elems))
		for i, e := range v.Elems {
			parts[i] = e.String()
		}
		return strings.TrimPrefix(string(rune(v.Kind)), "*") + "[" + strings.Join(parts, " ") + "]"
	default:
		return string(rune(v.Kind)) + v.Str
	}
}

// ReadReply reads one reply of at most limit bytes from r, and nothing beyond
// it. Memory grows with the bytes received, never with a declared length. Bare
// newlines before it, which a primary sends as keep-alives, are skipped.
func ReadReply(r *bufio.Reader, limit int) (Value, error) {
	for {
		c, err := r.ReadByte()
		if err != nil {
			return Value{}, err
		}
		if c != '\n' {
			_ = r.UnreadByte() // cannot fail after ReadByte
			return (&replyReader{r: r, budget: limit}).value(0)
		}
	}
}

// ParseReply decodes the reply at the start of b and returns its length. The
// error is io.ErrUnexpectedEOF if b holds only part of one.
func ParseReply(b []byte) (Value, int, error) {
	reader := replyReader{r: bufio.NewReaderSize(bytes.NewReader(b), min(len(b), 4096)), budget: math.MaxInt}
	v, err := reader.value(0)
	if err != nil {
		return Value{}, 0, err
	}
	return v, math.MaxInt - reader.budget, nil
}

const errReplyTooLong ProtocolError = "reply is too long"

type replyReader struct {
	r      *bufio.Reader
	budget int
}

func (d *replyReader) value(depth int) (Value, error) {
	if depth > maxReplyDepth {
		return Value{}, ProtocolError("reply is nested too deeply")
	}
	line, err := d.line()
	if err != nil {
		return Value{}, err
	}
	kind := Kind(line[0])
	switch kind {
	case KindBulk, KindVerbatim, kindBlobError, KindArray, KindMap, KindSet, KindPush, kindAttribute:
	default:
		return scalar(kind, line[1:])
	}
	n, ok := ParseInt(line[1:])
	switch {
	case n == -1 && (kind == KindBulk || kind == KindArray):
		return Value{Kind: KindNull}, nil
	case !ok || n < 0:
		return Value{}, malformed(line)
	case n > int64(d.budget/2) && (kind == KindMap || kind == kindAttribute), n > int64(d.budget-2):
		if n > 0 {
			return Value{}, errReplyTooLong
		}
	}
	switch kind {
	case KindBulk, KindVerbatim:
		return d.blob(kind, int(n))
	case kindBlobError:
		return d.blob(KindError, int(n))
	case KindMap:
		return d.aggregate(kind, 2*int(n), depth)
	case kindAttribute:
		if _, err := d.aggregate(kind, 2*int(n), depth); err != nil {
			return Value{}, err
		}
		return d.value(depth + 1)
	default:
		return d.aggregate(kind, int(n), depth)
	}
}

func scalar(kind Kind, text []byte) (Value, error) {
	v, ok := Value{Kind: kind, Str: string(text)}, true
	switch kind {
	case KindSimple, KindError, KindBigNumber, KindNull:
	case KindInt:
		v.Int, ok = ParseInt(text)
	case KindBool:
		ok = v.Str == "t" || v.Str == "f"
		if v.Str == "t" {
			v.Int = 1
		}
	case KindDouble:
		var err error
		v.Float, err = strconv.ParseFloat(v.Str, 64)
		ok = err == nil
	default:
		ok = false
	}
	if !ok {
		return Value{}, malformed(append([]byte{byte(kind)}, text...))
	}
	return v, nil
}

func (d *replyReader) aggregate(kind Kind, n, depth int) (Value, error) {
	elems := make([]Value, 0, min(n, 16))
	for range n {
		e, err := d.value(depth + 1)
		if err != nil {
			return Value{}, err
		}
		elems = append(elems, e)
	}
	return Value{Kind: kind, Elems: elems}, nil
}

func (d *replyReader) blob(kind Kind, n int) (Value, error) {
	d.budget -= n + 2
	if d.budget < 0 {
		return Value{}, errReplyTooLong
	}
	var text strings.Builder
	for left := n + 2; left > 0; {
		chunk, err := d.r.Peek(min(left, d.r.Size()))
		if err != nil {
			return Value{}, unexpected(err)
		}
		text.Write(chunk)
		left -= len(chunk)
		_, _ = d.r.Discard(len(chunk)) // cannot fail after Peek
	}
	s, ok := strings.CutSuffix(text.String(), "\r\n")
	if !ok {
		return Value{}, ProtocolError("string in reply is longer than declared")
	}
	return Value{Kind: kind, Str: s}, nil
}

// line returns a non-empty line without its CRLF, valid until the next read.
func (d *replyReader) line() ([]byte, error) {
	var long []byte
	for {
		line, err := d.r.ReadSlice('\n')
		d.budget -= len(line)
		if d.budget < 0 {
			return nil, errReplyTooLong
		}
		if errors.Is(err, bufio.ErrBufferFull) {
			long = append(long, line...)
			continue
		}
		if err != nil {
			return nil, unexpected(err)
		}
		if long != nil {
			line = append(long, line...)
		}
		if len(line) < 3 || line[len(line)-2] != '\r' {
			return nil, malformed(line)
		}
		return line[:len(line)-2], nil
	}
}

func malformed(line []byte) error {
	return ProtocolError(fmt.Sprintf("malformed reply %.40q", line))
}

func unexpected(err error) error {
	if errors.Is(err, io.EOF) {
		return io.ErrUnexpectedEOF
	}
	return err
}
