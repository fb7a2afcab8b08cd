package control

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// Ownership is the slots of one shard, each with its generation: the id of the move that brought it
// there, or 0 for a slot that has been shard 0's since the cache had one shard. The runs are in
// order and do not overlap. Its text is such as "0-5460@0,6000@7". Methods return a new value.
type Ownership []Run

// Run is an unbroken range of slots of one generation.
type Run struct {
	First, Last int
	Generation  int64
}

// SoleOwnership is that of a cache's only shard. Data with no [SlotRecord] has it too.
func SoleOwnership() Ownership { return Ownership{{Last: SlotCount - 1}} }

// Slots leaves the generations out.
func (o Ownership) Slots() (s Slots) {
	for _, run := range o {
		s.addRange(run.First, run.Last)
	}
	return s
}

// Count is the number of slots.
func (o Ownership) Count() (n int) {
	for _, run := range o {
		n += run.Last - run.First + 1
	}
	return n
}

// Without leaves some slots out.
func (o Ownership) Without(slots Slots) (rest Ownership) {
	for _, run := range o {
		for first := slots.next(run.First, ^uint64(0)); first <= run.Last; {
			end := min(slots.next(first, 0), run.Last+1)
			rest = append(rest, Run{first, end - 1, run.Generation})
			first = slots.next(end, ^uint64(0))
		}
	}
	return rest
}

// With adds slots of a generation, or gives it to those that are there.
func (o Ownership) With(slots Slots, generation int64) (all Ownership) {
	runs := o.Without(slots)
	for first, last := range slots.Ranges() {
		runs = append(runs, Run{first, last, generation})
	}
	slices.SortFunc(runs, func(a, b Run) int { return cmp.Compare(a.First, b.First) })
	for _, run := range runs {
		if n := len(all) - 1; n >= 0 && all[n].Last+1 == run.First && all[n].Generation == run.Generation {
			all[n].Last = run.Last
		} else {
			all = append(all, run)
		}
	}
	return all
}

// Current returns the slots of the map for which data of the given ownership may be served. Generation 0
// accepts any, since a cache that is down to one shard starts counting again.
func (o Ownership) Current(data Ownership) (s Slots) {
	for len(o) > 0 && len(data) > 0 {
		want, have := o[0], data[0]
		if want.Generation == have.Generation || want.Generation == 0 {
			s.addRange(max(want.First, have.First), min(want.Last, have.Last))
		}
		if want.Last < have.Last {
			o = o[1:]
		} else {
			data = data[1:]
		}
	}
	return s
}

func (o Ownership) String() string {
	var text []byte
	for i, run := range o {
		if i > 0 {
			text = append(text, ',')
		}
		text = strconv.AppendInt(text, int64(run.First), 10)
		if run.Last > run.First {
			text = strconv.AppendInt(append(text, '-'), int64(run.Last), 10)
		}
		text = strconv.AppendInt(append(text, '@'), run.Generation, 10)
	}
	return string(text)
}

// MarshalText implements encoding.TextMarshaler.
func (o Ownership) MarshalText() ([]byte, error) { return []byte(o.String()), nil }

// UnmarshalText implements encoding.TextUnmarshaler.
func (o *Ownership) UnmarshalText(text []byte) (err error) {
	*o, err = ParseOwnership(string(text))
	return err
}

// ParseOwnership reads what [Ownership.String] writes.
func ParseOwnership(text string) (o Ownership, err error) {
	if text == "" {
		return nil, nil
	}
	for part := range strings.SplitSeq(text, ",") {
		slots, number, _ := strings.Cut(part, "@")
		first, last, err := parseRange(slots)
		if err != nil {
			return nil, err
		}
		generation, err := strconv.ParseUint(number, 10, 63)
		if err != nil {
			return nil, fmt.Errorf("%q needs @ and a generation after its slots", part)
		}
		if len(o) > 0 && first <= o[len(o)-1].Last {
			return nil, fmt.Errorf("%q does not come after the slots before it", part)
		}
		o = append(o, Run{first, last, int64(generation)})
	}
	return o, nil
}
