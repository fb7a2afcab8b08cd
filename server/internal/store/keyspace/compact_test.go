package keyspace

import "testing"

// midRound returns a full shard that has just begun a round of compaction. Its two databases share
// pages, so that flushing one gives none back.
func midRound(t *testing.T) (*cluster, *Shard) {
	c := newCluster(t, 1, 0, Dash)
	for key := range 40_000 {
		c.setIn(0, key, 400, 0)
		c.setIn(1, key, 400, 0)
	}
	c.budget.Configure(c.budget.Used(), Dash)
	c.budget.Ask = nil
	s := c.shards[0]
	for key := 0; !s.startRound(); key += 2 {
		_, hash, name := c.place(key)
		s.DB(0).Delete(hash, name)
	}
	return c, s
}

func TestTidyingClosesHolesThatTheTrashOpenedDuringARound(t *testing.T) {
	c, s := midRound(t)
	s.Flush(1, false)
	c.tidy()
	if s.Arena.Holes() > 2*s.holeAllowance() {
		t.Errorf("%d bytes of holes are left among %d of data", s.Arena.Holes(), s.Arena.Used())
	}
}

func TestWritersCloseHolesThatTheTrashOpenedDuringARound(t *testing.T) {
	c, s := midRound(t)
	s.Flush(1, false)
	limit, peak := c.budget.Limit(), int64(0)
	for key := range 200 {
		c.setIn(0, 1<<20+key, 64<<10, 0)
		peak = max(peak, s.Arena.Resident())
	}
	if peak > limit+limit/10+2<<20 {
		t.Errorf("%d bytes were resident, with a limit of %d", peak, limit)
	}
}

func TestALowerLimitDoesNotRaiseAWritesShareOfARound(t *testing.T) {
	c, s := midRound(t)
	c.budget.Configure(c.budget.Limit()/16, Dash)
	c.setIn(0, 1<<20, 64<<10, 0)
	if !s.compacting {
		t.Error("one write of 64 KiB compacted the whole shard")
	}
}

func TestCompactionMovesAFlushedDatabaseThatASnapshotKeeps(t *testing.T) {
	c, s := midRound(t)
	s.StartSnapshot(new(pieceSaver))
	s.Flush(1, false)
	c.count(0, 40_000, (*DB).Delete)
	c.tidy()
	if s.Arena.Holes() > 2*s.holeAllowance() {
		t.Errorf("%d bytes of holes are left among %d of data", s.Arena.Holes(), s.Arena.Used())
	}
	for !s.SnapshotStep() {
	}
	c.tidy()
	if s.Arena.Used() > 1<<20 {
		t.Errorf("%d bytes are in use after the snapshot", s.Arena.Used())
	}
}
