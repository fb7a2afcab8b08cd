package resp

import (
	"bytes"

	"github.com/dragonflycache/dragonflycache/server/internal/base/spill"
)

const (
	// overflowAbove is the size of a writer's buffer from which replies go to its Overflow.
	overflowAbove = 1 << 20
	// keptEnds is how much of each end of a reply stays in the buffer, for those who join the parts of a split command.
	keptEnds = 16
)

// Since is how many bytes have been written since mark, in the buffer or the Overflow.
func (w *Writer) Since(mark int) int {
	return len(w.Buf) - mark + Spilled(w.Loans) - Spilled(w.Loans[:firstAfter(w.Loans, mark)])
}

// Spill moves what has been written since the last Mark to the Overflow, if the buffer is large.
func (w *Writer) Spill() {
	if w.Overflow != nil && len(w.Buf) > overflowAbove {
		w.spillTail()
	}
}

// SpillAll is Spill for a writer that has one reply of any size, and is done. If that frees its buffer, it returns it.
func (w *Writer) SpillAll() (spare []byte) {
	const worthIt = 1 << 10
	if w.Overflow != nil && len(w.Buf) > worthIt {
		w.spillTail()
		spare, w.Buf = w.Buf[:0], bytes.Clone(w.Buf)
	}
	return spare
}

func (w *Writer) spillTail() {
	from, to := w.lastMark+keptEnds, len(w.Buf)-keptEnds
	if last := len(w.Loans) - 1; last >= 0 {
		from = max(from, w.Loans[last].At)
	}
	if from >= to {
		return
	}
	middle, end := w.Buf[from:to], w.Buf[to:]
	w.Buf = w.Buf[:from]
	w.spill(middle)
	w.Raw(end)
}

// spill appends data as loans, or to the buffer if that fails.
func (w *Writer) spill(data []byte) {
	for len(data) > 0 {
		piece := w.Overflow.Put(data[:min(len(data), spill.PieceBytes)])
		if piece == nil {
			w.Raw(data)
			w.Overflow = nil // trying again would copy the buffer for each element
			return
		}
		w.addLoan(Loan{At: len(w.Buf), File: piece, Lender: piece})
		data = data[piece.Size():]
	}
}

// bulkWithCare is Bulk for a string that may not fit the buffer.
func (w *Writer) bulkWithCare(b []byte) {
	switch {
	case len(w.Offers) > 0 && len(b) >= spill.PieceBytes && w.bulkOnOffer(b):
		return
	case w.Overflow == nil || len(w.Buf)+len(b) <= overflowAbove:
	case len(b) >= spill.PieceBytes:
		w.header(KindBulk, int64(len(b)))
		for at := 0; at < len(b); at += spill.PieceBytes { // by way of the buffer, so that b does not escape
			w.Raw(b[at:min(at+spill.PieceBytes, len(b))])
			if w.Overflow != nil {
				w.spillTail()
			}
		}
		w.endString()
		return
	case len(w.Buf)-w.lastMark > spill.PieceBytes:
		w.spillTail()
	}
	if w.Typed {
		w.Buf = append(Item{KindBulk, int64(len(b))}.appendTo(w.Buf), b...)
		return
	}
	w.Buf = appendBulk(w.Buf, b)
}
