package script

import (
	"sync"
	"sync/atomic"
)

// maxEvaluated bounds the scripts that only EVAL has sent. Clients send a script again when they get NOSCRIPT, so
// dropping one loses nothing.
const maxEvaluated = 500

// Cache holds compiled scripts, each with a note of type N. It is safe for concurrent use.
type Cache[N any] struct {
	// Annotate computes a script's note, once.
	Annotate func(*Script) N
	// Limit is the most memory that the scripts may take, unless there is only one.
	Limit func() int64
	// Resized is told each change in that memory.
	Resized func(bytes int64)

	// recent spares most calls of Find the lock, whose counter the threads would fight over.
	recent [256]atomic.Pointer[Cached[N]]
	clock  atomic.Int64 // advances with each new script, so that a hit seldom writes

	mu        sync.RWMutex
	bySHA     map[string]*Cached[N]
	bySource  map[string]*Cached[N]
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

// Size is about the memory of the source and its compiled form.
func (s *Script) Size() int64 { return 512 + int64(len(s.Source)+s.main.Chunk.Bytes) }

func recentSlot[Text string | []byte](sha Text) byte { return sha[0] + 31*sha[1] + 7*sha[2] }

// Find returns the script with this SHA, in either case, or nil.
func (c *Cache[N]) Find(sha []byte) *Cached[N] {
	var lower [40]byte
	if len(sha) != len(lower) {
		return nil
	}
	if entry := c.recent[recentSlot(sha)].Load(); entry != nil && entry.SHA == string(sha) {
		return c.touch(entry)
	}
	for i, digit := range sha {
		lower[i] = digit
		if digit >= 'A' {
			lower[i] |= 0x20
		}
	}
	c.mu.RLock()
	defer c.mu.RUnlock()
	entry := c.bySHA[string(lower[:])]
	if entry != nil {
		c.recent[recentSlot(entry.SHA)].Store(entry)
	}
	return c.touch(entry)
}

func (c *Cache[N]) touch(entry *Cached[N]) *Cached[N] {
	if now := c.clock.Load(); entry != nil && entry.usedAt.Load() != now {
		entry.usedAt.Store(now)
	}
	return entry
}

// FindSource returns the script with this source, or nil.
func (c *Cache[N]) FindSource(source []byte) *Cached[N] {
	c.mu.RLock()
	defer c.mu.RUnlock()
	return c.touch(c.bySource[string(source)])
}

// Add returns the script with this source, compiling it if it is new. load exempts it from the limit on their number.
func (c *Cache[N]) Add(source []byte, load bool) (*Cached[N], error) {
	entry := c.FindSource(source)
	if entry == nil {
		compiled, err := Compile(source)
		if err != nil {
			return nil, err
		}
		entry = &Cached[N]{Script: compiled, Note: c.Annotate(compiled)}
		compiled.Reach = nil // Size leaves it out
	}
	return c.insert(entry, load), nil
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
	for c.stats.Scripts > 0 && c.stats.Bytes+entry.Size() > c.Limit() {
		c.evict(c.evaluated == 0)
	}
	c.bySHA[entry.SHA], c.bySource[entry.Source] = entry, entry
	c.count(entry, 1)
	entry.usedAt.Store(c.clock.Add(2) - 1) // a later hit on another script then ranks above this one
	return entry
}

func (c *Cache[N]) count(entry *Cached[N], sign int) {
	c.stats.Scripts += int64(sign)
	c.stats.Bytes += int64(sign) * entry.Size()
	c.Resized(int64(sign) * entry.Size())
	if !entry.loaded {
		c.evaluated += sign
	}
}

func (c *Cache[N]) remove(entry *Cached[N]) {
	c.recent[recentSlot(entry.SHA)].CompareAndSwap(entry, nil)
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
	for _, entry := range c.bySHA {
		c.remove(entry)
	}
	c.bySHA, c.bySource = nil, nil
	c.changed()
}

// Stats describes the cache.
func (c *Cache[N]) Stats() CacheStats {
	c.mu.RLock()
	defer c.mu.RUnlock()
	return c.stats
}
