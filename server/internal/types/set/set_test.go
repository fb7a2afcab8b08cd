package set

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/types/dict/dicttest"
	"github.com/dragonflycache/dragonflycache/server/internal/types/pack"
)

var defaults = Limits{Entries: 128, Value: 64, Integers: 512}

func model(t *testing.T, members int, name func(int) string, limits Limits) dicttest.Model[bool] {
	return dicttest.Model[bool]{
		Kind: Kind{},
		Edit: func(v *object.Value, want map[string]bool, rng *rand.Rand, grow bool) {
			s, member := Open(v), name(rng.IntN(members))
			had, has := want[member], s.Has([]byte(member))
			var found bool
			if grow == (rng.IntN(8) != 0) {
				want[member] = true
				found = !s.Add([]byte(member), limits)
			} else {
				delete(want, member)
				found = s.Remove([]byte(member))
			}
			if has != had || found != had || s.Len() != len(want) {
				t.Fatalf("editing %q: has %v, found %v, length %d; want %v, %d", member, has, found, s.Len(), had, len(want))
			}
		},
		Read: func(v *object.Value, _ *rand.Rand) map[string]bool {
			got := map[string]bool{}
			for cursor, first := uint64(0), true; first || cursor != 0; first = false {
				cursor = Open(v).Scan(cursor, 7, func(member []byte) { got[string(member)] = !got[string(member)] })
			}
			return got
		},
	}
}

func TestAgainstAMap(t *testing.T) {
	for _, c := range []struct {
		members  int
		name     func(int) string
		encoding string
	}{
		{500, dicttest.Number, "intset"},
		{1000, dicttest.Number, "hashtable"},
		{60, dicttest.Word, "listpack"},
		{10_000, dicttest.Word, "hashtable"},
	} {
		t.Run(fmt.Sprint(c.members), func(t *testing.T) {
			v := model(t, c.members, c.name, defaults).Run(t, max(c.members, 500))
			if got := (Kind{}).Encoding(v); got != c.encoding {
				t.Fatalf("encoding is %s", got)
			}
		})
	}
}

func TestConversions(t *testing.T) {
	limits := Limits{Entries: 4, Value: 6, Integers: 5}
	for _, c := range []struct{ add, encoding, holds string }{
		{"3 -70000 9223372036854775807 -9223372036854775808 3", "intset", "-9223372036854775808 -70000 3 9223372036854775807"},
		{"1 2 3 4 5 6", "hashtable", "1 2 3 4 5 6"},
		{"123456 0 a", "listpack", "0 123456 a"},
		{"0 -0 00", "listpack", "0 -0 00"},
		{"1234567 a", "hashtable", "1234567 a"},
		{"1 2 3 4 a", "hashtable", "1 2 3 4 a"},
		{"a abcdefg", "hashtable", "a abcdefg"},
	} {
		v := dicttest.NewValue(t, Kind{})
		for _, member := range strings.Fields(c.add) {
			Open(v).Add([]byte(member), limits)
		}
		var got []string
		for member := range Open(v).All {
			got = append(got, string(member))
		}
		if c.encoding == "hashtable" {
			slices.Sort(got)
		}
		if encoding := (Kind{}).Encoding(v); encoding != c.encoding || strings.Join(got, " ") != c.holds {
			t.Errorf("adding %s gives the %s %v", c.add, encoding, got)
		}
	}
}

func TestRandomIsFairAndEditsDoNotAllocate(t *testing.T) {
	for _, n := range []int{60, 300, 2000} {
		s, name := Open(dicttest.NewValue(t, Kind{})), dicttest.Number
		if n == 60 {
			name = dicttest.Word
		}
		for i := range n {
			s.Add([]byte(name(i)), defaults)
		}
		rng := rand.New(rand.NewPCG(1, 2))
		dicttest.CheckFair(t, n, func() string { return string(s.Random(rng, new(pack.Scratch))) })
		member := []byte("1234567")
		if allocations := testing.AllocsPerRun(100, func() {
			s.Add(member, defaults)
			s.Has(member)
			s.Remove(member)
		}); allocations != 0 {
			t.Errorf("%d members: %v allocations", n, allocations)
		}
	}
}
