package main

import (
	"context"
	"crypto/rand"
	"errors"
	"log/slog"
	"slices"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"
)

// ErrNotFound is the database's answer for an id that does not exist.
var ErrNotFound = errors.New("not found")

const (
	valueTTL      = 10 * time.Minute // longer than ttl-jitter-min, so the server spreads it
	emptyTTL      = 30 * time.Second
	lockTTL       = 30 * time.Second // shorter than ttl-jitter-min, and longer than a load
	refreshWithin = time.Minute

	filterKey = "product-ids"
	draftKey  = "product-ids:draft"
	// A cached value is this prefix and the row. The empty string says that there is no row.
	rowPrefix = "="
)

// Cache reads through to a database, and shields it.
type Cache struct {
	Client *redis.Client
	Load   func(ctx context.Context, id string) (string, error)
}

func key(id string) string     { return "product:" + id }
func lockKey(id string) string { return "lock:" + key(id) }

// Get returns a row from the cache if it can, and otherwise from one load shared by all callers.
func (c *Cache) Get(ctx context.Context, id string) (string, error) {
	for pause := time.Millisecond; ; pause = min(2*pause, 100*time.Millisecond) {
		cached, err := c.lookUp(ctx, id)
		switch {
		case err != nil:
			return "", err
		case cached.fresh():
			return cached.row()
		case cached.present:
			// Refresh ahead: one caller reloads while all the others go on using the old value.
			if _, err := c.refresh(ctx, id); err != nil {
				slog.Warn("refresh failed", "id", id, "error", err)
			}
			return cached.row()
		}
		if absent, err := c.surelyAbsent(ctx, id); err != nil {
			return "", err
		} else if absent {
			return "", ErrNotFound
		}
		if loaded, err := c.refresh(ctx, id); err != nil {
			return "", err
		} else if loaded.present {
			return loaded.row()
		}
		select {
		case <-ctx.Done():
			return "", ctx.Err()
		case <-time.After(pause):
		}
	}
}

type entry struct {
	present bool
	value   string
	ttl     time.Duration
}

func (e entry) fresh() bool { return e.present && (e.value == "" || e.ttl > refreshWithin) }

func (e entry) row() (string, error) {
	if row, found := strings.CutPrefix(e.value, rowPrefix); found {
		return row, nil
	}
	return "", ErrNotFound
}

// lookUp gets a value and its TTL in one round trip.
func (c *Cache) lookUp(ctx context.Context, id string) (entry, error) {
	pipe := c.Client.Pipeline()
	value, ttl := pipe.Get(ctx, key(id)), pipe.TTL(ctx, key(id))
	_, err := pipe.Exec(ctx)
	if errors.Is(err, redis.Nil) {
		return entry{}, nil
	}
	return entry{err == nil, value.Val(), ttl.Val()}, err
}

// refresh loads and caches a row, or returns no entry if another caller is doing so.
func (c *Cache) refresh(ctx context.Context, id string) (entry, error) {
	lock, token := lockKey(id), rand.Text()
	if won, err := c.Client.SetNX(ctx, lock, token, lockTTL).Result(); err != nil || !won {
		return entry{}, err
	}
	// If this fails, the lock expires.
	defer unlock.Run(context.WithoutCancel(ctx), c.Client, []string{lock}, token)
	// The last holder of the lock may have finished since this caller looked.
	if cached, err := c.lookUp(ctx, id); err != nil || cached.fresh() {
		return cached, err
	}
	row, err := c.Load(ctx, id)
	loaded := entry{true, rowPrefix + row, valueTTL}
	if errors.Is(err, ErrNotFound) {
		loaded = entry{true, "", emptyTTL}
	} else if err != nil {
		return entry{}, err
	}
	// A refused row still answers this caller, who asked before the change was complete.
	return loaded, fill.Run(ctx, c.Client, []string{lock, key(id)}, token, loaded.value, int(loaded.ttl.Seconds())).Err()
}

// Both scripts act only for the lock's holder. Changed deletes the lock, so fill refuses a row that was read before it.
var (
	fill = redis.NewScript(`
		if redis.call('GET', KEYS[1]) ~= ARGV[1] then return 0 end
		return redis.call('SET', KEYS[2], ARGV[2], 'EX', ARGV[3])`)
	unlock = redis.NewScript(`
		if redis.call('GET', KEYS[1]) ~= ARGV[1] then return 0 end
		return redis.call('DEL', KEYS[1])`)
)

// surelyAbsent asks the Bloom filter. The filter can be evicted like any key, and then rules nothing out.
func (c *Cache) surelyAbsent(ctx context.Context, id string) (bool, error) {
	pipe := c.Client.TxPipeline()
	filters, known := pipe.Exists(ctx, filterKey), pipe.BFExists(ctx, filterKey, id)
	_, err := pipe.Exec(ctx)
	return filters.Val() == 1 && !known.Val(), err
}

// BuildFilter records which ids exist. Readers see the filter only once it is whole. The draft exists
// before the ids are listed, so that Changed can add those that the list misses. Run one build at a time.
func (c *Cache) BuildFilter(ctx context.Context, capacity int64, list func(context.Context) ([]any, error)) error {
	if err := c.Client.Del(ctx, draftKey).Err(); err != nil {
		return err
	}
	if err := c.Client.BFReserve(ctx, draftKey, 0.001, capacity).Err(); err != nil {
		return err
	}
	ids, err := list(ctx)
	if err != nil {
		return err
	}
	for batch := range slices.Chunk(ids, 1000) {
		if err := c.Client.BFInsert(ctx, draftKey, &redis.BFInsertOptions{NoCreate: true}, batch...).Err(); err != nil {
			return err
		}
	}
	return c.Client.Rename(ctx, draftKey, filterKey).Err()
}

// Changed must follow every insert, update and delete in the database.
func (c *Cache) Changed(ctx context.Context, id string) error {
	for _, filter := range []string{draftKey, filterKey} { // in this order, since the draft may be renamed meanwhile
		err := c.Client.BFInsert(ctx, filter, &redis.BFInsertOptions{NoCreate: true}, id).Err()
		if err != nil && !redis.HasErrorPrefix(err, "not found") {
			return err
		}
	}
	return c.Client.Del(ctx, key(id), lockKey(id)).Err()
}
