package resp

import (
	"bufio"
	"errors"
	"io"
	"strconv"
	"strings"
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

// An ErrorCode is the first word of an error reply.
type ErrorCode string

// The codes that a caller acts on.
const (
	CodeNoAuth ErrorCode = "NOAUTH"
	CodeNoPerm ErrorCode = "NOPERM"
)

// ErrorCode returns the code of an error reply, and "" for any other.
func (v Value) ErrorCode() ErrorCode {
	if v.Kind != KindError {
		return ""
	}
	code, _, _ := strings.Cut(v.Str, " ")
	return ErrorCode(code)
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
// newlines before it, which a primary sends as keep-alives, are skipped,
// and so are attributes.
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
	var t token
	if err := t.parseLine(line); err != nil {
		return Value{}, err
	}
	switch t.Kind {
	case KindBulk, KindVerbatim, kindBlobError, KindArray, KindMap, KindSet, KindPush, kindAttribute:
		return d.body(t.Kind, t.Int, depth)
	case KindNull:
		return Value{Kind: KindNull}, nil
	default:
		return Value{Kind: t.Kind, Str: string(t.Text), Int: t.Int, Float: t.Float}, nil
	}
}

// body reads the n bytes, elements or pairs that a line has declared.
func (d *replyReader) body(kind Kind, n int64, depth int) (Value, error) {
	ofPairs := kind == KindMap || kind == kindAttribute
	if n > 0 && (n > int64(d.budget-2) || ofPairs && n > int64(d.budget/2)) {
		return Value{}, errReplyTooLong
	}
	switch kind {
	case KindBulk, KindVerbatim, kindBlobError:
		return d.blob(blobKind(kind), int(n))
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
		return Value{}, errBlobTooLong
	}
	return Value{Kind: kind, Str: s}, nil
}

// line returns a line with its ending, valid until the next read.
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
		return line, nil
	}
}

func unexpected(err error) error {
	if errors.Is(err, io.EOF) {
		return io.ErrUnexpectedEOF
	}
	return err
}
