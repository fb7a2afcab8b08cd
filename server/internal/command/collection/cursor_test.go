package collection

import "testing"

const here, there = 1 << 60, 1 << 61

func TestCursorOfAnotherCopyStartsOverABoundedNumberOfTimes(t *testing.T) {
	for _, step := range []uint64{1, 1 << droppedZeros} {
		var n uint64
		for call := range 2 * maxRestarts {
			at := decodeCursor(n, []uint64{here, there}[call%2])
			if startsOver := at.position == 0; startsOver != (call <= maxRestarts) {
				t.Fatalf("call %d goes on from %d", call, at.position)
			}
			at.position += step
			n = at.encode()
		}
	}
}

func TestCursorOfTheFirstReleaseStartsOver(t *testing.T) {
	if at := decodeCursor(1<<48-1, here); at.position != 0 {
		t.Errorf("got %+v", at)
	}
}

// Whatever a client sends, the next cursor is exact as a float and goes on where it was issued.
func FuzzCursor(f *testing.F) {
	f.Add(uint64(0), uint64(here), uint32(1))
	f.Add(uint64(1<<31-1), uint64(1<<64-1), uint32(5<<droppedZeros))
	f.Add(uint64(1<<53-1), uint64(0), uint32(1<<32-1))
	f.Add(uint64(1<<64-1), uint64(1<<64-1), uint32(0))
	f.Fuzz(func(t *testing.T, n, dataID uint64, position uint32) {
		at := decodeCursor(n, dataID)
		at.position = uint64(position)
		next := at.encode()
		if next >= 1<<53 || (next == 0) != (position == 0) || position != 0 && decodeCursor(next, dataID) != at {
			t.Errorf("%+v became %d, and then %+v", at, next, decodeCursor(next, dataID))
		}
	})
}
