// Package register numbers the members of a changing group, such as a server's clients, and lists them.
// It touches nothing else.
package register

import (
	"errors"
	"maps"
	"slices"
	"sync"
)

// The reasons why a member is not added.
var (
	ErrClosed = errors.New("the register is closed")
	ErrFull   = errors.New("the register is full")
)

// Register is safe for concurrent use. The zero value is empty.
type Register[T any] struct {
	mu     sync.Mutex
	byID   map[int64]*T
	lastID int64
	closed bool
}

// NextID returns a number that it has not returned before.
func (r *Register[T]) NextID() int64 {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.lastID++
	return r.lastID
}

// SkipTo makes later numbers larger than id.
func (r *Register[T]) SkipTo(id int64) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.lastID = max(r.lastID, id)
}

// Add lists a member, unless there are limit already (0 for no limit).
func (r *Register[T]) Add(id int64, member *T, limit int) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	switch {
	case r.closed:
		return ErrClosed
	case limit > 0 && len(r.byID) >= limit:
		return ErrFull
	case r.byID == nil:
		r.byID = map[int64]*T{}
	}
	r.byID[id] = member
	return nil
}

// Remove takes a member off the list, unless another has taken its number.
func (r *Register[T]) Remove(id int64, member *T) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.byID[id] == member {
		delete(r.byID, id)
	}
}

// Close admits no more members.
func (r *Register[T]) Close() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.closed = true
}

// Len is the number of members.
func (r *Register[T]) Len() int {
	r.mu.Lock()
	defer r.mu.Unlock()
	return len(r.byID)
}

// Get returns the member with a number, or nil.
func (r *Register[T]) Get(id int64) *T {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.byID[id]
}

// All returns the members in the order of their numbers.
func (r *Register[T]) All() []*T {
	r.mu.Lock()
	defer r.mu.Unlock()
	members := make([]*T, len(r.byID))
	for i, id := range slices.Sorted(maps.Keys(r.byID)) {
		members[i] = r.byID[id]
	}
	return members
}
