package keyspace

import (
	"fmt"
	"testing"

	"github.com/dragonflycache/dragonflycache/server/internal/store/arena"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
)

const testDatabases = 1000

// cluster drives the shards of one budget as the engine does, but on one thread.
type cluster struct {
	*testing.T
	budget  Budget
	shards  []*Shard
	hasher  Hasher
	asked   bool
	pinned  uint64
	removed [2]int
}

func newCluster(t *testing.T, shards int, limit int64, policy Policy) *cluster {
	c := &cluster{T: t}
	c.budget.Ask = func() { c.asked = true }
	c.budget.Configure(limit, policy)
	for i := range shards {
		s, err := NewShard(Options{Index: i, Databases: testDatabases, Reserve: 1 << 30, Kinds: &object.Kinds{}, Budget: &c.budget})
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _ = s.Close() })
		s.Host, s.Now = c, 1_800_000_000_000
		c.shards = append(c.shards, s)
	}
	return c
}

func (c *cluster) Removable(hash uint64) bool                     { return hash != c.pinned }
func (c *cluster) Removed(_ int, _ uint64, _ []byte, why Removal) { c.removed[why]++ }

func (c *cluster) place(key int) (s *Shard, hash uint64, name []byte) {
	name = fmt.Appendf(nil, "key:%012d", key)
	hash = c.hasher.Hash(name)
	return c.shards[ShardOf(hash, len(c.shards))], hash, name
}

func (c *cluster) pass(millis int64) {
	for _, s := range c.shards {
		s.Now += millis
	}
}

// setIn writes a key that lives for ttl milliseconds, or for ever if that is 0.
func (c *cluster) setIn(db, key, size int, ttl int64) {
	s, hash, name := c.place(key)
	if ttl != 0 {
		ttl += s.Now
	}
	before := s.Arena.Used()
	s.DB(db).Put(hash, name, object.String, size, ttl)
	s.AfterWrite(db, hash, before, true)
	s.Publish()
	if c.asked {
		c.tidy()
	}
}

func (c *cluster) fill(from, to, size int, ttl int64) {
	for key := from; key < to; key++ {
		c.setIn(0, key, size, ttl)
	}
}

func (c *cluster) count(from, to int, lookUp func(*DB, uint64, []byte) arena.Ref) (found int) {
	for key := from; key < to; key++ {
		if s, hash, name := c.place(key); lookUp(s.DB(0), hash, name) != 0 {
			found++
		}
	}
	return found
}

func (c *cluster) read(from, to int) int    { return c.count(from, to, (*DB).Read) }
func (c *cluster) present(from, to int) int { return c.count(from, to, (*DB).Peek) }

func (c *cluster) tidy() {
	for more := true; more || c.asked; {
		more, c.asked = false, false
		for _, s := range c.shards {
			more = s.Tidy(true) || more
			s.Publish()
		}
	}
}

func (c *cluster) stats() (sum Stats) {
	for _, s := range c.shards {
		s.Publish()
		s.AddStats(&sum)
	}
	return sum
}

func (c *cluster) keys() int { return int(c.stats().DBs[0].Keys) }

func (c *cluster) wantWithinLimit() {
	c.Helper()
	if used, limit := c.budget.Used(), c.budget.Limit(); used > limit {
		c.Fatalf("%d bytes are in use, over the limit of %d", used, limit)
	}
}

func (c *cluster) FieldsExpired(int, uint64, []byte, [][]byte, bool) {}
