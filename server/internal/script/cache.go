package script

import (
	"sync"
	"sync/atomic"
)

// The bounds of a Cache. Clients send a script again when they get NOSCRIPT, so dropping one loses nothing.
const (
	maxEvaluated  = 500
	maxCacheBytes = 32 << 20
)

// Cache holds compiled scripts, each with a note of type N. It is safe for concurrent use.
type Cache[N any] struct {
	// Annotate computes a script's note, once.
	Annotate func(*Script) N
	// Check, if set, may refuse a new source before it is compiled.
	Check func(source []byte) error

	mu        sync.RWMutex
	bySHA     map[string]*Cached[N]
	bySource  map[string]*Cached[N]
	clock     int64 // advances with each new script, so that a hit seldom writes
	evaluated int
	stats     CacheStats
	onChange  func()
}

// Cached is a script in a Cache.
type Cached[N any] struct {
	*Script
	Note N

	loaded bool // by SCRIPT LOAD, rather than only by EVAL
	usedAt atomic.Int64
}

// CacheStats describes a Cache.
type CacheStats struct{ Scripts, Bytes, Evicted int64 }

// size estimates the memory of the source and its compiled form.
func (s *Script) size() int64 { return 4096 + 8*int64(len(s.Source)) }

// Find returns the script with this SHA, in either case, or nil.
func (c *Cache[N]) Find(sha []byte) *Cached[N] {
	var lower [40]byte
	if len(sha) != len(lower) {
		return nil
	}
	for i, digit := range sha {
		lower[i] = digit
		if digit >= 'A' {
			lower[i] |= 0x20
		}
	}
	c.mu.RLock()
	defer c.mu.RUnlock()
	return c.touch(c.bySHA[string(lower[:])])
}

func (c *Cache[N]) touch(entry *Cached[N]) *Cached[N] {
	if entry != nil && entry.usedAt.Load() != c.clock {
		entry.usedAt.Store(c.clock)
	}
	return entry
}

// Add returns the script with this source, compiling it if it is new. load exempts it from the limit on their number.
func (c *Cache[N]) Add(source []byte, load bool) (*Cached[N], error) {
	c.mu.RLock()
	entry := c.touch(c.bySource[string(source)])
	c.mu.RUnlock()
	if entry != nil && !load {
		return entry, nil
	}
	if entry == nil && c.Check != nil {
		if err := c.Check(source); err != nil {
			return nil, err
		}
	}
	if entry == nil {
		var err error
		entry, err = c.compile(source)
		if err != nil {
			return nil, err
		}
	}
	return c.insert(entry, load), nil
}

func (c *Cache[N]) compile(source []byte) (*Cached[N], error) {
	compiled, err := Compile(source)
	if err != nil {
		return nil, err
	}
	return &Cached[N]{Script: compiled, Note: c.Annotate(compiled)}, nil
}

func (c *Cache[N]) insert(entry *Cached[N], load bool) *Cached[N] {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.bySHA == nil {
		c.bySHA, c.bySource = map[string]*Cached[N]{}, map[string]*Cached[N]{}
	}
	present := c.bySHA[entry.SHA]
	if present == nil || load && !present.loaded {
		defer c.changed()
	}
	if present != nil {
		entry = present
		c.remove(entry)
	}
	entry.loaded = entry.loaded || load
	for !entry.loaded && c.evaluated >= maxEvaluated {
		c.evict(false)
	}
	for c.stats.Scripts > 0 && c.stats.Bytes+entry.size() > maxCacheBytes {
		c.evict(c.evaluated == 0)
	}
	c.bySHA[entry.SHA], c.bySource[entry.Source] = entry, entry
	c.count(entry, 1)
	c.clock += 2 // a later hit on another script then ranks above this one
	entry.usedAt.Store(c.clock - 1)
	return entry
}

func (c *Cache[N]) count(entry *Cached[N], sign int) {
	c.stats.Scripts += int64(sign)
	c.stats.Bytes += int64(sign) * entry.size()
	if !entry.loaded {
		c.evaluated += sign
	}
}

func (c *Cache[N]) remove(entry *Cached[N]) {
	delete(c.bySHA, entry.SHA)
	delete(c.bySource, entry.Source)
	c.count(entry, -1)
}

// evict drops the least recently used of the loaded scripts, or of the others.
func (c *Cache[N]) evict(loaded bool) {
	var oldest *Cached[N]
	for _, entry := range c.bySHA {
		if entry.loaded == loaded && (oldest == nil || entry.usedAt.Load() < oldest.usedAt.Load()) {
			oldest = entry
		}
	}
	c.remove(oldest)
	c.stats.Evicted++
}

// Flush drops every script.
func (c *Cache[N]) Flush() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.bySHA, c.bySource, c.evaluated, c.stats = nil, nil, 0, CacheStats{Evicted: c.stats.Evicted}
	c.changed()
}

// Stats describes the cache.
func (c *Cache[N]) Stats() CacheStats {
	c.mu.RLock()
	defer c.mu.RUnlock()
	return c.stats
}
