package streams

import (
	"bytes"
	"math"

	"github.com/dragonflycache/dragonflycache/server/internal/command/argument"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/types/stream"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

const (
	errInvalidID  = "ERR Invalid stream ID specified as stream command argument"
	longestIDText = 127
)

// readID reads "ms-seq", or "ms" alone with a default sequence number.
func readID(arg []byte, defaultSeq uint64) (id stream.ID, ok bool) {
	ms, seq, whole := bytes.Cut(arg, []byte("-"))
	id.Seq = defaultSeq
	id.Ms, ok = argument.Unsigned(ms)
	if ok && whole {
		id.Seq, ok = argument.Unsigned(seq)
	}
	return id, ok && len(arg) <= longestIDText
}

func parseID(c *exec.Call, arg []byte, defaultSeq uint64) (stream.ID, bool) {
	id, ok := readID(arg, defaultSeq)
	return id, ok || argument.Refuse(&c.Reply, errInvalidID)
}

// parseIDOrEnd also takes "-" and "+" for the least and greatest IDs.
func parseIDOrEnd(c *exec.Call, arg []byte, defaultSeq uint64) (stream.ID, bool) {
	switch string(arg) {
	case "-":
		return stream.ID{}, true
	case "+":
		return stream.MaxID(), true
	}
	return parseID(c, arg, defaultSeq)
}

// parseBound reads one end of an interval, which "(" excludes by a step inwards.
func parseBound(c *exec.Call, arg []byte, defaultSeq uint64, inwards func(stream.ID) (stream.ID, bool), refusal string) (id stream.ID, ok bool) {
	if len(arg) < 2 || arg[0] != '(' {
		return parseIDOrEnd(c, arg, defaultSeq)
	}
	id, ok = parseID(c, arg[1:], defaultSeq)
	if !ok {
		return id, false
	}
	id, ok = inwards(id)
	return id, ok || argument.Refuse(&c.Reply, refusal)
}

func parseStart(c *exec.Call, arg []byte) (stream.ID, bool) {
	return parseBound(c, arg, 0, stream.ID.Next, "ERR invalid start ID for the interval")
}

func parseInterval(c *exec.Call, start, end []byte) (first, last stream.ID, ok bool) {
	first, ok = parseStart(c, start)
	if ok {
		last, ok = parseBound(c, end, math.MaxUint64, stream.ID.Previous, "ERR invalid end ID for the interval")
	}
	return first, last, ok
}

// countIDs is the number of arguments before the first that is no ID.
func countIDs(args [][]byte) int {
	for i, arg := range args {
		if _, ok := readID(arg, 0); !ok {
			return i
		}
	}
	return len(args)
}

// forEachID checks that all of args are IDs, and only then passes each to do. It replies with, and returns, how many do took.
func forEachID(c *exec.Call, args [][]byte, do func(stream.ID) bool) (count int64) {
	if countIDs(args[1:]) < len(args[1:]) {
		c.Reply.Error(errInvalidID)
		return 0
	}
	for _, arg := range args {
		id, ok := parseID(c, arg, 0)
		if !ok { // the first
			return 0
		}
		if do(id) {
			count++
		}
	}
	c.Reply.Int(count)
	return count
}

func writeID(w *resp.Writer, id stream.ID) {
	var scratch [stream.MaxIDText]byte
	w.Bulk(id.Append(scratch[:0]))
}

func writeEntry(w *resp.Writer, e stream.Entry) {
	w.Array(2)
	writeIDAndFields(w, e)
}

func writeIDAndFields(w *resp.Writer, e stream.Entry) {
	writeID(w, e.ID)
	w.Array(2 * e.Len())
	for name, value := range e.Fields() {
		w.Bulk(name)
		w.Bulk(value)
	}
}

// entries writes an array of entries, up to a limit unless that is 0.
type entries struct {
	w            *resp.Writer
	mark         int
	count, limit int64
}

func openEntries(w *resp.Writer, limit int64) entries { return entries{w, w.Mark(), 0, limit} }

func (a *entries) add(e stream.Entry) (more bool) {
	writeEntry(a.w, e)
	return a.added()
}

// addWithHistory is add in the form of XREADGROUP CLAIM.
func (a *entries) addWithHistory(e stream.Entry, idle, deliveries int64) (more bool) {
	a.w.Array(4)
	writeIDAndFields(a.w, e)
	a.w.Int(idle)
	a.w.Int(deliveries)
	return a.added()
}

// added counts an element that the caller wrote.
func (a *entries) added() (more bool) {
	a.count++
	return a.count != a.limit
}

// close spills too, since what comes before the next array's mark would have to stay in memory.
func (a *entries) close() {
	const worthSpilling = 4 << 10
	a.w.ArrayAt(a.mark, int(a.count))
	if len(a.w.Buf)-a.mark > worthSpilling {
		a.w.Spill()
	}
}

func writeRange(w *resp.Writer, s stream.Stream, first, last stream.ID, limit int64) {
	array := openEntries(w, limit)
	s.Range(first, last)(array.add)
	array.close()
}

// insertID writes an ID before what has been written since mark.
func insertID(w *resp.Writer, mark int, id stream.ID) {
	from := w.Mark()
	writeID(w, id)
	w.MoveBack(mark, from)
}
