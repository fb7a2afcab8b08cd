package streams

import (
	"bytes"
	"math"

	"github.com/dragonflycache/dragonflycache/server/internal/command/argument"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/types/stream"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// trimming is the options that XADD and XTRIM share.
type trimming struct {
	stream.Trim
	wanted, limited bool
}

// parseOption returns how many of args it used, which is 0 if they start with something else.
func (t *trimming) parseOption(c *exec.Call, args [][]byte) (used int, ok bool) {
	if len(args) < 2 {
		return 0, true
	}
	if exec.Is(args[0], "limit") {
		t.limited = true
		t.Limit, ok = parseSize(c, args[1], "ERR The LIMIT argument must be >= 0.")
		return 2, ok
	}
	byID := exec.Is(args[0], "minid")
	if !byID && !exec.Is(args[0], "maxlen") {
		return 0, true
	}
	if t.wanted {
		return 0, argument.Refuse(&c.Reply, "ERR syntax error, MAXLEN and MINID options at the same time are not compatible")
	}
	t.wanted, t.ByID, used = true, byID, 2
	if len(args) > 2 && (string(args[1]) == "~" || string(args[1]) == "=") {
		t.Approximate, used = args[1][0] == '~', 3
	}
	if byID {
		t.MinID, ok = parseID(c, args[used-1], 0)
	} else {
		t.MaxLen, ok = parseSize(c, args[used-1], "ERR The MAXLEN argument must be >= 0.")
	}
	return used, ok
}

// parseSize reads an integer, with its own refusal for a negative one.
func parseSize(c *exec.Call, arg []byte, negative string) (int64, bool) {
	n, ok := c.Int(arg)
	return n, ok && (n >= 0 || argument.Refuse(&c.Reply, negative))
}

// finish checks that the options agree, and fills in the default limit.
func (t *trimming) finish(c *exec.Call, required bool) bool {
	const defaultNodes, defaultLimit, greatestDefault = 100, 10_000, 1_000_000
	switch {
	case t.Limit != 0 && !t.wanted:
		return argument.Refuse(&c.Reply, "ERR syntax error, LIMIT cannot be used without specifying a trimming strategy")
	case required && !t.wanted:
		return argument.Refuse(&c.Reply, "ERR syntax error, XTRIM must be called with a trimming strategy")
	case c.FromPrimary():
		t.Limit = 0
	case t.limited && !t.Approximate:
		return argument.Refuse(&c.Reply, "ERR syntax error, LIMIT cannot be used without the special ~ option")
	case !t.limited && t.Approximate:
		t.Limit = defaultNodes * min(int64(c.Settings.StreamNodeMaxEntries), greatestDefault/defaultNodes)
		if t.Limit == 0 {
			t.Limit = defaultLimit
		}
	}
	return true
}

// writeExactTrim journals a trim by its result, since a replica's nodes may be cut elsewhere.
func writeExactTrim(w *resp.Writer, s stream.Stream) {
	w.BulkString("MAXLEN")
	w.BulkInt(s.Len())
}

func xtrim(c *exec.Call) {
	var t trimming
	for args := c.Args[2:]; len(args) > 0; {
		used, ok := t.parseOption(c, args)
		if !ok || used == 0 && !argument.Refuse(&c.Reply, exec.ErrSyntax) {
			return
		}
		args = args[used:]
	}
	if !t.finish(c, true) {
		return
	}
	v, ok := c.Write(c.Args[1], object.Stream)
	var removed int64
	if v != nil {
		removed = stream.Open(v).Trim(t.Trim)
	}
	if ok {
		c.Reply.Int(removed)
	}
	if removed == 0 {
		return
	}
	c.Changed(c.Args[1], exec.StreamEvent, "xtrim")
	if c.Journaling() {
		w := c.Effect(4)
		w.BulkString("XTRIM")
		w.Bulk(c.Args[1])
		writeExactTrim(w, stream.Open(v))
	}
}

// addition is the arguments of XADD.
type addition struct {
	trimming
	onlyExisting    bool
	id              stream.ID
	autoMs, autoSeq bool
	fields          [][]byte
}

func (a *addition) parse(c *exec.Call) bool {
	args := c.Args[2:]
	for used := 1; used > 0 && len(args) > 0; args = args[used:] {
		if exec.Is(args[0], "nomkstream") {
			a.onlyExisting, used = true, 1
			continue
		}
		var ok bool
		used, ok = a.parseOption(c, args)
		if !ok {
			return false
		}
	}
	if len(args) > 0 && !a.parseID(c, args[0]) || !a.finish(c, false) {
		return false
	}
	if len(args) < 3 || len(args)%2 == 0 {
		c.WrongArity()
		return false
	}
	a.fields = args[1:]
	return a.autoSeq || !a.id.IsZero() || argument.Refuse(&c.Reply, "ERR The ID specified in XADD must be greater than 0-0")
}

func (a *addition) parseID(c *exec.Call, arg []byte) (ok bool) {
	if string(arg) == "*" {
		a.id.Ms, a.autoMs, a.autoSeq = uint64(c.Now()), true, true
		return true
	}
	if ms, found := bytes.CutSuffix(arg, []byte("-*")); found && bytes.IndexByte(ms, '-') < 0 {
		arg, a.autoSeq = ms, true
	}
	a.id, ok = parseID(c, arg, 0)
	return ok
}

// idAfter is the new entry's ID, or the refusal if it would not follow last.
func (a *addition) idAfter(last stream.ID) (id stream.ID, refusal string) {
	switch {
	case last == stream.MaxID():
		return id, "ERR The stream has exhausted the last possible ID, unable to add more items"
	case last.Less(a.id):
		return a.id, ""
	case a.autoMs || a.autoSeq && a.id.Ms == last.Ms && last.Seq < math.MaxUint64:
		id, _ = last.Next()
		return id, ""
	}
	return id, "ERR The ID specified in XADD is equal or smaller than the target stream top item"
}

func xadd(c *exec.Call) {
	var a addition
	if !a.parse(c) {
		return
	}
	key := c.Args[1]
	v, ok := c.Write(key, object.Stream)
	switch {
	case !ok:
		return
	case v == nil && a.onlyExisting:
		c.Reply.Null()
		return
	case v == nil:
		v = c.Create(key, object.Stream) // no ID that parses is refused by a new stream
	}
	s := stream.Open(v)
	id, refusal := a.idAfter(s.Meta().LastID)
	if refusal != "" {
		c.Reply.Error(refusal)
		return
	}
	s.Add(id, a.fields, stream.LimitsOf(c.Settings))
	c.Changed(key, exec.StreamEvent, "xadd")
	trimmed := a.wanted && s.Trim(a.Trim) > 0
	if trimmed {
		c.Notify(key, exec.StreamEvent, "xtrim")
	}
	writeID(&c.Reply, id)
	if c.Journaling() {
		a.journal(c, s, trimmed)
	}
}

func (a *addition) journal(c *exec.Call, s stream.Stream, trimmed bool) {
	argc := 3 + len(a.fields)
	if trimmed {
		argc += 2
	}
	w := c.Effect(argc)
	w.BulkString("XADD")
	w.Bulk(c.Args[1])
	if trimmed {
		writeExactTrim(w, s)
	}
	writeID(w, s.Meta().LastID)
	for _, field := range a.fields {
		w.Bulk(field)
	}
}
