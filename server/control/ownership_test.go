package control

import (
	"math/rand/v2"
	"slices"
	"testing"
)

func TestOwnershipAgreesWithATableOfSlots(t *testing.T) {
	const none = -1
	random := rand.New(rand.NewPCG(1, 2))
	var owned, previous Ownership
	table := slices.Repeat([]int64{none}, SlotCount)
	for range 200 {
		first, before := random.IntN(SlotCount), slices.Clone(table)
		last, generation := min(first+random.IntN(4000), SlotCount-1), random.Int64N(4)-1
		if previous = owned; generation == none {
			owned = owned.Without(SlotRange(first, last))
		} else {
			owned = owned.With(SlotRange(first, last), generation)
		}
		for slot := first; slot <= last; slot++ {
			table[slot] = generation
		}
		all, current := owned.Slots(), owned.Current(previous)
		for slot, want := range table {
			if all.Has(slot) != (want != none) || current.Has(slot) != (want != none && before[slot] != none && (want == 0 || want == before[slot])) {
				t.Fatalf("slot %d is wrong in %s, after %s", slot, owned, previous)
			}
		}
		if read, err := ParseOwnership(owned.String()); err != nil || !slices.Equal(read, owned) || owned.Count() != all.Count() {
			t.Fatalf("%s reads as %s, %v, and counts %d", owned, read, err, owned.Count())
		}
	}
}

func TestOwnershipRefusesBadText(t *testing.T) {
	for _, text := range []string{"5", "5@", "5@-1", "5-4@1", "16384@1", "0-9@1,9@2", "7@1,3@1", "@1", ","} {
		if owned, err := ParseOwnership(text); err == nil {
			t.Errorf("%q reads as %s", text, owned)
		}
	}
}

func FuzzParseOwnership(f *testing.F) {
	f.Add("0-5460@0,6000@7")
	f.Fuzz(func(t *testing.T, text string) {
		owned, err := ParseOwnership(text)
		if err != nil {
			return
		}
		if again, err := ParseOwnership(owned.String()); err != nil || !slices.Equal(again, owned) || owned.Count() != owned.Slots().Count() {
			t.Errorf("%q reads as %s, and that as %s, %v", text, owned, again, err)
		}
	})
}

func TestAnOrderMustMakeSense(t *testing.T) {
	half := Ownership{{Last: 8191}}
	move := func(slots Slots) *Move { return &Move{ID: 2, Slots: slots, Target: Party{Shard: 1}} }
	for name, test := range map[string]struct {
		SlotOrder
		valid bool
	}{
		"a source":                      {SlotOrder{Epoch: 1, Revision: 2, Owned: half, Move: move(SlotRange(0, 9))}, true},
		"a target":                      {SlotOrder{Epoch: 1, Revision: 2, Shard: 1, Move: move(SlotRange(0, 9))}, true},
		"a rebuild":                     {SlotOrder{Epoch: 1, Revision: 1, Rebuilding: true}, true},
		"no revision":                   {SlotOrder{Epoch: 1}, false},
		"a sole shard that lacks slots": {SlotOrder{Epoch: 1, Revision: 2, Owned: half, Sole: true}, false},
		"a source that lacks the slots": {SlotOrder{Epoch: 1, Revision: 2, Owned: half, Move: move(AllSlots())}, false},
		"a target that has them":        {SlotOrder{Epoch: 1, Revision: 2, Shard: 1, Owned: half, Move: move(AllSlots())}, false},
		"a third shard":                 {SlotOrder{Epoch: 1, Revision: 2, Shard: 2, Move: move(AllSlots())}, false},
	} {
		if err := test.validate(); (err == nil) != test.valid {
			t.Errorf("%s: %v", name, err)
		}
	}
}
