// Package tracking remembers which clients may have cached which keys, for
// CLIENT TRACKING, and tells them when those keys change. As in Redis, a key is
// its name in any database. It knows nothing of sockets or of the keyspace.
package tracking

import (
	"cmp"
	"maps"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/cespare/xxhash/v2"
)

// stripes lets shards, which never work on the same key, seldom share a lock.
const stripes = 64

// Estimates of the heap that a remembered key and each of its readers take.
const keyOverhead, readerOverhead = 96, 8

// A Client is one connection's wish to be told of changes. It must not change
// once started; to change it, start another with the same ID.
type Client struct {
	ID int64
	// Prefixes, if any, ask for every change under them, whether read or not.
	Prefixes []string
	// NoLoop leaves out the client's own changes.
	NoLoop bool
	// MaySee is asked about each change under the Prefixes. It must not block or use the Table.
	MaySee func(db int, key string) bool
	// Invalidate is given the changed keys, or nil for all. It must not block
	// or use the Table.
	Invalidate func(keys []string)
}

// Limits bound the table; a zero is no bound.
type Limits struct{ Keys, Bytes int64 }

// A Table is a server's tracking state. The zero value is ready, and safe for
// concurrent use.
type Table struct {
	keys, readers, bytes atomic.Int64
	nextVictim           atomic.Uint32
	stripes              [stripes]stripe

	mu         sync.RWMutex
	clients    map[int64]*Client
	broadcasts map[string][]*Client // by prefix

	pendingMu sync.Mutex
	pending   []change
}

type stripe struct {
	mu sync.Mutex
	// IDs, sorted, so that a key does not keep a closed connection alive.
	readers map[string][]int64
}

// Start begins telling a client of changes.
func (t *Table) Start(c *Client) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.clients == nil {
		t.clients, t.broadcasts = map[int64]*Client{}, map[string][]*Client{}
	}
	t.remove(c.ID)
	t.clients[c.ID] = c
	for _, prefix := range c.Prefixes {
		t.broadcasts[prefix] = append(t.broadcasts[prefix], c)
	}
}

// Stop ends a client's tracking. With the last client, all keys are forgotten.
func (t *Table) Stop(id int64) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.remove(id)
	if len(t.clients) == 0 {
		t.forgetAll()
	}
}

func (t *Table) remove(id int64) {
	c := t.clients[id]
	if c == nil {
		return
	}
	delete(t.clients, id)
	for _, prefix := range c.Prefixes {
		t.broadcasts[prefix] = slices.DeleteFunc(t.broadcasts[prefix], func(other *Client) bool { return other == c })
		if len(t.broadcasts[prefix]) == 0 {
			delete(t.broadcasts, prefix)
		}
	}
}

// Remember notes that a client has read a key. Past the limits, it makes room
// by invalidating other keys early, which is always safe.
func (t *Table) Remember(id int64, key []byte, limits Limits) {
	s := t.stripeOf(key)
	s.mu.Lock()
	readers := s.readers[string(key)]
	if i, known := slices.BinarySearch(readers, id); !known {
		if s.readers == nil {
			s.readers = map[string][]int64{}
		}
		if readers == nil {
			t.keys.Add(1)
			t.bytes.Add(int64(len(key)) + keyOverhead)
		}
		t.readers.Add(1)
		s.readers[string(key)] = slices.Insert(readers, i, id)
	}
	s.mu.Unlock()
	t.Trim(limits)
}

// Trim invalidates keys until the table is within limits.
func (t *Table) Trim(limits Limits) {
	for (limits.Keys > 0 && t.keys.Load() > limits.Keys) || (limits.Bytes > 0 && t.Bytes() > limits.Bytes) {
		if key, ok := t.stripes[t.nextVictim.Add(1)%stripes].anyKey(); ok {
			t.tellReaders(key, 0)
		}
	}
}

func (s *stripe) anyKey() ([]byte, bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for key := range s.readers {
		return []byte(key), true
	}
	return nil, false
}

