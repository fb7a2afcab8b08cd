package transfer

import (
	"bytes"
	"context"
	"math"
	"sync"
	"time"

	"github.com/dragonflycache/dragonflycache/server/control"
	"github.com/dragonflycache/dragonflycache/server/internal/base/ledger"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/store/keyspace"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
)

const (
	// purgeSteps and sampleSteps are numbers of buckets, of about ten keys each.
	purgeSteps  = 64
	sampleSteps = 512
	purgeBytes  = paceBytes // of the keys in one slice, which the journal holds
	deleteBytes = 32        // about what a DEL takes there beside its key
	confineStep = 2 << 20
	// roomPatience is how long memory may stay short before that is taken to be for good.
	roomPatience = 3 * time.Second
)

// Purge deletes the keys of those of the slots that are hidden, here and on the replicas. It is for a primary.
func (s *Service) Purge(ctx context.Context, slots control.Slots) error {
	swaps, pace := s.swaps.Load(), &pacer{host: s.Host}
	for shard := range s.Host.Shards() {
		for _, db := range s.holding(shard) {
			if err := s.purge(ctx, pace, &slots, shard, db); err != nil {
				return err
			}
		}
	}
	if s.swaps.Load() != swaps { // keys may have gone to a database that was done
		return s.Purge(ctx, slots)
	}
	return nil
}

func (s *Service) holding(shard int) (databases []int) {
	s.Host.OnShard(shard, func(data *keyspace.Shard) { databases = data.Holding() })
	return databases
}

func (s *Service) purge(ctx context.Context, pace *pacer, slots *control.Slots, shard, db int) error {
	for cursor, done := uint64(0), false; !done; {
		if s.Host.IsReplica() {
			return ErrNotPrimary
		}
		held, size := false, 0
		err := s.Host.BesideShard(shard, func(c *exec.Call) {
			if held = c.Frozen() || c.Shard(shard).SnapshotFull(); !held {
				c.DB = db
				cursor, size = deleteSome(c, slots, shard, cursor)
				done = cursor == 0
			}
		})
		if err == nil && (held || ctx.Err() != nil) {
			err = pause(ctx)
		}
		if err != nil {
			return err
		}
		pace.wrote(int64(size))
	}
	return nil
}

func deleteSome(c *exec.Call, slots *control.Slots, shard int, cursor uint64) (next uint64, size int) {
	hidden := c.Server.Hidden.Load()
	if hidden == nil {
		return 0, 0
	}
	var keys [][]byte
	for step := 0; step < purgeSteps && size < purgeBytes && (step == 0 || cursor != 0); step++ {
		cursor = c.Shard(shard).DB(c.DB).ScanAll(cursor, func(entry object.Entry, _ int64) {
			if slot := control.SlotOf(entry.Key()); slots.Has(slot) && hidden.Has(slot) {
				keys, size = append(keys, bytes.Clone(entry.Key())), size+len(entry.Key())+deleteBytes
			}
		})
	}
	for _, key := range keys {
		if c.Delete(key) {
			c.Changed(key, exec.GenericEvent, "")
			c.Journal([]byte("DEL"), key)
		}
	}
	return cursor, size
}

// Size estimates the keys and memory of some slots, from a sample.
func (s *Service) Size(slots control.Slots) (keys, bytes int64) {
	var sampled, matching float64 // bytes, scaled to the whole
	for shard := range s.Host.Shards() {
		for _, db := range s.holding(shard) {
			var found sample
			s.Host.OnShard(shard, func(data *keyspace.Shard) { found = sampleOf(data.DB(db), &slots) })
			keys += int64(found.keys / found.share)
			sampled, matching = sampled+found.all/found.share, matching+found.bytes/found.share
		}
	}
	if sampled == 0 {
		return 0, 0
	}
	return keys, int64(float64(s.Host.DataBytes()) * matching / sampled)
}

// sample is what lies in a share of a database's range of hashes, which has nothing to do with slots.
type sample struct{ share, keys, bytes, all float64 }

func sampleOf(db *keyspace.DB, slots *control.Slots) (found sample) {
	var cursor uint64
	for range sampleSteps {
		cursor = db.ScanAll(cursor, func(entry object.Entry, bytes int64) {
			found.all += float64(bytes)
			if slots.Has(control.SlotOf(entry.Key())) {
				found.keys, found.bytes = found.keys+1, found.bytes+float64(bytes)
			}
		})
		if cursor == 0 {
			found.share = 1
			return found
		}
	}
	found.share = float64(cursor) / math.MaxUint64
	return found
}

// Confine has a primary evict, by its policy, until its data takes no more than so many bytes, and keeps it
// there until release is called.
func (s *Service) Confine(ctx context.Context, bytes int64) (release func(), err error) {
	budget, accounts := &s.Host.Budget, s.Host.Ledger
	if budget.Limit() == 0 || !budget.CanEvict() {
		if s.Host.DataBytes() > bytes {
			return nil, ErrNoRoom
		}
		return func() {}, nil
	}
	wanted, ceded := budget.Limit()-budget.Overhead()-bytes, int64(0)
	if wanted > 0 {
		wanted += accounts.Allowance()
	}
	release = sync.OnceFunc(func() { accounts.Release(ledger.Writes, ceded) })
	// A command that reserves memory must first make good all that the ledger is short of, so that is kept small.
	pace := pacer{host: s.Host}
	for ceded < wanted {
		step := min(wanted-ceded, confineStep)
		accounts.Charge(ledger.Writes, step)
		ceded += step
		if err := s.awaitRoom(ctx); err != nil {
			release()
			return nil, err
		}
		pace.wrote(step)
	}
	return release, nil
}

// awaitRoom returns once the data is within its limit, or has stopped shrinking.
func (s *Service) awaitRoom(ctx context.Context) error {
	budget := &s.Host.Budget
	least, since := int64(math.MaxInt64), time.Time{}
	for budget.Over() {
		if used := budget.Staying(); used < least || s.Host.Paused() {
			least, since = min(least, used), time.Now()
		} else if time.Since(since) > roomPatience {
			return ErrNoRoom
		}
		s.Host.Tidy()
		if err := pause(ctx); err != nil {
			return err
		}
	}
	return nil
}
