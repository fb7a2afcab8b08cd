package bloom

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"strconv"
	"testing"

	"github.com/dragonflycache/dragonflycache/server/internal/store/arena"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
)

func unlimited(int64) bool { return true }
func item(i int) []byte    { return strconv.AppendInt([]byte("item:"), int64(i), 10) }

// newValue returns an empty value in an arena of its own, which must be empty once the value is freed.
func newValue(t *testing.T) *object.Value {
	a, err := arena.New(0)
	if err != nil {
		t.Fatal(err)
	}
	v := object.New(a, Type, []byte("filter"))
	t.Cleanup(func() {
		if (&object.Kinds{Type: Kind{}}).Release(a, v.Ref); a.Used() != 0 {
			t.Errorf("%d bytes leaked", a.Used())
		}
		_ = a.Close()
	})
	return &v
}

func filled(t *testing.T, p Params, items int) Filter {
	f := Create(newValue(t), p)
	for i := range items {
		if _, err := f.Add(item(i), unlimited); err != nil {
			t.Fatal(err)
		}
	}
	return f
}

func wantItems(t *testing.T, f Filter, items int) {
	t.Helper()
	for i := range items {
		if !f.Contains(item(i)) {
			t.Fatalf("item %d is missing", i)
		}
	}
}

func TestFalsePositivesStayUnderTheRateAskedFor(t *testing.T) {
	const items, trials = 100_000, 300_000
	for _, p := range []Params{{0.01, items, 0}, {0.001, items, 0}, {0.01, items, 2}, {0.01, 100, 2}, {0.001, 100, 4}, {0.1, 10_000, 1}, {0.6, 1000, 2}} {
		t.Run(fmt.Sprint(p), func(t *testing.T) {
			f, wrong := filled(t, p, items), 0
			wantItems(t, f, items)
			for i := range trials {
				if f.Contains(item(items + i)) {
					wrong++
				}
			}
			rate := float64(wrong) / trials
			_, _, size := f.Totals()
			t.Logf("measured %.5f with %d layers and %.1f bits an item", rate, f.Layers(), float64(size)*8/items)
			if rate > p.ErrorRate || rate < p.ErrorRate/5 {
				t.Errorf("false positive rate %.5f", rate)
			}
		})
	}
}

func TestARefusedItemChangesNothing(t *testing.T) {
	for expansion, want := range map[uint32]error{0: ErrFull, 2: ErrTooLarge} {
		f := filled(t, Params{1e-9, 10, expansion}, 10)
		if _, err := f.Add(item(10), func(int64) bool { return false }); !errors.Is(err, want) {
			t.Errorf("got %v, want %v", err, want)
		}
		if added, err := f.Add(item(3), unlimited); added || err != nil {
			t.Errorf("adding an old item to a full filter: %v, %v", added, err)
		}
		if _, items, _ := f.Totals(); items != 10 || f.Layers() != 1 || f.Contains(item(10)) {
			t.Errorf("the filter now has %d items in %d layers", items, f.Layers())
		}
	}
	if err := (Params{1e-300, 1 << 30, 2}).Check(unlimited); !errors.Is(err, ErrTooLarge) {
		t.Errorf("an enormous filter: %v", err)
	}
}

func TestCloneAndRelocateKeepEveryItem(t *testing.T) {
	const items = 70_000
	f, clone := filled(t, Params{0.0001, 1000, 8}, items), newValue(t)
	Kind{}.Clone(clone, f.v)
	clone.Arena.PlanCompaction()
	for cursor := (Kind{}).Relocate(clone, 0, 1); cursor != 0; {
		cursor = Kind{}.Relocate(clone, cursor, 1)
	}
	if err := Open(clone).Complete(); err != nil || Open(clone).Params() != f.Params() {
		t.Fatalf("the clone has %v, %v", Open(clone).Params(), err)
	}
	wantItems(t, Open(clone), items)
}

func TestDamagedPiecesAreRefusedOrHarmless(t *testing.T) {
	f, random, refused := filled(t, Params{0.01, 50, 2}, 200), rand.New(rand.NewPCG(1, 1)), 0
	for range 300 {
		header := bytes.Clone(f.Piece(0))
		header[random.IntN(len(header))] = byte(random.Uint32())
		restored := Open(newValue(t))
		err := restored.Restore(header)
		for i := 1; err == nil && i < f.Pieces()-random.IntN(8)/7; i++ {
			err = restored.Restore(f.Piece(i))
		}
		if err != nil || restored.Complete() != nil {
			refused++
			continue
		}
		for i := range 300 {
			_, _ = restored.Add(item(i), func(size int64) bool { return size < 1<<20 })
		}
	}
	if refused < 150 {
		t.Errorf("only %d of 300 damaged filters were refused", refused)
	}
}
