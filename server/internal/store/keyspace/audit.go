package keyspace

import (
	"fmt"

	"github.com/dragonflycache/dragonflycache/server/internal/store/arena"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
)

// audit empties the shard, and reports any entry that its table cannot find, any
// count that is wrong and any block that has no owner. Checking builds run it at Close.
func (s *Shard) audit() error {
	s.StopSnapshot()
	var sum tableSize
	for _, d := range s.open {
		sum.keys += d.table.Len()
		sum.expiring += d.table.Expiring()
		sum.buckets += d.table.Buckets()
		sum.bytes += d.table.Bytes()
		if err := d.audit(); err != nil {
			return fmt.Errorf("thread %d, database %d: %w", s.Index, d.index, err)
		}
	}
	s.census.update()
	if total := s.census.total; total != sum {
		return fmt.Errorf("thread %d counts %+v, and its tables %+v", s.Index, total, sum)
	}
	for index := range s.dbs {
		s.Flush(index, true)
	}
	for more := true; more; {
		more = s.emptyTrash()
	}
	s.Arena.DropPins() // replies may have been on their way when the engine stopped
	if used := s.Arena.Used(); used != 0 {
		return fmt.Errorf("thread %d leaked %d bytes", s.Index, used)
	}
	return nil
}

func (d *DB) audit() (err error) {
	var keys, expiring, timed int
	visit := func(ref arena.Ref) {
		entry := object.At(d.arena, ref)
		if _, found := d.table.Find(d.shard.Hasher.Hash(entry.Key()), entry.Key()); found != ref || entry.Size() > d.arena.Size(ref) {
			err = fmt.Errorf("key %q is misplaced or overflows its block", entry.Key())
		}
		keys++
		if d.shard.nextDue(&object.Value{Arena: d.arena, Ref: ref}) != 0 {
			timed++
		}
		if entry.ExpireAt() != 0 {
			expiring++
		}
	}
	for cursor := d.table.Scan(0, visit); cursor != 0; {
		cursor = d.table.Scan(cursor, visit)
	}
	if keys != d.table.Len() || expiring != d.table.Expiring() {
		return fmt.Errorf("%d keys with %d expiring are counted as %d and %d", keys, expiring, d.table.Len(), d.table.Expiring())
	}
	if listed := d.timed[timedHashes].len() + d.timed[timedStreams].len(); timed != listed {
		return fmt.Errorf("%d hashes and streams must be listed, and %d are", timed, listed)
	}
	return err
}
