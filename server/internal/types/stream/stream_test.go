package stream

import (
	"bytes"
	"cmp"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/dragonflycache/dragonflycache/server/internal/base/config"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object/kindtest"
)

var defaultLimits = LimitsOf(config.Defaults())

type modelEntry struct {
	id     ID
	fields [][]byte
}

type modelPending struct {
	owner string
	Delivery
}

type modelGroup struct {
	consumers map[string]bool
	pending   map[ID]modelPending
	changed   map[ID]int // when each was last assigned or released
}

// pair is a stream and the plain structures that it must equal.
type pair struct {
	t       *testing.T
	rng     *rand.Rand
	v       *object.Value
	limits  NodeLimits
	last    ID
	entries []modelEntry
	groups  map[string]modelGroup
	changes int
}

func compare(a, b ID) int { return cmp.Or(cmp.Compare(a.Ms, b.Ms), cmp.Compare(a.Seq, b.Seq)) }

func (p *pair) someID() ID { return ID{p.rng.Uint64N(p.last.Ms + 2), p.rng.Uint64N(2)} }

func (p *pair) edit() {
	s := Open(p.v)
	switch op := p.rng.IntN(200); {
	case op < 70:
		p.last.Seq++
		if p.rng.IntN(2) == 0 {
			p.last = ID{Ms: p.last.Ms + 1}
		}
		var fields [][]byte
		for range 1 + p.rng.IntN(2) {
			fields = append(fields, make([]byte, p.rng.IntN(2)), bytes.Repeat([]byte{byte(op)}, p.rng.IntN(3)*p.rng.IntN(100)))
		}
		s.Add(p.last, fields, p.limits)
		p.entries = append(p.entries, modelEntry{p.last, fields})
	case op < 95:
		id, before := p.someID(), len(p.entries)
		p.entries = slices.DeleteFunc(p.entries, func(e modelEntry) bool { return e.id == id })
		if s.Delete(id) != (len(p.entries) < before) {
			p.t.Fatalf("wrong answer from deleting %v", id)
		}
	case op == 95 && p.rng.IntN(2) == 0:
		p.trim(s)
	case op == 95:
		p.trimEach(s)
	default:
		p.editGroup(s)
	}
}

func (p *pair) trim(s Stream) {
	t := Trim{MaxLen: max(s.Len()-p.rng.Int64N(60), 0), ByID: p.rng.IntN(2) == 0, MinID: p.someID(), Approximate: p.rng.IntN(2) == 0}
	exact := int64(0)
	for exact < s.Len()-t.MaxLen && (!t.ByID || p.entries[exact].id.Less(t.MinID)) {
		exact++
	}
	removed := s.Trim(t)
	if removed > exact || removed < exact && !t.Approximate {
		p.t.Fatalf("%+v removed %d, where %d is exact", t, removed, exact)
	}
	p.entries = p.entries[removed:]
}

func (p *pair) trimEach(s Stream) {
	t := Trim{MaxLen: max(s.Len()-p.rng.Int64N(40), 0), ByID: p.rng.IntN(2) == 0, MinID: p.someID()}
	stop, excess, before := p.someID(), s.Len()-t.MaxLen, len(p.entries)
	judge := func(id ID) Verdict {
		if stop.Less(id) {
			return KeepTheRest
		}
		return []Verdict{Remove, Remove, Keep}[(id.Ms+id.Seq)%3]
	}
	p.entries = slices.DeleteFunc(p.entries, func(e modelEntry) bool {
		goes := excess > 0 && (!t.ByID || e.id.Less(t.MinID)) && judge(e.id) == Remove
		if goes {
			excess--
		}
		return goes
	})
	if removed := s.TrimEach(t, true, judge); removed != int64(before-len(p.entries)) {
		p.t.Fatalf("%+v removed %d, and not %d", t, removed, before-len(p.entries))
	}
}

