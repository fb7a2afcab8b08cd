package outbox

import (
	"sync"
	"sync/atomic"
)

// Pushes are the out-of-band messages that any thread has for a client, until its connection takes them.
type Pushes struct {
	mu    sync.Mutex
	queue Queue
	any   atomic.Bool
}

// Any reports whether there are some to take.
func (p *Pushes) Any() bool { return p.any.Load() }

// Add has add queue one. It returns the bytes that wait, and whether none did before.
func (p *Pushes) Add(add func(*Queue)) (unsent int64, first bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	add(&p.queue)
	return p.queue.Unsent(), !p.any.Swap(true)
}

// MoveTo puts them at the end of a queue, if allowed says so. None is added between its answer and the move.
func (p *Pushes) MoveTo(to *Queue, allowed func() bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if allowed() {
		to.TakeFrom(&p.queue)
		p.any.Store(false)
	}
}
