package resp

import (
	"bytes"
	"io"
	"slices"

	"github.com/dragonflycache/dragonflycache/server/internal/base/spill"
)

// A Lender keeps bytes unchanged until it has been released once more than retained. Any thread may call it.
type Lender interface {
	Retain()
	Release()
}

// A Loan is bytes of a reply that stay where they are stored: in Data, or else in File. They belong after the
// first At bytes of the writer's buffer, and are part of the reply that has the last of those.
type Loan struct {
	At     int
	Data   []byte
	File   *spill.Piece
	Lender Lender

	spilled int // bytes in files, in this loan and those before it
}

// An Offer is a string that can be had on loan. Its bytes may have moved since a caller got Place.
type Offer struct {
	Place []byte
	Loan
}

// bulkOnOffer is Bulk for a string that is on offer, and reports whether this one is.
func (w *Writer) bulkOnOffer(b []byte) bool {
	for _, offer := range w.Offers {
		if len(b) == len(offer.Place) && &b[0] == &offer.Place[0] {
			offer.Lender.Retain()
			w.BulkOnLoan(offer.Data, offer.Lender)
			return true
		}
	}
	return false
}

// Size is the number of bytes.
func (l *Loan) Size() int {
	if l.File != nil {
		return l.File.Size()
	}
	return len(l.Data)
}

// RawOnLoan is Raw without the copy. It takes over one release of the lender.
func (w *Writer) RawOnLoan(data []byte, lender Lender) {
	w.addLoan(Loan{At: len(w.Buf), Data: data, Lender: lender})
}

func (w *Writer) addLoan(loan Loan) {
	loan.spilled = Spilled(w.Loans)
	if loan.File != nil {
		loan.spilled += loan.Size()
	}
	w.Loans = append(w.Loans, loan)
}

// Spilled is how many bytes of a writer's first loans are in files.
func Spilled(loans []Loan) int {
	if len(loans) == 0 {
		return 0
	}
	return loans[len(loans)-1].spilled
}

// BulkOnLoan is Bulk without the copy. It takes over one release of the lender.
func (w *Writer) BulkOnLoan(data []byte, lender Lender) {
	w.header(KindBulk, int64(len(data)))
	w.RawOnLoan(data, lender)
	w.endString()
}

// Copy appends buf[start:end] of another writer, and shares those of its loans that belong there.
func (w *Writer) Copy(buf []byte, loans []Loan, start, end int) {
	if len(loans) > 0 {
		for _, loan := range loans[firstAfter(loans, start):firstAfter(loans, end)] {
			loan.At += len(w.Buf) - start
			loan.Lender.Retain()
			w.addLoan(loan)
		}
	}
	w.Raw(buf[start:end])
}

func firstAfter(loans []Loan, mark int) int {
	i, _ := slices.BinarySearchFunc(loans, mark+1, func(loan Loan, at int) int { return loan.At - at })
	return i
}

// Return releases loans, and gives back the emptied slice.
func Return(loans []Loan) []Loan {
	for _, loan := range loans {
		loan.Lender.Release()
	}
	clear(loans)
	return loans[:0]
}

// Size is the number of bytes in a buffer and its loans.
func Size(buf []byte, loans []Loan) int {
	size := len(buf)
	for i := range loans {
		size += loans[i].Size()
	}
	return size
}

// SizeBetween is the Size of what Copy would take.
func SizeBetween(buf []byte, loans []Loan, start, end int) int {
	return Size(buf[start:end], loans[firstAfter(loans, start):firstAfter(loans, end)])
}

// NewReader reads a buffer with its loans in their places.
func NewReader(buf []byte, loans []Loan) io.Reader {
	var parts []io.Reader
	from := 0
	for _, loan := range loans {
		var lent io.Reader = bytes.NewReader(loan.Data)
		if loan.File != nil {
			lent = io.NewSectionReader(loan.File, 0, int64(loan.Size()))
		}
		parts, from = append(parts, bytes.NewReader(buf[from:loan.At]), lent), loan.At
	}
	return io.MultiReader(append(parts, bytes.NewReader(buf[from:]))...)
}
