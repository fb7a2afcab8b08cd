package crawler

import (
	"context"
	"sync"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/command/memcache/metadata"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/store/arena"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
)

const (
	// Up to fewKeys are counted anew for each request.
	fewKeys = 20_000
	// After a count of more, restFactor times as long passes before the next, so that a monitor costs 1% of a thread.
	restFactor = 100
	// A request gets the last count, while the next is taken, unless the next has been due for longer than maxOverdue.
	maxOverdue = 5 * time.Minute

	sizeStep = 32
	// Sizes above exactSizes are rounded as their blocks are, which bounds the number of different ones.
	exactSizes = 32 << 10
)

// Census counts the items by size. It never changes once it is returned.
type Census struct {
	Classes [metadata.Classes]ClassCensus
	// Sizes counts them by their size, rounded up.
	Sizes map[int]int64
}

// ClassCensus describes the items of one class.
type ClassCensus struct {
	Items, Bytes int64
	OldestAccess int64 // in Unix seconds; 0 if none is known
}

func (c *Census) add(e object.Entry) {
	class, size := &c.Classes[metadata.ClassOf(e)], e.Size()
	class.Items++
	class.Bytes += int64(size)
	if at := metadata.Of(e).LastAccess(); at != 0 && (class.OldestAccess == 0 || at < class.OldestAccess) {
		class.OldestAccess = at
	}
	if size > exactSizes {
		size = arena.Round(size)
	}
	c.Sizes[(size+sizeStep-1)&^(sizeStep-1)]++
}

// censuses shares the counts of a large database among those who ask.
type censuses struct {
	mu      sync.Mutex
	last    *Census
	nextDue time.Time
	taking  chan struct{} // closed when the count under way ends; nil if there is none
}

// Census returns a recent count. It is for the goroutine of an Await.
func (c *Crawler) Census(ctx context.Context) (*Census, error) {
	if c.server.KeyspaceStats().DBs[0].Keys <= fewKeys {
		return c.takeCensus(ctx)
	}
	for {
		census, taking := c.recentCensus()
		switch {
		case census != nil:
			return census, nil
		case taking == nil:
			return nil, exec.ErrClosed
		}
		select {
		case <-taking:
		case <-ctx.Done():
			return nil, context.Cause(ctx)
		}
	}
}

// recentCensus starts a count if one is due. It returns the last one if that will do, and what to wait for otherwise.
func (c *Crawler) recentCensus() (census *Census, taking <-chan struct{}) {
	c.mu.Lock()
	defer c.mu.Unlock()
	overdue := c.server.Clock().Sub(c.nextDue)
	if overdue >= 0 && c.taking == nil && c.spawn(c.renewCensus) {
		c.taking = make(chan struct{})
	}
	if overdue > maxOverdue {
		return nil, c.taking
	}
	return c.last, c.taking
}

// renewCensus outlasts the request that starts it, since a monitor may give up sooner than a large count ends.
func (c *Crawler) renewCensus() {
	started := time.Now()
	census, err := c.takeCensus(c.closing)
	c.mu.Lock()
	defer c.mu.Unlock()
	if err == nil {
		c.last, c.nextDue = census, c.server.Clock().Add(restFactor*time.Since(started))
	} else {
		c.close() // only a server that is stopping fails
	}
	close(c.taking)
	c.taking = nil
}

func (c *Crawler) takeCensus(ctx context.Context) (*Census, error) {
	census := &Census{Sizes: map[int]int64{}}
	for at := (position{}); !c.atEnd(at); {
		if _, err := c.slice(&at, census.add, func(progress) bool { return false }); err != nil {
			return nil, err
		}
		if ctx.Err() != nil {
			return nil, context.Cause(ctx)
		}
	}
	return census, nil
}
