package resp

import "testing"

type countedLender struct{ readers int }

func (l *countedLender) Retain()  { l.readers++ }
func (l *countedLender) Release() { l.readers-- }

func sent(w *Writer) (text string) {
	from := 0
	for _, loan := range w.Loans {
		text, from = text+string(w.Buf[from:loan.At])+string(loan.Data), loan.At
	}
	return text + string(w.Buf[from:])
}

func TestLoansKeepTheirPlace(t *testing.T) {
	lender := &countedLender{readers: 4}
	var w, joined Writer
	w.Raw([]byte("head"))
	w.RawOnLoan([]byte("end"), lender)
	array := w.Mark()
	w.BulkOnLoan([]byte("a"), lender)
	w.BulkOnLoan([]byte("bc"), lender)
	dropped := w.Mark()
	w.BulkOnLoan([]byte("def"), lender)
	w.Truncate(dropped)
	w.ArrayAt(array, 2)
	joined.Copy(w.Buf, w.Loans, array, len(w.Buf))
	joined.Copy(w.Buf, w.Loans, 0, array)
	if got, want := sent(&joined), "*2\r\n$1\r\na\r\n$2\r\nbc\r\nheadend"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
	Return(w.Loans)
	Return(joined.Loans)
	if lender.readers != 0 {
		t.Errorf("%d readers are left", lender.readers)
	}
}
