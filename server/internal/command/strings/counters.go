package strings

import (
	"math"
	"strconv"

	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/longdouble"
)

func incrby(c *exec.Call) {
	if n, ok := c.Int(c.Args[2]); ok {
		add(c, n)
	}
}

func decrby(c *exec.Call) {
	if n, ok := c.Int(c.Args[2]); n == math.MinInt64 {
		c.Reply.Error("ERR decrement would overflow")
	} else if ok {
		add(c, -n)
	}
}

func add(c *exec.Call, increment int64) {
	v, ok := c.Write(c.Args[1], object.String)
	var n int64
	if v != nil {
		n, ok = c.Int(v.Bytes())
	}
	if !ok {
		return
	}
	sum := n + increment
	if (sum > n) != (increment > 0) {
		c.Reply.Error("ERR increment or decrement would overflow")
		return
	}
	var scratch [20]byte
	update(c, v, strconv.AppendInt(scratch[:0], sum, 10))
	c.Reply.Int(sum)
}

func incrbyfloat(c *exec.Call) {
	v, ok := c.Write(c.Args[1], object.String)
	if !ok {
		return
	}
	var n longdouble.Float
	if v != nil {
		n, ok = longdouble.Parse(v.Bytes())
	}
	increment, valid := longdouble.Parse(c.Args[2])
	if !ok || !valid {
		c.Reply.Error(exec.ErrNotFloat)
		return
	}
	sum, finite := n.Add(increment)
	if !finite {
		c.Reply.Error("ERR increment would produce NaN or Infinity")
		return
	}
	text := sum.Append(nil)
	c.SetString(c.Args[1], text, exec.KeepExpiry) // as the replica will, so that both drop Memcached's flags
	c.Changed(c.Args[1], exec.StringEvent, "incrbyfloat")
	journalSet(c, c.Args[1], text, exec.KeepExpiry)
	c.Reply.Bulk(text)
}

// update replaces the text of v, which is nil for a missing key.
func update(c *exec.Call, v *object.Value, text []byte) {
	switch {
	case v == nil:
		c.SetString(c.Args[1], text, 0)
	case len(v.Bytes()) == len(text):
		copy(v.Bytes(), text)
	default:
		v.Set(text)
	}
	c.Changed(c.Args[1], exec.StringEvent, "incrby")
}
