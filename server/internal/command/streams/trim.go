package streams

import (
	"github.com/dragonflycache/dragonflycache/server/internal/command/argument"
	"github.com/dragonflycache/dragonflycache/server/internal/command/collection"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/types/stream"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// trimming is the options that XADD and XTRIM share.
type trimming struct {
	stream.Trim
	references      references
	wanted, limited bool
	explicit        bool // it has the operator =
}

// parseOption returns how many of args it used, which is 0 if they start with something else.
func (t *trimming) parseOption(c *exec.Call, args [][]byte) (used int, ok bool) {
	if t.references.parse(args[0]) {
		return 1, true
	}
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
		t.Approximate, t.explicit, used = args[1][0] == '~', args[1][0] == '=', 3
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

// regardsGroups reports whether the trim has to look at each entry.
func (t *trimming) regardsGroups() bool { return t.wanted && t.references > keepReferences }

// apply trims the stream of the command's key, and journals that in commands that every replica knows.
func (t *trimming) apply(c *exec.Call, s stream.Stream) (removed int64) {
	if t.regardsGroups() {
		removed = t.applyToEach(c, s)
	} else if t.wanted {
		removed = s.Trim(t.Trim)
	}
	if removed > 0 && c.Journaling() {
		writeExactTrim(collection.Effect(c, "XTRIM", c.Args[1], 2), s)
	}
	return removed
}

func (t *trimming) applyToEach(c *exec.Call, s stream.Stream) (removed int64) {
	if t.references == deleteReferences {
		return s.TrimEach(t.Trim, false, func(id stream.ID) stream.Verdict {
			acknowledgeInAll(c, s, id)
			return stream.Remove
		})
	}
	gaps := gaps{c: c, stream: s}
	defer gaps.finish()
	judge := func(id stream.ID) stream.Verdict {
		verdict := verdictOfGroups(s, id)
		gaps.note(id, verdict)
		return verdict
	}
	removed = s.TrimEach(t.Trim, false, judge)
	if t.reportsLength(c, s) {
		removed += s.TrimEach(t.Trim, true, judge)
	}
	return removed
}

// reportsLength is for a trim that has stopped short of its length. Redis sends an approximate trim as "=" with the length
// that it reached, and may have looked through more nodes than an exact trim to that length does. Only the stream can
// tell that from a client's own "=": the approximate trim has left nothing that could go in the nodes that it saw.
func (t *trimming) reportsLength(c *exec.Call, s stream.Stream) bool {
	return t.explicit && c.FromPrimary() && !t.ByID && s.Len() > t.MaxLen &&
		s.ShrinksByWholeNodes(t.MaxLen, func(id stream.ID) stream.Verdict { return verdictOfGroups(s, id) })
}

// gaps journals the entries that a trim removes from behind one that it keeps.
type gaps struct {
	c         *exec.Call
	stream    stream.Stream
	kept, any bool
	ids       []stream.ID
}

func (g *gaps) note(id stream.ID, verdict stream.Verdict) {
	if verdict != stream.Remove {
		g.kept = true
		return
	}
	g.any = g.kept
	if !g.kept || !g.c.Journaling() {
		return
	}
	if len(g.ids) == idsPerEffect {
		g.flush()
	}
	g.ids = append(g.ids, id)
}

func (g *gaps) flush() {
	w := collection.Effect(g.c, "XDEL", g.c.Args[1], len(g.ids))
	for _, id := range g.ids {
		writeID(w, id)
	}
	g.ids = g.ids[:0]
}

// finish undoes what XDEL does to a replica's greatest deleted ID. A trim must leave that alone, or groups lose track of their lag.
func (g *gaps) finish() {
	if !g.any || g.c.FromPrimary() {
		return
	}
	meta := g.stream.Meta()
	if meta.MaxDeletedID.IsZero() {
		meta.MaxDeletedID.Seq = 1 // XSETID cannot set 0-0
	}
	if g.c.Journaling() {
		g.flush()
		w := collection.Effect(g.c, "XSETID", g.c.Args[1], 3)
		writeID(w, meta.LastID)
		w.BulkString("MAXDELETEDID")
		writeID(w, meta.MaxDeletedID)
	}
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
		removed = t.apply(c, stream.Open(v))
	}
	if ok {
		c.Reply.Int(removed)
	}
	if removed > 0 {
		c.Changed(c.Args[1], exec.StreamEvent, "xtrim")
	}
}
