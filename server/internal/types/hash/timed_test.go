package hash

import (
	"fmt"
	"iter"
	"maps"
	"math/rand/v2"
	"testing"

	"github.com/dragonflycache/dragonflycache/server/internal/store/arena"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object/kindtest"
	"github.com/dragonflycache/dragonflycache/server/internal/types/dict/dicttest"
	"github.com/dragonflycache/dragonflycache/server/internal/types/pack"
)

type timedValue struct {
	value string
	at    int64
}

// timedModel is a naive hash with TTLs, and the home of the real one.
type timedModel struct {
	*testing.T
	v      *object.Value
	fields map[string]timedValue
	now    int64
	due    int64 // as the keyspace would know it
}

func (m *timedModel) Changed(*object.Value, arena.Ref) {}

func (m *timedModel) FieldsDue(_ *object.Value, at int64) {
	if m.due == 0 || at < m.due {
		m.due = at
	}
}

func (m *timedModel) FieldsExpired(_ *object.Value, fields [][]byte, last bool) {
	for _, field := range fields {
		if at := m.fields[string(field)].at; at == 0 || at >= m.now {
			m.Fatalf("%q, which lasts until %d, expired at %d", field, at, m.now)
		}
		delete(m.fields, string(field))
	}
	if last != (len(m.fields) == 0) {
		m.Fatalf("last is %v with %d fields left", last, len(m.fields))
	}
}

func (m *timedModel) kind() object.Kind {
	if m.v.Type() == object.TimedHash {
		return TimedKind{}
	}
	return Kind{}
}

func (m *timedModel) edit(rng *rand.Rand, field string, limits Limits, grow bool) {
	h, at := Stored(m.v), int64(rng.IntN(3)/2)*(m.now+rng.Int64N(300))
	old, had := m.fields[field]
	if value, at, found := h.Get([]byte(field), new(pack.Scratch)); found != had || old != (timedValue{string(value), at}) {
		m.Fatalf("Get(%q) = %q, %d, %v; want %v", field, value, at, found, old)
	}
	switch choice := rng.IntN(8); {
	case choice < 2 && had:
		h.SetExpiry([]byte(field), at)
		m.fields[field] = timedValue{old.value, at}
	case choice == 2:
		At(m.v, m.now).ExpireField([]byte(field))
	case grow == (choice == 3):
		delete(m.fields, field)
		if h.Remove([]byte(field)) != had {
			m.Fatalf("Remove(%q) did not return %v", field, had)
		}
	default:
		next := timedValue{dicttest.Word(rng.IntN(500)), at}
		if choice == 4 {
			at, next.at = KeepExpiry, old.at
		}
		m.fields[field] = next
		if h.Set([]byte(field), []byte(next.value), at, limits) == had {
			m.Fatalf("Set(%q) returned %v", field, had)
		}
	}
}

func (m *timedModel) check() {
	h, live, earliest := At(m.v, m.now), map[string]timedValue{}, int64(never)
	for name, f := range m.fields {
		if f.at == 0 || f.at >= m.now {
			live[name] = f
		}
		if f.at != 0 {
			earliest = min(earliest, f.at)
		}
	}
	if timed := earliest != never; timed != h.hasTTLs() || timed != (m.due != 0) || m.due > earliest {
		m.Fatalf("the earliest time is %d, yet the type is %d and the home was told %d", earliest, m.v.Type(), m.due)
	}
	walked, scanned := map[string]timedValue{}, map[string]timedValue{}
	for f := range h.Fields {
		walked[string(f.Name)] = timedValue{string(f.Value), f.ExpireAt}
	}
	for cursor, more := uint64(0), true; more; more = cursor != 0 {
		cursor = h.scanFields(cursor, 50, func(f Field) { scanned[string(f.Name)] = timedValue{string(f.Value), f.ExpireAt} })
	}
	if h.Len() != len(live) || !maps.Equal(walked, live) || !maps.Equal(scanned, live) {
		m.Fatalf("of %d fields it counts %d, walks %d and scans %d", len(live), h.Len(), len(walked), len(scanned))
	}
	kindtest.CheckBytes(m, m.kind(), m.v)
}

func TestTimedAgainstAMap(t *testing.T) {
	for _, c := range []struct {
		fields int
		limits Limits
	}{{3, Limits{}}, {3, defaults}, {200, Limits{Entries: 200, Value: 300}}, {200, Limits{Entries: 60, Value: 300}}, {8000, defaults}} {
		t.Run(fmt.Sprint(c), func(t *testing.T) {
			m := &timedModel{T: t, v: kindtest.NewValue(t, object.Hash), fields: map[string]timedValue{}, now: 1000}
			m.v.Home = m
			rng := rand.New(rand.NewPCG(1, uint64(c.fields)))
			for round := range 120 {
				for range c.fields/4 + 1 {
					m.edit(rng, dicttest.Word(rng.IntN(c.fields)), c.limits, round/30%2 == 0)
				}
				m.now += rng.Int64N(60)
				m.check()
				if round%3 == 0 {
					m.expireAll()
				}
				if round%25 == 0 {
					m.v = kindtest.Move(t, m.kind(), m.v)
					m.v.Home = m
				}
			}
		})
	}
}

func (m *timedModel) expireAll() {
	for At(m.v, m.now).MayHaveExpired() {
		if work := At(m.v, m.now).Expire(); work > 2*expireFields {
			m.Fatalf("one slice looked at %d fields", work)
		}
	}
	if stored, live := Stored(m.v).Len(), At(m.v, m.now).Len(); stored != live {
		m.Fatalf("%d expired fields are left", stored-live)
	}
	m.check()
}

func TestTimedRelocates(t *testing.T) {
	v := kindtest.NewValue(t, object.Hash)
	kindtest.CheckRelocate(t, TimedKind{}, v, func(step int) {
		Stored(v).Set([]byte(dicttest.Number(step)), nil, int64(step+1), Limits{})
	})
	if n := At(v, 1001).Len(); n != 2000 {
		t.Errorf("%d fields are live", n)
	}
}

func TestAHashThatLosesItsTTLsShrinksBack(t *testing.T) {
	for _, n := range []int{10, 5000} {
		v := kindtest.NewValue(t, object.Hash)
		for i := range n {
			Open(v).Set([]byte(dicttest.Number(i)), []byte("value"), defaults)
		}
		size := func() int64 { return Kind{}.NodeBytes(v) + int64(len(v.Bytes())) }
		before := size()
		for _, at := range []int64{5, 0} {
			for i := range n {
				Stored(v).SetExpiry([]byte(dicttest.Number(i)), at)
			}
		}
		if v.Type() != object.Hash || size() != before {
			t.Errorf("%d fields: type %d, and %d bytes in place of %d", n, v.Type(), size(), before)
		}
	}
}

func TestPicksPassOverExpiredFields(t *testing.T) {
	const live = 20
	for _, n := range []int{100, 600, 30_000} {
		v := kindtest.NewValue(t, object.Hash)
		for i := range n {
			Stored(v).Set([]byte(dicttest.Number(i)), nil, int64(min(i/live, 1)), defaults)
		}
		next, stop := iter.Pull2(At(v, 2).Picks(rand.New(rand.NewPCG(1, 2))))
		dicttest.CheckFair(t, live, func() string { field, _, _ := next(); return string(field) })
		stop()
	}
}
