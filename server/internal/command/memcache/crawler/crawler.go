// Package crawler walks the items of database 0 for the Memcached port: to free those that have expired, to list
// them for a client, and to count them by size. Each walk runs on a goroutine, and borrows one shard for a short
// slice at a time. It changes no value.
package crawler

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/command/memcache/metadata"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
)

// Shards runs work on a shard between its commands, and waits for it.
type Shards interface {
	BesideShard(index int, fn func(*exec.Call)) error
}

// sliceSteps is how many buckets, of about ten keys, a slice visits.
const sliceSteps = 100

// Crawler is one server's walks. It is safe for concurrent use.
type Crawler struct {
	// The settings of lru_crawler: whether it is off, the microseconds between slices, and the keys that a crawl checks (0 for all).
	Disabled       atomic.Bool
	Sleep, ToCrawl atomic.Int64
	// The figures of crawls and dumps.
	Starts, Checked, Reclaimed atomic.Int64

	server   *exec.Server
	shards   Shards
	newToken func() uint64

	closing    context.Context
	close      context.CancelFunc
	background sync.WaitGroup

	// turn is held by the one crawl or dump that may run, which bounds their memory.
	turn    chan struct{}
	crawled position // where the last crawl ended
	censuses
}

// New returns a crawler. newToken makes a CAS token.
func New(server *exec.Server, shards Shards, newToken func() uint64) *Crawler {
	const defaultSleep = 100
	c := &Crawler{server: server, shards: shards, newToken: newToken, turn: make(chan struct{}, 1)}
	c.closing, c.close = context.WithCancel(context.Background())
	c.Sleep.Store(defaultSleep)
	return c
}

// Close ends the walks that no client waits for.
func (c *Crawler) Close() {
	c.mu.Lock()
	c.close()
	c.mu.Unlock()
	c.background.Wait()
}

// spawn needs mu. It reports false once the crawler is closed.
func (c *Crawler) spawn(walk func()) bool {
	if c.closing.Err() != nil {
		return false
	}
	c.background.Go(walk)
	return true
}

// Running reports whether a crawl or a dump is under way.
func (c *Crawler) Running() bool { return len(c.turn) > 0 }

func (c *Crawler) tryTurn() bool {
	select {
	case c.turn <- struct{}{}:
		return true
	default:
		return false
	}
}

func (c *Crawler) endTurn() { <-c.turn }

// position is a place in a walk. The shards are walked in turn.
type position struct {
	shard  int
	cursor uint64
}

func (c *Crawler) atEnd(at position) bool { return at.shard == c.server.Threads }

// progress counts the keys of a slice.
type progress struct{ checked, reclaimed int64 }

// slice visits the next items, and frees the expired keys among them. It ends early once enough returns true.
func (c *Crawler) slice(at *position, visit func(object.Entry), enough func(progress) bool) (progress, error) {
	// The task may outlive this call if the server stops, so it shares nothing that is read after an error.
	var done progress
	next := *at
	err := c.shards.BesideShard(next.shard, func(call *exec.Call) {
		db := call.Shard(next.shard).DB(0)
		for range sliceSteps {
			before := db.Len()
			next.cursor = db.Scan(next.cursor, func(e object.Entry) {
				done.checked++
				if metadata.IsItem(e) {
					visit(e)
				}
			})
			freed := int64(before - db.Len())
			done = progress{done.checked + freed, done.reclaimed + freed}
			if next.cursor == 0 {
				next.shard++
				return
			}
			if enough(done) {
				return
			}
		}
	})
	if err != nil {
		return progress{}, err
	}
	*at = next
	return done, nil
}

func (c *Crawler) count(done progress) {
	c.Checked.Add(done.checked)
	c.Reclaimed.Add(done.reclaimed)
}

func (c *Crawler) rest(ctx context.Context) {
	sleep(ctx, time.Duration(c.Sleep.Load())*time.Microsecond)
}

func sleep(ctx context.Context, duration time.Duration) {
	select {
	case <-ctx.Done():
	case <-time.After(duration):
	}
}

// Crawl starts freeing expired keys, and reports false if the crawler is busy.
func (c *Crawler) Crawl() (started bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if !c.tryTurn() {
		return false
	}
	c.Starts.Add(1)
	limit := c.ToCrawl.Load()
	return c.spawn(func() {
		defer c.endTurn()
		c.crawl(limit)
	})
}

// crawl with a limit goes on from where the last one ended, as there is no oldest key to start from.
func (c *Crawler) crawl(limit int64) {
	if limit == 0 || c.atEnd(c.crawled) {
		c.crawled = position{}
	}
	var checked int64
	enough := func(more progress) bool { return limit > 0 && checked+more.checked >= limit }
	for !c.Disabled.Load() && c.closing.Err() == nil {
		done, err := c.slice(&c.crawled, func(object.Entry) {}, enough)
		c.count(done)
		if err != nil || enough(done) || c.atEnd(c.crawled) {
			return
		}
		checked += done.checked
		c.rest(c.closing)
	}
}
