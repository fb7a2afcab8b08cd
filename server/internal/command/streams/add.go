package streams

import (
	"bytes"
	"math"

	"github.com/dragonflycache/dragonflycache/server/internal/command/argument"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/types/stream"
)

// addition is the arguments of XADD.
type addition struct {
	trimming
	idempotence     idempotence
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
		used, ok = a.idempotence.parseOption(c, args)
		if ok && used == 0 {
			used, ok = a.parseOption(c, args)
		}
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
	if ok && a.idempotence.wanted() && !c.FromPrimary() {
		return argument.Refuse(&c.Reply, "ERR syntax error, IDMP/IDMPAUTO can be used only with auto-generated IDs")
	}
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
	if a.idempotence.wanted() && a.repeats(c, s) {
		return
	}
	id, refusal := a.idAfter(s.Meta().LastID)
	if refusal != "" {
		c.Reply.Error(refusal)
		return
	}
	s.Add(id, a.fields, stream.LimitsOf(c.Settings))
	c.Changed(key, exec.StreamEvent, "xadd")
	if a.complete(c, s, id) {
		c.Notify(key, exec.StreamEvent, "xtrim")
	}
	writeID(&c.Reply, id)
}

// complete does what follows the new entry, and journals it all.
func (a *addition) complete(c *exec.Call, s stream.Stream, id stream.ID) (trimmed bool) {
	if !a.idempotence.wanted() && !a.regardsGroups() {
		trimmed = a.wanted && s.Trim(a.Trim) > 0
		a.journal(c, s, trimmed)
		return trimmed
	}
	a.journal(c, s, false)
	if a.idempotence.wanted() {
		remember(c, s, a.idempotence.Message, id)
	}
	return a.apply(c, s) > 0
}

func (a *addition) journal(c *exec.Call, s stream.Stream, trimmed bool) {
	if !c.Journaling() {
		return
	}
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
