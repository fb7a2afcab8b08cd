package keyspace

import (
	"math"
	"sync/atomic"
)

type counters struct {
	hits, misses  int64
	ghostHits     int64
	expiredFields int64
	removed       [2]int64 // by Removal
}

type publishedDB struct {
	keys, expiring, timed atomic.Int64
	meanTTL               atomic.Uint64 // a float64
}

// publishedStats is the copy of a shard's figures that other threads may read.
type publishedStats struct {
	hits, misses, expired, evicted  atomic.Int64
	used, resident, tables, trash   atomic.Int64
	ghostHits, slack, expiredFields atomic.Int64
	dbs                             []publishedDB
}

// Stats is a shard's figures, or the sum of several shards'.
type Stats struct {
	Hits, Misses, Expired, Evicted int64
	ExpiredFields                  int64
	GhostHits                      int64 // misses that twice the memory would probably have served
	Used, Resident, Tables         int64 // bytes; Tables is part of Used
	PendingFree                    int64 // values and tables still to be freed
	DBs                            []DBStats
}

// DBStats counts one database's keys. Timed are the hashes with field TTLs.
type DBStats struct {
	Keys, Expiring, Timed int64

	ttlSum  float64
	sampled int64 // the expiring keys of the shards that have an estimate
}

// MeanTTL estimates that of the expiring keys, in milliseconds. It is 0 until active expiry has seen some.
func (d DBStats) MeanTTL() int64 {
	if d.sampled == 0 {
		return 0
	}
	return int64(min(d.ttlSum/float64(d.sampled), 1<<62))
}

func publish(to *atomic.Int64, value int64) {
	if to.Load() != value {
		to.Store(value)
	}
}

// Publish brings the budget and AddStats up to date. The owner calls it after a run of commands.
func (s *Shard) Publish() {
	s.Arena.SweepPins()
	s.charge()
	s.followPolicy()
	s.asked, s.atEase = false, false
	p := &s.stats
	for i, d := range s.census.changed {
		if !d.flushed {
			s.census.recount(d)
			publish(&p.dbs[d.index].keys, int64(d.Len()))
			publish(&p.dbs[d.index].expiring, int64(d.table.Expiring()))
			publish(&p.dbs[d.index].timed, int64(d.timed[timedHashes].len()))
			d.table.Acknowledge()
		}
		s.census.changed[i] = nil
	}
	s.census.changed = s.census.changed[:0]
	publish(&p.hits, s.counters.hits)
	publish(&p.misses, s.counters.misses)
	publish(&p.ghostHits, s.counters.ghostHits)
	publish(&p.slack, s.slack())
	publish(&p.expired, s.counters.removed[Expired])
	publish(&p.expiredFields, s.counters.expiredFields)
	publish(&p.evicted, s.counters.removed[Evicted])
	publish(&p.used, s.Arena.Used())
	publish(&p.resident, s.Arena.Resident())
	publish(&p.tables, int64(s.census.total.bytes))
	publish(&p.trash, int64(len(s.trash.values)+len(s.trash.tables)))
}

// Slack is the published waste that compaction will not give back. Any thread may call it.
func (s *Shard) Slack() int64 { return s.stats.slack.Load() }

// AddStats adds the shard's published figures to sum. Any thread may call it.
func (s *Shard) AddStats(sum *Stats) {
	p := &s.stats
	sum.Hits += p.hits.Load()
	sum.Misses += p.misses.Load()
	sum.GhostHits += p.ghostHits.Load()
	sum.Expired += p.expired.Load()
	sum.ExpiredFields += p.expiredFields.Load()
	sum.Evicted += p.evicted.Load()
	sum.Used += p.used.Load()
	sum.Resident += p.resident.Load()
	sum.Tables += p.tables.Load()
	sum.PendingFree += p.trash.Load()
	if sum.DBs == nil {
		sum.DBs = make([]DBStats, len(p.dbs))
	}
	for i := range p.dbs {
		sum.DBs[i].Keys += p.dbs[i].keys.Load()
		sum.DBs[i].Timed += p.dbs[i].timed.Load()
		expiring := p.dbs[i].expiring.Load()
		sum.DBs[i].Expiring += expiring
		if mean := math.Float64frombits(p.dbs[i].meanTTL.Load()); mean > 0 {
			sum.DBs[i].ttlSum += mean * float64(expiring)
			sum.DBs[i].sampled += expiring
		}
	}
}
