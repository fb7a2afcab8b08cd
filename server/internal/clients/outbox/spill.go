package outbox

import (
	"github.com/dragonflycache/dragonflycache/server/internal/base/spill"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// Spill moves to the file the messages that are on the heap, as far as it can.
func (q *Queue) Spill(file *spill.Store, scratch *[]byte) {
	old := *q
	*q = Queue{}
	data, failed := (*scratch)[:0], false
	flush := func() {
		rest := data
		if !failed {
			rest = q.addToFile(file, data)
		}
		if len(rest) > 0 {
			failed = true
			q.AddCopy(rest)
		}
		data = data[:0]
	}
	for _, m := range old.messages[old.next:] {
		for m.body.Lender == nil && old.offset < m.size() && (!failed || old.offset > 0) {
			before := len(data)
			data, _ = m.appendTo(data, old.offset, spill.PieceBytes) // only a file can fail
			if old.offset += len(data) - before; len(data) == spill.PieceBytes {
				flush()
			}
		}
		if old.offset < m.size() || m.body.Lender != nil {
			flush()
			q.Add(m)
			q.offset, q.unsent = q.offset+old.offset, q.unsent-int64(old.offset) // only the first has one
		}
		old.offset = 0
	}
	flush()
	*scratch = data
}

// addToFile returns what it could not add.
func (q *Queue) addToFile(file *spill.Store, data []byte) (rest []byte) {
	if last := len(q.messages) - 1; last >= 0 && q.messages[last].spilled {
		count := q.messages[last].body.File.Append(data)
		q.unsent, data = q.unsent+int64(count), data[count:]
	}
	if len(data) == 0 {
		return nil
	}
	piece := file.Put(data)
	if piece == nil {
		return data
	}
	q.Add(&Message{body: resp.Loan{File: piece, Lender: piece}, spilled: true})
	return nil
}
