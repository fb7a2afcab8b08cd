package strings

import (
	"math"

	"github.com/dragonflycache/dragonflycache/server/internal/command/overwrite"
	"github.com/dragonflycache/dragonflycache/server/internal/command/ttl"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// expiry is the expiry option of SET or GETEX.
type expiry struct {
	form    ttl.Form
	arg     []byte
	untimed bool // KEEPTTL or PERSIST
}

// parseOption returns how many of args it used: 0 if they start with something
// else, or with an option that conflicts with an earlier one.
func (e *expiry) parseOption(args [][]byte, untimed string) (used int) {
	if exec.Is(args[0], untimed) && e.form.Unit == 0 {
		e.untimed = true
		return 1
	}
	form, ok := ttl.Option(args[0])
	if !ok || len(args) < 2 || e.untimed || e.form.Unit != 0 && e.form != form {
		return 0
	}
	e.form, e.arg = form, args[1]
	return 2
}

// time is the expiry time, 0 for none, or KeepExpiry.
func (e *expiry) time(c *exec.Call) (at int64, ok bool) {
	switch {
	case e.untimed:
		return exec.KeepExpiry, true
	case e.form.Unit == 0:
		return 0, true
	}
	return e.form.Parse(c, e.arg, 1)
}

type setOptions struct {
	expiry
	condition
	get          bool
	lastTimeWins bool // Valkey streams only the last of a repeated option as PXAT
}

func (o *setOptions) parse(args [][]byte) bool {
	for len(args) > 0 {
		used, previous := 1, o.test
		switch {
		case exec.Is(args[0], "nx"):
			o.test = ifAbsent
		case exec.Is(args[0], "xx"):
			o.test = ifPresent
		case exec.Is(args[0], "get"):
			o.get = true
		default:
			if o.lastTimeWins {
				o.form = ttl.Form{}
			}
			used = o.parseOption(args, "keepttl")
		}
		if used == 0 && len(args) > 1 && comparisonNamed(args[0]) != always {
			o.condition, used = condition{comparisonNamed(args[0]), args[1]}, 2
		}
		if used == 0 || previous != always && previous != o.test {
			return false
		}
		args = args[used:]
	}
	return true
}

func set(c *exec.Call) {
	if len(c.Args) == 3 {
		put(c, c.Args[1], c.Args[2])
		c.Reply.OK()
		return
	}
	var o setOptions
	if !o.parse(c.Args[3:]) {
		c.Reply.Error(exec.ErrSyntax)
	} else if at, ok := o.time(c); ok {
		o.set(c, at)
	}
}

func (o *setOptions) set(c *exec.Call, at int64) {
	var old *object.Value
	ok := true
	switch {
	case o.get && o.test >= ifDigestEqual && !o.valid(&c.Reply, stringAt(c, c.Args[1])):
		return
	case o.get:
		old, ok = replyWithString(c)
	case o.compares():
		old, ok = openToCompare(c)
		ok = ok && o.valid(&c.Reply, old)
	case o.test != always:
		old = c.Peek(c.Args[1])
	}
	allowed := ok && o.holds(old)
	if allowed {
		store(c, c.Args[1], c.Args[2], at)
	}
	switch {
	case o.get || !ok: // has replied
	case allowed:
		c.Reply.OK()
	default:
		c.Reply.Null()
	}
}

// stringAt is nil unless the key holds a string.
func stringAt(c *exec.Call, key []byte) *object.Value {
	if v := c.Peek(key); v != nil && v.Type() == object.String {
		return v
	}
	return nil
}

func put(c *exec.Call, key, value []byte) {
	overwrite.Announce(c, key, object.String)
	c.SetString(key, value, 0)
	c.Changed(key, exec.StringEvent, "set")
}

// store sets a key with an expiry time, and journals that as an unconditional SET.
func store(c *exec.Call, key, value []byte, at int64) {
	if at > 0 && ttl.Passed(c, at) {
		ttl.Lapse(c, key)
		return
	}
	overwrite.Announce(c, key, object.String)
	c.SetString(key, value, at)
	c.Changed(key, exec.StringEvent, "set")
	if at > 0 {
		c.Notify(key, exec.GenericEvent, "expire")
	}
	journalSet(c, key, value, at)
}

func journalSet(c *exec.Call, key, value []byte, at int64) {
	switch {
	case !c.Journaling():
	case at == 0:
		c.Journal([]byte("SET"), key, value)
	case at == exec.KeepExpiry:
		c.Journal([]byte("SET"), key, value, []byte("KEEPTTL"))
	default:
		w := c.Effect(5)
		w.BulkString("SET")
		w.Bulk(key)
		w.Bulk(value)
		w.BulkString("PXAT")
		w.BulkInt(at)
	}
}

func setExpiring(unit int64) func(*exec.Call) {
	return func(c *exec.Call) {
		if at, ok := (ttl.Form{Unit: unit}).Parse(c, c.Args[2], 1); ok {
			store(c, c.Args[1], c.Args[3], at)
			c.Reply.OK()
		}
	}
}

func getset(c *exec.Call) {
	if _, ok := replyWithString(c); ok {
		store(c, c.Args[1], c.Args[2], 0)
	}
}

func mset(c *exec.Call) {
	if len(c.Args)%2 == 0 {
		c.WrongArity()
		return
	}
	putPairs(c)
	c.Reply.OK()
}

func msetnx(c *exec.Call) {
	if len(c.Args)%2 == 0 {
		c.WrongArity()
		return
	}
	for i := 1; i < len(c.Args); i += 2 {
		if c.Peek(c.Args[i]) != nil {
			c.Reply.Int(0)
			return
		}
	}
	putPairs(c)
	c.Reply.Int(1)
}

func putPairs(c *exec.Call) {
	for i := 1; i < len(c.Args); i += 2 {
		put(c, c.Args[i], c.Args[i+1])
	}
}

// msetexPairs is the number of keys that MSETEX declares, or 0 if that is no number.
func msetexPairs(args [][]byte) int {
	if n, _ := resp.ParseInt(args[1]); n > 0 && n <= math.MaxInt32 {
		return int(n)
	}
	return 0
}

func msetexKeys(args [][]byte, positions []int) []int {
	if pairs := msetexPairs(args); 2+2*pairs <= len(args) {
		for i := range pairs {
			positions = append(positions, 2+2*i)
		}
	}
	return positions
}

func msetex(c *exec.Call) {
	o := setOptions{lastTimeWins: c.FromPrimary()}
	switch end := 2 + 2*msetexPairs(c.Args); {
	case end == 2:
		c.Reply.Error("ERR invalid numkeys value")
	case end > len(c.Args):
		c.Reply.Error("ERR wrong number of key-value pairs")
	case !o.parse(c.Args[end:]) || o.get || o.compares():
		c.Reply.Error(exec.ErrSyntax)
	default:
		if at, ok := o.time(c); ok {
			o.setAll(c, c.Args[2:end], at)
		}
	}
}

func (o *setOptions) setAll(c *exec.Call, pairs [][]byte, at int64) {
	for i := 0; i < len(pairs) && o.test != always && !c.FromPrimary(); i += 2 { // it held on the primary
		if !o.holds(c.Peek(pairs[i])) {
			c.Reply.Int(0)
			return
		}
		c.CloseValues()
	}
	for i := 0; i < len(pairs); i += 2 {
		store(c, pairs[i], pairs[i+1], at)
	}
	c.Reply.Int(1)
}
