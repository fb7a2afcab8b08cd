package stream

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/dragonflycache/dragonflycache/server/internal/base/config"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object/kindtest"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/rdb"
)

var defaults = config.Defaults()

// filler loads a stream.
type filler struct {
	rdb.ValueSink
	v        *object.Value
	settings *config.Settings
}

func (f filler) StreamNode(n *rdb.StreamNode) error {
	loadNode(f.v, n)
	return nil
}

func (f filler) StreamEntry(id rdb.StreamID, fields [][]byte) error {
	return loadEntry(f.v, f.settings, id, fields)
}

func (f filler) StreamState(state *rdb.StreamState) error {
	return loadState(f.v, f.settings, state)
}

func reload(t *testing.T, v *object.Value) *object.Value {
	t.Helper()
	saved := rdb.AppendKind(nil, savedAs(v))
	w := rdb.Writer{Drain: func(full []byte) []byte {
		saved = append(saved, full...)
		return full[:0]
	}}
	var e encoder
	e.Begin(&w, v)
	for done := false; !done; w.Flush() {
		done = e.Continue(&w, v)
	}
	into := filler{v: kindtest.NewValue(t, object.Stream), settings: defaults}
	payload, err := rdb.OpenPayload(rdb.Redis.SealPayloadEnd(saved, 0))
	if err == nil {
		err = payload.Decode(into)
	}
	if err != nil {
		t.Fatal(err)
	}
	return into.v
}

// layout describes the nodes that hold entries.
func layout(v *object.Value) (nodes []string) {
	s := Open(v)
	for c := s.nodes.ceiling(s.heap, ID{}); c != nil && c.value.live > 0; c = s.nodes.after(s.heap, c.key) {
		n := c.value
		nodes = append(nodes, fmt.Sprint(c.key, n.last, n.live, n.added, n.packed)+fmt.Sprintf(" %q", n.data.items(s.heap)))
	}
	return nodes
}

func TestLoadingKeepsTheNodes(t *testing.T) {
	for seed, limits := range []NodeLimits{defaultLimits, {Entries: 5}, {}} {
		p := &pair{t: t, rng: rand.New(rand.NewPCG(uint64(seed), 2)), v: kindtest.NewValue(t, object.Stream), limits: limits, groups: map[string]modelGroup{}}
		for step := range 6000 {
			p.edit()
			if step%300 != 299 {
				continue
			}
			loaded := reload(t, p.v)
			kindtest.CheckBytes(t, Kind{}, loaded)
			if want, got := layout(p.v), layout(loaded); !slices.Equal(got, want) {
				t.Fatalf("seed %d, step %d:\n got %.2000s\nwant %.2000s", seed, step, fmt.Sprint(got), fmt.Sprint(want))
			}
		}
	}
}

func TestADeletedEntryOfAnySizeKeepsItsRoom(t *testing.T) {
	v := kindtest.NewValue(t, object.Stream)
	s := Open(v)
	for names := 1; names <= 4; names++ {
		for _, from := range []int{0, 4080, 16360} {
			for size := from; size < from+140; size++ {
				fields, id := make([][]byte, 2*names), s.Meta().LastID.Ms
				s.Add(ID{Ms: id + 1}, fields, NodeLimits{Entries: 2})
				fields[1] = bytes.Repeat([]byte("v"), size)
				s.Add(ID{Ms: id + 2}, fields, NodeLimits{Entries: 2})
				s.Delete(ID{Ms: id + 2})
			}
		}
	}
	want := layout(v)
	for i, got := range layout(reload(t, v)) {
		if got != want[i] {
			t.Fatalf("got %s, want %s", got, want[i])
		}
	}
}

// The first release saved a stream of over 1 GiB so.
func TestALongRunOfSingleEntriesIsPacked(t *testing.T) {
	v := kindtest.NewValue(t, object.Stream)
	for ms := range uint64(10_000) {
		Open(v).Add(ID{Ms: ms + 1}, [][]byte{{'f'}, {'v'}}, NodeLimits{Entries: 1})
	}
	if s := Open(reload(t, v)); s.Len() != 10_000 || s.Nodes() > 400 {
		t.Errorf("%d entries are in %d nodes", s.Len(), s.Nodes())
	}
}

func TestIDsMayGoBackPastDeletedEntries(t *testing.T) {
	for _, limits := range []NodeLimits{{Entries: 3}, {}} {
		for back := range uint64(13) {
			v := kindtest.NewValue(t, object.Stream)
			s, fields := Open(v), [][]byte{{'f'}, {'v'}}
			for _, ms := range []uint64{10, 11, 12} {
				s.Add(ID{Ms: ms}, fields, limits)
			}
			s.Delete(ID{Ms: 12})
			s.Trim(Trim{ByID: true, MinID: ID{Ms: 12}})
			s.Meta().LastID = ID{Ms: back}
			for ms := back + 1; ms < back+9; ms++ {
				s.Add(ID{Ms: ms}, fields, limits)
				for _, s := range []Stream{s, Open(reload(t, v))} {
					if _, found := s.Get(ID{Ms: ms}); !found || uint64(len(slices.Collect(s.Range(ID{}, MaxID())))) != ms-back {
						t.Fatalf("after going back to %d, entries up to %d are missing", back, ms)
					}
				}
			}
		}
	}
}
