package client

import (
	"bufio"
	"fmt"
	"io"
	"strconv"
	"strings"
)

// Kind is a reply's RESP type byte.
type Kind byte

// The reply types of RESP2 and RESP3.
const (
	Status   Kind = '+'
	Error    Kind = '-'
	Int      Kind = ':'
	Bulk     Kind = '$'
	Array    Kind = '*'
	Null     Kind = '_'
	Double   Kind = ','
	Bool     Kind = '#'
	BigInt   Kind = '('
	Verbatim Kind = '='
	Map      Kind = '%'
	Set      Kind = '~'
	Push     Kind = '>'
)

// Value is one reply, with nothing converted: two values print alike only if their bytes were alike.
type Value struct {
	Kind  Kind
	Nil   bool    // any of the three nulls
	Text  string  // every scalar, numbers included
	Items []Value // a map alternates keys and values
}

// Int returns the scalar as an integer, or 0.
func (v Value) Int() int64 {
	n, _ := strconv.ParseInt(v.Text, 10, 64)
	return n
}

// Strings returns the text of each item.
func (v Value) Strings() []string {
	texts := make([]string, len(v.Items))
	for i, item := range v.Items {
		texts[i] = item.Text
	}
	return texts
}

// Field looks a name up in a map, or in an array of alternating names and values.
func (v Value) Field(name string) Value {
	for i := 0; i+1 < len(v.Items); i += 2 {
		if v.Items[i].Text == name {
			return v.Items[i+1]
		}
	}
	return Value{Kind: Null, Nil: true}
}

// String shows the value on one line, with its type bytes.
func (v Value) String() string {
	kind := string(rune(v.Kind))
	switch {
	case v.Nil:
		return kind + "nil"
	case v.Kind == Bulk:
		return strconv.Quote(v.Text)
	case v.Kind == Verbatim:
		return kind + strconv.Quote(v.Text)
	case !v.Kind.aggregate():
		return kind + v.Text
	}
	parts := make([]string, len(v.Items))
	for i, item := range v.Items {
		parts[i] = item.String()
	}
	return kind + "[" + strings.Join(parts, " ") + "]"
}

func (k Kind) aggregate() bool { return k == Array || k == Map || k == Set || k == Push }

// Read parses the next reply.
func Read(r *bufio.Reader) (Value, error) {
	line, err := r.ReadString('\n')
	if err != nil {
		return Value{}, err
	}
	body, terminated := strings.CutSuffix(line, "\r\n")
	if !terminated || body == "" {
		return Value{}, fmt.Errorf("malformed reply line %q", line)
	}
	kind, text := Kind(body[0]), body[1:]
	switch kind {
	case Status, Error, Int, Double, Bool, BigInt:
		return Value{Kind: kind, Text: text}, nil
	case Null:
		return Value{Kind: kind, Nil: true}, nil
	}
	n, err := strconv.Atoi(text)
	switch {
	case err != nil || n < -1:
		return Value{}, fmt.Errorf("malformed reply line %q", line)
	case n == -1:
		return Value{Kind: kind, Nil: true}, nil
	case kind == Bulk || kind == Verbatim:
		return readBulk(r, kind, n)
	case kind.aggregate():
		return readItems(r, kind, n)
	}
	return Value{}, fmt.Errorf("unknown reply type in %q", line)
}

func readBulk(r *bufio.Reader, kind Kind, n int) (Value, error) {
	body := make([]byte, n+2)
	if _, err := io.ReadFull(r, body); err != nil {
		return Value{}, err
	}
	if string(body[n:]) != "\r\n" {
		return Value{}, fmt.Errorf("bulk reply of %d bytes ends in %q", n, body[n:])
	}
	return Value{Kind: kind, Text: string(body[:n])}, nil
}

func readItems(r *bufio.Reader, kind Kind, n int) (Value, error) {
	if kind == Map {
		n *= 2
	}
	v := Value{Kind: kind}
	for range n {
		item, err := Read(r)
		if err != nil {
			return Value{}, err
		}
		v.Items = append(v.Items, item)
	}
	return v, nil
}
