package reply

import "github.com/dragonflycache/dragonflycache/server/internal/wire/resp"

// Long is a string that is written in pieces, since its length is known only at its end. It is never held whole.
type Long struct {
	w                     *resp.Writer
	kind                  resp.Kind
	mark, size, spilledAt int
}

// BeginBulk starts a bulk string.
func BeginBulk(w *resp.Writer) *Long { return &Long{w: w, kind: resp.KindBulk, mark: w.Mark()} }

// BeginText starts what Verbatim writes for plain text.
func BeginText(w *resp.Writer) *Long {
	l := BeginBulk(w)
	if w.RESP3 {
		l.kind = resp.KindVerbatim
		l.Write([]byte("txt:"))
	}
	return l
}

// Write adds a piece.
func (l *Long) Write(piece []byte) {
	const worthSpilling = 120 << 10
	l.w.Raw(piece)
	l.size += len(piece)
	if l.size-l.spilledAt >= worthSpilling {
		l.w.Spill()
		l.spilledAt = l.size
	}
}

// End completes the string.
func (l *Long) End() { l.w.StringAt(l.mark, l.kind, l.size) }
