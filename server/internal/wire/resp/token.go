package resp

import (
	"fmt"
	"strconv"
)

// A Kind is a reply's type, named by the byte that opens it in RESP3.
type Kind byte

// The kinds of reply. RESP2's null string and null array are read as KindNull,
// and a blob error as KindError.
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

// A token is the line that opens a reply.
type token struct {
	Kind Kind
	// Text is that of a scalar of one line, in the memory that it was read from.
	Text []byte
	// Int is an integer, 1 or 0 for a boolean, a string's length, the count that an aggregate
	// declares, or -1 for RESP2's nulls.
	Int   int64
	Float float64 // a double
}

// IsError reports whether an encoded reply is an error, as a Writer writes one.
func IsError(reply []byte) bool { return len(reply) > 0 && Kind(reply[0]) == KindError }

const errBlobTooLong ProtocolError = "string in reply is longer than declared"

func blobKind(kind Kind) Kind {
	if kind == kindBlobError {
		return KindError
	}
	return kind
}

// parseLine decodes the line that opens a reply, with its CRLF.
func (t *token) parseLine(line []byte) error {
	if len(line) < 3 || line[len(line)-2] != '\r' {
		return malformed(line)
	}
	line = line[:len(line)-2]
	t.Kind, t.Text = Kind(line[0]), line[1:]
	ok := true
	switch t.Kind {
	case KindSimple, KindError, KindBigNumber, KindNull:
	case KindInt:
		t.Int, ok = ParseInt(t.Text)
	case KindBool:
		ok = string(t.Text) == "t" || string(t.Text) == "f"
		if string(t.Text) == "t" {
			t.Int = 1
		}
	case KindDouble:
		var err error
		t.Float, err = strconv.ParseFloat(string(t.Text), 64)
		ok = err == nil
	case KindBulk, KindVerbatim, kindBlobError, KindArray, KindMap, KindSet, KindPush, kindAttribute:
		t.Int, ok = ParseInt(t.Text)
		t.Text = nil
		if t.Int == -1 && (t.Kind == KindBulk || t.Kind == KindArray) {
			t.Kind = KindNull
		} else if t.Int < 0 {
			ok = false
		}
	default:
		ok = false
	}
	if !ok {
		return malformed(line)
	}
	return nil
}

func malformed(line []byte) error {
	return ProtocolError(fmt.Sprintf("malformed reply %.40q", line))
}
