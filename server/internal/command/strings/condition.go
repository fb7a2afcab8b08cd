package strings

import (
	"bytes"
	"fmt"

	"github.com/zeebo/xxh3"

	"github.com/dragonflycache/dragonflycache/server/internal/command/argument"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// test is what a conditional command asks of a key.
type test uint8

const (
	always test = iota
	ifAbsent
	ifPresent
	// The rest compare a string with an operand.
	ifEqual
	ifUnequal
	ifDigestEqual
	ifDigestUnequal
)

const digestLength = 16

var comparisons = [...]string{ifEqual: "ifeq", ifUnequal: "ifne", ifDigestEqual: "ifdeq", ifDigestUnequal: "ifdne"}

// comparisonNamed returns always for any other word.
func comparisonNamed(name []byte) test {
	for t := ifEqual; t <= ifDigestUnequal; t++ {
		if exec.Is(name, comparisons[t]) {
			return t
		}
	}
	return always
}

type condition struct {
	test    test
	operand []byte
}

func (k *condition) compares() bool { return k.test >= ifEqual }

// valid replies with an error unless the condition can be applied to v, which is nil for a missing key.
func (k *condition) valid(w *resp.Writer, v *object.Value) bool {
	return v == nil || k.test < ifDigestEqual || len(k.operand) == digestLength ||
		argument.Refuse(w, "ERR must be exactly 16 hexadecimal characters")
}

func (k *condition) holds(v *object.Value) bool {
	switch {
	case !k.compares():
		return k.test == always || (v != nil) == (k.test == ifPresent)
	case v == nil:
		return k.test == ifUnequal || k.test == ifDigestUnequal
	case k.test <= ifUnequal:
		return bytes.Equal(v.Bytes(), k.operand) == (k.test == ifEqual)
	}
	return bytes.EqualFold(digestOf(v), k.operand) == (k.test == ifDigestEqual)
}

func digestOf(v *object.Value) []byte { return fmt.Appendf(nil, "%016x", xxh3.Hash(v.Bytes())) }

func digest(c *exec.Call) {
	if v, ok := c.Read(c.Args[1], object.String); v != nil {
		c.Reply.Bulk(digestOf(v))
	} else if ok {
		c.Reply.Null()
	}
}

func delex(c *exec.Call) {
	if len(c.Args) != 2 && len(c.Args) != 4 {
		c.WrongArity()
		return
	}
	v := c.Peek(c.Args[1])
	var k condition
	if len(c.Args) == 4 {
		k = condition{comparisonNamed(c.Args[2]), c.Args[3]}
	}
	switch conditional := len(c.Args) == 4; {
	case v == nil:
		c.Reply.Int(0)
	case conditional && v.Type() != object.String:
		c.Reply.Error("ERR Key should be of string type if conditions are specified")
	case conditional && !k.compares():
		c.Reply.Error("ERR Invalid condition. Use IFEQ, IFNE, IFDEQ, or IFDNE")
	case !k.valid(&c.Reply, v):
	case k.holds(v):
		remove(c, c.Args[1])
		c.Reply.Int(1)
	default:
		c.Reply.Int(0)
	}
}
