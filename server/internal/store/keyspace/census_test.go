package keyspace

import "testing"

func TestAThousandSmallDatabasesFitAndNeedNoUpkeep(t *testing.T) {
	const keys = 200_000
	c := newCluster(t, 16, 64<<20, Dash)
	for key := range keys {
		c.setIn(key%testDatabases, key, 24, 0)
	}
	c.tidy()
	stats := c.stats()
	for index, db := range stats.DBs {
		if db.Keys != keys/testDatabases {
			t.Fatalf("database %d has %d keys", index, db.Keys)
		}
	}
	if stats.Evicted != 0 || stats.Used > 16<<20 {
		t.Errorf("%d keys were evicted, and %d bytes are in use", stats.Evicted, stats.Used)
	}
	for _, s := range c.shards {
		// Without their tables, any look at the databases panics.
		open := make([]DB, len(s.open))
		for i, d := range s.open {
			open[i], d.table = *d, nil
		}
		if s.Tidy(true) {
			t.Error("an idle shard has pressing work")
		}
		s.Publish()
		for i, d := range s.open {
			*d = open[i]
		}
	}
}

func TestKeysExpireInEveryDatabaseAndTheirTablesShrink(t *testing.T) {
	c := newCluster(t, 1, 0, Dash)
	for key := range 50 * testDatabases {
		c.setIn(key%testDatabases, key, 24, 1000)
	}
	c.pass(2000)
	for range testDatabases/turnSize + 1 {
		c.tidy()
	}
	if stats := c.stats(); stats.Expired != 50*testDatabases || stats.Used > 300*testDatabases {
		t.Errorf("%d keys expired, and %d bytes are in use", stats.Expired, stats.Used)
	}
}

func TestPublishedCountsFollowSwapsAndFlushes(t *testing.T) {
	c := newCluster(t, 1, 0, Dash)
	s := c.shards[0]
	c.setIn(1, 1, 8, 1000)
	c.setIn(1, 2, 8, 0)
	c.setIn(2, 3, 8, 0)
	s.Swap(1, 3)
	s.Flush(2, false)
	if dbs := c.stats().DBs; [3]DBStats(dbs[1:]) != [3]DBStats{2: {Keys: 2, Expiring: 1}} || s.countEvictable() != 2 {
		t.Errorf("the counts are %v, with %d keys in all", dbs[1:4], s.countEvictable())
	}
	if err := s.audit(); err != nil {
		t.Error(err)
	}
}