func (p *pair) editGroup(s Stream) {
	name, owner, id := fmt.Sprint("g", p.rng.IntN(3)), fmt.Sprint("c", p.rng.IntN(1+p.rng.IntN(20))), p.someID()
	if p.last.Less(id) { // no command makes an entry pending before it is added
		id = p.last
	}
	g, created := s.CreateGroup([]byte(name), Position{})
	if created {
		p.groups[name] = modelGroup{map[string]bool{}, map[ID]modelPending{}, map[ID]int{}}
	}
	m := p.groups[name]
	p.changes++
	c, _ := g.CreateConsumer([]byte(owner), 0)
	m.consumers[owner] = true
	switch op := p.rng.IntN(2000); {
	case op == 0:
		s.DestroyGroup([]byte(name))
		delete(p.groups, name)
	case op < 20:
		c.Delete()
		delete(m.consumers, owner)
		maps.DeleteFunc(m.pending, func(_ ID, e modelPending) bool { return e.owner == owner })
	case op < 700:
		if _, want := m.pending[id]; g.Acknowledge(id) != want {
			p.t.Fatalf("wrong answer from acknowledging %v", id)
		}
		delete(m.pending, id)
	case op < 900:
		s.Extend(Retention{1, 1})
		g.Release(id, int64(op))
		m.pending[id], m.changed[id] = modelPending{"", Delivery{0, int64(op)}}, p.changes
	default:
		d := Delivery{int64(op / 8), p.rng.Int64N(9)}
		c.Assign(id, d)
		m.pending[id] = modelPending{owner, d}
	}
}

func sameEntry(got Entry, want modelEntry) bool {
	var fields [][]byte
	for name, value := range got.Fields() {
		fields = append(fields, name, value)
	}
	return got.ID == want.id && 2*got.Len() == len(want.fields) && slices.EqualFunc(fields, want.fields, bytes.Equal)
}

func (p *pair) check() {
	s, first, last := Open(p.v), p.someID(), p.someID()
	kindtest.CheckBytes(p.t, Kind{}, p.v)
	want := slices.DeleteFunc(slices.Clone(p.entries), func(e modelEntry) bool { return e.id.Less(first) || last.Less(e.id) })
	reversed := slices.Collect(s.ReverseRange(first, last))
	slices.Reverse(reversed)
	if s.Len() != int64(len(p.entries)) || !slices.EqualFunc(slices.Collect(s.Range(first, last)), want, sameEntry) || !slices.EqualFunc(reversed, want, sameEntry) {
		p.t.Fatalf("entries from %v to %v differ", first, last)
	}
	released := 0
	for i, name := range slices.Sorted(maps.Keys(p.groups)) {
		if s.GroupCount() != len(p.groups) || string(s.GroupAt(i).Name()) != name {
			p.t.Fatalf("group %d is not %s", i, name)
		}
		p.checkGroup(s.GroupAt(i), p.groups[name])
		released += p.checkQueue(s.GroupAt(i), p.groups[name])
	}
	if s.NeedsNewFormat() != (released > 0) {
		p.t.Fatalf("with %d released entries, NeedsNewFormat is wrong", released)
	}
}

func (p *pair) checkQueue(g Group, m modelGroup) (released int) {
	want := slices.DeleteFunc(slices.Collect(maps.Keys(m.pending)), func(id ID) bool { return m.pending[id].owner != "" })
	slices.SortFunc(want, func(a, b ID) int { return m.changed[a] - m.changed[b] })
	for _, id := range g.releasedFrom(0) {
		if released == len(want) || id != want[released] {
			p.t.Fatalf("released entry %d of %s is %v, in %v", released, g.Name(), id, want)
		}
		released++
	}
	if released != len(want) || g.ReleasedCount() != released {
		p.t.Fatalf("%s has %d released entries and counts %d, not %d", g.Name(), released, g.ReleasedCount(), len(want))
	}
	if string(g.Name()) != "g0" {
		p.checkClaimable(g, m)
	}
	return released
}