func (t *Table) stripeOf(key []byte) *stripe { return &t.stripes[xxhash.Sum64(key)%stripes] }

// Changed reports a key changed by the client with ID writer, or 0 for none.
// Its readers are told at once, and then no more until they read it again.
// Clients with a prefix of it are told by the next Broadcast.
func (t *Table) Changed(writer int64, db int, key []byte) {
	t.tellReaders(key, writer)
	t.mu.RLock()
	defer t.mu.RUnlock()
	for prefix := range t.broadcasts {
		if len(key) >= len(prefix) && string(key[:len(prefix)]) == prefix {
			t.pendingMu.Lock()
			t.pending = append(t.pending, change{prefix, string(key), writer, db})
			t.pendingMu.Unlock()
		}
	}
}

// A change waits for the end of its command, to share a message with the command's others.
type change struct {
	prefix, key string
	writer      int64
	db          int
}

// Broadcast sends the waiting changes, in one message for each prefix.
func (t *Table) Broadcast() {
	t.pendingMu.Lock()
	changes := t.pending
	t.pending = nil
	t.pendingMu.Unlock()
	slices.SortFunc(changes, func(a, b change) int { return cmp.Or(cmp.Compare(a.prefix, b.prefix), cmp.Compare(a.key, b.key)) })
	t.mu.RLock()
	defer t.mu.RUnlock()
	for changes = slices.Compact(changes); len(changes) > 0; {
		end := 1
		for end < len(changes) && changes[end].prefix == changes[0].prefix {
			end++
		}
		for _, c := range t.broadcasts[changes[0].prefix] {
			c.tell(changes[:end])
		}
		changes = changes[end:]
	}
}

func (c *Client) tell(changes []change) {
	var keys []string
	for _, ch := range changes {
		if (!c.NoLoop || c.ID != ch.writer) && c.MaySee(ch.db, ch.key) {
			keys = append(keys, ch.key)
		}
	}
	if keys != nil {
		c.Invalidate(slices.Compact(keys)) // a name may have changed in several databases
	}
}

func (t *Table) tellReaders(key []byte, writer int64) {
	s := t.stripeOf(key)
	s.mu.Lock()
	readers := s.readers[string(key)]
	if readers != nil {
		delete(s.readers, string(key))
		t.uncount(len(key), readers)
	}
	s.mu.Unlock()
	if readers == nil {
		return
	}
	t.mu.RLock()
	defer t.mu.RUnlock()
	for _, id := range readers {
		if c := t.clients[id]; c != nil && len(c.Prefixes) == 0 && (!c.NoLoop || id != writer) {
			c.Invalidate([]string{string(key)})
		}
	}
}

func (t *Table) uncount(keyLength int, readers []int64) {
	t.keys.Add(-1)
	t.readers.Add(-int64(len(readers)))
	t.bytes.Add(-int64(keyLength) - keyOverhead)
}

// Flushed tells every client that all keys have changed.
func (t *Table) Flushed() {
	t.mu.RLock()
	defer t.mu.RUnlock()
	t.forgetAll()
	for c := range maps.Values(t.clients) {
		c.Invalidate(nil)
	}
}

func (t *Table) forgetAll() {
	for i := range t.stripes {
		s := &t.stripes[i]
		s.mu.Lock()
		for key, readers := range s.readers {
			t.uncount(len(key), readers)
		}
		s.readers = nil
		s.mu.Unlock()
	}
}

// Bytes estimates the heap that remembered keys take.
func (t *Table) Bytes() int64 { return t.bytes.Load() + readerOverhead*t.readers.Load() }

// Stats is the size of a Table.
type Stats struct{ Clients, Keys, Readers, Prefixes int64 }

// Stats returns the table's size.
func (t *Table) Stats() Stats {
	t.mu.RLock()
	defer t.mu.RUnlock()
	return Stats{int64(len(t.clients)), t.keys.Load(), t.readers.Load(), int64(len(t.broadcasts))}
}
