package hashes

import (
	"slices"

	"github.com/dragonflycache/dragonflycache/server/internal/command/argument"
	"github.com/dragonflycache/dragonflycache/server/internal/command/ttl"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

const errFieldCount = "ERR numfields should be greater than 0 and match the provided number of fields"

// option is a set of the options of the commands that take FIELDS.
type option uint16

const (
	optNX option = 1 << iota
	optXX
	optGT
	optLT
	optFNX
	optFXX
	optKeepTTL
	optPersist
	optEX
	optPX
	optEXAT
	optPXAT

	optTimes = optEX | optPX | optEXAT | optPXAT
)

var optionNames = []string{"nx", "xx", "gt", "lt", "fnx", "fxx", "keepttl", "persist", "ex", "px", "exat", "pxat"}

// several reports whether the set has more than one of these.
func (o option) several(of option) bool { return o&of&(o&of-1) != 0 }

// A grammar is what a command takes after its fixed arguments: options, and "FIELDS count" with that many fields.
type grammar struct {
	width   int // arguments for each field
	options option
}

// A request is what a grammar found.
type request struct {
	options option
	fields  [][]byte // with their values, if they have any
	form    ttl.Form // of the time, which one of optTimes gave
	time    []byte
}

// parse takes options on either side of the fields, as Redis does. Valkey takes them only before.
func (g grammar) parse(c *exec.Call, args [][]byte) (r request, ok bool) {
	at := slices.IndexFunc(args[:len(args)-1], func(arg []byte) bool { return exec.Is(arg, "fields") })
	if at < 0 {
		return r, argument.Refuse(&c.Reply, errFieldCount)
	}
	if unknown := g.take(&r, args[:at]); unknown != nil {
		if g.options&optTimes != 0 {
			return r, argument.Refuse(&c.Reply, exec.ErrSyntax)
		}
		c.Reply.Errorf("ERR Unsupported option %.200s", unknown[0])
		return r, false
	}
	if refusal := g.conflict(r.options); refusal != "" {
		return r, argument.Refuse(&c.Reply, refusal)
	}
	count, ok := c.Int(args[at+1])
	if !ok {
		return r, false
	}
	rest := args[at+2:]
	if count < 1 || count > int64(len(rest)/g.width) {
		return r, argument.Refuse(&c.Reply, errFieldCount)
	}
	r.fields, rest = rest[:int(count)*g.width], rest[int(count)*g.width:]
	if g.take(&r, rest) != nil || g.conflict(r.options) != "" {
		return r, argument.Refuse(&c.Reply, errFieldCount)
	}
	return r, true
}

// take adds options to r, and returns the arguments from the first that is none.
func (g grammar) take(r *request, args [][]byte) (unknown [][]byte) {
	for ; len(args) > 0; args = args[1:] {
		i := slices.IndexFunc(optionNames, func(name string) bool { return exec.Is(args[0], name) })
		if i < 0 || g.options>>i&1 == 0 || optTimes>>i&1 != 0 && len(args) == 1 {
			return args
		}
		r.options |= 1 << i
		if form, isTime := ttl.Option(args[0]); isTime {
			args = args[1:]
			r.form, r.time = form, args[0]
		}
	}
	return nil
}

func (g grammar) conflict(o option) (refusal string) {
	switch {
	case g.options&optTimes != 0:
		if o.several(optNX|optXX) || o.several(optFNX|optFXX) || o.several(optTimes|optKeepTTL|optPersist) {
			return exec.ErrSyntax
		}
	case o&optNX != 0 && o != optNX:
		return "ERR NX and XX, GT or LT options at the same time are not compatible"
	case o.several(optGT | optLT):
		return "ERR GT and LT options at the same time are not compatible"
	}
	return ""
}

// expiry returns the time that an option gave, or 0 if none did. Or it replies with an error.
func (r request) expiry(c *exec.Call) (at int64, ok bool) {
	if r.options&optTimes == 0 {
		return 0, true
	}
	at, ok = r.form.Parse(c, r.time, 0)
	return max(at, 1), ok
}

// onlyFields parses a command that has no options. Like Valkey, it does not read the word FIELDS.
func onlyFields(c *exec.Call, miscount string) (fields [][]byte, ok bool) {
	count, ok := resp.ParseInt(c.Args[3])
	switch {
	case !ok:
		c.Reply.Error(exec.ErrNotInteger)
	case count != int64(len(c.Args)-4):
		c.Reply.Error(miscount)
	default:
		return c.Args[4:], true
	}
	return nil, false
}
