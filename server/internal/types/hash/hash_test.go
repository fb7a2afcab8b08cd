package hash

import (
	"fmt"
	"iter"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/types/dict/dicttest"
	"github.com/dragonflycache/dragonflycache/server/internal/types/pack"
)

var defaults = Limits{Entries: 512, Value: 64}

func model(t *testing.T, fields int, limits Limits) dicttest.Model[string] {
	return dicttest.Model[string]{
		Kind: Kind{},
		Edit: func(v *object.Value, want map[string]string, rng *rand.Rand, grow bool) {
			h, field := Open(v), dicttest.Word(rng.IntN(fields))
			old, had := want[field]
			if got, found := h.Get([]byte(field), new(pack.Scratch)); found != had || string(got) != old {
				t.Fatalf("Get(%q) = %q, %v; want %q, %v", field, got, found, old, had)
			}
			var found bool
			if grow == (rng.IntN(8) != 0) {
				want[field] = dicttest.Word(rng.IntN(500))
				found = !h.Set([]byte(field), []byte(want[field]), limits)
			} else {
				delete(want, field)
				found = h.Remove([]byte(field))
			}
			if found != had || h.Len() != len(want) {
				t.Fatalf("editing %q: found %v, length %d; want %v, %d", field, found, h.Len(), had, len(want))
			}
		},
		Read: func(v *object.Value, _ *rand.Rand) map[string]string {
			got := map[string]string{}
			for field, value := range Open(v).All {
				got[string(field)] = string(value)
			}
			return got
		},
	}
}

func TestAgainstAMap(t *testing.T) {
	for _, c := range []struct {
		fields   int
		limits   Limits
		encoding string
	}{
		{3, Limits{}, "hashtable"},
		{200, Limits{Entries: 200, Value: 300}, "listpack"},
		{200, Limits{Entries: 100, Value: 300}, "hashtable"},
		{200, defaults, "hashtable"},
		{20_000, defaults, "hashtable"},
	} {
		t.Run(fmt.Sprint(c), func(t *testing.T) {
			v := model(t, c.fields, c.limits).Run(t, max(c.fields, 500))
			if got := (Kind{}).Encoding(v); got != c.encoding {
				t.Fatalf("encoding is %s", got)
			}
		})
	}
}

func TestPackedFieldsKeepTheirOrder(t *testing.T) {
	h := Open(dicttest.NewValue(t, Kind{}))
	for i, field := range strings.Fields("c a b a") {
		h.Set([]byte(field), []byte(strings.Repeat("v", i)), defaults)
	}
	var got []string
	h.Scan(0, 1, func(field, value []byte) { got = append(got, string(field), string(value)) })
	if want := []string{"c", "", "a", "vvv", "b", "vv"}; !slices.Equal(got, want) {
		t.Fatalf("got %q, want %q", got, want)
	}
}

func TestPicksAreFairAndEditsDoNotAllocate(t *testing.T) {
	for _, n := range []int{100, 2000} {
		h := Open(dicttest.NewValue(t, Kind{}))
		for i := range n {
			h.Set([]byte(dicttest.Number(i)), nil, defaults)
		}
		next, stop := iter.Pull2(h.Picks(rand.New(rand.NewPCG(1, 2))))
		dicttest.CheckFair(t, n, func() string { field, _, _ := next(); return string(field) })
		stop()
		field, value := []byte("field"), []byte("1234567")
		if allocations := testing.AllocsPerRun(100, func() {
			var scratch pack.Scratch
			h.Set(field, value, defaults)
			h.Get(field, &scratch)
			h.Remove(field)
		}); allocations != 0 {
			t.Errorf("%d fields: %v allocations", n, allocations)
		}
	}
}
