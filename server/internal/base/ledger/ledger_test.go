package ledger

import "testing"

// data has room for 100 bytes, and could evict 1,000.
type data struct{ ceded int64 }

func (*data) Spare() (now, byEvicting int64, ok bool) { return 100, 1000, true }
func (d *data) Cede(bytes int64)                      { d.ceded = bytes }

func TestTheDataCedesWhatIsReservedOrWantedBeyondTheAllowance(t *testing.T) {
	d := new(data)
	l := New(d)
	l.SetAllowance(10)
	if !l.TryReserve(Requests, 10) || d.ceded != 0 {
		t.Errorf("the allowance cost the data %d bytes", d.ceded)
	}
	if !l.TryReserve(Scratch, 100) || l.TryReserve(Scratch, 1) || d.ceded != 100 || l.OnHeap() != 100 {
		t.Errorf("with all taken, %d bytes are ceded and %d available", d.ceded, l.Available(Scratch))
	}
	l.Want(50)
	l.Charge(Requests, 5)
	if d.ceded != 155 || l.Available(Requests) != -5 || l.Attainable(false) != 110 || l.Attainable(true) != 1110 {
		t.Errorf("%d bytes are ceded and %d available", d.ceded, l.Available(Requests))
	}
	l.Want(0)
	l.Release(Requests, 15)
	if err := l.Audit(); err == nil || err.Error() != "100 bytes are still reserved for scratch" {
		t.Errorf("the audit says %v", err)
	}
	l.Release(Scratch, 100)
	if err := l.Audit(); err != nil || d.ceded != 0 {
		t.Errorf("%v, with %d bytes ceded", err, d.ceded)
	}
}

func TestReleasingWhatWasNotReservedPanics(t *testing.T) {
	defer func() {
		if recover() == nil {
			t.Error("it did not")
		}
	}()
	New(new(data)).Release(Scratch, 1)
}
