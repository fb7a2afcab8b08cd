package keyspace

import (
	"fmt"
	"testing"

	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/types/set"
)

const (
	hugeString   = 5 << 20
	piecesOfHuge = 40
)

// pieceSaver takes each huge value in piecesOfHuge pieces, and lends up to limit bytes.
type pieceSaver struct {
	pieces      int
	lent, limit int64
}

func (*pieceSaver) Save(int, *object.Value)      {}
func (*pieceSaver) Full(int, *object.Value) bool { return false }

func (s *pieceSaver) SavePiece(int, *object.Value) bool {
	s.pieces++
	return s.pieces%piecesOfHuge == 0
}

func (s *pieceSaver) Borrow(bytes int64) bool {
	s.lent += bytes
	return s.lent < s.limit
}

// fullOfHugeStrings returns a cluster that is being saved, has room for no more, and never tidies by itself.
func fullOfHugeStrings(t *testing.T, shards int, policy Policy) (*cluster, *pieceSaver) {
	c, saver := newCluster(t, shards, 0, policy), &pieceSaver{limit: 2 << 20}
	c.fill(0, 8, hugeString, 3600_000)
	c.budget.Configure(c.budget.Used(), policy)
	c.budget.Ask = nil
	for _, s := range c.shards {
		s.StartSnapshot(saver)
	}
	return c, saver
}

func TestEvictionTakesNoKeyInPlaceOfOneThatASnapshotHolds(t *testing.T) {
	for _, policy := range []Policy{Dash, VolatileTTL} {
		c, saver := fullOfHugeStrings(t, 1, policy)
		c.fill(100, 1100, 1000, 0)
		if c.removed[Evicted] != 1 || saver.pieces != 0 || c.budget.Refuses() {
			t.Errorf("%v: %d evicted, %d pieces saved by writers, refusing: %v", policy, c.removed[Evicted], saver.pieces, c.budget.Refuses())
		}
		if over := c.budget.Used() - c.budget.Limit(); over < 1000*1000 || saver.lent != over {
			t.Errorf("%v: %d bytes over the limit, and %d borrowed", policy, over, saver.lent)
		}
		c.tidy()
		c.wantWithinLimit()
		if c.removed[Evicted] != 1 || saver.pieces != piecesOfHuge || saver.lent != 0 {
			t.Errorf("%v: after tidying, %d evicted, %d pieces, %d bytes borrowed", policy, c.removed[Evicted], saver.pieces, saver.lent)
		}
	}
}

func TestWritesThatOutrunASnapshotPassTheLimitOnlyByItsBuffer(t *testing.T) {
	for _, shards := range []int{1, 3} {
		for _, size := range []int{1000, 300 << 10, hugeString} {
			c, saver := fullOfHugeStrings(t, shards, Dash)
			allowed := c.budget.Limit() + c.budget.Limit()/overdraftShare + saver.limit + int64(shards*chargeChunk)
			for key := 100; key < 100+(60<<20)/size; key++ {
				c.setIn(0, key, size, 0)
				if c.budget.Used() > allowed {
					t.Fatalf("%d shards, values of %d: %d bytes over the limit", shards, size, c.budget.Used()-c.budget.Limit())
				}
			}
			if size < hugeString && saver.pieces > 0 {
				t.Errorf("%d shards, values of %d: writers saved %d pieces, with other keys to evict", shards, size, saver.pieces)
			}
			for _, s := range c.shards {
				s.StopSnapshot()
			}
			c.tidy()
			if saver.lent != 0 || c.budget.leaving.Load() != 0 {
				t.Errorf("%d shards, values of %d: %d bytes still borrowed, %d leaving", shards, size, saver.lent, c.budget.leaving.Load())
			}
			c.wantWithinLimit()
		}
	}
}

// A transaction that later commands have passed may not evict.
func TestAWriteThatMayNotEvictLeavesThatToTheBackground(t *testing.T) {
	c, saver := fullOfHugeStrings(t, 1, Dash)
	c.fill(100, 2000, 1000, 0)
	s := c.shards[0]
	for key := 2000; key < 2500; key++ {
		_, hash, name := c.place(key)
		before := s.Arena.Used()
		s.DB(0).Put(hash, name, object.String, 1000, 0)
		s.AfterWrite(0, hash, before, false)
	}
	if saver.lent < saver.limit || saver.pieces > 0 {
		t.Errorf("writers borrowed %d bytes and saved %d pieces, with other keys to evict", saver.lent, saver.pieces)
	}
	c.tidy()
	c.wantWithinLimit()
}

func TestCompactionMovesRetainedValues(t *testing.T) {
	c := newCluster(t, 1, 0, Dash)
	s := c.shards[0]
	s.Kinds[object.Set] = set.Kind{}
	const sets = 3
	members := make([]object.Value, sets)
	for i := range members {
		_, _, name := c.place(i)
		members[i] = s.NewValue(object.Set, name)
	}
	for n := range sets * 20_000 { // they share pages
		set.Open(&members[n%sets]).Add(fmt.Appendf(nil, "%0400d", n), set.Limits{})
	}
	for i := range members {
		_, hash, _ := c.place(i)
		s.DB(0).Install(hash, members[i].Ref)
	}
	saver := new(pieceSaver)
	s.StartSnapshot(saver)
	for i := range members {
		_, hash, name := c.place(i)
		s.DB(0).Delete(hash, name)
	}
	for range piecesOfHuge {
		s.saveRetained()
	}
	for more := true; more; {
		more = s.emptyTrash() || s.compactSome()
	}
	if holes := s.Arena.Holes(); holes > 2*s.holeAllowance() {
		t.Errorf("the first retained value left %d bytes of holes among the others", holes)
	}
	c.tidy()
	if saver.pieces != sets*piecesOfHuge || s.Arena.Used() > 1<<20 {
		t.Errorf("%d pieces were saved, and %d bytes are in use", saver.pieces, s.Arena.Used())
	}
}
