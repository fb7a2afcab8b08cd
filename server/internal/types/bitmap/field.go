package bitmap

// Field is an integer stored at any bit offset: up to 64 bits wide if signed, else up to 63.
type Field struct {
	Offset int64
	Width  int
	Signed bool
}

// Overflow is what becomes of a result that does not fit in its field.
type Overflow int

// The ways to overflow.
const (
	Wrap Overflow = iota
	Saturate
	Fail
)

// Get reads the field.
func (f Field) Get(b []byte) int64 { return f.wrap(int64(Get(b, f.Offset, f.Width))) }

// Put writes the field, which must lie within b.
func (f Field) Put(b []byte, n int64) { Put(b, f.Offset, f.Width, uint64(n)) }

func (f Field) wrap(n int64) int64 {
	spare := 64 - f.Width
	if f.Signed {
		return n << spare >> spare
	}
	return int64(uint64(n) << spare >> spare)
}

func (f Field) limits() (least, greatest int64) {
	if f.Signed {
		least = -1 << (f.Width - 1)
		return least, ^least
	}
	return 0, ^(-1 << f.Width)
}

// Add is what the field would hold after adding delta to its value n. It is not ok if that fails.
func (f Field) Add(n, delta int64, on Overflow) (result int64, ok bool) {
	sum := n + delta
	if (sum > n) == (delta > 0) && f.wrap(sum) == sum {
		return sum, true
	}
	return f.overflow(sum, delta > 0, on)
}

// Fit is what the field would hold after being set to n. To an unsigned field a negative n is a huge one.
func (f Field) Fit(n int64, on Overflow) (result int64, ok bool) {
	if f.wrap(n) == n {
		return n, true
	}
	return f.overflow(n, n > 0 || !f.Signed, on)
}

func (f Field) overflow(n int64, upwards bool, on Overflow) (result int64, ok bool) {
	least, greatest := f.limits()
	switch {
	case on != Saturate:
		return f.wrap(n), on == Wrap
	case upwards:
		return greatest, true
	}
	return least, true
}