func (p *pair) checkClaimable(g Group, m modelGroup) {
	g.OrderByTime()
	by, want := p.rng.Int64N(300), map[ID]bool{}
	for _, e := range p.entries {
		if pending, found := m.pending[e.id]; found && pending.Time <= by {
			want[e.id] = true
		}
	}
	var time int64
	for pending, e := range g.Claimable(by) {
		if !want[e.ID] || pending.Time < time {
			p.t.Fatalf("%s offers %v, of time %d, after time %d", g.Name(), e.ID, pending.Time, time)
		}
		time = pending.Time
		delete(want, e.ID)
	}
	if len(want) > 0 {
		p.t.Fatalf("%s does not offer %v", g.Name(), want)
	}
}

func (p *pair) checkGroup(g Group, m modelGroup) {
	same := func(got Pending, id ID) bool {
		return got.ID == id && m.pending[id] == modelPending{string(got.Owner()), got.Delivery}
	}
	ids := slices.SortedFunc(maps.Keys(m.pending), compare)
	if !slices.EqualFunc(slices.Collect(g.PendingFrom(ID{})), ids, same) || g.ConsumerCount() != len(m.consumers) {
		p.t.Fatalf("group %s differs", g.Name())
	}
	for i, name := range slices.Sorted(maps.Keys(m.consumers)) {
		own := slices.DeleteFunc(slices.Clone(ids), func(id ID) bool { return m.pending[id].owner != name })
		if c := g.ConsumerAt(i); string(c.Name()) != name || c.PendingCount() != len(own) || !slices.EqualFunc(slices.Collect(c.PendingFrom(ID{})), own, same) {
			p.t.Fatalf("consumer %s of %s differs", name, g.Name())
		}
	}
}

func TestEqualsPlainStructures(t *testing.T) {
	for seed, limits := range []NodeLimits{defaultLimits, {Entries: 1}, {Entries: 5}, {}} {
		t.Logf("seed %d", seed)
		p := &pair{t: t, rng: rand.New(rand.NewPCG(uint64(seed), 1)), v: kindtest.NewValue(t, object.Stream), limits: limits, groups: map[string]modelGroup{}}
		for step := range 12000 {
			p.edit()
			if step%97 == 0 || step < 300 {
				p.check()
			}
			if step%900 == 0 {
				kindtest.Compact(Kind{}, p.v, p.edit)
			}
			if step%2300 == 0 {
				p.v = kindtest.Move(t, Kind{}, p.v)
			}
		}
	}
}

func TestRelocateMovesEveryNode(t *testing.T) {
	v := kindtest.NewValue(t, object.Stream)
	kindtest.CheckRelocate(t, Kind{}, v, func(step int) {
		s, id := Open(v), ID{Ms: uint64(step + 1)}
		s.Add(id, [][]byte{nil, make([]byte, 200)}, NodeLimits{Entries: 2})
		g, _ := s.CreateGroup(fmt.Append(nil, step%2), Position{})
		c, _ := g.CreateConsumer(fmt.Append(nil, step%7), 0)
		c.Assign(id, Delivery{})
		g.OrderByTime()
		s.Extend(Retention{1, MaxRetentionSize})
		s.Remember(Message{fmt.Append(nil, step%50), fmt.Append(nil, step)}, id)
	})
}

func TestCappedStreamStaysCompactAndOffTheHeap(t *testing.T) {
	v := kindtest.NewValue(t, object.Stream)
	s, fields := Open(v), [][]byte{[]byte("a-long-field-name"), make([]byte, 20)}
	allocations := testing.AllocsPerRun(20, func() {
		for range 5000 {
			s.Add(ID{Ms: s.Meta().LastID.Ms + 1}, fields, defaultLimits)
			s.Trim(Trim{MaxLen: 10000})
		}
	})
	if allocations != 0 || v.Arena.Used() > 10000*30 {
		t.Fatalf("%v allocations, %d bytes", allocations, v.Arena.Used())
	}
}
